package kernelcounter

import ij.gui.Roi
import ij.process.ImageProcessor
import java.awt.Rectangle
import java.awt.geom.Area

/** The marked cells of one region, while they are being edited. */
class Marks {
    final Roi outline
    /** Each is x, y and p, with 0, 0 at the centre of the image's first pixel. The list is replaced, never changed. */
    volatile List<double[]> points = []
    /** What `points` were when editing began, or when they were last saved. */
    List<double[]> unedited = points

    private final Rectangle bounds
    private final ImageProcessor mask

    Marks(Roi outline) {
        this.outline = outline
        bounds = outline.bounds
        mask = outline.mask
    }

    /** Begin anew from `some` places, each of which starts with x and y. They count as whole cells. */
    void startFrom(List<List> some) {
        points = unedited = some.collect { [it[0], it[1], 1] as double[] }
    }

    boolean isEdited() {
        !points.is(unedited)
    }

    int size() {
        points.size()
    }

    /** By the backend's rule: whether the pixel that holds the point is in the outline's mask. */
    boolean contains(double x, double y) {
        int column = Math.floor(x + 0.5d), row = Math.floor(y + 0.5d)
        bounds.contains(column, row) && (mask == null || mask.get(column - bounds.@x, row - bounds.@y) != 0)
    }

    /** In pixels. */
    double getArea() {
        Clicks.area(outline)
    }

    boolean overlaps(Marks other) {
        !new Area(MarksDrawing.shapeOf(outline)).tap { intersect(new Area(MarksDrawing.shapeOf(other.outline))) }.empty
    }

    /** The nearest mark within `reach` of a point, or null. */
    double[] near(double x, double y, double reach) {
        points.findAll { Math.hypot(it[0] - x, it[1] - y) <= reach }.min { Math.hypot(it[0] - x, it[1] - y) }
    }

    /** The `dots` option: from the region's corner at `left`, `top`, where every `step`-th pixel is shown. */
    String dots(int left = Math.max(0, bounds.@x), int top = Math.max(0, bounds.@y), int step = 1) {
        points.collect { double[] point ->
            List<Double> values = [(point[0] - left) * step, (point[1] - top) * step] +
                (point[2] == 1 ? [] : [point[2]])
            // Rounding down, since a mark that was rounded up could leave its pixel, and so the region.
            values.collect {
                BigDecimal.valueOf(Math.floor(it * 1e4 + 1e-6) as long, 4).stripTrailingZeros().toPlainString()
            }
                .join(',')
        }.join(' ')
    }

    /** Such as "1 cell". */
    static String cells(int number) {
        "$number cell${number == 1 ? '' : 's'}"
    }
}
