package kernelcounter

import ij.IJ

/** KC Count Folder. */
class CountFolder {
    private static final List<Map> FIELDS = [
        Fields.MODEL,
        Fields.FOLDER,
        Fields.ROIS,
        [note: 'a.tif is counted inside a.roi or a.zip, or whole if there is neither.'],
        [key: 'whole', label: 'Count whole images, even those with ROIs', kind: 'flag', memory: false],
        [key: 'output', label: 'CSV file (empty for kc-results.csv)', kind: 'file', memory: false],
        Fields.COUNTED_CHANNEL,
        [key: 'slices', label: 'Stacks', memory: 'stacks',
            choices: [flag: 'Flag them, uncounted', all: 'Count every slice']],
        Fields.KEEP_ARTEFACTS,
    ]

    static void run(Backend backend, Form form) {
        form.allow(FIELDS)
        Map options = form.ask(FIELDS)
        String output = options.output ?: new File(options.folder, 'kc-results.csv').path
        form.confirmReplacing(output)
        List<Map> rows = []
        try {
            count(backend, options + [output: output], rows)
        } finally {
            // After Esc, what was counted is still shown; but no CSV passes for the whole folder's.
            Results.show(rows)
        }
        backend.call('write_results', [path: output, rows: rows])
        int failed = rows.count { it.Count == null }
        IJ.log("KC Count Folder wrote ${rows.size()} rows to $output." +
            (failed ? " Not counted: $failed; see the Flag column." : ''))
        int spoilt = rows.count { it.Excluded }
        if (spoilt) {
            IJ.log("Rows with artefacts left out (the Excluded column): $spoilt. " +
                "To see them, open the image and run KC Count $Count.WITH_OVERLAY.")
        }
        form.suggest('results', output)
        form.record()
    }

    /** Add the rows of each image to `rows`. A file that cannot be counted gets a flagged row. */
    static List<Map> count(Backend backend, Map options, List<Map> rows) {
        Map shared = options.subMap('model', 'rois', 'channel', 'whole')
        Map listed = backend.call('list_folder', shared + options.subMap('folder', 'output'))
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
                    worker.call('count_file',
                        shared + options.subMap('slices', 'keep_artefacts') + file.subMap('path', 'nearby'), progress)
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
