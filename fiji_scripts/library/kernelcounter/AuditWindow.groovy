package kernelcounter

import ij.ImagePlus
import ij.WindowManager
import ij.gui.YesNoCancelDialog
import ij.macro.Interpreter
import ij.process.ImageProcessor
import java.awt.Font
import java.awt.Rectangle
import java.awt.event.KeyEvent
import java.util.concurrent.CountDownLatch
import javax.swing.JButton
import javax.swing.JLabel
import javax.swing.JTextField
import javax.swing.event.DocumentListener

/**
 * Step 2 of KC Audit: the boxes one by one, with KC Teach's clicks and keys. None can be skipped.
 *
 * It is blind, because the backend tells it nothing of a box's image or group, or of the model's count.
 */
class AuditWindow {
    private static volatile AuditWindow shown

    private final List<AuditBox> boxes
    private final Closure save
    private final SideWindow window = new SideWindow('KC Audit')
    private final JLabel place = SideWindow.label(' '), tally = SideWindow.label(' ', 1.6f, true)
    private final JTextField total = new JTextField()
    private final CountDownLatch closed = new CountDownLatch(1)
    private JButton back, undo
    private Marker marker
    private volatile AuditBox box

    private AuditWindow(List<AuditBox> boxes, Closure save) {
        this.boxes = boxes
        this.save = save
        layOut()
        window.refresh = { refresh() }
        window.closing = { stop() }
        window.unsaved = { boxes.any { it.unsaved } }
        window.key = { KeyEvent event -> pressed(event) }
        total.document.addDocumentListener({ event -> box?.total = total.text.trim() } as DocumentListener)
        window.pack()
    }

    /** Show `boxes` from the `first` on, and wait until the window is closed. `save` is given each one's answer. */
    static void stepThrough(List<AuditBox> boxes, AuditBox first, Closure save) {
        if (shown) {
            shown.window.toFront()
            throw new Failure('KC Audit is showing boxes already. Go on in that window, or press Stop there.')
        }
        AuditWindow counting
        View.now { counting = shown = new AuditWindow(boxes, save) }
        try {
            counting.open(first)
            View.now { counting.window.show() }
            counting.window.toFront()
            counting.closed.await()
        } finally {
            shown = null
            counting.dispose()
        }
    }

    private void layOut() {
        window.line(place)
        window.line(0, tally)
        window.line(2, SideWindow.text(4).tap {
            text = 'Click each cell whose centre is inside the green box. Click a ring to remove it. ' +
                'Type 0 if there are none. If a box is hard, give your best count.'
        })
        window.line(SideWindow.label('Or type the total'), total)
        JButton next = window.button('Save and next (Enter)', null) { saveAndNext() }
        next.font = place.font.deriveFont(Font.BOLD)
        window.frame.rootPane.defaultButton = next
        window.line(8, next)
        back = window.button('Back', 'See and change the box before this one') { open(boxes[boxes.indexOf(box) - 1]) }
        undo = window.button('Undo', 'Take back the last click (Z)') { undoClick() }
        window.line(back, undo, window.button('Stop', 'You can go on later') { stop() })
        window.line(window.message)
    }

    /** Show `next`. A box that is left keeps its clicks, saved or not. */
    protected void open(AuditBox next) {
        ImageProcessor pixels = next.picture()
        ImagePlus image = onScreen ? window.image : show(new ImagePlus(next.name, pixels))
        View.now {
            boolean placed = marker != null
            marker?.close()
            box = null
            total.text = next.total
            box = next
            image.setProcessor(next.name, pixels)
            window.image = image
            marker = new Marker(image, [next.marks])
            marker.paused = { window.busy }
            marker.missed = { window.say('That is outside the box. A cell counts if its centre is inside.') }
            marker.edited = { changed, Closure takeBack ->
                next.undoing.push(takeBack)
                window.say('')
                refresh()
            }
            View.fitBeside(image, new Rectangle(image.width, image.height), window.frame, placed)
            WindowManager.setCurrentWindow(image.window)
            refresh()
            window.toFront()
        }
    }

    protected void refresh() {
        if (!box || !closed.count) return
        place.text = "Box ${boxes.indexOf(box) + 1} of ${boxes.size()}"
        tally.text = window.slow ? SideWindow.WAIT : "${Marks.cells(box.marks.size())} marked"
        back.enabled = !box.is(boxes.first())
        undo.enabled = !box.undoing.empty
        if (onScreen) marker.refresh()
    }

    protected void saveAndNext() {
        if (!onScreen) {
            open(box)
            window.say('The picture had been closed. Nothing was saved, and nothing lost.')
            return
        }
        String done = saveOpen()
        if (box.is(boxes.last())) {
            closed.countDown()
        } else {
            open(boxes[boxes.indexOf(box) + 1])
            window.say(done)
        }
    }

    protected void undoClick() {
        box.undoing.poll()?.call()
    }

    /** Close, after asking about each box that has unsaved work. Half a box's cells must not pass for its count. */
    protected void stop() {
        for (AuditBox unsaved : boxes.findAll { it.unsaved }) {
            open(unsaved)
            String work = box.total ? "the total $box.total" : "${Marks.cells(box.marks.size())} marked"
            def dialog = new YesNoCancelDialog(window.frame, 'KC Audit', "$place.text has $work, and is not saved.\n" +
                'Save it only if you have counted all its cells.', 'Save', 'Discard')
            if (dialog.cancelPressed()) return
            if (dialog.yesPressed()) saveOpen()
        }
        closed.countDown()
    }

    /** Enter saves, Z undoes, and a total can be typed without leaving the picture. */
    protected boolean pressed(KeyEvent event) {
        if (event.keyCode == KeyEvent.VK_ENTER) {
            window.act { saveAndNext() }
        } else if (SideWindow.isUndo(event)) {
            window.act { undoClick() }
        } else {
            return window.typeInto(total, event, false)
        }
        true
    }

    protected void dispose() {
        View.now { marker?.close() }
        window.dispose()
        window.image?.changes = false
        window.image?.close()
    }

    protected boolean isOnScreen() {
        View.isOpen(window.image)
    }

    /** Save the open box. Says what was done. */
    private String saveOpen() {
        if (box.unsaved || !box.counted) save(box.answer())
        box.saved()
        "Saved box ${boxes.indexOf(box) + 1}: " +
            (box.marks.size() ? "${Marks.cells(box.marks.size())}." : "the total $box.total.")
    }

    /** `image` in a window, even under a macro in batch mode. */
    private static ImagePlus show(ImagePlus image) {
        Interpreter.tempShowMode = true
        try {
            image.show()
        } finally {
            Interpreter.tempShowMode = false
        }
        image
    }
}
