package kernelcounter

import ij.IJ
import ij.gui.NonBlockingGenericDialog
import ij.gui.YesNoCancelDialog
import java.awt.Component
import java.awt.EventQueue
import java.awt.Font
import java.awt.KeyEventDispatcher
import java.awt.KeyboardFocusManager
import java.awt.Label
import java.awt.TextField
import java.awt.Window
import java.awt.event.KeyEvent
import javax.swing.SwingUtilities

/** One region of KC Review: its window with the marks to correct, and the dialog beside it. */
class ReviewDialog {
    /** In pixels, about. */
    private static final int WIDTH = 560

    private final Form form
    private final Preview preview
    private final Map row
    private final String title
    private final List<Map> fields
    private final ReviewImage view
    private volatile NonBlockingGenericDialog dialog
    private volatile Window guard
    private Label tally
    private TextField totalField
    /** Whether the key that last went down was meant for the marks. */
    private boolean taken

    /** `row` is the region's in the table "KC Review". */
    ReviewDialog(Form form, Preview preview, Map row, String title) {
        this.form = form
        this.preview = preview
        this.row = row
        this.title = title
        view = new ReviewImage(preview, title, WIDTH)
        fields = [[key: 'count', label: 'Total or range (low-high), in place of the marks'],
            Fields.CONFIDENCE + [initial: preview.about.confidence]]
    }

    /** For a counted region rather than a label. If it is `correctable`, its count can be replaced too. */
    void addResultFields(String animal, boolean correctable) {
        fields << Fields.ANIMAL + [initial: animal]
        if (correctable) fields << [key: 'checked', kind: 'flag', initial: 'true', label: 'Use it in the results too']
    }

    /** Ask until `save` takes the options that were entered, or the region is skipped. Throws Canceled. */
    void until(Closure save) {
        view.paused = { !dialog?.showing }
        view.changed = { tally.text = tallyText() }
        KeyEventDispatcher keys = { KeyEvent event -> dispatch(event) }
        KeyboardFocusManager.currentKeyboardFocusManager.addKeyEventDispatcher(keys)
        guard = Quitting.guard { mayQuit() }
        try {
            Map typed = [:]
            boolean settled = false
            while (!settled) {
                typed = ask(typed)
                settled = dialog.wasOKed() ? saved(typed, save) : mayLeave(typed, save)
            }
            if (dialog.wasCanceled()) throw new Canceled()
        } finally {
            guard = null
            KeyboardFocusManager.currentKeyboardFocusManager.removeKeyEventDispatcher(keys)
            view.close()
        }
    }

    /** What the user typed, whichever way they left the dialog. */
    private Map ask(Map before) {
        view.show()
        def next = new NonBlockingGenericDialog("$title: your count")
        next.enableYesNoCancel('Save', 'Skip')
        next.cancelLabel = 'Stop'
        next.setLocation(view.place.@x + view.place.@width + 4, view.place.@y)
        next.addMessage(Form.wrap("$row.Image${row.ROI ? ', ' + row.ROI : ''}\n$row.Why", 70))
        next.addMessage(tallyText().padRight(50), new Font(Font.SANS_SERIF, Font.BOLD, 14))
        tally = next.message
        String start = preview.about.whose ? "The rings are $preview.about.whose. " : ''
        Map help = [note: Form.wrap(start + 'Click a cell to mark it, or a ring to remove it. ' +
            'Z undoes; + and - zoom. Save puts the count in the training folder.', 70)]
        Closure<Map> read = Form.addAll(next, [help] + fields.collect {
            it + [memory: false] + (before.containsKey(it.key) ? [initial: before[it.key] as String] : [:])
        })
        totalField = next.stringFields.firstElement()
        dialog = next
        next.showDialog()
        IJ.resetEscape()
        read()
    }

    /** Whether `save` took the count. If not, the user has been told why, or has said no. */
    private boolean saved(Map typed, Closure save) {
        try {
            Map entered = typed + cells(typed.count)
            if (!confirmed(entered)) return false
            save(entered)
            true
        } catch (Failure e) {
            IJ.showMessage(form.command, Form.wrap(e.message))
            false
        }
    }

    /** After Skip or Stop: whether the count, if there is a new one, has been saved or given up. */
    private boolean mayLeave(Map typed, Closure save) {
        if (!unsaved) return true
        String what = preview.marks.edited ? 'your changes to the marks of' : "the total $typed.count for"
        def question = new YesNoCancelDialog(IJ.instance, form.command,
            Form.wrap("Save $what ${row.ROI ?: row.Image}?"))
        IJ.resetEscape()
        question.yesPressed() ? saved(typed, save) : !question.cancelPressed()
    }

    protected boolean isUnsaved() {
        preview.marks.edited || totalField?.text?.trim()
    }

    /** Fiji holds a lock that saving needs. So it is refused, and the review is stopped, which asks. */
    protected boolean mayQuit() {
        if (!guard || !unsaved) return true
        EventQueue.invokeLater { if (dialog.showing) dialog.windowClosing(null) }
        false
    }

    /** Z undoes, and + and - zoom. So they do in the total, which has the keys at first, but for a range's dash. */
    protected boolean dispatch(KeyEvent event) {
        Component part = event.component
        Window window = part instanceof Window ? part : SwingUtilities.getWindowAncestor(part)
        boolean overImage = window.is(view.image?.window)
        if (!dialog?.showing || !overImage && !window.is(dialog)) return false
        if (part instanceof TextField && !part.is(totalField)) return false
        if (event.getID() == KeyEvent.KEY_PRESSED) {
            String key = event.keyChar
            boolean undo = event.keyCode == KeyEvent.VK_Z
            boolean zoom = !overImage && (key in ['+', '='] || key == '-' && !(part.is(totalField) && totalField.text))
            if (undo) view.undo()
            if (zoom) View.zoomStep(view.image, key != '-')
            // Over the image, ImageJ would erase pixels.
            taken = undo || zoom || overImage && event.keyCode in [KeyEvent.VK_BACK_SPACE, KeyEvent.VK_DELETE]
        }
        taken && event.getID() != KeyEvent.KEY_RELEASED
    }

    protected String tallyText() {
        "${Marks.cells(preview.marks.size())} marked" +
            (preview.about.label ? "; the label is $preview.about.label" : '')
    }

    /** The options for the marks, unless a `total` was typed. */
    private Map cells(String total) {
        Marks marks = preview.marks
        if (total && marks.edited && marks.size() && total != marks.size() as String) {
            throw new Failure("You marked ${Marks.cells(marks.size())}, and typed $total. " +
                'Empty the total, or make the two agree.')
        }
        Map cells = total && !(marks.edited && marks.size()) ? [:]
            : marks.size() ? [count: '', dots: preview.dots()] : [count: marks.edited ? '0' : '']
        cells + [from_marks: preview.about.from_marks]
    }

    /** Marks replace a number that they did not come from only if the user says so. */
    private boolean confirmed(Map entered) {
        int marked = preview.marks.size()
        boolean replacesTyped = preview.about.typed && preview.about.typed != marked as String
        boolean incomplete = !preview.about.whose && !preview.about.label && marked < row.Count / 2
        if (!entered.dots || !(replacesTyped || incomplete)) return true
        String other = replacesTyped ? "The label is $preview.about.label"
            : "The model counts ${Math.round(row.Count as double)}"
        IJ.showMessageWithCancel(form.command, "$other, and the marks are $marked.\nIs every cell marked?")
    }
}
