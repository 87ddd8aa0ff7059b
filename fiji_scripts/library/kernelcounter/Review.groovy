package kernelcounter

import ij.IJ
import ij.measure.ResultsTable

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
    private static final Map COUNTED_BY = Fields.MODEL + [label: 'Model (for its marks and channel)', needed: null]
    private static final Map ANIMAL = Fields.ANIMAL + [hidden: true]
    private static final Map<String, List<Map>> FIELDS = [
        labels : [Fields.MODEL, Fields.COUNTED_CHANNEL, Fields.MARKER + [memory: false]],
        image  : [Fields.MODEL, Fields.REGIONS, Fields.ROI_FILE, Fields.SLICES, Fields.COUNTED_CHANNEL, ANIMAL],
        results: [RESULTS, Fields.FOLDER, Fields.ROIS, COUNTED_BY, Fields.PIXEL_SIZE, Fields.COUNTED_CHANNEL, ANIMAL],
    ]
    private static final List<Map> CORRECTION = ['image', 'roi', 'count', 'dots', 'confidence'].collect {
        [key: it, hidden: true]
    } + ['from_marks', 'checked'].collect { [key: it, kind: 'flag', hidden: true] }

    private final Backend backend
    private final Form form
    private final Map options
    /** The animal that was last typed for each image. */
    private final Map<String, String> animals = [:]
    /** Of the open image, if that is what is reviewed. */
    private Keeper keeper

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
        try {
            ['image', 'roi', 'count', 'dots'].any { options[it] } ? review.correctOne() : review.stepThrough()
        } finally {
            review.keeper?.close()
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
        if (!queue) throw new Failure('There is nothing to review: no region has a count that is still unchecked.')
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
                if (form.interactive) keeper = new Keeper(picture.image)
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
        Map source = backend.call('locate',
            options.subMap('folder', 'rois', 'channel', 'model', 'training', 'pixel_size') +
            [image: item.row.Image, roi: item.row.ROI])
        if (!source.needs_fiji) return backend.exchange { work(it, source) }
        Map reading = options + [slices: 'all', reviewed: options.training]
        def answer = CountFolder.eachSeries(backend, source.path, source.rois, reading) { send(it, item, work) }.find()
        if (!answer) throw new Failure("$source.path no longer has a region \"$item.row.ROI\". Count the folder again.")
        answer
    }

    protected def send(Picture picture, Map item, Closure work) {
        Map region = picture.regions.find { it.name + picture.suffix == item.row.ROI }
        region ? picture.within(backend, [region], work) : null
    }

    protected void visit(Map item, String place) {
        Preview preview = null
        String path = ''
        item.within { Worker worker, Map source ->
            Map answer = worker.call('preview', options.subMap('training', 'expert') + [source: source, model: marking])
            path = source.path ?: source.scene?.path ?: ''
            if (!answer.needs_margin) preview = new Preview(answer)
            answer
        }
        ReviewDialog dialog = new ReviewDialog(form, preview, item.row, "KC Review $place")
        if (options.source != 'labels') {
            String animal = animals[item.row.Image] ?:
                Sections.animalIn(backend, options.training, item.row.Image, path)
            dialog.addResultFields(animal, marking && path)
        }
        dialog.until { Map entered ->
            save(item, entered)
            animals[item.row.Image] = entered.animal
            form.record([image: item.row.Image, roi: item.row.ROI] + entered)
        }
    }

    /** The model whose marks are offered: the one that was given, or else the training folder's own. */
    protected String getMarking() {
        File own = new File(options.training, 'model.kcm')
        options.model ?: own.file ? own.path : ''
    }

    protected void save(Map item, Map entered) {
        if (entered.checked && (options.source == 'labels' || !marking)) {
            throw new Failure('The option "checked" is for counted regions. ' +
                'Give source=image or source=results, and model.')
        }
        Map cells = entered.subMap('count', 'dots')
        Map label = options.subMap('training', 'expert') + cells + entered.subMap('animal', 'confidence', 'from_marks')
        Map answer = item.within { Worker worker, Map source -> worker.call('correct', label + [source: source]) }
        answer.lines.each { IJ.log(it) }
        item.row.Corrected = answer.count
        if (!entered.checked) return
        Map checked = item.within { Worker worker, Map source ->
            worker.call('check', cells + [source: source, model: marking, expert: options.expert ?: Correct.user()])
        }
        checked.lines.each { IJ.log(it) }
        Results.replace(item.before, checked.row)
        Evidence.correct(checked)
        CellTable.refresh(null, [checked])
        if (options.source == 'results') IJ.log('Count the folder again to have this in its CSV file.')
    }
}
