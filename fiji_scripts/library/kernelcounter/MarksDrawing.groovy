package kernelcounter

import groovy.transform.CompileStatic
import ij.gui.ImageCanvas
import ij.gui.Roi
import ij.gui.ShapeRoi
import java.awt.BasicStroke
import java.awt.Color
import java.awt.Graphics
import java.awt.Graphics2D
import java.awt.Rectangle
import java.awt.RenderingHints
import java.awt.Shape
import java.awt.geom.AffineTransform
import java.awt.geom.Ellipse2D

/** The outlines and marks that are being edited, as one element of an overlay. */
@CompileStatic
class MarksDrawing extends Roi {
    /** In screen pixels: a mark's ring at 100% or more, and at least. */
    static final double RADIUS = 6, LEAST_RADIUS = 2

    /** Under each line, so that it shows on any stain. */
    private static final Color RIM = new Color(0, 0, 0, 190)

    /** Boxes that are only shown: those that have been saved. */
    volatile List<Rectangle> done = []

    private final List<Marks> regions
    private final List<Shape> outlines

    MarksDrawing(List<Marks> regions) {
        super(0, 0, 1, 1)
        this.regions = regions
        outlines = regions.collect { Marks it -> shapeOf(it.outline) }
        setName(Evidence.NAME + ': editing')
        setStrokeColor(new Color(0, 0, 0, 0))
    }

    /** The outline of `roi` in the image's coordinates. */
    static Shape shapeOf(Roi roi) {
        ShapeRoi shape = roi instanceof ShapeRoi ? (ShapeRoi) roi : new ShapeRoi(roi)
        AffineTransform.getTranslateInstance(shape.getXBase(), shape.getYBase()).createTransformedShape(shape.getShape())
    }

    static AffineTransform toScreen(ImageCanvas canvas) {
        double zoom = canvas.getMagnification()
        Rectangle shown = canvas.getSrcRect()
        new AffineTransform(zoom, 0d, 0d, zoom, -shown.@x * zoom, -shown.@y * zoom)
    }

    /** The radius of a mark's ring at this `zoom`. */
    static double radius(double zoom) {
        Math.max(LEAST_RADIUS, RADIUS * Math.min(1d, Math.sqrt(zoom)))
    }

    @Override
    void draw(Graphics graphics) {
        ImageCanvas canvas = getImage()?.getCanvas()
        if (canvas == null) return
        Graphics2D g = (Graphics2D) graphics.create()
        g.setRenderingHint(RenderingHints.KEY_ANTIALIASING, RenderingHints.VALUE_ANTIALIAS_ON)
        AffineTransform toScreen = toScreen(canvas)
        for (Rectangle box : done) stroke(g, toScreen.createTransformedShape(box), Color.GREEN, 1.5f)
        for (Shape outline : outlines) stroke(g, toScreen.createTransformedShape(outline), Color.YELLOW, 1.5f)
        double radius = radius(canvas.getMagnification())
        double[] at = new double[2]
        for (Marks region : regions) {
            for (double[] point : region.points) {
                if (!canvas.getSrcRect().contains(point[0] + 0.5d, point[1] + 0.5d)) continue
                toScreen.transform([point[0] + 0.5d, point[1] + 0.5d] as double[], 0, at, 0, 1)
                Shape ring = new Ellipse2D.Double(at[0] - radius, at[1] - radius, 2 * radius, 2 * radius)
                stroke(g, ring, Evidence.DOTS, (float) (radius / 3))
            }
        }
        g.dispose()
    }

    private static void stroke(Graphics2D g, Shape shape, Color colour, float width) {
        g.setColor(RIM)
        g.setStroke(new BasicStroke((float) (width * 1.9f)))
        g.draw(shape)
        g.setColor(colour)
        g.setStroke(new BasicStroke(width))
        g.draw(shape)
    }
}
