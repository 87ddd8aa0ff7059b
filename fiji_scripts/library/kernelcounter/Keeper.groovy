package kernelcounter

import ij.ImageListener
import ij.ImagePlus
import java.util.concurrent.CopyOnWriteArrayList

/**
 * Keeps an image's pixels if its window is closed, so that the marks on it can still be saved. The image then has no
 * window, and can be shown again. Its file would not do: it may have none, or other pixels.
 */
class Keeper implements ImageListener, Closeable {
    private static final List<Keeper> ALL = new CopyOnWriteArrayList<>()

    final ImagePlus image
    /** Whether the window was ever closed. */
    protected volatile boolean needed
    protected final Closure closed

    /** `closed` is called, on the thread that draws the windows, after the image's has been closed. */
    Keeper(ImagePlus image, Closure closed = {}) {
        this.image = image
        this.closed = closed
        image.setIgnoreFlush(true)
        ALL << this
        ImagePlus.addImageListener(this)
    }

    /** Look for windows that have been closed. ImageJ tells nobody of those that it closes to quit. */
    static void notice() {
        List<Keeper> some = ALL.findAll { it.image.window?.isClosed() }
        some.each { it.image.setWindow(null); it.needed = true }
        some.each { it.closed.call() }
    }

    void close() {
        ImagePlus.removeImageListener(this)
        if (!ALL.remove(this) || ALL.any { it.image.is(image) }) return
        image.setIgnoreFlush(false)
        if (needed && !image.window || image.window?.isClosed()) image.flush()
    }

    void imageClosed(ImagePlus ignored) {
        notice()
    }

    void imageOpened(ImagePlus ignored) {}

    void imageUpdated(ImagePlus ignored) {}
}
