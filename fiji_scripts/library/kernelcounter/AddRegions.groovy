package kernelcounter

import ij.IJ
import ij.ImagePlus
import ij.gui.NonBlockingGenericDialog
import ij.gui.Roi

/** KC Add Training Regions. After any error, its dialogs come back with all that was typed. */
class AddRegions {
    private static final int REGIONS_IN_A_DIALOG = 15
    private static final Map HOW = [key: 'how', label: 'The cells are', steers: true, choices: [
        typed : 'Typed next, as a total or a range',
        clicks: 'Clicked with the multi-point tool',
        file  : 'Marked in a Cell Counter file, or another file of dots',
    ]]
    private static final Map COUNT = [key: 'count']
    private static final Map CLICKS = [key: 'clicks', kind: 'flag']
    private static final Map POINTS = [key: 'points', label: 'File of dots', kind: 'file', memory: false]
    private static final List<Map> CELLS = [COUNT, CLICKS, POINTS, Fields.MARKER]
    /** In the backend's message if the dots are of several kinds. */
    private static final String WHICH_KIND = 'as the marker option'

    private final Backend backend
    private final Form form
    private final ImagePlus image = Picture.current()
    /** The totals so far, by the name of their region. */
    private final Map<String, String> typed = [:]

    private AddRegions(Backend backend, Form form) {
        this.backend = backend
        this.form = form
    }

    static void run(Backend backend, Form form) {
        AddRegions command = new AddRegions(backend, form)
        while (true) {
            try {
                command.attempt()
                return
            } catch (Failure e) {
                if (!form.interactive || !command.typed.values().any()) throw e
                IJ.showMessage(form.command, Form.wrap("$e.message\nThe counts that you typed are kept."))
            }
        }
    }

    /** Label the picture's regions by the `count`, `clicks` or `points` of `options`. See the backend's `add`. */
    static Map add(Backend backend, Picture picture, Map options) {
        List<String> counts = options.count ? options.count.split(';', -1) as List : null
        if (counts && counts.size() != picture.regions.size()) {
            throw new Failure("There are ${picture.regions.size()} regions and ${counts.size()} counts. " +
                'Give one for each region, with semicolons between, such as count=[12;7;10-14].')
        }
        List<Roi> clicks = options.clicks ? Clicks.on(picture.image) : []
        backend.exchange { Worker worker ->
            String points = clicks ? Clicks.save(clicks, new File(worker.folder, 'clicks.zip')) : options.points
            worker.call('add', options.subMap('training', 'expert', 'animal', 'confidence', 'marker') + [counts: counts,
                source: picture.send(worker, picture.regions), points: points,
                from_marks: Clicks.beganFromMarks(clicks)])
        }
    }

    protected void attempt() {
        List<Map> fields = [Fields.TRAINING, Fields.REGIONS, Fields.ROI_FILE, Fields.ifChannels(Fields.CHANNEL, image),
            HOW, Fields.EXPERT, Fields.animal(image), Fields.CONFIDENCE]
        form.allow(fields + CELLS)
        Map options = form.ask(fields + CELLS.collect { it + [hidden: true] })
        if (form.interactive) Fields.ANIMALS[image] = options.animal
        boolean clicked = form.interactive ? options.how == 'clicks' : options.clicks
        boolean onlyClicks = clicked && image.roi?.type == Roi.POINT && options.regions == 'selection' && !options.rois
        List<Roi> meant = onlyClicks ? Clicks.outlines(image, form) : null
        Picture picture = onlyClicks ? new Picture(backend, image, meant, options)
            : Picture.chosen(backend, image, options)
        Map asked = !form.interactive ? [:] : clicked ? [clicks: true] : options.how == 'file'
            ? form.ask([POINTS + [needed: 'a file of marked cells'], Fields.MARKER]) : askForTotals(picture)
        if (['count', 'clicks', 'points'].count { (options + asked)[it] } != 1) {
            throw new Failure(form.interactive ? 'No count was given, so nothing was added.'
                : 'KC Add Training Regions needs one of count=12, count=10-14, clicks or points=[file].')
        }
        Map answer = addAskingWhich(picture, options, asked)
        answer.lines.each { IJ.log(it) }
        form.record(asked + (onlyClicks && meant == null ? [regions: 'image'] : [:]))
        if (form.interactive && answer.warnings && clicked) {
            IJ.showMessage(form.command, Form.wrap(answer.lines.join('\n')))
        }
    }

    /** `add`. Only if the dots prove to be of several kinds is the user asked which, and that put in `asked`. */
    private Map addAskingWhich(Picture picture, Map options, Map asked) {
        while (true) {
            try {
                return add(backend, picture, options + asked)
            } catch (Failure e) {
                if (!form.interactive || !e.message.contains(WHICH_KIND)) throw e
                asked.putAll(form.ask([[note: e.message.split(' Give "')[0]],
                    Fields.MARKER + [label: 'Counter or name that marks the cells, or all']]))
            }
        }
    }

    private Map askForTotals(Picture picture) {
        List<String> names = picture.regions*.name
        names.collate(REGIONS_IN_A_DIALOG).each { List<String> some ->
            List<String> problems = []
            while (true) {
                String help = 'Type a total (12) or a range (10-14).' +
                    (some.size() > 1 ? '\nA region left empty is not added.' : '')
                List<Map> fields = some.withIndex().collect { String name, int i ->
                    [key: "count$i" as String, label: name, memory: false, initial: typed[name]]
                }
                List<String> counts = Form.show(new NonBlockingGenericDialog(form.command),
                    [[note: problems.join('\n') ?: help]] + fields).values() as List
                typed.putAll([some, counts].transpose().collectEntries())
                problems = backend.call('check_counts', [names: some, counts: counts]).problems
                if (!problems) break
            }
        }
        List<String> counts = names.collect { typed[it] }
        [count: counts.any() ? counts.join(';') : '']
    }
}
