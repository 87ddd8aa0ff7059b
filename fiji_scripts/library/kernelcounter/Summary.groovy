package kernelcounter

import ij.IJ
import ij.measure.ResultsTable
import ij.plugin.BrowserLauncher
import java.awt.Desktop

/** KC Summary. */
class Summary {
    /** The files that are written, by their keys, and how their names end unless a macro gives others. */
    private static final Map<String, String> ENDINGS = [output: '-totals.csv', animals: '-animals.csv', report: '-study.html']
    private static final List<Map> FIELDS = [
        [key: 'results', label: 'CSV file of results', kind: 'file', needed: 'the CSV file of KC Count Folder'],
        Audit.GROUPS,
        [key: 'pattern', label: "Or a pattern for the group in each name"],
        [key: 'by_roi', label: 'Keep ROIs of different names apart', kind: 'flag'],
        Audit.FOLDER + [label: 'Audit folder (optional)', needed: null],
        [key: 'precision', label: 'Precision wanted of it, in % (empty is 10)'],
        [key: 'open', label: "Open the study's page in the browser", kind: 'flag', initial: 'true'],
        [note: 'The totals, a table per animal and region, and the page are saved beside the results.'],
    ] + ENDINGS.keySet().collect { [key: it, hidden: true] }

    static void run(Backend backend, Form form) {
        form.allow(FIELDS)
        Map options = form.ask(FIELDS)
        String stem = options.results.replaceFirst(/(?i)[.](csv|tsv|txt|xlsx)$/, '')
        options += ENDINGS.collectEntries { key, ending -> [key, options[key] ?: stem + ending] }
        Map answer = backend.call('summarise', options.findAll { it.key != 'open' })
        ['KC Animals': answer.animals, 'KC Summary': answer.totals].each { String title, List<Map> rows ->
            if (Tables.loggedIfHeadless(rows)) return
            // A long flag would push the audit's columns off the screen.
            Results.show(rows.collect { it.subMap(it.keySet() - 'Flag') + it }, new ResultsTable(), title)
        }
        answer.lines.each { IJ.log(it) }
        form.record()
        if (options.open) open(new File(options.report))
    }

    private static void open(File page) {
        try {
            // Windows does not find a file by a URL in which letters outside ASCII are escaped.
            if (IJ.isWindows()) Desktop.desktop.open(page.absoluteFile)
            else BrowserLauncher.openURL(page.absoluteFile.toPath().toUri().toASCIIString())
        } catch (IOException | UnsupportedOperationException ignored) {
            IJ.log("No browser could be started. Open $page yourself.")
        }
    }
}
