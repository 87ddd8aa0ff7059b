package kernelcounter

import ij.gui.Roi
import ij.io.Opener
import ij.process.ImageProcessor
import java.awt.Rectangle

/** One box of an audit, with what the expert has clicked or typed in it. See the backend's task `audit_boxes`. */
class AuditBox {
    /** In pixels of the picture: how far inside the box's edge a click is kept, so that no rounding puts it out. */
    private static final double INSET = 0.001

    final String name
    final Marks marks
    /** How to take back each click, the latest first. */
    final Deque<Closure> undoing = new ArrayDeque<>()
    /** What is typed as its total. */
    volatile String total
    /** Whether boxes.csv has a count of it. */
    boolean counted

    private final String path
    private final List<Double> edges
    private String savedTotal

    AuditBox(Map listed) {
        name = listed.name
        path = listed.picture
        edges = listed.edges*.doubleValue()
        def (int left, int top, int right, int bottom) = edges.collect { Math.rint(it) as int }
        marks = new Inside(new Rectangle(left, top, Math.max(1, right - left), Math.max(1, bottom - top)))
        marks.startFrom([listed.x, listed.y].transpose())
        counted = listed.count != null
        total = savedTotal = !counted || listed.x ? ''
            : (listed.count as BigDecimal).stripTrailingZeros().toPlainString()
    }

    ImageProcessor picture() {
        ImageProcessor pixels = new File(path).file ? new Opener().openImage(path)?.getProcessor() : null
        if (!pixels) throw new Failure("$path is missing or damaged. Restore it from a copy.")
        pixels
    }

    boolean isUnsaved() {
        marks.edited && (marks.size() || counted) || total != savedTotal
    }

    /** Its options for the task `count_box`. Each ring counts, even on a pixel that the box only partly covers. */
    Map answer() {
        Closure<Double> within = { double place, int axis ->
            Math.max(edges[axis] + INSET, Math.min(place + 0.5d, edges[axis + 2] - INSET)) - 0.5d
        }
        [box: name, count: total, dots: marks.points.collect {
            String.format(Locale.ROOT, '%.4f,%.4f', within(it[0], 0), within(it[1], 1))
        }.join(' ')]
    }

    /** After its `answer` has been saved. */
    void saved() {
        counted = true
        savedTotal = total
        marks.unedited = marks.points
    }

    /**
     * The marks on the `pixels` that the picture's green line surrounds. Their own outline lies off the picture:
     * drawn on the edge, it would hide a strip of the box, and the cells there would be left out.
     */
    private static class Inside extends Marks {
        private final Rectangle pixels

        Inside(Rectangle pixels) {
            super(new Roi(-1000, -1000, 1, 1))
            this.pixels = pixels
        }

        @Override
        boolean contains(double x, double y) {
            pixels.contains(x + 0.5d, y + 0.5d)
        }
    }
}
