package kernelcounter

import ij.IJ
import ij.ImagePlus
import ij.gui.GenericDialog
import ij.gui.Roi
import ij.io.RoiEncoder
import java.awt.Point
import java.util.zip.ZipEntry
import java.util.zip.ZipOutputStream

/** Cells that were clicked with ImageJ's multi-point tool, and the outlines that they were meant for. */
class Clicks {
    private static final String KEEP = 'Your clicks are still there: press T to keep them in the ROI Manager'
    /** An outline with under this share of the clicks of the fullest one has only strays. A judgement. */
    private static final double STRAY = 0.05

    /** The multi-point ROIs that mark cells: the selection, or else the ROI Manager's, or else the overlay's. */
    static List<Roi> on(ImagePlus image) {
        List<Roi> found = [[image.roi], Outlines.manager()?.roisAsArray, image.overlay?.toArray()].findResult { rois ->
            rois?.findAll { it?.type == Roi.POINT && !Evidence.owns(it) && !ofOtherImage(it, image) } ?: null
        }
        if (!found) {
            throw new Failure('There are no clicks. Outline the region and press T, then click each cell ' +
                'with the multi-point tool.')
        }
        found
    }

    /** Whether any of them began as the marks that KC Count put in the ROI Manager. */
    static boolean beganFromMarks(List<Roi> clicks) {
        clicks.any { it.getProperty(Count.MARKS_OF) != null }
    }

    /**
     * The regions for a selection that is the clicks themselves: the outlines that hold them, in the ROI Manager or
     * else in the overlay. Null is the whole image. Where that is not plain, a dialog asks.
     */
    static List<Roi> outlines(ImagePlus image, Form form) {
        List<Point> points = image.roi.containedPoints
        Map<Roi, List<Point>> held = [Outlines.manager()?.roisAsArray, image.overlay?.toArray()].findResult { rois ->
            rois?.findAll { Outlines.describe(it).box && !Evidence.owns(it) }?.collectEntries(new IdentityHashMap<>()) {
                Roi roi -> [roi, points.findAll { roi.contains(it.@x, it.@y) }]
            }?.findAll { it.value } ?: null
        }
        if (!held) return wholeImage(image, form, points.size())
        List<Roi> all = held.keySet().sort { it.name ?: '' }
        int most = held.values()*.size().max()
        // An outline around another that holds the clicks, such as a whole cortex, was not counted in full.
        List<Roi> meant = all.findAll { Roi roi ->
            held[roi].size() > STRAY * most && !all.any { area(it) < area(roi) && !held[it].disjoint(held[roi]) }
        }
        if (all.size() > 1 && form.interactive) {
            List<Map> fields = all.withIndex().collect { Roi roi, int i ->
                [key: "roi$i" as String, kind: 'flag', memory: false, initial: meant.any { it.is(roi) } as String,
                    label: "${roi.name ?: 'ROI'}: ${held[roi].size()} of the clicks"]
            }
            Map ticked = Form.show(new GenericDialog(form.command),
                [[note: 'The clicks lie in several outlines. In which did you click every cell?']] + fields)
            meant = all.withIndex().findAll { roi, i -> ticked["roi$i" as String] }*.first()
        }
        Outlines.some(meant, "No outline was chosen, so nothing was added. $KEEP.")
    }

    /** As a ROI set, which the backend reads as it reads any file of marks. */
    static String save(List<Roi> clicks, File file) {
        Set<String> taken = []
        new ZipOutputStream(new FileOutputStream(file)).withCloseable { ZipOutputStream zip ->
            clicks.eachWithIndex { Roi roi, int i ->
                // A name may be a class. Repeats are numbered as the backend numbers them.
                String own = roi.name?.trim() ?: "ROI ${i + 1}", name = own
                for (int repeat = 2; !taken.add(name); repeat++) name = "$own ($repeat)"
                zip.putNextEntry(new ZipEntry("${name}.roi"))
                zip.write(RoiEncoder.saveAsByteArray(roi))
            }
        }
        file.path
    }

    protected static boolean ofOtherImage(Roi roi, ImagePlus image) {
        !roi.is(image.roi) && !(roi.getProperty(Count.MARKS_OF) in [null, image.title.replaceAll(/\s+/, ' ')])
    }

    protected static double area(Roi roi) {
        roi.mask == null ? roi.bounds.width * roi.bounds.height : roi.mask.pixelCount - roi.mask.histogram[0]
    }

    /** The first click replaces an outline that was not kept, so the whole image is never taken unasked. */
    private static List<Roi> wholeImage(ImagePlus image, Form form, int clicks) {
        String none = "No outline in the ROI Manager or the overlay holds the $clicks clicks."
        if (!form.interactive) throw new Failure("$none If they are all the image's cells, add regions=image.")
        String question = "$none Did you click every cell of the whole image?\n \nIf not, press Cancel. $KEEP, " +
            'then draw the outline and choose this command again.'
        if (!IJ.showMessageWithCancel(form.command, Form.wrap(question))) throw new Canceled()
        null
    }
}
