package kernelcounter

import ij.CommandListener
import ij.Executer
import ij.WindowManager
import ij.measure.Measurements
import ij.measure.ResultsTable
import ij.plugin.filter.Analyzer

/**
 * Lets ImageJ's own measurements share the Results table with our rows.
 *
 * ImageJ empties a table whose first columns are not its own, and fills the cells that it does not measure with 0.
 * So just before it measures, its columns are put first; and while our rows are there, empty cells are NaN.
 */
class Measuring implements CommandListener {
    private static final Set<String> COMMANDS = ['Measure', 'Analyze Particles...', 'Set Measurements...'] as Set
    private static Measuring listener

    /** Whether "NaN empty cells" is on only because of us. */
    private boolean forced

    static synchronized void watch() {
        if (listener == null) Executer.addCommandListener(listener = new Measuring())
    }

    String commandExecuting(String command) {
        ResultsTable table = ResultsTable.resultsTable
        boolean shared = command != 'Quit' && table.size() && ['Tissue', 'Flag'].every { table.columnExists(it) }
        if (shared && command in COMMANDS) {
            forced |= !(Analyzer.measurements & Measurements.NaN_EMPTY_CELLS)
            Analyzer.setMeasurement(Measurements.NaN_EMPTY_CELLS, true)
            if (!table.getColumnHeading(ResultsTable.LAST_HEADING)?.startsWith('M')) makeRoom(table, command)
        } else if (forced) {
            Analyzer.setMeasurement(Measurements.NaN_EMPTY_CELLS, false)
            forced = false
        }
        command
    }

    private static void makeRoom(ResultsTable table, String command) {
        ResultsTable before = table.clone()
        List<String> columns = (0..before.lastColumn).findAll { before.columnExists(it) }
            .collect { before.getColumnHeading(it) }
        List<List> cells = (0..<table.size()).collect { int row ->
            columns.collect { table.getValue(it, row).naN ? table.getStringValue(it, row) : table.getValue(it, row) }
        }
        table.reset()
        table.setDefaultHeadings()
        table.setNaNEmptyCells(true)
        cells.eachWithIndex { List values, int row ->
            table.incrementCounter()
            if (before.getLabel(row) != null) table.setLabel(before.getLabel(row), row)
            columns.eachWithIndex { String column, int i ->
                table.addValue(column, Double.NaN)
                table.setValue(column, row, values[i])
            }
        }
        // Measure adds only a line to the window, whose headings must therefore be there already.
        def image = WindowManager.currentImage
        if (command == 'Measure' && image) table.update(Analyzer.measurements, image, image.roi)
        Tables.show(table, 'Results')
    }
}
