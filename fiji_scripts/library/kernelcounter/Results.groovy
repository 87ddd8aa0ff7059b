package kernelcounter

import ij.measure.ResultsTable

/** Rows from the backend, in ImageJ's tables. */
class Results {
    private static final String OWN = 'KC Results'
    /** In our own table these come first, so that they and the start of a flag are on the screen. */
    private static final List<String> FIRST = ['Image', 'ROI', 'Count', 'Low', 'High', 'Density', 'Excluded',
        'Checked', 'Flag']

    /** Add rows of results to the Results table, or else to our `own`. */
    static void list(List<Map> rows, boolean own) {
        if (!own) {
            show(rows)
        } else if (!Tables.loggedIfHeadless(rows)) {
            show(rows.collect { it.subMap(FIRST) + it }, Tables.named(OWN) ?: new ResultsTable(), OWN)
        }
    }

    /** Add `rows` below those of the Results table, or of another `table`, and show it as `title`. */
    static void show(List<Map> rows, ResultsTable table = ResultsTable.resultsTable, String title = 'Results') {
        if (!rows) return
        if (title == 'Results') Measuring.watch()
        // ImageJ fills cells that nobody set with 0, which would read as a count or a measurement.
        int earlier = table.size()
        if (!earlier) table.reset()
        table.setNaNEmptyCells(true)
        List<String> theirs = (table.headings as List) - 'Label'
        (rows[0].keySet() - theirs).each { String column -> earlier.times { table.setValue(column, it, '') } }
        Map blank = theirs.collectEntries { [it, null] }
        rows.eachWithIndex { Map row, int i ->
            table.incrementCounter()
            // Set Measurements deletes the columns that were never added to by name.
            if (i == 0) row.keySet().each { table.addValue(it, Double.NaN) }
            put(table, earlier + i, blank + row)
        }
        Tables.show(table, title)
    }

    /** Make the listed rows that are the same as `before` say `now`. If none is listed, add it. */
    static void replace(Map before, Map now) {
        boolean found = false
        [Results: ResultsTable.resultsTable, (OWN): Tables.named(OWN)].each { String title, ResultsTable table ->
            if (!table || !['Image', 'ROI', 'Count', 'Area'].every { table.columnExists(it) }) return
            List<Integer> same = (0..<table.size()).findAll { int row ->
                ['Image', 'ROI'].every { table.getStringValue(it, row) == text(before[it]) } &&
                    ['Count', 'Area'].every { isSame(table.getValue(it, row), before[it]) }
            }
            same.each { put(table, it, now) }
            if (same) Tables.show(table, title)
            found |= !same.empty
        }
        if (!found) list([now], Tables.named(OWN) != null)
    }

    /** A tab or a line break would shift the cells that follow it. */
    static String text(value) {
        (value ?: '').toString().replaceAll(/[\t\r\n]+/, ' ')
    }

    /** As near as a CSV file keeps a number. */
    protected static boolean isSame(double listed, Number number) {
        number != null && Math.abs(listed - number) <= 1e-9 * Math.abs(listed)
    }

    protected static void put(ResultsTable table, int index, Map row) {
        row.each { String column, value ->
            table.setValue(column, index, value instanceof Number ? value.doubleValue() : text(value))
        }
    }
}
