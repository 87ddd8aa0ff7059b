package kernelcounter

import ij.IJ
import ij.ImagePlus
import ij.gui.ImageCanvas
import ij.gui.Overlay
import ij.gui.Toolbar
import java.awt.Point
import java.awt.Rectangle
import java.awt.event.MouseAdapter
import java.awt.event.MouseEvent
import java.awt.event.MouseListener

/**
 * Lets the user edit the marks of some regions: a click adds one, or removes the one that it is on.
 *
 * It takes the left button from ImageJ, whichever tool is chosen, so that no stray selection or key can lose the
 * marks. Dragging scrolls. The magnifier, the hand and the other buttons work as ever.
 */
class Marker extends MouseAdapter implements Closeable {
    /** In screen pixels. A press that moves further is a drag. A judgement. */
    private static final int MOST_SLIP = 8

    final ImagePlus image
    final MarksDrawing drawing
    /** Is given the regions that a click changed, and a closure that undoes it. */
    Closure edited = { changed, undo -> }
    /** Is called after a click outside all the regions. */
    Closure missed = {}
    /** Is given the x and y of each click first, and says whether it has taken it. */
    Closure<Boolean> diverted = { x, y -> false }
    /** Whether clicks are ignored for now. */
    Closure<Boolean> paused = { false }

    private final List<Marks> regions
    private final ImageCanvas canvas
    private final List<MouseListener> displaced
    private boolean closed, dragged
    private Point pressed
    private Rectangle shown

    /** With no `regions` it only draws, and leaves the mouse to ImageJ. */
    Marker(ImagePlus image, List<Marks> regions) {
        this.image = image
        this.regions = regions
        drawing = new MarksDrawing(regions)
        canvas = image.canvas
        displaced = canvas.mouseListeners.findAll { it instanceof ImageCanvas || it instanceof Marker }
        displaced.each { canvas.removeMouseListener(it) }
        canvas.addMouseListener(this)
        canvas.addMouseMotionListener(this)
        refresh()
    }

    /** Draw the marks as they now are, even if the overlay was removed or hidden. */
    void refresh() {
        if (closed) return
        Overlay overlay = image.overlay ?: new Overlay()
        if (!overlay.toArray().any { it.is(drawing) }) overlay.add(drawing)
        image.hideOverlay = false
        image.overlay = overlay
    }

    void close() {
        closed = true
        canvas.removeMouseMotionListener(this)
        // Under a later Marker, this one stays, and passes everything on.
        if (canvas.mouseListeners.any { it.is(this) }) {
            canvas.removeMouseListener(this)
            displaced.each { canvas.addMouseListener(it) }
        }
        Overlay overlay = image.overlay
        int index = overlay?.toArray()?.findIndexOf { it.is(drawing) } ?: 0
        if (overlay?.get(index).is(drawing)) {
            overlay.remove(index)
            image.overlay = overlay.size() ? overlay : null
        }
    }

    void mousePressed(MouseEvent event) {
        boolean ours = !closed && regions && event.button == MouseEvent.BUTTON1 && !event.popupTrigger &&
            !IJ.spaceBarDown() && !(Toolbar.toolId in [Toolbar.MAGNIFIER, Toolbar.HAND])
        pressed = ours ? event.point : null
        shown = new Rectangle(canvas.srcRect)
        dragged = false
        if (ours) canvas.requestFocus()
        else displaced*.mousePressed(event)
    }

    void mouseDragged(MouseEvent event) {
        if (pressed == null || !(dragged |= pressed.distance(event.point) > MOST_SLIP)) return
        View.scroll(image, shown.centerX + (pressed.@x - event.x) / canvas.magnification,
            shown.centerY + (pressed.@y - event.y) / canvas.magnification)
    }

    void mouseReleased(MouseEvent event) {
        if (pressed == null) displaced*.mouseReleased(event)
        else if (!dragged && !paused()) click(pressed, event.shiftDown)
        pressed = null
    }

    void mouseEntered(MouseEvent event) {
        displaced*.mouseEntered(event)
    }

    void mouseExited(MouseEvent event) {
        displaced*.mouseExited(event)
    }

    /** In the image's pixels: how near a mark a click removes it. */
    double getReach() {
        (Rings.radius(canvas.magnification) + 1) / canvas.magnification
    }

    /** Where regions overlap, it edits each. With `adding`, it adds even on top of a mark. */
    private void click(Point at, boolean adding) {
        double zoom = canvas.magnification
        double x = canvas.srcRect.@x + (at.@x + 0.5d) / zoom - 0.5d
        double y = canvas.srcRect.@y + (at.@y + 0.5d) / zoom - 0.5d
        if (diverted(x, y)) return
        List<double[]> hits = adding ? [] : regions.collect { it.near(x, y, reach) }.findAll { it != null }
        double[] hit = hits.min { Math.hypot(it[0] - x, it[1] - y) }
        Map<Marks, List> before = regions.findAll { Marks region ->
            hit == null ? region.contains(x, y) : region.contains(hit[0], hit[1]) && region.near(x, y, reach) != null ||
                region.points.any { it.is(hit) }
        }.collectEntries { [it, it.points] }
        if (!before) {
            missed()
            return
        }
        before.each { Marks region, List points ->
            double[] own = hit == null ? null : region.near(x, y, reach)
            region.points = own == null ? points + [[x, y, 1] as double[]] : points.findAll { !it.is(own) }
        }
        refresh()
        edited(before.keySet() as List, { before.each { region, points -> region.points = points } })
    }
}
