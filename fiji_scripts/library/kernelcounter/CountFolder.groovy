package kernelcounter

import ij.IJ
import ij.WindowManager
import java.nio.file.Files

/** KC Count Folder. */
class CountFolder {
    private static final List<Map> FIELDS = [
        Fields.MODEL,
        Fields.FOLDER,
        Fields.ROIS,
        [note: 'a.tif is counted inside a.roi or a.zip, or whole if there is neither.'],
        [key: 'whole', label: 'Count whole images, even those with ROIs', kind: 'flag', memory: false],
        [key: 'output', label: 'CSV file (empty for kc-results.csv)', kind: 'file', memory: false],
        Fields.PIXEL_SIZE,
        Fields.COUNTED_CHANNEL,
        [key: 'slices', label: 'Stacks', memory: 'stacks',
            choices: [flag: 'Flag them, uncounted', all: 'Count every slice']],
        [key: 'cells', label: 'Save where each cell is (CSV)', kind: 'flag', valued: true, memory: 'save-cells'],
        [key: 'pictures', label: 'Save a picture of each region, with its marks', kind: 'flag', valued: true],
        Fields.OWN_TABLE,
        Fields.KEEP_ARTEFACTS,
    ]

    static void run(Backend backend, Form form) {
        form.allow(FIELDS)
        Map options = form.ask(FIELDS)
        String output = options.output ?: new File(options.folder, 'kc-results.csv').path
        String stem = output.replaceFirst(/(?i)[.]csv$/, '')
        options += [
            output  : output,
            cells   : options.cells == true ? stem + '-cells.csv' : options.cells ?: '',
            pictures: options.pictures == true ? stem + '-pictures' : options.pictures ?: '',
        ]
        form.confirmReplacing(output)
        File parts = options.cells ? Files.createTempDirectory('kernel-counter-cells-').toFile() : null
        List<Map> rows = []
        try {
            try {
                count(backend, options + [saving: [parts: parts?.path ?: '', pictures: options.pictures]], rows)
            } finally {
                // After Esc, what was counted is still shown; but no CSV passes for the whole folder's.
                Results.list(rows, options.table)
            }
            backend.call('write_results', [path: output, rows: rows, cells: options.cells, parts: parts?.path ?: ''])
        } finally {
            parts?.deleteDir()
        }
        backend.call('write_record', options.subMap('model', 'folder', 'rois', 'channel', 'slices', 'whole',
            'keep_artefacts', 'pictures', 'pixel_size') + [path: output])
        IJ.log(report(rows, options))
        if (form.interactive) WindowManager.getWindow('Log')?.toFront()
        form.suggest('results', output)
        // For KC Audit, which must count as this did.
        form.suggest('counted-whole', options.whole as String)
        form.suggest('counted-artefacts', options.keep_artefacts as String)
        form.record()
    }

    /** What was written, and which rows need a look. */
    private static String report(List<Map> rows, Map options) {
        int failed = rows.count { it.Count == null }
        int flagged = rows.count { it.Flag && it.Count != null }
        int checked = rows.count { it.Checked }
        int unscaled = rows.count { it.Count != null && it.Unit == 'pixel' }
        int spoilt = rows.count { it.Excluded }
        [
            "KC Count Folder wrote ${rows.size()} rows to $options.output.",
            "$flagged of ${rows.size()} rows ${flagged == 1 ? 'is' : 'are'} flagged" +
                (flagged ? ': read the Flag column, or step through them with KC Review.' : '.'),
            failed ? "Not counted: $failed; see the Flag column." : '',
            options.pixel_size ? "Every image was given the pixel size $options.pixel_size \u00b5m." : '',
            unscaled ? "Rows without a Density, as their images have no scale: $unscaled. " +
                'Count again, and give the pixel size.' : '',
            checked ? "Rows with a saved correction (the Checked column): $checked." : '',
            spoilt ? "Rows with artefacts left out (the Excluded column): $spoilt. " +
                "To see them, open the image and run KC Count $Count.WITH_OVERLAY." : '',
            options.cells ? "The ${rows.sum { it.Cells ?: 0 }} cells are in $options.cells." : '',
            options.pictures ? "The pictures are in $options.pictures." : '',
        ].findAll().join('\n')
    }

    /** Add the rows of each image to `rows`. A file that cannot be counted gets a flagged row. */
    static List<Map> count(Backend backend, Map options, List<Map> rows) {
        Map shared = options.subMap('model', 'rois', 'channel', 'whole', 'pixel_size')
        Map listed = backend.call('list_folder', shared + options.subMap('folder', 'output', 'cells', 'pictures'))
        listed.notes.each { IJ.log(it) }
        List<Map> files = listed.files
        files.eachWithIndex { Map file, int done ->
            Canceled.check()
            Closure progress = { ... ignored ->
                Worker.showProgress("Counting $file.name, ${done + 1} of ${files.size()}", done, files.size())
            }
            progress()
            try {
                Map answer = backend.exchange { Worker worker ->
                    worker.call('count_file', shared + options.subMap('slices', 'keep_artefacts', 'saving') +
                        file.subMap('path', 'nearby'), progress)
                }
                rows.addAll(answer.needs_fiji
                    ? flagged(countInFiji(backend, file.path, answer.rois, options), answer.flags) : answer.rows)
            } catch (Failure | OutOfMemoryError e) {
                rows << backend.call('failed_row',
                    [image: file.name, reason: e instanceof Failure ? e.message : Client.NO_MEMORY])
            }
        }
        rows
    }

    /** Call `work` with the Picture of each series in a file that only Fiji reads. */
    static List eachSeries(Backend backend, String path, String rois, Map options, Closure work) {
        new BioFormats(path).withCloseable { BioFormats file ->
            List<Integer> series = file.series
            if (rois && series.size() > 1) {
                throw new Failure("$path holds ${series.size()} images, and $rois does not say which it outlines. " +
                    "Open it and use KC Count.")
            }
            series.collect { int number ->
                Picture picture = new Picture(backend, file.open(number), null, options, rois)
                if (series.size() > 1) picture.suffix = " (series $number)"
                work(picture)
            }
        }
    }

    protected static List<Map> flagged(List<Map> rows, List<String> flags) {
        rows.collect { it + [Flag: [*flags, it.Flag].findAll().join('; ')] }
    }

    protected static List<Map> countInFiji(Backend backend, String path, String rois, Map options) {
        eachSeries(backend, path, rois, options) { Picture picture -> Count.count(backend, picture, options) }.sum()
    }
}
