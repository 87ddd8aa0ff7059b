package kernelcounter

import ij.IJ
import ij.ImageListener
import ij.ImagePlus
import java.awt.EventQueue
import java.awt.Rectangle

/** The window in which KC Review's marks are edited. Until this is closed, it comes back if the user closes it. */
class ReviewImage implements ImageListener, Closeable {
    /** Is called after the marks have changed. */
    Closure changed = {}
    /** Whether clicks are ignored for now. */
    Closure<Boolean> paused = { false }
    /** The window's bounds when it was opened. */
    Rectangle place

    private final Preview preview
    private final String title
    private final int reserved
    private final Deque<Closure> undoing = new ArrayDeque<>()
    private volatile Marker marker
    private volatile boolean closed

    /** It leaves `reserved` pixels free on its right. */
    ReviewImage(Preview preview, String title, int reserved) {
        this.preview = preview
        this.title = title
        this.reserved = reserved
    }

    ImagePlus getImage() {
        marker?.image
    }

    /** Open the window with the marks as they are, unless it is open. */
    void show() {
        if (closed || View.isOpen(image)) return
        if (!marker) ImagePlus.addImageListener(this)
        ImagePlus view = preview.show(title)
        place = View.fit(view, preview.marks.outline.bounds, reserved)
        marker = new Marker(view, [preview.marks])
        marker.paused = { paused.call() }
        marker.missed = { IJ.showStatus('That is outside the region.') }
        marker.edited = { regions, Closure back ->
            undoing.push(back)
            changed.call()
        }
    }

    /** Take back the last click. */
    void undo() {
        undoing.poll()?.call()
        marker.refresh()
        changed.call()
    }

    void close() {
        ImagePlus.removeImageListener(this)
        View.now { closed = true }
        preview.close()
    }

    void imageClosed(ImagePlus gone) {
        if (!gone.is(image) || IJ.instance?.quitting()) return
        EventQueue.invokeLater {
            show()
            IJ.showStatus('To close this image, press Save, Skip or Stop.')
        }
    }

    void imageOpened(ImagePlus ignored) {}

    void imageUpdated(ImagePlus ignored) {}
}
