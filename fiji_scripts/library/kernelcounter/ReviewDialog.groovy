package kernelcounter

import ij.IJ
import ij.ImagePlus
import ij.gui.NonBlockingGenericDialog
import java.awt.Font
import java.awt.Label
import java.awt.Rectangle

/** One region of KC Review: its window with the marks to correct, and the dialog beside it. */
class ReviewDialog {
    /** In pixels, about. */
    private static final int WIDTH = 560

    private final Form form
    private final Preview preview
    private final Map row
    private final String title
    private final List<Map> fields
    private Label tally

    /** `row` is the region's in the table "KC Review". */
    ReviewDialog(Form form, Preview preview, Map row, String title) {
        this.form = form
        this.preview = preview
        this.row = row
        this.title = title
        fields = [[key: 'count', label: 'Total (12) or range (10-14), in place of the marks'],
            Fields.CONFIDENCE + [initial: preview.about.confidence]]
    }

    /** For a counted region rather than a label. If it is `correctable`, its count can be replaced too. */
    void addResultFields(String animal, boolean correctable) {
        fields << Fields.ANIMAL + [initial: animal]
        if (correctable) fields << [key: 'checked', kind: 'flag', initial: 'true', label: 'Use it in the results too']
    }

    /** Ask until `save` takes the options that were entered, or the region is skipped. Throws Canceled. */
    void until(Closure save) {
        Map typed = [:]
        try {
            while ((typed = ask(typed)) != null) {
                try {
                    Map entered = typed + cells(typed.count)
                    if (!confirmed(entered)) continue
                    save(entered)
                    return
                } catch (Failure e) {
                    IJ.showMessage(form.command, Form.wrap(e.message))
                }
            }
        } finally {
            preview.close()
        }
    }

    /** What the user typed, or null to skip the region. */
    private Map ask(Map before) {
        ImagePlus view = preview.show(title)
        Rectangle place = View.fit(view, preview.marks.outline.bounds, WIDTH)
        def dialog = new NonBlockingGenericDialog("$title: your count")
        dialog.enableYesNoCancel('Save', 'Skip')
        dialog.cancelLabel = 'Stop'
        dialog.setLocation(place.@x + place.@width + 4, place.@y)
        dialog.addMessage(Form.wrap("$row.Image${row.ROI ? ', ' + row.ROI : ''}\n$row.Why", 70))
        dialog.addMessage(tallyText().padRight(50), new Font(Font.SANS_SERIF, Font.BOLD, 14))
        tally = dialog.message
        String start = preview.about.whose ? "The rings are $preview.about.whose. " : ''
        Map help = [note: Form.wrap(start + 'Click a cell to mark it, or a ring to remove it. ' +
            'Save puts the count in the training folder.', 70)]
        new Marker(view, [preview.marks]).withCloseable { Marker marker ->
            marker.edited = { changed, undo -> tally.text = tallyText() }
            marker.missed = { IJ.showStatus('That is outside the region.') }
            Map typed = Form.show(dialog, [help] + fields.collect {
                it + [memory: false] + (before.containsKey(it.key) ? [initial: before[it.key] as String] : [:])
            })
            dialog.wasOKed() ? typed : null
        }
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
