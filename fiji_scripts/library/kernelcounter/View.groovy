package kernelcounter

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
    /** In pixels: the largest canvas that is made, and what a window needs besides it. Judgements. */
    private static final int MOST_SIDE = 960, FRAME = 110

    /** Zoom to `box`, in a window that fills the screen to the left of a panel `reserved` pixels wide. */
    static void fit(ImagePlus image, Rectangle box, int reserved) {
        now {
            ImageWindow window = image.window
            if (!window) return
            Rectangle screen = GUI.getMaxWindowBounds(window)
            int top = Math.max(screen.@y, Math.min(window.y, screen.@y + FRAME))
            int wide = Math.min(MOST_SIDE, screen.@width - reserved - FRAME.intdiv(2))
            int tall = Math.min(MOST_SIDE, screen.@y + screen.@height - top - FRAME)
            double most = Math.min(wide / Math.min(box.width * (1 + ROOM), image.width),
                tall / Math.min(box.height * (1 + ROOM), image.height))
            double zoom = Math.min(MOST_ZOOM, ImageCanvas.getLowerZoomLevel(most * 1.0001d))
            int left = Math.min(window.x, screen.@x + screen.@width - reserved - wide - FRAME.intdiv(2))
            window.setLocation(Math.max(screen.@x, left), top)
            show(image, zoom, box.centerX, box.centerY, wide, tall)
        }
    }

    /** Put a point in the middle of the window, at 100% or more. */
    static void centre(ImagePlus image, double x, double y) {
        now {
            ImageCanvas canvas = image.canvas
            show(image, Math.max(1d, canvas.magnification), x, y, canvas.width, canvas.height)
        }
    }

    /** Put `panel` to the right of the image's window, or as near as the screen allows. */
    static void beside(ImagePlus image, Window panel) {
        now {
            Window window = image.window
            if (!window) return
            Rectangle screen = GUI.getMaxWindowBounds(window)
            panel.setLocation(Math.min(window.x + window.width + 4, screen.@x + screen.@width - panel.width),
                Math.max(screen.@y, Math.min(window.y, screen.@y + screen.@height - panel.height)))
        }
    }

    /** Put the image's window to the left of `panel`, or as near as the screen allows. */
    static void leftOf(ImagePlus image, Window panel) {
        now {
            Rectangle screen = GUI.getMaxWindowBounds(panel)
            image.window.setLocation(Math.max(screen.@x, panel.x - image.window.width - 4), panel.y)
        }
    }

    /** Show a `plane`, from 1: slice by slice within each frame. */
    static void goToPlane(ImagePlus image, int plane) {
        int slices = image.getNSlices()
        if (image.stackSize > 1) image.setPosition(image.getC(), (plane - 1) % slices + 1, (plane - 1).intdiv(slices) + 1)
    }

    /** Scroll so that the window starts at these pixels of the image, as far as it can. */
    static void scroll(ImagePlus image, int left, int top) {
        Rectangle shown = image.canvas.srcRect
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
        int width = Math.min(image.width, Math.round(wide / zoom)), height = Math.min(image.height, Math.round(tall / zoom))
        int across = width * zoom, down = height * zoom
        boolean resized = across != canvas.width || down != canvas.height
        canvas.setScaleToFit(false)
        canvas.setSize(across, down)
        canvas.srcRect.setSize(width, height)
        canvas.magnification = zoom
        if (resized) image.window.pack()
        scroll(image, Math.round(x - width / 2d) as int, Math.round(y - height / 2d) as int)
        image.window.repaint()
    }
}
