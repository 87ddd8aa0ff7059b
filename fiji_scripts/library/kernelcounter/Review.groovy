package kernelcounter

import ij.IJ
import ij.ImagePlus
import ij.gui.NonBlockingGenericDialog
import ij.gui.Overlay
import ij.gui.PointRoi
import ij.gui.Roi
import ij.io.Opener
import ij.measure.ResultsTable
import ij.plugin.filter.ThresholdToSelection
import ij.process.ImageProcessor

/**
 * KC Review. An item of its queue has the `row` to list, and `within`: a closure that finds the item's pixels
 * and hands the worker, and the request's `source` for them, to the closure that it is given.
 */
class Review {
    private static final Map SOURCE = [key: 'source', label: 'Review', choices: [
        labels : 'Doubtful labels in the training folder',
        image  : 'Flagged or uncertain regions of the open image',
        results: 'Flagged or uncertain rows of KC Count Folder',
    ]]
    private static final Map MOST = [key: 'most', label: 'How many, besides the flagged (empty is 10)']
    private static final Map RESULTS = [key: 'results', label: 'CSV file of results', kind: 'file',
        needed: 'the CSV file of KC Count Folder']
    private static final Map COUNTED_BY = Fields.MODEL + [label: 'Model (for its channel; optional)', needed: null]
    private static final Map ANIMAL = Fields.ANIMAL + [hidden: true]
    private static final Map<String, List<Map>> FIELDS = [
        labels : [Fields.MODEL, Fields.COUNTED_CHANNEL, Fields.MARKER + [memory: false]],
        image  : [Fields.MODEL, Fields.REGIONS, Fields.ROI_FILE, Fields.SLICES, Fields.COUNTED_CHANNEL, ANIMAL],
        results: [RESULTS, Fields.FOLDER, Fields.ROIS, COUNTED_BY, Fields.COUNTED_CHANNEL, ANIMAL],
    ]
    private static final List<Map> CORRECTION = ['image', 'roi', 'count', 'dots', 'confidence'].collect {
        [key: it, hidden: true]
    }

    private final Backend backend
    private final Form form
    private final Map options

    private Review(Backend backend, Form form, Map options) {
        this.backend = backend
        this.form = form
        this.options = options
    }

    static void run(Backend backend, Form form) {
        List<Map> first = [SOURCE, Fields.TRAINING, Fields.EXPERT, MOST] + CORRECTION
        Map options = form.ask(first)
        form.allow(first + FIELDS[options.source])
        Review review = new Review(backend, form, options + form.ask(FIELDS[options.source]))
        if (['image', 'roi', 'count', 'dots'].any { options[it] }) {
            review.correctOne()
        } else {
            review.stepThrough()
        }
    }

    /** As a macro asks: the region that the options name, whether or not it is doubtful. */
    protected void correctOne() {
        Map item = items(everything: true).find { it.row.Image == options.image && it.row.ROI == options.roi }
        if (!item) {
            throw new Failure("There is no region \"$options.roi\" of \"$options.image\" to review. " +
                "Give image= and roi= as in the KC Review table.")
        }
        save(item, options)
    }

    protected void stepThrough() {
        List<Map> queue = items(most: options.most)
        if (!queue) throw new Failure('There is nothing to review: no region has a count.')
        form.record()
        try {
            for (int i = 0; form.interactive && i < queue.size(); i++) {
                try {
                    visit(queue[i], "${i + 1} of ${queue.size()}")
                } catch (Failure e) {
                    if (!IJ.showMessageWithCancel(form.command, Form.wrap("$e.message\nGo on to the next?"))) break
                }
            }
        } finally {
            Results.show(queue*.row, new ResultsTable(), 'KC Review')
            if (!form.interactive) queue.each { IJ.log("$it.row.Image [$it.row.ROI]: $it.row.Why") }
        }
    }

    protected List<Map> items(Map limit) {
        switch (options.source) {
            case 'labels':
                Map answer = backend.call('doubtful_labels',
                    options.subMap('model', 'training', 'channel', 'marker') + limit)
                return answer.items.each { Map item ->
                    item.within = { Closure work -> backend.exchange { work(it, item.source) } }
                }
            case 'image':
                Picture picture = Picture.chosen(backend, Picture.current(), options)
                List<Map> rows = Count.count(backend, picture, options)
                return backend.call('doubtful_results', [rows: rows] + limit).items.each { Map item ->
                    item.within = { Closure work -> send(picture, item, work) }
                }
            default:
                return backend.call('doubtful_results', [path: options.results] + limit).items.each { Map item ->
                    item.within = { Closure work -> inFolder(item, work) }
                }
        }
    }

    protected def inFolder(Map item, Closure work) {
        Map source = backend.call('locate', options.subMap('folder', 'rois', 'channel', 'model', 'training') +
            [image: item.row.Image, roi: item.row.ROI])
        if (!source.needs_fiji) return backend.exchange { work(it, source) }
        Map reading = options + [slices: 'all', reviewed: options.training]
        def answer = CountFolder.eachSeries(backend, source.path, source.rois, reading) { send(it, item, work) }.find()
        if (!answer) throw new Failure("$source.path no longer has a region \"$item.row.ROI\". Count the folder again.")
        answer
    }

    protected def send(Picture picture, Map item, Closure work) {
        Map region = picture.regions.find { it.name + picture.suffix == item.row.ROI }
        region ? backend.exchange { work(it, picture.send(it, [region])) } : null
    }

    protected void visit(Map item, String place) {
        def (ImagePlus view, int step) = item.within { Worker worker, Map source ->
            preview(worker.call('preview', [source: source]))
        }
        view.title = "KC Review $place"
        view.show()
        try {
            Map entered = [:]
            while (true) {
                entered = ask(item, view, entered)
                if (entered == null) return
                try {
                    if (!entered.count && view.roi?.type == Roi.POINT) entered.dots = dots(view.roi, step)
                    save(item, entered)
                    form.record([image: item.row.Image, roi: item.row.ROI] + entered)
                    return
                } catch (Failure e) {
                    IJ.showMessage(form.command, Form.wrap(e.message))
                }
            }
        } finally {
            view.changes = false
            view.close()
        }
    }

    /** What the user entered, or null to skip the item. */
    private Map ask(Map item, ImagePlus view, Map before) {
        def dialog = new NonBlockingGenericDialog(view.title + ': your count')
        dialog.enableYesNoCancel('Save', 'Skip')
        dialog.cancelLabel = 'Stop'
        if (view.window) {
            view.window.setLocation(20, (int) view.window.y)
            dialog.setLocation((int) Math.min(view.window.width + 30, IJ.screenSize.width - 520), (int) view.window.y)
        }
        List<Map> fields = [[key: 'count', label: 'Total (12) or range (10-14)'], Fields.CONFIDENCE]
        if (options.source != 'labels') fields << Fields.ANIMAL
        Map entered = Form.show(dialog, [
            [note: "$item.row.Image${item.row.ROI ? ', ' + item.row.ROI : ''}\n$item.row.Why"],
            [note: 'Type your count, or leave it empty and click each cell with the multi-point tool. ' +
                'Save puts it in the training folder.'],
        ] + fields.collect { it + [memory: false, initial: before[it.key]] })
        dialog.wasOKed() ? entered : null
    }

    /** The `dots` option for `clicks` on a view that shows every `step`-th pixel. */
    protected static String dots(PointRoi clicks, int step) {
        def points = clicks.floatPolygon
        Map<Integer, Integer> tally = (0..<points.npoints).countBy { int i -> clicks.getCounter(i) }.sort()
        if (tally.size() > 1) {
            String kinds = tally.collect { counter, number -> "$number of counter $counter" }.join(', ')
            throw new Failure("The clicks are of several counters ($kinds), which would be added up. " +
                'Alt-click those that are not cells to remove them, or type the count.')
        }
        (0..<points.npoints).collect { int i ->
            [points.xpoints[i], points.ypoints[i]].collect { Math.round(it * step) }.join(',')
        }.join(' ')
    }

    private void save(Map item, Map entered) {
        Map label = options.subMap('training', 'expert') + entered.subMap('count', 'dots', 'animal', 'confidence')
        Map answer = item.within { Worker worker, Map source -> worker.call('correct', label + [source: source]) }
        answer.lines.each { IJ.log(it) }
        item.row.Corrected = answer.count
    }

    /** The region in a window of its own, and how many of its pixels lie between two of the window's. */
    protected static List preview(Map files) {
        ImagePlus view = new ImagePlus('', new Opener().openTiff(files.pixels, 1).getProcessor())
        if (files.mask) {
            ImageProcessor mask = new Opener().openTiff(files.mask, 1).getProcessor()
            mask.setThreshold(1, 255, ImageProcessor.NO_LUT_UPDATE)
            Roi outline = new ThresholdToSelection().convert(mask)
            if (outline) view.overlay = new Overlay(outline.tap { strokeColor = Evidence.OUTLINE; strokeWidth = 2 })
        }
        [view, files.step]
    }
}
