package kernelcounter

import ij.ImagePlus

/** The fields that several commands have. See Form. */
class Fields {
    static final Map MODEL = [key: 'model', label: 'Model', kind: 'file', needed: 'a model, as saved by KC Train']
    static final Map TRAINING = [key: 'training', label: 'Training folder', kind: 'folder', needed: 'a training folder']
    static final Map FOLDER = [key: 'folder', label: 'Folder of images', kind: 'folder', needed: 'a folder of images']
    static final Map ROIS = [key: 'rois', label: 'Folder of ROI files (if elsewhere)', kind: 'folder']
    static final Map CHANNEL = [key: 'channel', label: 'Channel (empty for colour or grey)']
    /** Never remembered: what was typed for one model would take the place of the next model's own channel. */
    static final Map COUNTED_CHANNEL = [key: 'channel', label: "Channel (empty for the model's)", memory: false]
    static final Map KEEP_ARTEFACTS = [key: 'keep_artefacts', label: 'Keep artefacts and glass (count them as tissue)',
        kind: 'flag', memory: false]
    static final Map MARKER = [key: 'marker', label: 'Marker type or class (if several), or all']
    static final Map EXPERT = [key: 'expert', label: 'Expert (who counted)']
    /** Never remembered: it would be filled in for the next animal's image. See `animal`. */
    static final Map ANIMAL = [key: 'animal', label: 'Animal or slide', memory: false, own: true]
    static final Map PIXEL_SIZE = [key: 'pixel_size', label: "Pixel size in \u00b5m (empty for each file's)",
        per: 'folder']
    static final Map OWN_TABLE = [key: 'table', kind: 'flag',
        label: 'List the rows in a table of their own, "KC Results"']
    static final Map CONFIDENCE = [key: 'confidence', label: 'Confidence (0 to 1; empty is 1)', memory: false]
    static final Map REGIONS = [key: 'regions', label: 'Regions', choices: [
        selection: 'The selection, or else the whole image',
        manager  : 'All in the ROI Manager',
        selected : 'Those selected in the ROI Manager',
        overlay  : 'All in the overlay',
        image    : 'The whole image',
    ]]
    /** For macros without a window, where there can be no ROI Manager. */
    static final Map ROI_FILE = [key: 'rois', hidden: true]
    static final Map SLICES = [key: 'slices', label: 'Slices',
        choices: [current: 'The current slice', all: 'All slices']]

    /** The animal that was last given for each open image. */
    static final Map<ImagePlus, String> ANIMALS = new WeakHashMap<>().asSynchronized()

    /** The ANIMAL field for `image`. */
    static Map animal(ImagePlus image) {
        ANIMAL + [initial: ANIMALS[image]]
    }

    /** A channel's `field`, which dialogs show only for an image with channels. */
    static Map ifChannels(Map field, ImagePlus image) {
        field + [hidden: image.getNChannels() == 1]
    }
}
