package kernelcounter

import ij.ImagePlus

/** KC Count. */
class Count {
    static void run(Backend backend, Form form) {
        ImagePlus image = Picture.current()
        List<Map> fields = [
            Fields.MODEL,
            Fields.REGIONS,
            Fields.ROI_FILE,
            Fields.SLICES + [hidden: image.getNSlices() * image.getNFrames() == 1],
            Fields.ifChannels(Fields.COUNTED_CHANNEL, image),
            [key: 'evidence', label: 'Show the counts and their evidence as an overlay', kind: 'flag'],
        ]
        form.allow(fields)
        Map options = form.ask(fields)
        Results.show(count(backend, Picture.chosen(backend, image, options), options))
        form.record()
    }

    /** A row for each of the picture's regions. */
    static List<Map> count(Backend backend, Picture picture, Map options) {
        List<Map> answers = picture.ask(backend, 'count', [model: options.model, evidence: options.evidence as boolean])
        if (options.evidence) Evidence.show(picture, answers)
        answers*.row
    }
}
