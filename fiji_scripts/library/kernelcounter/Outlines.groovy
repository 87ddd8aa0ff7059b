package kernelcounter

import ij.ImagePlus
import ij.gui.ImageRoi
import ij.gui.Roi
import ij.gui.TextRoi
import ij.plugin.frame.RoiManager
import java.awt.GraphicsEnvironment
import java.awt.Rectangle

/** Finds the ROIs that the user means. */
class Outlines {
    /** Copies of the ROIs for a choice of Fields.REGIONS; null for the whole image. */
    static List<Roi> pick(ImagePlus image, String regions) {
        switch (regions) {
            case 'image': return null
            case 'selection': return selection(image)
            case 'overlay':
                return some(image.overlay?.toArray(),
                    "$image.title has no overlay. Add regions with Image > Overlay > Add Selection.")
        }
        if (GraphicsEnvironment.headless) {
            throw new Failure('Headless ImageJ has no ROI Manager. Use rois=[RoiSet.zip] or regions=overlay.')
        }
        RoiManager manager = manager()
        if (regions == 'manager') {
            return some(manager?.roisAsArray, 'The ROI Manager is empty. Outline each region and press T to add it.')
        }
        some(manager?.selectedIndexes?.collect { manager.getRoi(it) },
            'Nothing is selected in the ROI Manager. Select regions there first.')
    }

    /** An Outline of kc_backend/fiji/scene.py. */
    static Map describe(Roi roi) {
        Rectangle box = roi.bounds
        boolean area = roi.isArea() && !(roi instanceof TextRoi || roi instanceof ImageRoi)
        [name: roi.name ?: '', box: area ? [box.@y, box.@x, box.@height, box.@width] : null] +
            (roi.hasHyperStackPosition() ? [z: roi.getZPosition(), t: roi.getTPosition()]
                : [position: Math.max(0, roi.position)])
    }

    private static List<Roi> selection(ImagePlus image) {
        Roi roi = image.roi?.clone()
        if (roi == null) return null
        if (!describe(roi).box) {
            String kind = roi.type == Roi.POINT ? 'set of points' : roi.isLine() ? 'line' : 'mark'
            String keep = roi.type == Roi.POINT ? 'Press T to keep the points in the ROI Manager. ' : ''
            throw new Failure("The selection is a $kind, which has no area. $keep" +
                'Outline a region, or choose Edit > Selection > Select None for the whole image.')
        }
        // A selection shows on every slice, whichever it was drawn on.
        roi.position = 0
        roi.name = roi.name ?: 'selection'
        [roi]
    }

    /** The one on screen, or a macro's own in batch mode. */
    static RoiManager manager() {
        GraphicsEnvironment.headless ? null : RoiManager.instance2
    }

    /** Copies of `rois`, of which there must be some. */
    static List<Roi> some(rois, String otherwise) {
        if (!rois) throw new Failure(otherwise)
        rois.collect { it.clone() }
    }
}
