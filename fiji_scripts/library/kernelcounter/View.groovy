package kernelcounter

import ij.IJ
import ij.ImagePlus
import ij.gui.GUI
import ij.gui.ImageCanvas
import ij.gui.ImageWindow
import java.awt.EventQueue
import java.awt.Rectangle
import java.awt.Window

/** Moves and zooms an image's window. ImageJ's own Zoom commands would delete the selection. */
class View {
    /** A box is shown with this much room around it, as a share of its side. A judgement. */
    private static final double ROOM = 0.12
    /** Beyond this, pixels are only blocks. A judgement. */
    private static final double MOST_ZOOM = 4
    /** In pixels: the largest canvas that is made, and the least that is worth leaving a panel in place for. */
    private static final int MOST_SIDE = 960, LEAST_SIDE = 500
    /** In pixels: what a window needs above and below its canvas, and at its sides; and between two windows. */
    private static final int FRAME = 110, SIDES = 30, GAP = 4

    /** Whether `image` is on the screen. One that Fiji closed in order to quit still has its window. */
    static boolean isOpen(ImagePlus image) {
        image?.window && !image.window.isClosed()
    }

    /** Zoom one step in or out, about the middle of the window, if there is one. */
    static void zoomStep(ImagePlus image, boolean closer) {
        ImageCanvas canvas = image.canvas
        if (!canvas) return
        int x = canvas.width.intdiv(2), y = canvas.height.intdiv(2)
        closer ? canvas.zoomIn(x, y) : canvas.zoomOut(x, y)
    }

    /**
     * Zoom to `box`, in a window that leaves room on its right for a panel `reserved` pixels wide. If that panel
     * is already `at` a place that leaves enough room, the window ends there. Returns the window's new bounds,
     * which the window itself may not report until the system has caught up.
     */
    static Rectangle fit(ImagePlus image, Rectangle box, int reserved, Integer at = null) {
        Rectangle bounds = null
        now {
            ImageWindow window = image.window
            if (!window) return
            Rectangle screen = GUI.getMaxWindowBounds(window)
            // Below ImageJ's own window, if that is near the top.
            Rectangle tools = IJ.instance?.bounds
            int top = tools && tools.maxY < screen.@y + 2 * FRAME ? (int) tools.maxY : screen.@y
            boolean anchored = at != null && at - screen.@x >= LEAST_SIDE && at <= screen.maxX
            int right = anchored ? at : screen.maxX - reserved
            int wide = Math.min(MOST_SIDE, right - screen.@x - SIDES)
            int tall = Math.min(MOST_SIDE, screen.@y + screen.@height - top - FRAME)
            double most = Math.min(wide / Math.min(box.width * (1 + ROOM), image.width),
                tall / Math.min(box.height * (1 + ROOM), image.height))
            show(image, Math.min(MOST_ZOOM, ImageCanvas.getLowerZoomLevel(most * 1.0001d)), box.centerX, box.centerY,
                wide, tall)
            bounds = new Rectangle(window.preferredSize)
            int last = right - GAP - bounds.@width
            bounds.setLocation(Math.max(screen.@x, anchored ? last : Math.min(window.x, last)), top)
            // ImageJ limits a window to the shape of its whole image.
            window.maximizedBounds = screen
            window.bounds = bounds
            window.validate()
            scroll(image, box.centerX, box.centerY)
        }
        bounds
    }

    /** `fit`, beside `panel`. That stays where it is if it has been `placed`, unless it is then in the way. */
    static void fitBeside(ImagePlus image, Rectangle box, Window panel, boolean placed) {
        Rectangle bounds = fit(image, box, panel.width, placed ? panel.x : null)
        if (!bounds || placed && !bounds.intersects(panel.bounds)) return
        now {
            Rectangle screen = GUI.getMaxWindowBounds(image.window)
            panel.setLocation(Math.min(bounds.maxX + GAP, screen.maxX - panel.width) as int,
                Math.max(screen.@y, Math.min(bounds.@y, screen.maxY - panel.height as int)))
        }
    }

    /** Put a point in the middle of the window, at 100% or more. */
    static void centre(ImagePlus image, double x, double y) {
        now {
            ImageCanvas canvas = image.canvas
            show(image, Math.max(1d, canvas.magnification), x, y, canvas.width, canvas.height)
        }
    }

    /** Show a `plane`, from 1: slice by slice within each frame. */
    static void goToPlane(ImagePlus image, int plane) {
        int slices = image.getNSlices()
        if (image.stackSize > 1) {
            image.setPosition(image.getC(), (plane - 1) % slices + 1, (plane - 1).intdiv(slices) + 1)
        }
    }

    /** Scroll so that this point of the image is in the middle of the window, as far as it can be. */
    static void scroll(ImagePlus image, double x, double y) {
        Rectangle shown = image.canvas.srcRect
        int left = Math.round(x - shown.width / 2), top = Math.round(y - shown.height / 2)
        shown.setLocation(Math.max(0, Math.min(left, image.width - shown.@width)),
            Math.max(0, Math.min(top, image.height - shown.@height)))
        image.canvas.repaint()
    }

    /** Do `work` on the thread that draws the windows, and wait for it. */
    static void now(Closure work) {
        EventQueue.dispatchThread ? work() : EventQueue.invokeAndWait(work)
    }

    protected static void show(ImagePlus image, double zoom, double x, double y, int wide, int tall) {
        ImageCanvas canvas = image.canvas
        int width = Math.min(image.width, Math.round(wide / zoom))
        int height = Math.min(image.height, Math.round(tall / zoom))
        canvas.setScaleToFit(false)
        canvas.setSize(width * zoom as int, height * zoom as int)
        canvas.srcRect.setSize(width, height)
        canvas.magnification = zoom
        scroll(image, x, y)
    }
}
