package kernelcounter

import ij.IJ
import ij.ImagePlus
import ij.gui.Roi
import ij.gui.YesNoCancelDialog

/** KC Correct: a person's marks in place of a model's, saved beside the image. */
class Correct {
    private static final Map CHECKER = Fields.EXPERT +
        [label: 'Your name (for the Checked column)', needed: 'your name']
    private static final Map TRAINING = Fields.TRAINING + [label: 'Training folder (optional)', needed: null]
    private static final List<Map> ONE_REGION = ['roi', 'count', 'dots', 'animal'].collect { [key: it, hidden: true] } +
        [[key: 'forget', kind: 'flag', hidden: true]]

    final Picture picture
    final Map options
    /** For each of the picture's regions: the backend's answer as it was last saved, and its marks. */
    final List<Map> answers
    final List<Marks> marks

    private final Backend backend
    private final Form form

    private Correct(Backend backend, Form form, Picture picture, Map options) {
        this.backend = backend
        this.form = form
        this.picture = picture
        this.options = options
        answers = picture.ask(backend, 'count', [model: options.model, evidence: true, cells: true])
        marks = picture.regions.collect { Map region ->
            new Marks(region.roi ?: new Roi(*[1, 0, 3, 2].collect { region.box[it] as int }))
        }
        [marks, answers].transpose().each { Marks own, Map answer -> own.startFrom(answer.cells) }
    }

    static void run(Backend backend, Form form) {
        ImagePlus image = Picture.current()
        List<Map> fields = [Fields.MODEL, Fields.REGIONS, Fields.ROI_FILE,
            Fields.ifChannels(Fields.COUNTED_CHANNEL, image),
            CHECKER + [initial: user()], TRAINING, Fields.KEEP_ARTEFACTS] + ONE_REGION
        form.allow(fields)
        Map options = form.ask(fields)
        Picture picture = Picture.chosen(backend, image, options + [slices: 'current'])
        List<Map> earlier = picture.ask(backend, 'earlier_marks', [model: options.model])
        Correct correct = new Correct(backend, form, picture, options)
        if (options.count || options.dots || options.forget) {
            correct.asMacroAsks()
        } else if (!image.canvas || options.rois) {
            throw new Failure('KC Correct needs count=, dots= or forget, unless the image and its regions ' +
                'are on the screen.')
        } else {
            correct.offer(earlier)
            options.animal = Fields.ANIMALS[image] ?:
                Sections.animalIn(backend, options.training, image.title, picture.scene.path)
            CorrectWindow window = null
            View.now { window = new CorrectWindow(correct) }
            window.await()
        }
    }

    /** Who is at the computer, as its system calls them. */
    static String user() {
        System.getProperty('user.name') ?: 'user'
    }

    /** The indices of the regions whose marks are not saved. */
    List<Integer> getEdited() {
        marks.findIndexValues { it.edited }*.intValue()
    }

    /** The total or range that was typed as the correction of the region at `index`, or null. */
    String typed(int index) {
        Map row = answers[index].row
        if (!row.Checked || row.Cells != null) return null
        [row.Low, row.High].collect { (it as BigDecimal).stripTrailingZeros().toPlainString() }.unique().join('-')
    }

    /** Save the marks of the region at `index` as its correction. Returns any warnings. */
    List<String> save(int index) {
        Marks own = marks[index]
        Map answer = answers[index]
        // The marks that stand in for a typed count must not replace it by being saved as they are.
        if (answer.row.Checked && !own.edited) return []
        change(index, 'check', cells(own) + [expert: options.expert])
    }

    /** Save a total or range as the correction of the region at `index`. */
    void saveTyped(int index, String count) {
        change(index, 'check', [count: count, expert: options.expert])
    }

    /** Give the region at `index` back to the model. */
    void forget(int index) {
        change(index, 'forget', [:])
    }

    /** Put the region at `index`, as it was last saved, in the training folder. */
    void teach(int index, String animal) {
        Map row = answers[index].row
        Map cells = typed(index) ? [count: typed(index)] : cells(marks[index])
        Map label = [count: '', animal: animal, confidence: '', from_marks: true] + options.subMap('training', 'expert')
        picture.request(backend, [picture.regions[index]], 'correct', label + cells).lines.each { IJ.log(it) }
        form.record(cells + [roi: row.ROI, training: options.training, animal: animal])
    }

    /** Leave the counts on the image as KC Count does. */
    void showEvidence() {
        Evidence.show(picture, answers)
    }

    private static Map cells(Marks own) {
        own.size() ? [dots: own.dots()] : [count: '0']
    }

    private List<String> change(int index, String task, Map arguments) {
        Map now = picture.request(backend, [picture.regions[index]], task, arguments + [model: options.model])
        now.lines.each { IJ.log(it) }
        Results.replace(answers[index].row, now.row)
        answers[index] += now.subMap('row', 'cells') + [x: now.cells.collect { it[0] }, y: now.cells.collect { it[1] }]
        marks[index].startFrom(now.cells)
        CellTable.refresh(picture.image, [answers[index]])
        form.record(arguments.subMap('count', 'dots') + [roi: now.row.ROI, forget: task == 'forget', training: ''])
        now.warnings
    }

    protected void asMacroAsks() {
        List<String> names = picture.regions*.name
        int index = options.roi || names.size() > 1 ? names.indexOf(options.roi) : 0
        if (index < 0) {
            throw new Failure("There is no region \"$options.roi\". Give roi= as in the results' ROI column.")
        }
        if (options.forget && (options.count || options.dots || options.training)) {
            throw new Failure('The option "forget" deletes the correction. Leave out count, dots and training.')
        }
        if (options.forget) forget(index)
        else change(index, 'check', options.subMap('count', 'dots', 'expert'))
        if (picture.image.overlay?.toArray()?.any { Evidence.owns(it) }) showEvidence()
        if (options.training) teach(index, options.animal)
    }

    /** Start from the model's marks where a count was typed, and offer those of corrections that no longer hold. */
    protected void offer(List<Map> earlier) {
        earlier.eachWithIndex { Map one, int i -> if (one.stand_in != null) marks[i].startFrom(one.stand_in) }
        List<Integer> some = earlier.findIndexValues { it.marks != null }*.intValue()
        if (!some) return
        String question = "${picture.regions[some[0]].name}: ${earlier[some[0]].flag}." +
            (some.size() > 1 ? " So it is with ${some.size() - 1} more." : '') +
                '\nWhich marks do you want to start from?'
        def dialog = new YesNoCancelDialog(IJ.instance, form.command, Form.wrap(question), 'The earlier ones',
            "The model's")
        if (dialog.cancelPressed()) throw new Canceled()
        if (!dialog.yesPressed()) return
        some.each { int i ->
            marks[i].points = earlier[i].marks.collect { [it[0], it[1], 1] as double[] }.findAll {
                marks[i].contains(it[0], it[1])
            }
        }
    }
}
