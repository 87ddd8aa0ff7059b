package kernelcounter

import ij.IJ
import ij.ImagePlus
import ij.Prefs
import ij.gui.GenericDialog
import ij.gui.Roi
import ij.gui.YesNoCancelDialog
import java.awt.Dimension
import java.awt.Shape
import java.awt.event.KeyEvent
import java.awt.event.MouseAdapter
import java.awt.event.MouseEvent
import javax.swing.JButton
import javax.swing.JLabel
import javax.swing.JTable
import javax.swing.JTextField

/** The window of KC Correct. Clicks change only the chosen region, since whatever is changed becomes Checked. */
class CorrectWindow {
    private final Correct correct
    private final ImagePlus image
    private final SideWindow window = new SideWindow('KC Correct')
    private final JLabel place = SideWindow.label(' '), tally = SideWindow.label(' ', 1.6f, true)
    private final JTable list = SideWindow.table(Region: 130, Saved: 55, Marked: 55, Checked: 90)
    private final JTextField animal = new JTextField()
    private final JButton undo, forget
    private final Roi selection
    private final Keeper keeper
    private final List<Shape> outlines
    private final Deque<Closure> undoing = new ArrayDeque<>()
    private Marker marker
    private volatile int chosen
    /** Whether the user took the chosen region from the list, or has changed it. If not, they may mean one in it. */
    private volatile boolean meant

    CorrectWindow(Correct correct) {
        this.correct = correct
        image = window.image = correct.picture.image
        keeper = new Keeper(image, { window.actSoon { if (!image.window) close() } })
        outlines = correct.marks.collect { MarksDrawing.shapeOf(it.outline) }
        // The selection's own line and handles would hide marks, and a drag could move it.
        selection = image.roi?.isArea() ? image.roi : null
        if (selection) image.deleteRoi()
        Evidence.show(correct.picture, correct.answers, false)
        animal.text = correct.options.animal
        undo = window.button('Undo', 'Take back the last click (Z)') { undoClick() }
        forget = window.button("Back to the model's", "Delete the chosen region's correction") { forgetChosen() }
        layOut()
        choose(0)
        window.pack()
        zoom(false)
        window.show()
        window.act { window.toFront(); window.say(aboutChosen()) }
    }

    /** Wait until it has done with bringing its image to the front. */
    void await() {
        window.await()
    }

    private void layOut() {
        place.preferredSize = place.minimumSize = new Dimension(0, tally.font.size)
        window.line(place)
        window.line(0, tally)
        window.line(2, SideWindow.text(2).tap {
            text = 'In the yellow outline, click a missed cell to mark it, or a ring to remove it. ' +
                'Drag to scroll; + and - zoom.'
        })
        window.line(SideWindow.scrolled(list, Math.min(10, Math.max(3, correct.marks.size()))))
        window.line(SideWindow.label('Animal or slide (for teaching)'), animal)
        window.line(8, window.button('Save (Enter)',
            'Make the marks the count, now and whenever it is counted again') { save() },
            window.button('Save and teach', 'Save, and add to the training folder too') { teach() })
        window.line(undo, forget)
        window.line(window.message)
        window.refresh = { refresh() }
        window.closing = { close() }
        window.unsaved = { !correct.edited.empty }
        window.key = { KeyEvent event ->
            Closure work = event.keyCode == KeyEvent.VK_ENTER ? { save() } : SideWindow.isUndo(event) ? { undoClick() }
                : null
            if (work) window.act(work)
            // Over the image, ImageJ would erase pixels.
            work || !SideWindow.isInText(event) && event.keyCode in [KeyEvent.VK_BACK_SPACE, KeyEvent.VK_DELETE]
        }
        list.addMouseListener(new MouseAdapter() {
            void mouseReleased(MouseEvent event) { picked() }
        })
    }

    protected void picked() {
        if (window.busy || list.selectedRow < 0) {
            refresh()
            return
        }
        choose(list.selectedRow, true)
        zoom()
        window.say(aboutChosen())
    }

    /** Make the region at `index` the one that is yellow, shows its marks and takes clicks. */
    protected void choose(int index, boolean isMeant = false) {
        View.now {
            chosen = index
            meant = isMeant
            marker?.close()
            marker = new Marker(image, [correct.marks[index]])
            marker.drawing.others = outlines.findAll { !it.is(outlines[index]) }
            marker.paused = { window.busy }
            marker.diverted = { double x, double y -> choseAt(x, y) }
            marker.missed = { window.say('That is outside the yellow line. For another region, choose its row.') }
            marker.edited = { changed, Closure back ->
                meant = true
                undoing.push { back(); show(index) }
                window.say('')
                refresh()
            }
            refresh()
            list.scrollRectToVisible(list.getCellRect(index, 0, true))
        }
    }

    /** Whether a click here chose another region. It never chooses one around the chosen: that may be a slip. */
    protected boolean choseAt(double x, double y) {
        Marks own = correct.marks[chosen]
        boolean inside = own.contains(x, y) || own.near(x, y, marker.reach) != null
        if (inside && meant) return false
        Marks other = correct.marks.findAll { it.contains(x, y) }.min { it.area }
        if (!other || other.area >= own.area && (inside || other.overlaps(own))) return false
        choose(correct.marks.indexOf(other))
        window.say("Your clicks now go to ${names([chosen])}. ${aboutChosen()}")
        true
    }

    /** Go to the region at `index`, if it is not the chosen one. */
    protected void show(int index) {
        if (index == chosen) return
        choose(index, true)
        zoom()
    }

    protected String aboutChosen() {
        String typed = correct.typed(chosen)
        typed ? "Its count, $typed, was typed. The rings are the model's marks." : ''
    }

    protected void zoom(boolean placed = true) {
        View.fitBeside(image, correct.marks[chosen].outline.bounds, window.frame, placed)
        window.toFront()
    }

    protected void refresh() {
        SideWindow.fill(list, correct.marks.withIndex().collect { Marks marks, int i ->
            Map row = correct.answers[i].row
            String count = String.format(Locale.ROOT, row.Checked ? '%.0f' : '%.1f', row.Count as double)
            [row.ROI, correct.typed(i) ?: count, marks.size(), marks.edited ? 'not saved' : row.Checked]
        })
        list.setRowSelectionInterval(chosen, chosen)
        place.text = names([chosen])
        tally.text = window.slow ? SideWindow.WAIT : "${Marks.cells(correct.marks[chosen].size())} marked"
        undo.enabled = !undoing.empty
        forget.enabled = correct.answers[chosen].row.with { it.Checked || it.Flag.contains('correction not used') }
        marker.refresh()
    }

    protected void undoClick() {
        undoing.poll()?.call()
    }

    /** Save the regions that were edited; or, if none was, the chosen one as it is. Returns their indices. */
    protected List<Integer> save() {
        List<Integer> some = correct.edited ?: [chosen]
        correct.edited.each { confirm(it) }
        List<String> warnings = some.collectMany { correct.save(it) }
        undoing.clear()
        window.toFront()
        String typed = correct.typed(some[0])
        window.say(warnings ? warnings[0] : typed ? "No mark was changed, so ${names(some)} keeps its typed $typed."
            : "Saved ${names(some)}. The results now have your count.", !warnings.empty)
        some
    }

    /** Marks replace a number that they did not come from only if the user says so. */
    protected void confirm(int index) {
        String typed = correct.typed(index), marked = correct.marks[index].size()
        if (!typed || typed == marked) return
        GenericDialog dialog = new GenericDialog('KC Correct', window.frame)
        dialog.addMessage(Form.wrap("The typed count of ${names([index])} is $typed, and the marks are $marked.\n" +
            'Is every cell marked?'))
        dialog.setOKLabel('Use the marks')
        dialog.showDialog()
        if (dialog.wasCanceled()) {
            throw new Failure("Nothing was saved. To keep the typed $typed, undo your clicks in ${names([index])}.")
        }
    }

    protected void teach() {
        List<Integer> some = save()
        if (!correct.options.training) {
            correct.options.training = IJ.getDirectory('The training folder')
            if (!correct.options.training) return
            Prefs.set(Form.preference(Fields.TRAINING), correct.options.training as String)
        }
        Fields.ANIMALS[image] = animal.text
        some.each { correct.teach(it, animal.text) }
        window.say("Saved ${names(some)}, and added to the training folder. Train again to use it.")
    }

    protected void forgetChosen() {
        int index = chosen
        Marks marks = correct.marks[index]
        List points = marks.points, unedited = marks.unedited
        String typed = correct.typed(index)
        correct.forget(index)
        window.toFront()
        undoing.clear()
        undoing.push {
            if (typed) {
                correct.saveTyped(index, typed)
                marks.unedited = unedited
            }
            marks.points = points
            show(index)
        }
        window.say("${names([index])} has the model's count again. " +
            (typed ? "Undo brings the typed $typed back." : 'Undo brings your marks back, to be saved.'))
    }

    /** Also when the image was closed. That comes back if the marks are neither saved nor given up. */
    protected void close() {
        boolean settled = false
        try {
            settled = !correct.edited || askToSave()
        } finally {
            if (!settled && !image.window) {
                image.show()
                choose(chosen, meant)
                zoom()
            }
        }
        if (!settled) return
        View.now { marker.close() }
        window.dispose()
        keeper.close()
        if (!image.window) return
        correct.showEvidence()
        if (selection && !image.roi) image.roi = selection
    }

    private boolean askToSave() {
        def dialog = new YesNoCancelDialog(window.frame, 'KC Correct',
            Form.wrap("Save your changes to the marks of ${names(correct.edited)}?"))
        if (dialog.yesPressed()) save()
        !dialog.cancelPressed()
    }

    protected String names(List<Integer> some) {
        some.size() > 1 ? "${some.size()} regions" : correct.answers[some[0]].row.ROI
    }
}
