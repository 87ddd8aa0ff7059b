package kernelcounter

import ij.IJ
import ij.ImagePlus
import ij.WindowManager
import ij.gui.Roi
import ij.gui.Toolbar
import java.awt.GraphicsEnvironment
import java.awt.Rectangle
import java.util.concurrent.ConcurrentLinkedDeque
import kernelcounter.Sections.Section

/**
 * KC Teach: what its window does. These methods run one at a time, on the window's own thread.
 *
 * Every change goes to the training folder at once, and leaves a way back in `undoing`.
 */
class Teach {
    /** By how much "Smaller" and "Larger" change a box's side, and its least side in pixels. Judgements. */
    private static final double RESIZE = 1.4, LEAST_SIDE = 32

    final Map options
    final Learner learner
    final Deque<Closure> undoing = new ConcurrentLinkedDeque<>()
    final TrainingFolder folder
    /** The region that is open, or null. */
    volatile Draft draft

    private final Backend backend
    private final Form form
    private final Sections sections
    private TeachWindow window
    /** The new regions that wait while a saved one is open, the latest first. */
    private final Deque<Draft> waiting = new ConcurrentLinkedDeque<>()
    /** The side of a box, once the user has changed it. */
    private Integer side
    /** Whether the labels have changed since the model was saved. */
    private volatile boolean unfinished

    private Teach(Backend backend, Form form, Map options, ImagePlus image) {
        this.backend = backend
        this.form = form
        this.options = options
        folder = new TrainingFolder(backend, options)
        Map listed = options.folder ? backend.call('sections', options.subMap('folder')) : [paths: []]
        listed.notes.each { IJ.log(it) }
        sections = new Sections(image, listed.paths)
        learner = new Learner(backend, options.training, { window?.showLearning() })
    }

    static void run(Backend backend, Form form) {
        if (GraphicsEnvironment.headless) throw new Failure('KC Teach needs a screen. Use KC Add Training Regions.')
        if (TeachWindow.toFront()) return
        ImagePlus image = WindowManager.currentImage ? Picture.current() : null
        String beside = image ? new File(Picture.fileOf(image)).parent : null
        List<Map> fields = [
            [note: 'You count the cells in about a dozen boxes, and Kernel Counter learns from them.'],
            Fields.FOLDER + [label: 'Folder of sections (empty for this one alone)'] +
                (image ? [needed: null, memory: false, own: true, initial: beside] : [:]),
            Fields.TRAINING + [label: 'Keep your counts in (a training folder)'] + forStudy('training', beside) +
                [initial: beside ? new File(beside, 'kc-training').path : null],
            Fields.EXPERT + [label: 'Your name'],
            Fields.PIXEL_SIZE,
            image ? Fields.ifChannels(Fields.CHANNEL, image) : Fields.CHANNEL,
        ]
        form.allow(fields)
        Map options = form.ask(fields)
        Teach teach = new Teach(backend, form, options, image?.window ? image : null)
        if (!teach.sections.all) throw new Failure('KC Teach needs an image on the screen, or folder=[...].')
        form.suggest('training', options.training)
        if (options.folder) form.suggest('folder', options.folder)
        else if (beside) form.suggest(Form.memoryFor('pixel_size', beside), options.pixel_size)
        form.record()
        View.now { teach.window = new TeachWindow(teach) }
        teach.window.act {
            teach.learn()
            image?.window && image.roi && Outlines.describe(image.roi).box ? teach.useOutline(image) : teach.nextBox()
        }
        teach.window.await()
    }

    /** Enter. */
    void enter() {
        draft?.hidden ? open(draft) : saveAndNext()
    }

    /** Take the outline that was drawn, or else save the region and move on. */
    void saveAndNext() {
        if (!draft) {
            nextBox()
        } else if (!draft.marks) {
            useOutline(Picture.current())
        } else {
            String done = save()
            draft.placed = false
            try {
                resume()
            } catch (Failure e) {
                done += " $e.message"
            }
            window.say(done)
        }
    }

    /** Save the open region. Says what was done. */
    String save() {
        Draft saved = draft
        Map label = saved.cells() + [confidence: saved.preview?.about?.confidence ?: '', animal: window.animal,
            from_marks: saved.fromMarks]
        Map answer = saved.preview ? folder.replace(saved.label, label)
            : folder.add(pictureOf(saved), saved.section, label + options.subMap('expert'))
        saved.section?.animal = label.animal
        changed(answer) { open(saved, true) }
        List<String> warnings = answer.lines.findAll { it.startsWith('Warning') || it.startsWith('Not used') }
        warnings.each { IJ.log(it) }
        ["Saved ${label.dots ? Marks.cells(saved.marks.size()) : 'the total ' + label.count}.",
            *warnings.take(1)].join(' ')
    }

    /** "Next box": leave the open region unsaved. */
    void skip() {
        Draft left = draft
        boolean hadWork = left?.hasWork()
        if (left?.placed) left.section.skipped << left.box
        resume()
        if (hadWork) keepWayBack(left)
    }

    /** Make this box and the next ones larger, or else smaller. Its marks stay, so none may fall outside. */
    void resize(boolean larger) {
        Draft before = draft
        ImagePlus image = before.show()
        Rectangle box = before.box
        int wanted = Math.max(LEAST_SIDE, larger ? box.width * RESIZE : box.width / RESIZE)
        side = Math.min(wanted, Math.min(image.width, image.height))
        int left = Math.max(0, Math.min(box.centerX - side / 2 as int, image.width - side))
        int top = Math.max(0, Math.min(box.centerY - side / 2 as int, image.height - side))
        Draft resized = boxOn(before.section, new Rectangle(left, top, side, side), before.hasScale)
        resized.plane = before.plane
        resized.fromMarks = before.fromMarks
        open(resized)
        if (before.marks.edited) {
            resized.marks.points = before.marks.points.findAll { resized.marks.contains(it[0], it[1]) }
            undoing.push { open(before) }
        } else {
            offerMarks()
        }
    }

    /** Hand the mouse back to ImageJ, for the user to outline a region. */
    void drawOwn() {
        Draft left = draft
        Section section = left?.section ?: waiting.peek()?.section ?: sections.next(folder.labels) ?:
            sections.of(Picture.current())
        if (!(Toolbar.toolId in [Toolbar.RECTANGLE, Toolbar.OVAL, Toolbar.POLYGON, Toolbar.FREEROI])) {
            IJ.setTool('rectangle')
        }
        open(new Draft(section: section))
        if (left?.hasWork()) keepWayBack(left)
    }

    void reopen(Map label) {
        Draft left = draft
        Preview preview = folder.preview(label)
        open(new Draft(preview: preview, label: label, marks: preview.marks, total: preview.about.typed,
            fromMarks: preview.about.from_marks), true)
        if (left?.preview && left.hasWork()) keepWayBack(left)
    }

    void remove(Map label) {
        changed(folder.remove(label)) {}
        sections.all*.spent = false
        if (draft?.label?.subMap('image', 'roi', 'expert') == label.subMap('image', 'roi', 'expert')) resume()
        window.say('Removed. Undo puts it back.')
    }

    void undo() {
        undoing.poll()?.call()
    }

    /** After a click in the open region, which `back` takes back. */
    void clicked(Closure back) {
        Draft where = draft
        undoing.push {
            back()
            if (!draft.is(where)) open(where, true)
        }
    }

    /** Show or take away the model's marks, as the window's box is ticked, unless the user has begun. */
    void offerMarks() {
        if (!draft?.marks || draft.preview || draft.marks.edited) return
        draft.marks.startFrom([])
        if (!window.offering || !learner.model) return
        Picture picture = pictureOf(draft)
        draft.marks.startFrom(picture.ask(backend, 'count', [model: learner.model, cells: true])[0].cells)
        draft.fromMarks = true
    }

    /** Train at full effort, and keep that model in the training folder. */
    void finish() {
        if (draft?.hasWork()) saveAndNext()
        File file = new File(options.training, 'model.kcm')
        if (!learner.history.any { !it.quick }) form.confirmReplacing(file.path)
        unfinished = false
        learner.finish(file) { Map answer ->
            String words = "$answer.summary\nThe model is $file."
            form.suggest('model', file.path)
            window.say('The model is saved. Close this window, and choose KC Count or KC Count Folder.')
            IJ.log(words)
            IJ.showMessage(form.command, Form.wrap(words))
        }
    }

    /** The open regions that have unsaved work. */
    List<Draft> getUnsaved() {
        ([draft] + waiting.toList()).findAll { it?.hasWork() }
    }

    void saveAll() {
        unsaved.each { open(it, true); save() }
    }

    void close() {
        if (unfinished) IJ.log("Your counts are in $options.training. To make a model of them, choose KC Train.")
        learner.close()
        sections.all*.keeper*.close()
        draft?.preview?.close()
    }

    /** What to offer as the animal of a region: never that of another image. */
    String animalOf(Draft open) {
        if (open.preview) return open.label.group
        Section section = open.section
        [section.animal, folder.labels.find { section.has(it) }?.group, Fields.ANIMALS[section.image] ?: null,
            section.title.replaceFirst(/[.]\w+$/, '')].find { it != null }
    }

    protected void learn() {
        if (!folder.lacking) learner.update()
    }

    protected void nextBox() {
        for (Section section = sections.next(folder.labels); section; section = sections.next(folder.labels)) {
            try {
                if (placeOn(section)) return
            } catch (Failure | OutOfMemoryError e) {
                if (sections.all.size() == 1 || section.image && !section.ours) throw e
                IJ.log("KC Teach passes over $section.title: ${e instanceof Failure ? e.message : Client.NO_MEMORY}")
            }
            section.spent = true
            if (!section.is(draft?.section)) Sections.leave(section)
        }
        open(null)
        throw new Failure('There is no room for another box on tissue. Open another section and choose "Draw my own".')
    }

    protected void useOutline(ImagePlus image) {
        Roi outline = image.roi
        if (!outline || !Outlines.describe(outline).box || outline.state == Roi.CONSTRUCTING) {
            throw new Failure('Nothing is outlined yet. Draw around a region on the image, and then press Enter.')
        }
        Draft drawn = new Draft(section: sections.of(image), plane: planeOf(image), marks: new Marks(outline.clone()))
        drawn.hasScale = scaled(image).calibration.scaled()
        pictureOf(drawn)
        image.deleteRoi()
        open(drawn)
        offerMarks()
    }

    /** Open `next`. With `returning`, a new region that is open now comes back afterwards. */
    protected void open(Draft next, boolean returning = false) {
        Draft left = draft
        boolean isNew = left?.marks && !left.preview && !left.is(next)
        if (returning && isNew && (left.hasWork() || !waiting.any { it.hasWork() })) {
            waiting.removeAll { !it.hasWork() }
            waiting.push(left)
        }
        waiting.removeAll { it.is(next) }
        ImagePlus image = next?.show()
        if (next?.section) keep(next.section)
        if (next?.plane) View.goToPlane(image, next.plane)
        draft = next
        window.open(next, image)
        if (left?.preview && !left.is(next)) left.preview.close()
        if (next?.section) sections.all.findAll { !it.is(next.section) }.each { Sections.leave(it) }
    }

    /** Have closing the window of `section` lose nothing. */
    private void keep(Section section) {
        if (section.keeper?.image.is(section.image)) return
        section.keeper?.close()
        section.keeper = new Keeper(section.image, { window.actSoon { closed(section) } })
    }

    protected void closed(Section section) {
        if (section.image?.window) return
        boolean hasWork = unsaved.any { it.section.is(section) }
        if (section.path && !hasWork) Sections.release(section)
        if (hasWork) window.say("$section.title was closed. What you counted in it is kept here, but is not saved yet.")
    }

    /** Go on with the region that was waiting, or else with a new box. */
    private void resume() {
        waiting ? open(waiting.peek()) : nextBox()
    }

    private void keepWayBack(Draft left) {
        undoing.push { open(left, true) }
        window.say('That region was not saved. Undo brings it back.')
    }

    private boolean placeOn(Section section) {
        ImagePlus image = scaled(Sections.open(section))
        Picture whole = new Picture(backend, image, null, reading)
        Integer channel = whole.scene.channel ?: whole.scene.trained_channel
        if (channel && channel <= image.getNChannels()) image.setC(channel)
        List<Rectangle> taken = folder.boxesOn(section, planeOf(image)) + section.skipped
        Map arguments = [scene: whole.scene, side: side, share: sections.share, density: folder.density,
            taken: taken.collect { [it.@y, it.@x, it.@height, it.@width] }]
        Map answer = backend.exchange { Worker worker ->
            worker.call('next_box', arguments + [overview: Sections.overview(image, worker.folder)])
        }
        if (!answer.box) return false
        def (int top, int left, int height, int width) = answer.box
        open(boxOn(section, new Rectangle(left, top, width, height), answer.has_scale))
        try {
            offerMarks()
        } catch (Failure e) {
            IJ.log("KC Teach cannot show the model's marks: $e.message")
        }
        true
    }

    private static Draft boxOn(Section section, Rectangle box, boolean hasScale) {
        Roi outline = new Roi(box).tap { name = "box ${box.@x}-${box.@y}" }
        new Draft(section: section, plane: planeOf(section.image), marks: new Marks(outline), placed: true,
            hasScale: hasScale)
    }

    /** Take the backend's `answer` to a change of the labels. Undoing that ends with `then`. */
    private void changed(Map answer, Closure then) {
        unfinished = true
        learn()
        undoing.push {
            folder.undo(answer)
            unfinished = true
            learn()
            then()
        }
    }

    private Picture pictureOf(Draft open) {
        ImagePlus image = open.show()
        Roi outline = open.marks.outline.clone()
        outline.name = outline.name && !Evidence.owns(outline) ? outline.name : 'region'
        Evidence.place(outline, image, open.plane)
        new Picture(backend, image, [outline], reading)
    }

    private Map getReading() {
        [channel: options.channel, reviewed: options.training, pixel_size: options.pixel_size]
    }

    /** `image`, with any pixel size that was typed, so that KC Count finds it there too. */
    private ImagePlus scaled(ImagePlus image) {
        Double size = folder.pixelSize
        if (size) image.calibration.tap { pixelWidth = pixelHeight = size; unit = 'micron' }
        image
    }

    /** Have a field remembered for one `folder` of sections alone. Another study's answer would mix the two. */
    private static Map forStudy(String name, String folder) {
        folder ? [memory: Form.memoryFor(name, folder)] : [:]
    }

    private static int planeOf(ImagePlus image) {
        (image.getT() - 1) * image.getNSlices() + image.getZ()
    }
}
