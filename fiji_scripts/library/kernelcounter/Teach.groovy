package kernelcounter

import ij.IJ
import ij.ImagePlus
import ij.WindowManager
import ij.gui.Roi
import ij.gui.Toolbar
import java.awt.GraphicsEnvironment
import java.awt.Rectangle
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
    final Deque<Closure> undoing = new java.util.concurrent.ConcurrentLinkedDeque<>()
    /** The training folder's labels, as the backend's `taught` lists them, and how many training needs. */
    volatile List<Map> labels
    final int least
    /** The region that is open, or null. */
    volatile Draft draft

    private final Backend backend
    private final Form form
    private final Sections sections
    private TeachWindow window
    /** The new region that waits while a saved one is open. */
    private Draft waiting
    /** The side of a box, once the user has changed it. */
    private Integer side

    private Teach(Backend backend, Form form, Map options, ImagePlus image) {
        this.backend = backend
        this.form = form
        this.options = options
        Map taught = backend.call('taught', options.subMap('training'))
        labels = taught.labels
        least = taught.least
        sections = new Sections(image, options.folder ? backend.call('sections', options.subMap('folder')).paths : [])
        learner = new Learner(backend, options.training, { window?.showLearning() })
    }

    static void run(Backend backend, Form form) {
        if (GraphicsEnvironment.headless) throw new Failure('KC Teach needs a screen. Use KC Add Training Regions.')
        if (TeachWindow.toFront()) return
        ImagePlus image = WindowManager.currentImage ? Picture.current() : null
        String beside = image ? new File(Picture.fileOf(image)).parent : null
        List<Map> fields = [
            [note: 'You count the cells in about a dozen boxes, and Kernel Counter learns from them.'],
            Fields.FOLDER + [label: 'Folder of sections (empty for this one alone)', needed: image ? null : Fields.FOLDER.needed] +
                (image ? [memory: false, own: true, initial: beside] : [:]),
            // A folder that was remembered from another study would mix two stains.
            Fields.TRAINING + [label: 'Keep your counts in (a training folder)'] +
                (beside ? [memory: 'training-for-' + beside.md5(), initial: new File(beside, 'kc-training').path] : [:]),
            Fields.EXPERT + [label: 'Your name'],
            image ? Fields.ifChannels(Fields.CHANNEL, image) : Fields.CHANNEL,
        ]
        form.allow(fields)
        Map options = form.ask(fields)
        Teach teach = new Teach(backend, form, options, image?.window ? image : null)
        if (!teach.sections.all) throw new Failure('KC Teach needs an image on the screen, or folder=[...].')
        form.suggest('training', options.training)
        form.record()
        View.now { teach.window = new TeachWindow(teach) }
        teach.window.act {
            teach.learn()
            image?.window && image.roi && Outlines.describe(image.roi).box ? teach.useOutline(image) : teach.nextBox()
        }
    }

    /** Enter: take the outline that was drawn, or else save the region and move on. */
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
        String animal = window.animal
        Map label = saved.cells() + [training: options.training, confidence: '', animal: animal, from_marks: saved.fromMarks]
        Map answer
        if (saved.preview) {
            answer = backend.call('teach', label + [source: sourceOf(saved.label), expert: saved.label.expert,
                confidence: saved.preview.about.confidence, siblings: siblings(saved.label)])
        } else {
            Picture picture = pictureOf(saved)
            saved.section.animal = animal
            answer = picture.request(backend, picture.regions, 'teach',
                label + [expert: options.expert, siblings: labels.findAll { saved.section.has(it) }*.image])
        }
        changed(answer) { open(saved, true) }
        List<String> warnings = answer.lines.findAll { it.startsWith('Warning') || it.startsWith('Not used') }
        warnings.each { IJ.log(it) }
        ["Saved ${label.dots ? Marks.cells(saved.marks.size()) : 'the total ' + label.count}.", *warnings.take(1)].join(' ')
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
        Section section = left?.section ?: waiting?.section ?: sections.next(labels) ?: sections.of(Picture.current())
        if (!(Toolbar.toolId in [Toolbar.RECTANGLE, Toolbar.OVAL, Toolbar.POLYGON, Toolbar.FREEROI])) IJ.setTool('rectangle')
        open(new Draft(section: section))
        if (left?.hasWork()) keepWayBack(left)
    }

    void reopen(Map label) {
        Draft left = draft
        Preview preview = backend.exchange { Worker worker ->
            new Preview(worker.call('preview', [source: sourceOf(label), expert: label.expert]))
        }
        open(new Draft(preview: preview, label: label, marks: preview.marks, total: preview.about.typed,
            fromMarks: preview.about.from_marks), true)
        if (left?.preview && left.hasWork()) keepWayBack(left)
    }

    void remove(Map label) {
        changed(backend.call('unteach', options.subMap('training') + label.subMap('image', 'roi', 'expert'))) {}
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
        learner.finish(file) { Map answer ->
            String words = "$answer.summary\nThe model is $file."
            IJ.log(words)
            form.suggest('model', file.path)
            window.say('The model is saved. Close this window, and choose KC Count or KC Count Folder.')
        }
    }

    /** The open regions that have unsaved work. */
    List<Draft> getUnsaved() {
        [draft, waiting].findAll { it?.hasWork() }
    }

    void saveAll() {
        unsaved.each { open(it, true); save() }
    }

    void close() {
        learner.close()
        draft?.preview?.close()
    }

    /** The boxes of the `labels` that lie on a `plane` of `section`. */
    List<Rectangle> boxesOn(Section section, int plane) {
        labels.findAll { section.has(it) && it.source.plane == plane }.collect { Map label ->
            new Rectangle(label.source.origin[1], label.source.origin[0], label.source.shape[1], label.source.shape[0])
        }
    }

    /** What to offer as the animal of a region: never that of another image. */
    String animalOf(Draft open) {
        if (open.preview) return open.label.group
        Section section = open.section
        [section.animal, labels.find { section.has(it) }?.group, Fields.ANIMALS[section.image]].find { it != null } ?:
            section.animal == '' ? '' : section.title.replaceFirst(/[.]\w+$/, '')
    }

    protected void learn() {
        if (labels.collect { [it.image, it.roi] }.unique().size() >= least) learner.update()
    }

    protected void nextBox() {
        for (Section section = sections.next(labels); section; section = sections.next(labels)) {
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
        drawn.hasScale = image.calibration.scaled()
        pictureOf(drawn)
        image.deleteRoi()
        open(drawn)
        offerMarks()
    }

    /** Open `next`. With `returning`, a new region that is open now comes back afterwards. */
    protected void open(Draft next, boolean returning = false) {
        Draft left = draft
        if (returning && left?.marks && !left.preview && !left.is(next) && !(waiting?.hasWork() && !left.hasWork())) waiting = left
        if (waiting.is(next)) waiting = null
        ImagePlus image = next?.show()
        if (next?.plane) View.goToPlane(image, next.plane)
        draft = next
        window.open(next, image)
        if (left?.preview && !left.is(next)) left.preview.close()
        if (next?.section) sections.all.findAll { !it.is(next.section) }.each { Sections.leave(it) }
    }

    /** Go on with the region that was waiting, or else with a new box. */
    private void resume() {
        waiting ? open(waiting) : nextBox()
    }

    private void keepWayBack(Draft left) {
        undoing.push { open(left, true) }
        window.say('That region was not saved. Undo brings it back.')
    }

    private boolean placeOn(Section section) {
        ImagePlus image = Sections.open(section)
        Picture whole = new Picture(backend, image, null, reading)
        List<Rectangle> taken = boxesOn(section, planeOf(image)) + section.skipped
        List<Map> sized = labels.findAll { it.source && it.number != null }
        Map answer = backend.exchange { Worker worker ->
            worker.call('next_box', [scene: whole.scene, overview: Sections.overview(image, worker.folder), side: side,
                taken: taken.collect { [it.@y, it.@x, it.@height, it.@width] },
                density: sized ? sized.sum { it.number } / sized.sum { it.source.shape[0] * (double) it.source.shape[1] } : null])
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
        new Draft(section: section, plane: planeOf(section.image), marks: new Marks(outline), placed: true, hasScale: hasScale)
    }

    /** Take the backend's `answer` to a change of the labels. Undoing that ends with `then`. */
    private void changed(Map answer, Closure then) {
        labels = answer.labels
        learn()
        undoing.push {
            labels = backend.call('undo', options.subMap('training') + answer.undo).labels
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
        [channel: options.channel, reviewed: options.training]
    }

    protected Map sourceOf(Map label) {
        [kind: 'label', training: options.training] + label.subMap('image', 'roi')
    }

    /** The copies that were cut from the same image as `label`, its own among them. */
    private List<String> siblings(Map label) {
        labels.findAll { label.source && it.source?.subMap('image', 'path') == label.source.subMap('image', 'path') }*.image +
            label.image
    }

    private static int planeOf(ImagePlus image) {
        (image.getT() - 1) * image.getNSlices() + image.getZ()
    }
}
