package kernelcounter

import ij.IJ
import ij.Prefs

/** KC Audit. */
class Audit {
    static final Map FOLDER = [key: 'audit', label: 'Audit folder', kind: 'folder', needed: 'a folder for the audit']
    static final Map GROUPS = [key: 'groups', label: 'Table of groups (image, group, animal)', kind: 'file']

    private static final Map STEP = [key: 'step', label: 'Step', choices: [
        draw : '1. Draw random boxes, or more of them',
        count: '2. Count the boxes, blind',
        train: '3. Add the counted boxes to a training folder (optional)',
    ]]
    private static final Map ABOUT = [note: 'An audit checks the model against your own counts in every group. ' +
        'Once its boxes are counted, KC Summary corrects the totals by it. Begin with a new, empty folder.']
    private static final Map<String, List<Map>> FIELDS = [
        draw : [
            [note: 'Give the same model, folder and options as in KC Count Folder.'],
            Fields.MODEL, Fields.FOLDER, Fields.ROIS,
            GROUPS + [needed: 'a table with the columns image and group'],
            [key: 'boxes', label: 'Boxes per group, in all', initial: '40'],
            [key: 'seed', label: 'Seed (optional)', memory: false],
            [key: 'whole', label: 'Count whole images, even those with ROIs', kind: 'flag', memory: 'counted-whole'],
            Fields.PIXEL_SIZE, Fields.COUNTED_CHANNEL,
            [key: 'slices', label: 'Stacks', memory: 'stacks',
                choices: [flag: 'Leave them out', all: 'Count every slice']],
            Fields.KEEP_ARTEFACTS + [memory: 'counted-artefacts'],
        ],
        count: ['box', 'count', 'dots'].collect { [key: it, hidden: true] },
        train: [Fields.TRAINING, Fields.EXPERT],
    ]

    static void run(Backend backend, Form form) {
        Map first = form.ask([ABOUT, STEP, FOLDER + [initial: besideResults()]])
        List<Map> fields = FIELDS[first.step]
        form.allow([STEP, FOLDER] + fields)
        Map options = first.subMap('audit') + (first.step == 'count' && form.interactive ? [:] : form.ask(fields))
        switch (first.step) {
            case 'draw':
                backend.call('draw_audit', options).lines.each { IJ.log(it) }
                IJ.log('Next, have the expert choose KC Audit, step 2. Do not show them key.csv or audit.json.')
                form.suggest('step', 'count')
                break
            case 'train':
                backend.call('add_audit', options).lines.each { IJ.log(it) }
                break
            default:
                count(backend, form, options)
        }
        form.record()
    }

    /** The folder to offer if none is remembered: beside the last results, if there are any. */
    private static String besideResults() {
        String results = Prefs.get(Form.preference(key: 'results'), '')
        results ? new File(new File(results).parentFile, 'kc-audit').path : ''
    }

    private static void count(Backend backend, Form form, Map options) {
        if (options.box) {
            int outside = backend.call('count_box', options).outside
            if (outside) IJ.log("$options.box: clicks outside the green box, which were not counted: $outside")
        } else if (options.count || options.dots || java.awt.GraphicsEnvironment.headless) {
            throw new Failure('KC Audit needs the box that was counted. Add box=[...], as in boxes.csv.')
        } else {
            showBoxes(backend, form.command, options.subMap('audit'))
        }
    }

    /** Go on from the first box that has no count. Stopping before the last also stops a macro. */
    private static void showBoxes(Backend backend, String command, Map audit) {
        List<AuditBox> boxes = backend.call('audit_boxes', audit).boxes.collect { new AuditBox(it) }
        AuditBox first = boxes.find { !it.counted }
        if (first || IJ.showMessageWithCancel(command, 'Every box has a count. Look at them again?')) {
            AuditWindow.stepThrough(boxes, first ?: boxes.first()) { backend.call('count_box', audit + it) }
        }
        int done = boxes.count { it.counted }
        IJ.log("$done of ${boxes.size()} boxes are counted and saved. " +
            (done < boxes.size() ? "Choose $command again to go on." : 'Give the audit folder to KC Summary.'))
        if (done < boxes.size()) throw new Canceled()
    }
}
