// Draws `count` ROIs of one `kind` on and around a 200 x 160 image, and saves each in `folder` as N.roi.
import ij.gui.*
import ij.io.RoiEncoder
import ij.process.ByteProcessor
import java.awt.geom.*

def random = new Random(kind.hashCode())
def whole = { int low, int high -> low + random.nextInt(high - low) }
// Quarters put edges exactly through pixel centres, where only the tie-break decides.
def real = { int low, int high ->
    double value = low + random.nextDouble() * (high - low)
    random.nextBoolean() ? value : Math.floor(value * 4) / 4d
}
def corners = { Closure number, int type ->
    int n = whole(3, 14)
    def x = (1..n).collect { number(-30, 230) }, y = (1..n).collect { number(-30, 190) }
    number.is(whole) ? new PolygonRoi(x as int[], y as int[], n, type)
                     : new PolygonRoi(x as float[], y as float[], n, type)
}
def traced = { int type ->
    def blobs = new ByteProcessor(200, 160)
    blobs.setColor(255)
    blobs.fillOval(70, 50, 60, 60)
    6.times { blobs.fillOval(whole(30, 100), whole(20, 80), whole(30, 90), whole(30, 70)) }
    def wand = new Wand(blobs)
    wand.autoOutline(100, 80, 255d, 255d)
    new PolygonRoi(wand.xpoints, wand.ypoints, wand.npoints, type)
}
def smoothed = { roi -> roi.fitSpline(); roi }
def draw
draw = [
    'rectangle': { new Roi(whole(-20, 150), whole(-20, 120), whole(21, 120), whole(21, 120)) },
    'sub-pixel rectangle': { new Roi(real(-20, 150), real(-20, 120), real(22, 120), real(22, 120)) },
    'rounded rectangle': {
        new Roi(whole(-20, 150), whole(-20, 120), whole(30, 120), whole(30, 120), whole(1, 130))
    },
    'sub-pixel rounded rectangle': {
        new Roi(real(-20, 150), real(-20, 120), real(30, 120), real(30, 120), whole(1, 130))
    },
    'rotated rectangle': {
        new RotatedRectRoi(real(-20, 90), real(-20, 180), real(100, 220), real(0, 160), real(2, 90))
    },
    'oval': { new OvalRoi(whole(-20, 150), whole(-20, 120), whole(30, 140), whole(30, 140)) },
    'small oval': { new OvalRoi(whole(0, 150), whole(0, 120), whole(1, 9), whole(1, 9)) },
    'sub-pixel oval': { new OvalRoi(real(-20, 150), real(-20, 120), real(30, 120), real(30, 120)) },
    'ellipse': {
        new EllipseRoi(real(-20, 90), real(-20, 180), real(100, 220), real(0, 160), 0.05d + random.nextDouble())
    },
    'polygon': { corners(whole, Roi.POLYGON) },
    'sub-pixel polygon': { corners(real, Roi.POLYGON) },
    'freehand': { corners(whole, Roi.FREEROI) },
    'sub-pixel freehand': { corners(real, Roi.FREEROI) },
    'traced': { traced(Roi.TRACED_ROI) },
    'spline': { smoothed(corners(whole, Roi.POLYGON)) },
    'sub-pixel spline': { smoothed(corners(real, Roi.POLYGON)) },
    'freehand spline': { smoothed(corners(real, Roi.FREEROI)) },
    'traced spline': { smoothed(traced(random.nextBoolean() ? Roi.TRACED_ROI : Roi.POLYGON)) },
    'composite': {
        def parts = ['oval', 'sub-pixel polygon', 'ellipse', 'rounded rectangle', 'spline', 'traced']
        def shape = new ShapeRoi(new Roi(whole(-20, 40), whole(-20, 40), whole(120, 200), whole(100, 160)))
        3.times { shape = shape.xor(new ShapeRoi(draw[parts[whole(0, parts.size())]]())) }
        shape
    },
    'composite with holes': {
        def shape = new ShapeRoi(new OvalRoi(whole(-20, 10), whole(-20, 10), whole(170, 230), whole(150, 190)))
        4.times { shape = shape.not(new ShapeRoi(new OvalRoi(whole(40, 120), whole(40, 90), 25, whole(5, 30)))) }
        shape
    },
    'curved composite': {
        def path = new Path2D.Float()
        path.moveTo(real(0, 50), real(0, 50))
        path.quadTo(real(-20, 220), real(-20, 180), real(150, 200), real(0, 160))
        path.curveTo(real(-20, 220), real(-20, 180), real(-20, 220), real(-20, 180), real(0, 200), real(110, 160))
        path.closePath()
        new ShapeRoi(path)
    },
]
count.times { RoiEncoder.save(draw[kind](), "$folder/${it}.roi") }
