package kernelcounter

import ij.IJ
import ij.ImagePlus
import ij.WindowManager
import ij.gui.Plot
import ij.gui.Roi
import ij.measure.Calibration
import ij.process.FloatProcessor
import ij.process.ImageProcessor
import ij.process.LUT
import ij.process.ShortProcessor
import java.awt.Rectangle

/**
 * The regions of an open image, on their way to the backend. The image and its ROIs are only read.
 *
 * Which slice, channels and name each region has is for the backend to say, by the rules that it has for files.
 */
class Picture {
    private static final List<Integer> GREY = (0..255).toList() * 3
    /** Pixels sent around each region, for the detector. A judgement: enough for cells some 40 pixels wide. */
    private static final int FIRST_MARGIN = 512

    final ImagePlus image
    /** Each has its `name`, its `plane` from 1, its `box` (top, left, height, width), and its `roi` or null. */
    final List<Map> regions
    /** Follows each region's name in results. */
    String suffix = ''

    /** A Scene of kc_backend/fiji/scene.py. */
    final Map scene

    private final List<Integer> channels
    private final String roiFile
    private long margin = FIRST_MARGIN

    /**
     * The regions are `rois`, or else those of `roiFile`, or else the whole image. Of a command's `options`, these
     * matter here: `slices` (see Scene.plan), `keep_artefacts`, `pixel_size`, and `channel` or else
     * `model` or `reviewed`.
     */
    Picture(Backend backend, ImagePlus image, List<Roi> rois, Map options, String roiFile = null) {
        this.image = image
        this.roiFile = roiFile
        scene = describe(image) + [channel: options.channel, keep_artefacts: options.keep_artefacts as boolean,
            pixel_size: options.pixel_size]
        Map plan = backend.call('plan', [scene: scene, outlines: rois?.collect { Outlines.describe(it) },
            rois: roiFile, slices: options.slices ?: 'own'] + options.subMap('model', 'reviewed'))
        plan.notes.each { IJ.log("$image.title: $it") }
        scene.putAll(plan.scene)
        channels = plan.channels
        regions = plan.regions.collect { it + [roi: rois ? rois[it.outline] : null] }
    }

    /** The regions that the `regions` or `rois` of a command's `options` mean. */
    static Picture chosen(Backend backend, ImagePlus image, Map options) {
        if (options.rois && options.regions != 'selection') {
            throw new Failure('Give either regions= or rois=, not both.')
        }
        List<Roi> rois = options.rois ? null : Outlines.pick(image, options.regions)
        new Picture(backend, image, rois, options, options.rois ?: null)
    }

    /** The image that a command is meant for. */
    static ImagePlus current() {
        ImagePlus image = givenByCaller() ?: WindowManager.currentImage
        if (!image) throw new Failure('There is no open image. Open one first.')
        if (image.getProperty(Plot.PROPERTY_KEY)) {
            throw new Failure("The active window, \"$image.title\", is a plot. Select the image of the section first.")
        }
        image
    }

    /** Write `some` of the regions for `worker`. Returns the request's `source`. */
    Map send(Worker worker, List<Map> some) {
        Map<Map, Map> pieces = new IdentityHashMap<>()
        new Parcel(worker.folder).withCloseable { Parcel parcel ->
            some.groupBy { it.plane }.each { int plane, List<Map> alike -> pack(parcel, plane, alike, pieces) }
        }
        [kind: 'sent', scene: scene, rois: roiFile, suffix: suffix, pieces: some.collect { pieces[it] }]
    }

    /** The answers to `task`, in one request for each plane, in the order of `regions`. */
    List<Map> ask(Backend backend, String task, Map arguments) {
        Map<Map, Map> answers = new IdentityHashMap<>()
        regions.groupBy { it.plane }.each { plane, List<Map> some ->
            Map answer = request(backend, some, task, arguments)
            some.eachWithIndex { region, i -> answers[region] = answer.regions[i] }
        }
        regions.collect { answers[it] }
    }

    /** The answer to `task` for `some` regions. */
    Map request(Backend backend, List<Map> some, String task, Map arguments) {
        within(backend, some) { Worker worker, Map source -> worker.call(task, arguments + [source: source]) }
    }

    /** What `work` answers, given the worker and a `source`. It is done again if the model needs a wider margin. */
    Map within(Backend backend, List<Map> some, Closure<Map> work) {
        Map answer = backend.exchange { Worker worker -> work(worker, send(worker, some)) }
        if (!answer.needs_margin) return answer
        margin *= 4
        within(backend, some, work)
    }

    /** `box` with the margin around it, as far as the image goes. */
    protected Rectangle withMargin(Rectangle box) {
        int by = Math.min(margin, Math.max(image.width, image.height))
        new Rectangle(box).tap { grow(by, by) }.intersection(new Rectangle(image.width, image.height))
    }

    protected void pack(Parcel parcel, int plane, List<Map> some, Map<Map, Map> pieces) {
        List layers = channels.collect { pixels(it, plane) }
        double highest = scene.lut ? highest(layers[0]) : 0
        List<Rectangle> boxes = some.collect { new Rectangle(it.box[1], it.box[0], it.box[3], it.box[2]) }
        // Overlapping regions share their pixels, so no more than the plane is ever written, besides the masks.
        List<Rectangle> windows = boxes.collect { withMargin(it) }
        Rectangle all = windows.inject { a, b -> a.union(b) }
        boolean overlapping = windows.sum { it.width * it.height } > all.width * all.height
        List shared = overlapping ? layers.collect { parcel.add(it, image.width, all) } : null
        some.eachWithIndex { Map region, int i ->
            Rectangle stored = shared ? all : windows[i]
            pieces[region] = region.subMap('name', 'plane', 'box') + [
                corner : [stored.@y, stored.@x],
                blocks : shared ?: layers.collect { parcel.add(it, image.width, stored) },
                mask   : addMask(parcel, region.roi, boxes[i]),
                drawn  : pixelsIfCut(region.roi, boxes[i]),
                highest: highest,
            ]
        }
    }

    private double highest(pixels) {
        pixels instanceof float[] ? new FloatProcessor(image.width, image.height, pixels).max
            : pixels instanceof short[] ? new ShortProcessor(image.width, image.height, pixels, null).max : 255
    }

    protected static Map addMask(Parcel parcel, Roi roi, Rectangle box) {
        ImageProcessor mask = roi?.mask
        if (mask == null) return null
        Rectangle bounds = roi.bounds
        Rectangle within = new Rectangle(box.@x - bounds.@x, box.@y - bounds.@y, box.@width, box.@height)
        parcel.add(mask.pixels, mask.width, within)
    }

    /** The number of pixels in `roi`, on the image or off it; null if all of it is within `box`. */
    protected static Long pixelsIfCut(Roi roi, Rectangle box) {
        if (roi == null || box.contains(roi.bounds)) return null
        ImageProcessor mask = roi.mask
        mask == null ? (long) roi.bounds.@width * roi.bounds.@height : (long) mask.pixelCount - mask.histogram[0]
    }

    protected def pixels(int channel, int plane) {
        int slices = image.getNSlices()
        int index = image.getStackIndex(channel, (plane - 1) % slices + 1, (plane - 1).intdiv(slices) + 1)
        image.stackSize == 1 ? image.getProcessor().pixels : image.imageStack.getPixels(index)
    }

    private static Map describe(ImagePlus image) {
        List<Integer> lut = image.bitDepth != 24 && image.getNChannels() == 1
            ? entries(image.getProcessor().getLut()) : null
        Calibration scale = image.calibration
        [
            title   : image.title,
            shape   : [image.height, image.width],
            rgb     : image.bitDepth == 24,
            channels: image.getNChannels(),
            slices  : image.getNSlices(),
            frames  : image.getNFrames(),
            plane   : (image.getT() - 1) * image.getNSlices() + image.getZ(),
            lut     : lut == GREY ? null : lut,
            signed  : scale.isSigned16Bit(),
            ruler   : [scale.pixelWidth, scale.pixelHeight, scale.xOrigin, scale.yOrigin, scale.invertY ? 1 : 0],
            unit    : scale.unit,
            path    : fileOf(image),
        ]
    }

    /** The path of the file that `image` was opened from or last saved to; empty if there is none. */
    static String fileOf(ImagePlus image) {
        def info = image.originalFileInfo
        File file = info?.directory && info.fileName ? new File(info.directory, info.fileName) : null
        file?.file ? file.absolutePath : ''
    }

    /** Reds, greens and blues. A palette of under 256 colours is filled up with black. */
    private static List<Integer> entries(LUT lut) {
        [lut.&getReds, lut.&getGreens, lut.&getBlues].collectMany { fill ->
            new byte[256].tap { fill(it) }.collect { it & 255 }
        }
    }

    /**
     * The image of IJ.run(image, command, options). ImageJ keeps it by thread, and Fiji runs a script on another
     * thread than its caller's, where the active window would be counted instead.
     */
    private static ImagePlus givenByCaller() {
        if (!IJ.declaredFields.any { it.name == '_hooks' }) return null
        List callers = IJ._hooks.threadAncestors?.findAll { !it.is(Thread.currentThread()) }
        // Fiji reuses its script threads, so an image kept for this one was left by an earlier command.
        if (callers) WindowManager.setTempCurrentImage(null)
        if (ij.Macro.options == null) return null
        def field = WindowManager.getDeclaredField('tempImageTable')
        field.accessible = true
        callers?.findResult { field.get(null).get(it) }
    }
}
