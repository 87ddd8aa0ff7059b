// What a careful user does in ImageJ: one channel, Gaussian Blur, a threshold, perhaps Watershed, and Analyze
// Particles with a minimum size. Each setting is [channel, sigma, level, watershed]; a level of -1 is Otsu's,
// and one between 0 and 1 keeps that share of each image's pixels, white canvas apart.
// Gives the seconds that each image took, from its file, and its counts by setting and by minimum size.
import groovy.transform.CompileStatic
import ij.IJ
import ij.ImagePlus
import ij.measure.Measurements
import ij.measure.ResultsTable
import ij.plugin.filter.EDM
import ij.plugin.filter.ParticleAnalyzer
import ij.process.ImageProcessor

@CompileStatic
static double keeping(ImageProcessor blurred, double share, boolean dark) {
    int[] histogram = blurred.histogram
    histogram[histogram.length - 1] = 0
    long total = 0, below = 0
    for (int pixels : histogram) total += pixels
    int level = -1
    while (below < total * (dark ? share : 1 - share)) below += histogram[++level]
    level
}

@CompileStatic
static List<Integer> count(ImageProcessor blurred, double level, boolean dark, boolean watershed, List sizes) {
    if (level > 0 && level < 1) level = keeping(blurred, level, dark)
    if (level < 0) blurred.setAutoThreshold("Otsu", !dark, ImageProcessor.NO_LUT_UPDATE)
    else blurred.setThreshold(dark ? 0 : level, dark ? level : 65535, ImageProcessor.NO_LUT_UPDATE)
    ImageProcessor mask = blurred.createMask()
    if (watershed) new EDM().toWatershed(mask)
    mask.setThreshold(255, 255, ImageProcessor.NO_LUT_UPDATE)
    def table = new ResultsTable()
    new ParticleAnalyzer(0, Measurements.AREA, table, sizes.min() as double, Double.POSITIVE_INFINITY)
        .analyze(new ImagePlus("mask", mask))
    double[] areas = table.size() ? table.getColumnAsDoubles(ResultsTable.AREA) : new double[0]
    sizes.collect { size ->
        int large = 0
        double least = size as double
        for (double area : areas) if (area >= least) large++
        large
    }
}

static ImageProcessor plane(ImageProcessor source, int channel) {
    if (source.bitDepth != 24) return source.duplicate()
    channel ? source.getChannel(channel, null) : source.convertToByte(false)
}

paths.collect { path ->
    def start = System.nanoTime()
    def source = IJ.openImage(path).getProcessor()
    def blurs = [:].withDefault { channel, sigma ->
        def image = new ImagePlus("plane", plane(source, channel))
        IJ.run(image, "Gaussian Blur...", "sigma=$sigma")
        image.getProcessor()
    }
    def counts = settings.collect { channel, sigma, level, watershed ->
        count(blurs[[channel, sigma]], level as double, dark, watershed, sizes)
    }
    [(System.nanoTime() - start) / 1e9, counts]
}
