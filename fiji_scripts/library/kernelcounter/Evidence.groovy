package kernelcounter

import ij.ImagePlus
import ij.gui.Overlay
import ij.gui.PointRoi
import ij.gui.Roi
import ij.gui.ShapeRoi
import ij.gui.TextRoi
import java.awt.Color
import java.awt.Font
import java.awt.Rectangle
import java.awt.geom.Path2D

/** KC Count's optional overlay: each count, its marked cells or other evidence, and what was left out of it. */
class Evidence {
    /** Shows on pale and on dark sections alike. */
    static final Color OUTLINE = new Color(0, 170, 0)

    private static final String NAME = 'KC evidence'
    private static final String UNMARKED = 'Dots are evidence for the estimate,\nnot detected cells.'
    /** The opacity, out of 255, of the colour over what was left out. */
    private static final int TINT = 60

    static boolean owns(Roi roi) {
        roi.name?.startsWith(NAME)
    }

    /** Add to the user's overlay, in place of any earlier evidence. `answers` go with the picture's regions. */
    static void show(Picture picture, List<Map> answers) {
        ImagePlus image = picture.image
        Overlay overlay = image.overlay ?: new Overlay()
        for (int i = overlay.size() - 1; i >= 0; i--) {
            if (owns(overlay.get(i))) overlay.remove(i)
        }
        Font font = new Font(Font.SANS_SERIF, Font.PLAIN, Math.max(11, Math.max(image.width, image.height).intdiv(55)))
        [picture.regions, answers].transpose().each { Map region, Map answer ->
            marks(region, answer, font).each { Roi mark ->
                mark.name = "$NAME: $region.name"
                place(mark, image, region.plane)
                overlay.add(mark)
            }
        }
        List<Roi> legend = answers.collectMany { it.left_out }.unique { it.name }.collect { Map part ->
            text("Left out: $part.name", 0, 0, font).tap { fillColor = colour(part, 255) }
        }
        int bottom = image.height
        [text(dotsCaption(answers), 0, 0, font), *legend.reverse()].each { Roi caption ->
            bottom -= caption.bounds.@height
            caption.setLocation(0, Math.max(0, bottom))
            caption.name = NAME
            overlay.add(caption)
        }
        image.overlay = overlay
        image.hideOverlay = false
    }

    /** What the dots are. Of very many, the backend sends only some. */
    protected static String dotsCaption(List<Map> answers) {
        if (answers.any { it.row.Cells == null }) return UNMARKED
        int shown = answers.sum { it.x.size() }
        int marked = answers.sum { it.row.Cells }
        shown < marked ? "Dots are $shown of the $marked marked cells." : 'Dots are the marked cells.'
    }

    protected static List<Roi> marks(Map region, Map answer, Font font) {
        List<Roi> marks = answer.left_out.collectMany { Map part -> leftOut(part) }
        if (region.roi) {
            marks << region.roi.clone().tap { strokeColor = OUTLINE; fillColor = null }
        }
        if (answer.x) {
            marks << new PointRoi(answer.x as float[], answer.y as float[]).tap {
                pointType = 2
                size = 2
                strokeColor = Color.CYAN
            }
        }
        Map row = answer.row
        Rectangle box = region.roi?.bounds ?: new Rectangle()
        String count = String.format(Locale.ROOT, 'about %.0f (%.0f to %.0f)', row.Count as double,
            row.Low as double, row.High as double)
        marks << text(row.Flag ? count + ', flagged' : count, Math.max(0, box.@x), Math.max(0, box.@y), font)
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

    protected static void place(Roi mark, ImagePlus image, int plane) {
        int slices = image.getNSlices()
        if (image.hyperStack || image.getNChannels() > 1) {
            mark.setPosition(0, (plane - 1) % slices + 1, (plane - 1).intdiv(slices) + 1)
        } else {
            mark.position = image.stackSize > 1 ? plane : 0
        }
    }

    private static Roi text(String words, int x, int y, Font font) {
        new TextRoi(x, y, words, font).tap {
            strokeColor = Color.WHITE
            fillColor = new Color(0, 0, 0, 170)
        }
    }
}
