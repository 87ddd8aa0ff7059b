package kernelcounter

import groovy.transform.CompileStatic
import ij.gui.ImageCanvas
import ij.gui.Roi
import ij.gui.ShapeRoi
import java.awt.Color
import java.awt.Graphics
import java.awt.Graphics2D
import java.awt.Rectangle
import java.awt.Shape
import java.awt.geom.AffineTransform

/** The outlines and marks that are being edited, as one element of an overlay. */
@CompileStatic
class MarksDrawing extends Roi {
    /** Outlines that are only shown. */
    volatile List<? extends Shape> others = []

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
        AffineTransform moved = AffineTransform.getTranslateInstance(shape.getXBase(), shape.getYBase())
        moved.createTransformedShape(shape.getShape())
    }

    static AffineTransform toScreen(ImageCanvas canvas) {
        double zoom = canvas.getMagnification()
        Rectangle shown = canvas.getSrcRect()
        new AffineTransform(zoom, 0d, 0d, zoom, -shown.@x * zoom, -shown.@y * zoom)
    }

    @Override
    void draw(Graphics graphics) {
        ImageCanvas canvas = getImage()?.getCanvas()
        if (canvas == null) return
        Graphics2D g = (Graphics2D) graphics.create()
        AffineTransform toScreen = toScreen(canvas)
        for (Shape other : others) Rings.stroke(g, toScreen.createTransformedShape(other), Color.GREEN, 1.5f)
        for (Shape outline : outlines) Rings.stroke(g, toScreen.createTransformedShape(outline), Color.YELLOW, 3f)
        for (Marks region : regions) {
            List<double[]> points = region.points
            Rings.paint(g, canvas, points.collect { it[0] } as float[], points.collect { it[1] } as float[],
                points.size())
        }
        g.dispose()
    }
}
