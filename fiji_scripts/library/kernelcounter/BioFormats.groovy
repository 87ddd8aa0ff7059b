package kernelcounter

import ij.IJ
import ij.ImagePlus
import ij.VirtualStack
import ij.io.FileInfo
import ij.process.ImageProcessor

/**
 * A file that only Fiji reads. Its planes are read when they are asked for.
 *
 * This uses the reader rather than the importer, whose remembered options (crop, split, autoscale) would
 * leak into counts, and whose errors would stop the calling macro.
 */
class BioFormats implements Closeable {
    private static final String SIDE_PICTURE = /(?i).*\b((label|macro) image|(thumbnail|preview)( image)?)/

    private final String path
    private final def reader
    private final def metadata

    BioFormats(String path) {
        this.path = path
        try {
            def byChannel = type('loci.formats.ChannelSeparator').newInstance()
            reader = type('loci.plugins.util.ImageProcessorReader').newInstance(byChannel)
            metadata = type('loci.formats.MetadataTools').createOMEXMLMetadata()
        } catch (ClassNotFoundException ignored) {
            throw new Failure("$path needs Bio-Formats, which this ImageJ lacks. " +
                "Use Fiji, or save the image as a TIFF.")
        }
        reader.metadataStore = metadata
        // Otherwise each level of a pyramid is a series, and the section would be counted several times.
        reader.flattenedResolutions = false
        reading { reader.id = path }
    }

    /** The numbers, from 1, of the series that show tissue rather than the slide's label or a preview. */
    List<Integer> getSeries() {
        (1..reader.seriesCount).findAll { int number ->
            reader.series = number - 1
            !(reader.thumbnailSeries || metadata.getImageName(number - 1) ==~ SIDE_PICTURE)
        } ?: [1]
    }

    /** One series. It can be used until the next is opened. */
    ImagePlus open(int number) {
        reading {
            int series = number - 1
            reader.series = series
            if (reader.sizeX * (long) reader.sizeY * reader.bitsPerPixel / 8 > Integer.MAX_VALUE) {
                throw new Failure("$path is too large for Fiji to open. " +
                    "Export it as a tiled OME-TIFF, which can be of any size.")
            }
            ImagePlus image = new ImagePlus(new File(path).name,
                new Planes(this, reader.sizeX, reader.sizeY, reader.imageCount))
            image.fileInfo = new FileInfo(directory: new File(path).absoluteFile.parent, fileName: new File(path).name)
            image.setDimensions(reader.sizeC, reader.sizeZ, reader.sizeT)
            if (reader.pixelType == type('loci.formats.FormatTools').INT16) {
                image.calibration.setSigned16BitCalibration()
            }
            def micrometre = type('ome.units.UNITS').MICROMETER
            def width = metadata.getPixelsPhysicalSizeX(series)?.value(micrometre)
            def height = metadata.getPixelsPhysicalSizeY(series)?.value(micrometre) ?: width
            if (width) {
                image.calibration.pixelWidth = width
                image.calibration.pixelHeight = height
                image.calibration.unit = 'micron'
            }
            image
        }
    }

    void close() {
        reader.close()
    }

    protected ImageProcessor plane(int index) {
        reading {
            int channels = reader.sizeC, slices = reader.sizeZ
            int rest = index.intdiv(channels)
            reader.openProcessors(reader.getIndex(rest % slices, index % channels, rest.intdiv(slices)))[0]
        }
    }

    private def reading(Closure work) {
        try {
            work()
        } catch (Failure e) {
            throw e
        } catch (Exception e) {
            reader.close()
            throw new Failure("Bio-Formats cannot read $path (${e.message ?: e.class.simpleName}). " +
                "Copy or export it again.")
        }
    }

    protected static Class type(String name) {
        IJ.classLoader.loadClass(name)
    }

    private static class Planes extends VirtualStack {
        final BioFormats file
        final int count

        Planes(BioFormats file, int width, int height, int count) {
            super(width, height, null, null)
            this.file = file
            this.count = count
        }

        ImageProcessor getProcessor(int n) { file.plane(n - 1) }

        Object getPixels(int n) { getProcessor(n).pixels }

        String getSliceLabel(int n) { null }

        int getSize() { count }

        int size() { count }
    }
}
