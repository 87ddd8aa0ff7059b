package kernelcounter

import ij.IJ
import ij.ImagePlus
import ij.gui.NonBlockingGenericDialog
import ij.gui.Roi
import ij.io.RoiEncoder
import java.util.zip.ZipEntry
import java.util.zip.ZipOutputStream

/** KC Add Training Regions. */
class AddRegions {
    private static final int REGIONS_IN_A_DIALOG = 15
    private static final Map HOW = [key: 'how', label: 'The cells are', steers: true, choices: [
        typed : 'Typed next, as a total or a range',
        clicks: 'Clicked with the multi-point tool',
        file  : 'Marked in a Cell Counter file',
    ]]
    private static final Map COUNT = [key: 'count']
    private static final Map CLICKS = [key: 'clicks', kind: 'flag']
    private static final Map POINTS = [key: 'points', label: 'Cell Counter file', kind: 'file', memory: false]

    static void run(Backend backend, Form form) {
        ImagePlus image = Picture.current()
        List<Map> fields = [Fields.TRAINING, Fields.REGIONS, Fields.ROI_FILE, Fields.channel(image), HOW,
            Fields.EXPERT, Fields.ANIMAL, Fields.CONFIDENCE]
        List<Map> cells = [COUNT, CLICKS, POINTS, Fields.MARKER]
        form.allow(fields + cells)
        Map options = form.ask(fields + cells.collect { it + [hidden: true] })
        Picture picture = Picture.chosen(backend, image, options)
        Map asked = form.interactive ? askForCells(form, picture, options.how) : [:]
        options += asked
        if ([options.count, options.clicks, options.points].count { it } != 1) {
            throw new Failure(form.interactive ? 'No count was given, so nothing was added.'
                : 'KC Add Training Regions needs one of count=12, count=10-14, clicks or points=[file].')
        }
        add(backend, picture, options).each { IJ.log(it) }
        form.record(asked)
    }

    /** Label the picture's regions by the `count`, `clicks` or `points` of `options`. Says what was done. */
    static List<String> add(Backend backend, Picture picture, Map options) {
        List<String> counts = options.count ? options.count.split(';', -1) as List : null
        if (counts && counts.size() != picture.regions.size()) {
            throw new Failure("There are ${picture.regions.size()} regions and ${counts.size()} counts. " +
                'Give one for each region, with semicolons between, such as count=[12;7;10-14].')
        }
        List<Roi> clicks = options.clicks ? Outlines.clicks(picture.image) : []
        backend.exchange { Worker worker ->
            String points = clicks ? save(clicks, new File(worker.folder, 'clicks.zip')) : options.points
            worker.call('add', options.subMap('training', 'expert', 'animal', 'confidence', 'marker') +
                [source: picture.send(worker, picture.regions), counts: counts, points: points]).lines
        }
    }

    /** As a ROI set, which the backend reads as it reads any file of marks. */
    protected static String save(List<Roi> clicks, File file) {
        new ZipOutputStream(new FileOutputStream(file)).withCloseable { ZipOutputStream zip ->
            clicks.eachWithIndex { Roi roi, int i ->
                zip.putNextEntry(new ZipEntry("${i}.roi"))
                zip.write(RoiEncoder.saveAsByteArray(roi))
            }
        }
        file.path
    }

    private static Map askForCells(Form form, Picture picture, String how) {
        if (how == 'file') return form.ask([POINTS + [needed: 'a file of marked cells'], Fields.MARKER])
        if (how == 'clicks') {
            boolean several = Outlines.clicks(picture.image).any { it.counters?.any() }
            return [clicks: true] + (several
                ? form.ask([Fields.MARKER + [label: 'Counter that marks the cells']]) : [:])
        }
        List<String> counts = picture.regions.collate(REGIONS_IN_A_DIALOG).collectMany { List<Map> some ->
            Map note = [note: 'Type a total (12) or a range (10-14).' +
                (some.size() > 1 ? '\nA region left empty is not added.' : '')]
            List<Map> fields = some.withIndex().collect { Map region, int i ->
                [key: "count$i" as String, label: region.name, memory: false]
            }
            Form.show(new NonBlockingGenericDialog(form.command), [note] + fields).values() as List
        }
        [count: counts.any() ? counts.join(';') : '']
    }
}
