package kernelcounter

import ij.IJ
import ij.ImagePlus
import ij.Prefs
import ij.gui.Roi
import ij.gui.YesNoCancelDialog
import java.awt.event.KeyEvent
import java.awt.event.MouseAdapter
import java.awt.event.MouseEvent
import javax.swing.JButton
import javax.swing.JLabel
import javax.swing.JTable
import javax.swing.JTextField

/** The window of KC Correct. */
class CorrectWindow {
    private final Correct correct
    private final ImagePlus image
    private final SideWindow window = new SideWindow('KC Correct')
    private final JLabel tally = SideWindow.label(' ', 1.6f, true)
    private final JTable list = SideWindow.table(Region: 130, Saved: 55, Marked: 55, Checked: 90)
    private final JTextField animal = new JTextField()
    private final JButton undo, forget
    private final Marker marker
    private final Roi selection
    private final Deque<Closure> undoing = new ArrayDeque<>()

    CorrectWindow(Correct correct) {
        this.correct = correct
        image = window.image = correct.picture.image
        // The selection's own line and handles would hide marks, and a drag could move it.
        selection = image.roi?.isArea() ? image.roi : null
        if (selection) image.deleteRoi()
        Evidence.show(correct.picture, correct.answers, false)
        marker = new Marker(image, correct.marks)
        marker.paused = { window.busy }
        marker.missed = { window.say('That is outside the regions.') }
        marker.edited = { List<Marks> changed, Closure back ->
            undoing.push(back)
            if (!changed.contains(correct.marks[chosen])) choose(correct.marks.indexOf(changed[0]))
            window.say('')
            refresh()
        }
        animal.text = correct.options.animal
        undo = window.button('Undo', 'Take back the last click (Z)') { undoClick() }
        forget = window.button("Back to the model's", "Delete the chosen region's correction") { forgetChosen() }
        layOut()
        refresh()
        choose(0)
        window.pack()
        zoom(false)
        window.show()
        window.act { window.toFront() }
    }

    private void layOut() {
        window.line(tally)
        window.line(2, SideWindow.text(2).tap {
            text = 'Click a missed cell to mark it, or a ring to remove it. Drag to scroll, and press + or - to zoom.'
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
        window.key = { KeyEvent event ->
            Closure work = event.keyCode == KeyEvent.VK_ENTER ? { save() } : SideWindow.isUndo(event) ? { undoClick() }
                : null
            if (work) window.act(work)
            // Over the image, ImageJ would erase pixels.
            work || !SideWindow.isInText(event) && event.keyCode in [KeyEvent.VK_BACK_SPACE, KeyEvent.VK_DELETE]
        }
        list.addMouseListener(new MouseAdapter() {
            void mouseReleased(MouseEvent event) { refresh(); zoom() }
        })
    }

    protected int getChosen() {
        Math.max(0, list.selectedRow)
    }

    protected void choose(int index) {
        list.setRowSelectionInterval(index, index)
        list.scrollRectToVisible(list.getCellRect(index, 0, true))
    }

    protected void zoom(boolean placed = true) {
        View.fitBeside(image, correct.marks[chosen].outline.bounds, window.frame, placed)
        window.toFront()
    }

    protected void refresh() {
        SideWindow.fill(list, [correct.answers, correct.marks].transpose().collect { Map answer, Marks marks ->
            [answer.row.ROI, String.format(Locale.ROOT, answer.row.Checked ? '%.0f' : '%.1f',
                answer.row.Count as double),
                marks.size(), marks.edited ? 'not saved' : answer.row.Checked]
        })
        tally.text = "${Marks.cells(correct.marks[chosen].size())} marked"
        undo.enabled = !undoing.empty
        forget.enabled = correct.answers[chosen].row.with { it.Checked || it.Flag.contains('correction not used') }
        marker.refresh()
    }

    protected void undoClick() {
        undoing.poll()?.call()
    }

    /** Save the regions that were edited; or, if none was, the chosen one as it is. Returns their indices. */
    protected List<Integer> save() {
        if (!image.window) throw new Failure("$image.title was closed, so its marks cannot be saved.")
        List<Integer> some = correct.marks.findIndexValues { it.edited }*.intValue() ?: [chosen]
        List<String> warnings = some.collectMany { correct.save(it) }
        undoing.clear()
        window.toFront()
        window.say(warnings ? warnings[0] : "Saved ${names(some)}. The results now have your count.", !warnings.empty)
        some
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
        List before = correct.marks[index].points
        correct.forget(index)
        window.toFront()
        undoing.clear()
        undoing.push { correct.marks[index].points = before }
        window.say("${names([index])} has the model's count again. Undo brings your marks back, to be saved.")
    }

    protected void close() {
        if (image.window && correct.marks.any { it.edited }) {
            def dialog = new YesNoCancelDialog(window.frame, 'KC Correct', 'Save your changes to the marks?')
            if (dialog.cancelPressed()) return
            if (dialog.yesPressed()) save()
        }
        View.now { marker.close() }
        window.dispose()
        if (!image.window) return
        correct.showEvidence()
        if (selection && !image.roi) image.roi = selection
    }

    private String names(List<Integer> some) {
        some.size() > 1 ? "${some.size()} regions" : correct.answers[some[0]].row.ROI
    }
}
