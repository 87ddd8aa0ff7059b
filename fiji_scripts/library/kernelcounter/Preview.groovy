package kernelcounter

import ij.ImagePlus
import ij.gui.Roi
import ij.io.FileOpener
import ij.io.TiffDecoder
import ij.plugin.filter.ThresholdToSelection
import ij.process.ImageProcessor

/** A region in a window of its own, with the marks to start from. See the backend's task `preview`. */
class Preview {
    /** The backend's answer. */
    final Map about
    final Marks marks

    private final ImageProcessor pixels
    private ImagePlus image

    /** It reads the worker's files, so it must be made within the exchange. */
    Preview(Map about) {
        this.about = about
        pixels = read(about.pixels)
        def (int top, int left, int height, int width) = about.box
        marks = new Marks(outline(about.mask, left, top) ?: new Roi(left, top, width, height))
        int step = about.step
        marks.points = marks.unedited = about.marks.collect {
            [it[0] / step + left, it[1] / step + top, it[2]] as double[]
        }
    }

    /** The marks as the `dots` option. */
    String dots() {
        marks.dots(about.box[1], about.box[0], about.step)
    }

    /** Its image, whose window is opened if it is not open. */
    ImagePlus show(String title) {
        if (!View.isOpen(image)) {
            image = new ImagePlus(title, pixels.duplicate())
            image.show()
        }
        image
    }

    void close() {
        image?.changes = false
        image?.close()
        image = null
    }

    /** Not as an image, which would draw a question if there is a global scale. */
    private static ImageProcessor read(String path) {
        File file = new File(path)
        new FileOpener(new TiffDecoder(file.parent + File.separator, file.name).tiffInfo[0]).openProcessor()
    }

    private static Roi outline(String path, int left, int top) {
        if (!path) return null
        ImageProcessor mask = read(path)
        mask.setThreshold(1, 255, ImageProcessor.NO_LUT_UPDATE)
        Roi outline = new ThresholdToSelection().convert(mask)
        outline?.setLocation(outline.bounds.@x + left, outline.bounds.@y + top)
        outline
    }
}
