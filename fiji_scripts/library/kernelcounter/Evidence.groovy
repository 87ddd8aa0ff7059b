package kernelcounter

import ij.ImagePlus
import ij.WindowManager
import ij.gui.Overlay
import ij.gui.PointRoi
import ij.gui.Roi
import ij.gui.ShapeRoi
import java.awt.Color
import java.awt.geom.Path2D
import java.nio.file.Files
import java.nio.file.Paths

/** KC Count's overlay: each count, its marked cells or other evidence, and what was left out of it. */
class Evidence {
    /** Shows on pale and on dark sections alike. */
    static final Color OUTLINE = new Color(0, 170, 0)

    static final Color DOTS = Color.CYAN
    /** How the names of our ROIs begin. The backend never counts those. */
    static final String NAME = 'KC evidence'
    static final String UNMARKED = 'Rings are evidence for the estimate, not detected cells.'

    private static final Color FLAGGED = new Color(255, 200, 60)
    /** The opacity, out of 255, of the colour over what was left out. */
    private static final int TINT = 60

    static boolean owns(Roi roi) {
        roi.name?.startsWith(NAME)
    }

    /** Add to the user's overlay, in place of any earlier evidence. `answers` go with the picture's regions. */
    static void show(Picture picture, List<Map> answers, boolean withDots = true) {
        draw(picture.image, [picture.regions, answers].transpose(), withDots)
    }

    /** Show the backend's answer to `check` on any open image that has the evidence of that very region. */
    static void correct(Map now) {
        WindowManager.getIDList()?.collect { WindowManager.getImage(it) }?.each { ImagePlus image ->
            String path = Picture.fileOf(image)
            if (!path || !Files.isSameFile(Paths.get(path), Paths.get(now.path as String))) return
            List<List> pairs = image.overlay?.toArray()?.grep(Captions)?.collectMany { it.counted }
            List<List> same = pairs?.findAll { it[1].place == now.place }
            same.each { List pair ->
                pair[1] += [row: now.row, x: now.cells.collect { it[0] }, y: now.cells.collect { it[1] }]
            }
            if (same) draw(image, pairs, true)
        }
    }

    /** Take any evidence off `image`. */
    static void clear(ImagePlus image) {
        Overlay overlay = image.overlay
        for (int i = (overlay?.size() ?: 0) - 1; i >= 0; i--) {
            if (owns(overlay.get(i)) && !(overlay.get(i) instanceof MarksDrawing)) overlay.remove(i)
        }
    }

    /** `counted` has pairs of a region and its answer. */
    protected static void draw(ImagePlus image, List<List> counted, boolean withDots) {
        clear(image)
        Overlay overlay = image.overlay ?: new Overlay()
        counted.groupBy { it[0].plane }.each { int plane, List<List> pairs ->
            List<Roi> drawn = pairs.collectMany { Map region, Map answer ->
                marks(region, answer, withDots).each { it.name = "$NAME: $region.name" }
            }
            if (withDots) drawn << captions(pairs).tap { name = NAME }
            drawn.each { place(it, image, plane); overlay.add(it) }
        }
        image.overlay = overlay
        image.hideOverlay = false
    }

    /** The counts and the legend, for `pairs` of a region and its answer. */
    protected static Captions captions(List<List> pairs) {
        Captions captions = new Captions(counted: pairs)
        pairs.each { Map region, Map answer ->
            Map row = answer.row
            long count = Math.round(row.Count as double)
            String words = row.Checked ? "$count, checked"
                : "about $count (${Math.round(row.Low as double)} to ${Math.round(row.High as double)})"
            String brief = (row.Checked ? '' : '~') + count
            captions.add(region.roi, row.Flag ? ["$words, flagged", "$brief !"] : [words, brief],
                row.Flag ? FLAGGED : Color.WHITE, region.name)
            captions.avoid(answer.x as float[], answer.y as float[])
        }
        List<Map> answers = pairs.collect { it[1] }
        captions.addLegend(dotsCaption(answers), DOTS)
        answers.collectMany { it.left_out }.unique { it.name }.each { Map part ->
            captions.addLegend("Left out: $part.name", colour(part, 255).brighter())
        }
        captions
    }

    /** What the dots are. Of very many, the backend sends only some. */
    protected static String dotsCaption(List<Map> answers) {
        if (answers.any { it.row.Cells == null && it.x }) return UNMARKED
        int shown = answers.sum { it.x.size() }
        int marked = answers.sum { it.row.Cells ?: 0 }
        shown < marked ? "Rings are $shown of the $marked marked cells." : 'Rings are the marked cells.'
    }

    protected static List<Roi> marks(Map region, Map answer, boolean withDots) {
        List<Roi> marks = answer.left_out.collectMany { Map part -> leftOut(part) }
        if (region.roi && withDots) {
            marks << region.roi.clone().tap { strokeColor = OUTLINE; fillColor = null; unscalableStrokeWidth = 2 }
        }
        if (answer.x && withDots) marks << styled(new Rings(answer.x as float[], answer.y as float[]))
        marks
    }

    /** `points` as circles, through which the cells still show. */
    static PointRoi styled(PointRoi points) {
        points.tap {
            pointType = PointRoi.CIRCLE
            size = 3
            strokeColor = DOTS
            showLabels = false
        }
    }

    /** ImageJ either fills a ROI or outlines it, so there is one for each. */
    protected static List<Roi> leftOut(Map part) {
        Path2D path = new Path2D.Float(Path2D.WIND_EVEN_ODD)
        part.polygons.each { List corners ->
            float[] xy = corners as float[]
            path.moveTo(xy[0], xy[1])
            for (int i = 2; i < xy.length; i += 2) path.lineTo(xy[i], xy[i + 1])
            path.closePath()
        }
        [new ShapeRoi(path).tap { fillColor = colour(part, TINT) },
            new ShapeRoi(path).tap { strokeColor = colour(part, 255); unscalableStrokeWidth = 2 }]
    }

    protected static Color colour(Map part, int opacity) {
        new Color(*part.colour, opacity)
    }

    /** Have `mark` belong to one `plane` of a stack. */
    static void place(Roi mark, ImagePlus image, int plane) {
        int slices = image.getNSlices()
        if (image.hyperStack || image.getNChannels() > 1) {
            mark.setPosition(0, (plane - 1) % slices + 1, (plane - 1).intdiv(slices) + 1)
        } else {
            mark.position = image.stackSize > 1 ? plane : 0
        }
    }
}
