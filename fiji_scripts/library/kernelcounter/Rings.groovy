package kernelcounter

import groovy.transform.CompileStatic
import ij.gui.ImageCanvas
import ij.gui.PointRoi
import java.awt.BasicStroke
import java.awt.Color
import java.awt.Graphics
import java.awt.Graphics2D
import java.awt.Rectangle
import java.awt.RenderingHints
import java.awt.Shape
import java.awt.geom.Ellipse2D
import java.awt.image.BufferedImage

/** Marked cells in an overlay. They are saved as ordinary points, but drawn as rings that show on any stain. */
@CompileStatic
class Rings extends PointRoi {
    /** In screen pixels: a ring at 100% or more, and at least. */
    private static final double RADIUS = 6, LEAST_RADIUS = 2
    private static final Color RIM = new Color(0, 0, 0, 190)

    Rings(float[] x, float[] y) {
        super(x, y)
    }

    @Override
    void draw(Graphics graphics) {
        ImageCanvas canvas = getImage()?.getCanvas()
        if (canvas == null || !getImage().getOverlay()?.toArray()?.any { it.is(this) }) super.draw(graphics)
        else paint(graphics, canvas, getFloatPolygon().xpoints, getFloatPolygon().ypoints, size())
    }

    /** The radius of a ring at this `zoom`. */
    static double radius(double zoom) {
        Math.max(LEAST_RADIUS, RADIUS * Math.min(1d, Math.sqrt(zoom)))
    }

    /** Draw a ring at the first `number` of these places. One is drawn and then copied, which is far quicker. */
    static void paint(Graphics graphics, ImageCanvas canvas, float[] x, float[] y, int number) {
        double zoom = canvas.getMagnification(), radius = radius(zoom)
        int half = (int) Math.ceil(1.5 * radius)
        BufferedImage ring = new BufferedImage(2 * half, 2 * half, BufferedImage.TYPE_INT_ARGB)
        Graphics2D pen = ring.createGraphics()
        stroke(pen, new Ellipse2D.Double(half - radius, half - radius, 2 * radius, 2 * radius), Evidence.DOTS,
            (float) Math.max(1.5d, radius / 3))
        pen.dispose()
        Rectangle shown = canvas.getSrcRect()
        for (int i = 0; i < number; i++) {
            if (!shown.contains(x[i] + 0.5d, y[i] + 0.5d)) continue
            graphics.drawImage(ring, (int) Math.round((x[i] + 0.5d - shown.@x) * zoom) - half,
                (int) Math.round((y[i] + 0.5d - shown.@y) * zoom) - half, null)
        }
    }

    /** Draw `shape` over a darker, wider line. */
    static void stroke(Graphics2D pen, Shape shape, Color colour, float width) {
        pen.setRenderingHint(RenderingHints.KEY_ANTIALIASING, RenderingHints.VALUE_ANTIALIAS_ON)
        pen.setColor(RIM)
        pen.setStroke(new BasicStroke((float) (width + 1.6f)))
        pen.draw(shape)
        pen.setColor(colour)
        pen.setStroke(new BasicStroke(width))
        pen.draw(shape)
    }
}
