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
        file  : 'Marked in a Cell Counter file, or another file of dots',
    ]]
    private static final Map COUNT = [key: 'count']
    private static final Map CLICKS = [key: 'clicks', kind: 'flag']
    private static final Map POINTS = [key: 'points', label: 'File of dots', kind: 'file', memory: false]

    static void run(Backend backend, Form form) {
        ImagePlus image = Picture.current()
        List<Map> fields = [Fields.TRAINING, Fields.REGIONS, Fields.ROI_FILE, Fields.ifChannels(Fields.CHANNEL, image),
            HOW, Fields.EXPERT, Fields.ANIMAL, Fields.CONFIDENCE]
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

    /** Whether the clicks may be of several kinds: by counter, by ROI or by channel. The backend decides. */
    private static boolean mayDiffer(List<Roi> clicks, ImagePlus image) {
        clicks.size() > 1 || clicks.any { it.counters?.any() } || image.getNChannels() > 1
    }

    private static Map askForCells(Form form, Picture picture, String how) {
        if (how == 'file') return form.ask([POINTS + [needed: 'a file of marked cells'], Fields.MARKER])
        if (how == 'clicks') {
            return [clicks: true] + (mayDiffer(Outlines.clicks(picture.image), picture.image)
                ? form.ask([Fields.MARKER + [label: 'Counter or name that marks the cells, or all']]) : [:])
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
