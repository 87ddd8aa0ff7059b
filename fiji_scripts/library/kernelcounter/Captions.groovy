package kernelcounter

import groovy.transform.CompileStatic
import ij.gui.ImageCanvas
import ij.gui.Roi
import java.awt.BasicStroke
import java.awt.Color
import java.awt.Font
import java.awt.FontMetrics
import java.awt.Graphics
import java.awt.Graphics2D
import java.awt.Rectangle
import java.awt.RenderingHints
import java.awt.Shape
import java.awt.geom.AffineTransform
import java.awt.geom.Ellipse2D
import java.awt.geom.Path2D
import java.awt.geom.PathIterator
import java.awt.geom.Point2D
import java.awt.image.BufferedImage
import java.awt.image.DataBufferInt

/**
 * An overlay's text, which keeps its size on the screen at any zoom.
 *
 * It is placed anew each time it is drawn, where it covers no mark, outline or other text. If there is no such
 * place, a shorter wording is tried, and then it is left out. Where regions lie in one another, a caption also has its
 * region's name, and a line to its outline.
 */
@CompileStatic
class Captions extends Roi {
    private static final Font FONT = new Font(Font.SANS_SERIF, Font.BOLD, 12)
    private static final Color BACKGROUND = new Color(0, 0, 0, 175)
    /** In screen pixels: around the text, and the side of a square in the map of what is covered. */
    private static final int PAD = 3, GRAIN = 2
    /** How far from a mark its cell may reach: in the image's pixels, and at least on the screen. Judgements. */
    private static final int CELL_RADIUS = 12, LEAST_RADIUS = 5
    /** In screen pixels: between the places that are tried along an edge. */
    private static final int SLIDE = 16
    /** In screen pixels: the least and the greatest length of the line from a caption to its outline. */
    private static final int TIE = 10, LONGEST_TIE = 150

    /** Each caption's wordings, longest first. */
    final List<List<String>> wordings = []

    /** The pairs of a region and its answer that it was made of. */
    List<List> counted = []

    private final List<Shape> outlines = []
    private final List<String> names = []
    private final List<Color> colours = []
    private final List<float[]> across = [], down = []
    private int legendLines

    Captions() {
        super(0, 0, 1, 1)
        // It is saved with the image as a mere rectangle, which must not show.
        setStrokeColor(new Color(0, 0, 0, 0))
    }

    /** Caption a `region`, or the whole image if it is null. */
    void add(Roi region, List<? extends CharSequence> texts, Color colour, String name = '') {
        names.add(name)
        outlines.add(region == null ? (Shape) null : MarksDrawing.shapeOf(region))
        wordings.add(texts.collect { it.toString() })
        colours.add(colour)
    }

    /** Add a line near the window's bottom. These come after all the regions. */
    void addLegend(String text, Color colour) {
        add(null, [text], colour)
        legendLines++
    }

    /** Keep off the cells at these places. */
    void avoid(float[] x, float[] y) {
        across.add(x)
        down.add(y)
    }

    @Override
    void draw(Graphics graphics) {
        ImageCanvas canvas = getImage()?.getCanvas()
        if (canvas == null) return
        Graphics2D g = (Graphics2D) graphics.create()
        g.setFont(FONT)
        g.setRenderingHint(RenderingHints.KEY_TEXT_ANTIALIASING, RenderingHints.VALUE_TEXT_ANTIALIAS_ON)
        FontMetrics metrics = g.getFontMetrics()
        for (Placed placed : layOut(canvas, metrics)) {
            Rectangle box = placed.box
            if (placed.anchor != null) tie(g, box, placed.anchor, placed.colour)
            g.setColor(BACKGROUND)
            g.fillRoundRect(box.@x, box.@y, box.@width, box.@height, 6, 6)
            g.setColor(placed.colour)
            g.drawString(placed.text, box.@x + PAD, box.@y + 1 + metrics.getAscent())
        }
        g.dispose()
    }

    /** The captions that fit on `canvas` as it is now zoomed. */
    List<Placed> layOut(ImageCanvas canvas, FontMetrics metrics = canvas.getFontMetrics(FONT)) {
        AffineTransform toScreen = MarksDrawing.toScreen(canvas)
        Rectangle screen = toScreen.createTransformedShape(canvas.getSrcRect()).getBounds()
        List<Shape> shapes = outlines.collect { Shape it ->
            it == null ? (Shape) null : toScreen.createTransformedShape(it)
        }
        BufferedImage covered = coveredMap(screen, toScreen, shapes)
        Graphics2D pen = covered.createGraphics()
        pen.scale(1d / GRAIN, 1d / GRAIN)
        List<Placed> found = []
        for (int i = 0; i < shapes.size(); i++) {
            if (shapes[i] != null && !shapes[i].intersects(screen)) continue
            Rectangle around = shapes[i] == null ? screen : shapes[i].getBounds().intersection(screen)
            boolean legend = i >= shapes.size() - legendLines
            boolean nested = isNested(shapes, i)
            for (String text : nested ? wordings[i].collect { names[i] + ': ' + it } + wordings[i] : wordings[i]) {
                int width = metrics.stringWidth(text) + 2 * PAD, height = metrics.getHeight() + 2
                List<Rectangle> tried = places(around, width, height, legend, nested ? TIE : 2 * GRAIN)
                if (nested) tried += placesBeside(around, width, height)
                Rectangle box = tried.find { Rectangle it ->
                    screen.contains(it) && isFree(covered, it) && isOwn(it, shapes, i)
                }
                if (box == null) continue
                pen.fill(box)
                Point2D anchor = nested ? nearest(shapes[i], box) : null
                if (anchor != null && !screen.contains(anchor)) anchor = null
                found.add(new Placed(text: text, box: box, colour: colours[i], anchor: anchor))
                break
            }
        }
        pen.dispose()
        found
    }

    private BufferedImage coveredMap(Rectangle screen, AffineTransform toScreen, List<Shape> shapes) {
        BufferedImage map = new BufferedImage((int) (screen.@width / GRAIN) + 1, (int) (screen.@height / GRAIN) + 1,
            BufferedImage.TYPE_INT_RGB)
        Graphics2D pen = map.createGraphics()
        pen.scale(1d / GRAIN, 1d / GRAIN)
        pen.setStroke(new BasicStroke((float) GRAIN))
        for (Shape shape : shapes) if (shape != null) pen.draw(shape)
        // ImageJ's sketch of the part that is shown, in the corner of a zoomed window.
        pen.fillRect(0, 0, 80, 80)
        double zoom = toScreen.getScaleX()
        int radius = (int) Math.max((double) LEAST_RADIUS, CELL_RADIUS * zoom)
        for (int set = 0; set < across.size(); set++) {
            float[] x = across[set], y = down[set]
            for (int i = 0; i < x.length; i++) {
                int left = (int) ((x[i] + 0.5d) * zoom + toScreen.getTranslateX()) - radius
                int top = (int) ((y[i] + 0.5d) * zoom + toScreen.getTranslateY()) - radius
                if (screen.intersects(left, top, 2 * radius, 2 * radius)) {
                    pen.fillRect(left, top, 2 * radius, 2 * radius)
                }
            }
        }
        pen.dispose()
        map
    }

    /** Where a caption could go, best first: along the top and bottom of `around`, outside it and then inside. */
    private static List<Rectangle> places(Rectangle around, int width, int height, boolean legend, int gap) {
        int top = around.@y, bottom = around.@y + around.@height
        int middle = top + Math.floorDiv(around.@height - height, 2)
        List<Integer> rows = legend ? (1..4).collect { int line -> bottom - line * (height + gap) }
            : [top - height - gap, bottom + gap, top + gap, bottom - height - gap, middle]
        List<Rectangle> places = []
        for (int y : rows) {
            for (int x = 0; x <= Math.max(0, around.@width - width); x += SLIDE) {
                places.add(new Rectangle(around.@x + x, y, width, height))
            }
        }
        places
    }

    /** Where else a caption that is tied to its outline could go: ever further to the right and left. */
    private static List<Rectangle> placesBeside(Rectangle around, int width, int height) {
        int y = around.@y + Math.floorDiv(around.@height - height, 2)
        List<Rectangle> places = []
        for (int gap = TIE; gap <= LONGEST_TIE; gap += SLIDE) {
            places.add(new Rectangle(around.@x + around.@width + gap, y, width, height))
            places.add(new Rectangle(around.@x - gap - width, y, width, height))
        }
        places
    }

    /** Whether any region but those around its `own` is clear of `box`; otherwise it would pass for that one's. */
    protected static boolean isOwn(Rectangle box, List<Shape> shapes, int own) {
        double x = box.getCenterX(), y = box.getCenterY()
        if (shapes[own] == null) return true
        Rectangle bounds = shapes[own].getBounds()
        boolean inside = shapes[own].contains(x, y)
        !shapes.any { Shape it ->
            it != null && it.contains(x, y) && !it.getBounds().contains(bounds) &&
                (!inside || bounds.contains(it.getBounds()))
        }
    }

    /** Whether the middle of the region `own` is in another, or another's is in it. */
    private static boolean isNested(List<Shape> shapes, int own) {
        Shape shape = shapes[own]
        if (shape == null) return false
        Rectangle bounds = shape.getBounds()
        for (Shape other : shapes) {
            if (other == null || other.is(shape) || !other.getBounds().intersects(bounds)) continue
            if (other.contains(bounds.getCenterX(), bounds.getCenterY()) ||
                shape.contains(other.getBounds().getCenterX(), other.getBounds().getCenterY())) return true
        }
        false
    }

    /** The point of `outline` that is nearest the middle of `box`. */
    private static Point2D nearest(Shape outline, Rectangle box) {
        Point2D middle = new Point2D.Double(box.getCenterX(), box.getCenterY()), best = null
        double[] to = new double[6], from = null, start = null
        for (PathIterator path = outline.getPathIterator(null, 1d); !path.isDone(); path.next()) {
            int kind = path.currentSegment(to)
            double[] end = kind == PathIterator.SEG_CLOSE ? start : Arrays.copyOf(to, 2)
            if (kind == PathIterator.SEG_MOVETO) from = start = end
            double dx = end[0] - from[0], dy = end[1] - from[1]
            double along = (middle.getX() - from[0]) * dx + (middle.getY() - from[1]) * dy
            along = Math.max(0d, Math.min(1d, along / (dx * dx + dy * dy + 1e-9d)))
            Point2D point = new Point2D.Double(from[0] + along * dx, from[1] + along * dy)
            if (best == null || point.distance(middle) < best.distance(middle)) best = point
            from = end
        }
        best
    }

    /** Draw a line from the edge of `box` to a dot at `anchor`. */
    private static void tie(Graphics2D g, Rectangle box, Point2D anchor, Color colour) {
        double x = anchor.getX(), y = anchor.getY()
        Path2D line = new Path2D.Double(new Ellipse2D.Double(x - 1.5d, y - 1.5d, 3d, 3d))
        line.moveTo(x, y)
        line.lineTo(Math.max(box.getMinX(), Math.min(x, box.getMaxX())),
            Math.max(box.getMinY(), Math.min(y, box.getMaxY())))
        Rings.stroke(g, line, colour, 2f)
    }

    protected static boolean isFree(BufferedImage covered, Rectangle box) {
        int[] map = ((DataBufferInt) covered.getRaster().getDataBuffer()).getData()
        for (int y = Math.floorDiv(box.@y, GRAIN); y * GRAIN < box.@y + box.@height; y++) {
            for (int x = Math.floorDiv(box.@x, GRAIN); x * GRAIN < box.@x + box.@width; x++) {
                if (map[y * covered.getWidth() + x] != 0) return false
            }
        }
        true
    }

    /** A caption, and its `box` on the screen. Any `anchor` is the point of its outline that it is tied to. */
    static class Placed {
        String text
        Rectangle box
        Point2D anchor
        Color colour
    }
}
