package kernelcounter

import ij.IJ
import ij.ImagePlus

/** KC Count. */
class Count {
    static final String WITH_OVERLAY = 'with "Show the evidence" ticked (in a macro, evidence)'

    static void run(Backend backend, Form form) {
        ImagePlus image = Picture.current()
        List<Map> fields = [
            Fields.MODEL,
            Fields.REGIONS,
            Fields.ROI_FILE,
            Fields.SLICES + [hidden: image.getNSlices() * image.getNFrames() == 1],
            Fields.ifChannels(Fields.COUNTED_CHANNEL, image),
            [key: 'evidence', label: 'Show the evidence, and what was left out, as an overlay', kind: 'flag'],
            Fields.KEEP_ARTEFACTS,
        ]
        form.allow(fields)
        Map options = form.ask(fields)
        List<Map> rows = count(backend, Picture.chosen(backend, image, options), options)
        Results.show(rows)
        if (!options.evidence && rows.any { it.Excluded }) {
            IJ.log("$image.title: artefacts were left out (the Excluded column). " +
                "To see them, run KC Count $WITH_OVERLAY.")
        }
        form.record()
    }

    /** A row for each of the picture's regions. */
    static List<Map> count(Backend backend, Picture picture, Map options) {
        List<Map> answers = picture.ask(backend, 'count', [model: options.model, evidence: options.evidence as boolean])
        if (options.evidence) Evidence.show(picture, answers)
        answers*.row
    }
}
