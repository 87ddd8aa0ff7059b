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
import java.awt.image.BufferedImage
import java.awt.image.DataBufferInt

/**
 * An overlay's text, which keeps its size on the screen at any zoom.
 *
 * It is placed anew each time it is drawn, where it covers no mark, outline or other text. If there is no such
 * place, a shorter wording is tried, and then it is left out.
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

    /** Each caption's wordings, longest first. */
    final List<List<String>> wordings = []

    private final List<Shape> outlines = []
    private final List<Color> colours = []
    private final List<float[]> across = [], down = []
    private int legendLines

    Captions() {
        super(0, 0, 1, 1)
        // It is saved with the image as a mere rectangle, which must not show.
        setStrokeColor(new Color(0, 0, 0, 0))
    }

    /** Caption a `region`, or the whole image if it is null. */
    void add(Roi region, List<? extends CharSequence> texts, Color colour) {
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
            for (String text : wordings[i]) {
                Rectangle box = places(around, metrics.stringWidth(text) + 2 * PAD, metrics.getHeight() + 2, legend)
                    .find { Rectangle it -> screen.contains(it) && isFree(covered, it) && isOwn(it, shapes, i) }
                if (box == null) continue
                pen.fill(box)
                found.add(new Placed(text: text, box: box, colour: colours[i]))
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
    private static List<Rectangle> places(Rectangle around, int width, int height, boolean legend) {
        int top = around.@y, bottom = around.@y + around.@height, gap = 2 * GRAIN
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

    /** Whether `box` is in no other region, or is in its own too; otherwise it would pass for that one's. */
    protected static boolean isOwn(Rectangle box, List<Shape> shapes, int own) {
        double x = box.getCenterX(), y = box.getCenterY()
        if (shapes[own] == null || shapes[own].contains(x, y)) return true
        Rectangle bounds = shapes[own].getBounds()
        !shapes.any { Shape it -> it != null && it.contains(x, y) && !it.getBounds().contains(bounds) }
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

    /** A caption, and its `box` on the screen. */
    static class Placed {
        String text
        Rectangle box
        Color colour
    }
}
