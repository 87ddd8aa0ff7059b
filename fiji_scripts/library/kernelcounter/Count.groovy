package kernelcounter

import ij.IJ
import ij.ImagePlus
import ij.gui.PointRoi
import ij.gui.Roi
import ij.plugin.frame.RoiManager
import java.awt.GraphicsEnvironment

/** KC Count. */
class Count {
    static final String WITH_OVERLAY = 'with "Show the cells" ticked (in a macro, evidence)'
    /** The property of a ROI that holds a model's marks. Its value is the title of their image. */
    static final String MARKS_OF = 'kc_marks_of'

    /** The most flags that the Log repeats. A judgement. */
    private static final int FLAGS_LISTED = 10

    static void run(Backend backend, Form form) {
        ImagePlus image = Picture.current()
        List<Map> fields = [
            Fields.MODEL,
            Fields.REGIONS,
            Fields.ROI_FILE,
            Fields.SLICES + [hidden: image.getNSlices() * image.getNFrames() == 1],
            Fields.ifChannels(Fields.COUNTED_CHANNEL, image),
            [key: 'evidence', label: 'Show the cells, and what was left out, on the image', kind: 'flag',
                initial: 'true', memory: 'show-cells'],
            [key: 'cells', label: 'List the cells in the table "KC Cells"', kind: 'flag'],
            [key: 'to_manager', label: 'Add the cells to the ROI Manager', kind: 'flag'],
            Fields.OWN_TABLE,
            Fields.KEEP_ARTEFACTS,
        ]
        form.allow(fields)
        Map options = form.ask(fields)
        if (options.to_manager && GraphicsEnvironment.headless) {
            throw new Failure('Headless ImageJ has no ROI Manager. Leave out to_manager.')
        }
        Picture picture = Picture.chosen(backend, image, options)
        boolean shown = options.evidence || options.cells
        List<Map> answers = picture.ask(backend, 'count',
            [model: options.model, evidence: shown, cells: options.cells || options.to_manager])
        List<Map> rows = answers*.row
        if (shown) Evidence.show(picture, answers)
        Results.list(rows, options.table)
        if (options.cells) CellTable.show(image, answers)
        if (options.to_manager) addToManager(picture, answers)
        if (!shown && rows.any { it.Excluded }) {
            IJ.log("$image.title: artefacts were left out (the Excluded column). " +
                "To see them, run KC Count $WITH_OVERLAY.")
        }
        if (form.interactive) logDoubts(answers)
        form.record()
    }

    /** A row for each of the picture's regions. */
    static List<Map> count(Backend backend, Picture picture, Map options) {
        picture.ask(backend, 'count', options.subMap('model', 'saving'))*.row
    }

    /** What must be seen even if the table is too wide for the screen, or the image too crowded for a caption. */
    private static void logDoubts(List<Map> answers) {
        List<Map> flagged = answers*.row.findAll { it.Flag }
        flagged.take(FLAGS_LISTED).each { IJ.log("$it.Image [$it.ROI] is flagged: $it.Flag") }
        if (flagged.size() > FLAGS_LISTED) IJ.log("So are ${flagged.size() - FLAGS_LISTED} more: read the Flag column.")
        if (answers.any { it.row.Cells == null && it.x }) IJ.log(Evidence.UNMARKED)
    }

    /** One multi-point ROI for each region. One of an earlier count stays, since it may have been edited. */
    private static void addToManager(Picture picture, List<Map> answers) {
        RoiManager manager = Outlines.manager() ?: RoiManager.roiManager
        [picture.regions, answers].transpose().findAll { it[1].cells }.each { Map region, Map answer ->
            Roi points = Evidence.styled(new PointRoi(answer.cells*.get(0) as float[], answer.cells*.get(1) as float[]))
            points.name = "$region.name cells"
            points.setProperty(MARKS_OF, picture.image.title.replaceAll(/\s+/, ' '))
            Evidence.place(points, picture.image, region.plane)
            manager.add((ImagePlus) null, points, -1)
        }
    }
}
