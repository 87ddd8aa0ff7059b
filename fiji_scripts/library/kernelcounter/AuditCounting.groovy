package kernelcounter

import ij.IJ
import ij.ImagePlus
import ij.gui.NonBlockingGenericDialog
import ij.gui.PointRoi
import ij.gui.Roi
import ij.io.Opener
import java.awt.Color
import java.awt.Rectangle

/** Step 2 of KC Audit: the boxes one by one. Each count is saved at once, and none can be skipped. */
class AuditCounting {
    /** The dialog's width in pixels, about. */
    private static final int WIDTH = 480

    private final Backend backend
    private final String command
    private final String audit

    AuditCounting(Backend backend, String command, String audit) {
        this.backend = backend
        this.command = command
        this.audit = audit
    }

    /** Save the `count` or the `dots` of a `box` in an `audit`. */
    static void save(Backend backend, Map options) {
        Map saved = backend.call('count_box', options)
        if (saved.outside) IJ.log("$options.box: clicks outside the green box, which were not counted: $saved.outside")
    }

    /** Go on from the first box that has no count. */
    void stepThrough() {
        List<Map> boxes = listed()
        int at = boxes.findIndexOf { it.count == null }
        if (at < 0 && IJ.showMessageWithCancel(command, 'Every box has a count. Look at them again?')) at = 0
        IJ.setTool('multipoint')
        try {
            while (at >= 0 && at < boxes.size()) {
                boolean forward = visit(boxes[at], "$command: box ${at + 1} of ${boxes.size()}", at > 0)
                at += forward ? 1 : -1
                boxes = listed()
            }
        } finally {
            int done = boxes.count { it.count != null }
            IJ.log("$done of ${boxes.size()} boxes are counted and saved. " + (done < boxes.size()
                ? "Choose $command again to go on." : 'Give the audit folder to KC Summary.'))
        }
    }

    private List<Map> listed() {
        backend.call('audit_boxes', [audit: audit]).boxes
    }

    /** Show a box until its count is saved (true), or the user goes back (false). Throws Canceled. */
    private boolean visit(Map box, String title, boolean hasEarlier) {
        ImagePlus view = new File(box.picture).file ? new Opener().openImage(box.picture) : null
        if (!view) throw new Failure("$box.picture is missing or damaged. Restore it from a copy.")
        view.title = box.name
        view.show()
        try {
            View.fit(view, new Rectangle(view.width, view.height), WIDTH)
            if (box.x) view.roi = new PointRoi(box.x as float[], box.y as float[]).tap { strokeColor = Color.YELLOW }
            String typed = box.count == null || box.x ? '' : (box.count as BigDecimal).stripTrailingZeros().toPlainString()
            while ((typed = ask(view, title, typed, hasEarlier)) != null) {
                try {
                    save(backend, [audit: audit, box: box.name, count: typed, dots: dots(view.roi)])
                    return true
                } catch (Failure e) {
                    IJ.showMessage(command, Form.wrap(e.message))
                }
            }
            false
        } finally {
            view.changes = false
            view.close()
        }
    }

    /** The count that was typed, which may be empty; or null to go back. */
    private static String ask(ImagePlus view, String title, String typed, boolean hasEarlier) {
        // A dialog that is made on a macro's thread answers itself from the macro's options, and is never shown.
        def dialog
        View.now { dialog = new NonBlockingGenericDialog(title) }
        if (hasEarlier) dialog.enableYesNoCancel('Next', 'Back')
        else dialog.setOKLabel('Next')
        dialog.cancelLabel = 'Stop'
        if (view.window) {
            dialog.setLocation((int) Math.min(view.window.x + view.window.width + 4, IJ.screenSize.width - WIDTH),
                (int) view.window.y)
        }
        Map entered = Form.show(dialog, [
            [note: Form.wrap('Click every cell whose centre is inside the green box; Alt-click removes a click. ' +
                'Or type their number, 0 if there are none.\nIf a box is hard, give your best count. ' +
                'You can stop, and go on later.', 55)],
            [key: 'count', label: 'Count (empty for the clicks)', memory: false, initial: typed],
        ])
        dialog.wasOKed() ? entered.count : null
    }

    /** The `dots` option for the clicks, of whichever counters: each is a cell. */
    private static String dots(Roi clicks) {
        if (clicks?.type != Roi.POINT) return ''
        def points = clicks.floatPolygon
        (0..<points.npoints).collect { int i ->
            String.format(Locale.ROOT, '%.2f,%.2f', points.xpoints[i], points.ypoints[i])
        }.join(' ')
    }
}
