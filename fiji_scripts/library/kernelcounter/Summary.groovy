package kernelcounter

import ij.IJ
import ij.gui.GUI
import ij.measure.ResultsTable
import ij.plugin.BrowserLauncher
import ij.text.TextWindow
import java.awt.Desktop
import java.awt.GraphicsEnvironment
import java.awt.Rectangle

/** KC Summary. */
class Summary {
    /** The files that are written, by their keys, and how their names end unless a macro gives others. */
    private static final Map<String, String> ENDINGS =
        [output: '-totals.csv', animals: '-animals.csv', report: '-study.html']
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
    /** In the tables these come first, so that they and the start of a flag are on the screen. */
    private static final List<String> FIRST = ['Group', 'Animal', 'ROI', 'Count', 'Low', 'High', 'Density', 'Audited',
        'AuditedLow', 'AuditedHigh', 'AuditedDensity', 'Correction', 'Flag']
    /** In pixels: a table's window without its rows, the gap between two windows, and the Log's least width. */
    private static final int FRAME = 120, GAP = 4, LOG_WIDTH = 900
    /** The Log does not break lines itself. So many letters fit in its least width. */
    private static final int LOG_LETTERS = 110

    static void run(Backend backend, Form form) {
        form.allow(FIELDS)
        Map options = form.ask(FIELDS)
        String stem = options.results.replaceFirst(/(?i)[.](csv|tsv|txt|xlsx)$/, '')
        options += ENDINGS.collectEntries { key, ending -> [key, options[key] ?: stem + ending] }
        Map answer = backend.call('summarise', options.findAll { it.key != 'open' })
        ['KC Animals': answer.animals, 'KC Summary': answer.totals].each { String title, List<Map> rows ->
            if (Tables.loggedIfHeadless(rows)) return
            // An earlier study's animals must not stay beside these totals.
            if (!rows) Tables.window(title)?.close(false)
            Results.show(rows.collect { it.subMap(FIRST) + it }, new ResultsTable(), title)
        }
        boolean headless = GraphicsEnvironment.headless
        // Sentences are broken, but never a path.
        answer.lines.each { IJ.log(headless || it.contains(File.separator) ? it : Form.wrap(it, LOG_LETTERS)) }
        if (!headless) View.now { arrange() }
        form.record()
        if (options.open) open(new File(options.report))
    }

    /** Put the tables and the Log one below the other, under ImageJ's own window if that is near the top. */
    protected static void arrange() {
        List<TextWindow> tables = ['KC Summary', 'KC Animals'].findResults { Tables.window(it) }
        if (!tables) return
        Rectangle screen = GUI.getMaxWindowBounds(tables[0]), tools = IJ.instance?.bounds
        int top = tools && tools.maxY < screen.@y + screen.@height / 4 ? tools.maxY + GAP as int : screen.@y
        int most = (screen.maxY - top) / 3 as int
        Closure place = { TextWindow window, int width, int height ->
            window.setBounds(screen.@x, top, Math.min(width, screen.@width), height)
            window.validate()
            window.toFront()
            top += height + GAP
        }
        tables.each { TextWindow table ->
            int rows = table.textPanel.lineCount * table.textPanel.iRowHeight
            int columns = table.textPanel.iColWidth.sum()
            place(table, Math.max(table.width, columns + FRAME), Math.min(most, rows + FRAME))
        }
        TextWindow log = Tables.window('Log')
        if (!log) return
        place(log, Math.max(log.width, LOG_WIDTH), Math.min(screen.maxY - top as int, 2 * most))
        log.textPanel.showRow(log.textPanel.lineCount - 1)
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
