package kernelcounter

import ij.CompositeImage
import ij.IJ
import ij.ImagePlus
import ij.WindowManager
import ij.io.Opener
import ij.io.TiffDecoder
import java.awt.Graphics2D
import java.awt.Rectangle
import java.awt.image.BufferedImage

/** The images that KC Teach spreads its boxes over. */
class Sections {
    /** The regions that a first model should have, and the most that are taken from one image in a row. */
    static final int ENOUGH = 12, MOST_IN_A_ROW = 3

    /** In pixels: the longest side of the picture on which boxes are placed. A limit on time. */
    private static final int OVERVIEW = 1200

    /** One image. */
    static class Section {
        String path, title
        ImagePlus image
        /** Of its `image`, once that has had a region. */
        Keeper keeper
        /** Whether it was opened here, and so may be closed again. */
        boolean ours
        /** Whether it has no room for another box, or cannot be read. */
        boolean spent
        /** The boxes that were offered and passed over. */
        final List<Rectangle> skipped = []
        /** What was last typed as its animal. */
        String animal

        /** Whether a `label` of the backend's `taught` is of this image. Folders may have files of one name. */
        boolean has(Map label) {
            Map source = label.source
            source && (source.path && path && new File(source.path).exists() ? source.path == path
                : source.image == title)
        }
    }

    final List<Section> all

    private Section last
    private int inARow

    /** The `open` image, if any, and then the files at `paths`. */
    Sections(ImagePlus open, List<String> paths) {
        all = paths.collect { new Section(path: it, title: new File(it).name) }
        if (open) all.add(0, of(open))
        all.unique { a, b -> a.is(b) ? 0 : 1 }
    }

    /** The section that `image` shows, which is added if it is new. */
    Section of(ImagePlus image) {
        String path = Picture.fileOf(image)
        Section found = all.find { it.image.is(image) } ?: all.find { path && !it.image?.window && it.path == path }
        if (!found) all << (found = new Section(path: path))
        found.title = image.title
        found.image = image
        found
    }

    /** Where the next box belongs, given the `labels` so far; null if there is no room anywhere. */
    Section next(List<Map> labels) {
        List<Section> usable = all.findAll { !it.spent && (it.path || it.image?.window) }
        int run = Math.max(1, Math.min(MOST_IN_A_ROW, ENOUGH.intdiv(Math.max(1, usable.size()))))
        if (!usable.contains(last) || inARow >= run) {
            last = last == null && usable && usable[0].image ? usable[0]
                : usable.min { Section one -> labels.count { one.has(it) } + one.skipped.size() }
            inARow = 0
        }
        inARow++
        last
    }

    /** How many of the first boxes each image can expect. */
    int getShare() {
        Math.ceil(ENOUGH / Math.max(1, all.count { !it.spent }))
    }

    /** The animal that the folder `training` has for regions of this image, or else an empty text. */
    static String animalIn(Backend backend, String training, String title, String path) {
        try {
            Section section = new Section(title: title, path: path)
            training ? backend.call('taught', [training: training]).labels.find { section.has(it) }?.group ?: '' : ''
        } catch (Failure ignored) {
            '' // Saving will say what is wrong with the folder.
        }
    }

    /** The section's image, on the screen. */
    static ImagePlus open(Section section) {
        if (section.image?.window) return section.image
        if (section.image && section.keeper?.image.is(section.image)) return section.image.tap { show() }
        if (!section.path) throw new Failure("$section.title was closed, and has no file to open again.")
        ImagePlus shown = WindowManager.getIDList()?.collect { WindowManager.getImage(it) }
            ?.find { it.window && Picture.fileOf(it) == section.path }
        section.ours = shown == null
        section.image = shown ?: read(section.path).tap { it.show() }
    }

    /** Close the section's window, if it was opened here and nobody has changed or drawn on it. */
    static void leave(Section section) {
        ImagePlus image = section.image
        if (section.ours && image?.window && !image.changes && !image.roi) {
            release(section)
            image.close()
        }
    }

    /** Let go of the section's image. It is read from its file if it is wanted again. */
    static void release(Section section) {
        section.keeper?.close()
        section.keeper = null
        section.image = null
    }

    /** Write a small copy of `image` as it is shown, for the backend's `next_box`. */
    static Map overview(ImagePlus image, File folder) {
        double scale = Math.min(1d, OVERVIEW / (double) Math.max(image.width, image.height))
        int width = Math.max(1, image.width * scale as int), height = Math.max(1, image.height * scale as int)
        BufferedImage small = new BufferedImage(width, height, BufferedImage.TYPE_INT_RGB)
        Graphics2D pen = small.createGraphics()
        pen.drawImage(image.image, 0, 0, width, height, null)
        pen.dispose()
        new Parcel(folder).withCloseable { it.add(small.raster.dataBuffer.data, width, new Rectangle(width, height)) }
    }

    /** Whether ImageJ opens `file` itself. For any other it would show the dialog of Bio-Formats. */
    private static boolean isPlain(File file) {
        if (!(file.name ==~ /(?is).*(?<![.]ome)[.]tiff?/)) return file.name ==~ /(?is).*[.](png|jpe?g|bmp)/
        try {
            new TiffDecoder(file.parent + File.separator, file.name).tiffInfo != null
        } catch (IOException | RuntimeException ignored) {
            false
        }
    }

    private static ImagePlus read(String path) {
        IJ.showStatus("Opening ${new File(path).name}")
        ImagePlus plain = isPlain(new File(path)) ? new Opener().openImage(path) : null
        if (plain?.width) return plain
        new BioFormats(path).withCloseable { BioFormats file ->
            ImagePlus lazy = file.open(file.series[0])
            ImagePlus image = lazy.duplicate()
            image.title = lazy.title
            image.fileInfo = lazy.originalFileInfo
            image.getNChannels() > 1 && !image.composite ? new CompositeImage(image, IJ.COMPOSITE).tap {
                it.fileInfo = lazy.originalFileInfo
            } : image
        }
    }
}
