package kernelcounter

import ij.measure.ResultsTable

/** Rows from the backend, in ImageJ's tables. */
class Results {
    /** Add `rows` below those of the Results table, or of another `table`, and show it as `title`. */
    static void show(List<Map> rows, ResultsTable table = ResultsTable.resultsTable, String title = 'Results') {
        if (!rows) return
        // ImageJ fills cells that nobody set with 0, which would read as a count or a measurement.
        int earlier = table.size()
        List<String> theirs = earlier ? (table.headings as List) - 'Label' : []
        (rows[0].keySet() - theirs).each { String column -> earlier.times { table.setValue(column, it, '') } }
        Map blank = theirs.collectEntries { [it, null] }
        rows.each { Map row ->
            int index = table.size()
            table.incrementCounter()
            (blank + row).each { String column, value ->
                // A tab or a line break would shift the cells that follow it.
                table.setValue(column, index,
                    value instanceof Number ? value.doubleValue() : (value ?: '').replaceAll(/[\t\r\n]+/, ' '))
            }
        }
        table.show(title)
    }
}
