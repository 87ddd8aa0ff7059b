package kernelcounter

import groovy.transform.CompileStatic
import ij.IJ
import ij.WindowManager
import ij.gui.GUI
import ij.measure.ResultsTable
import ij.text.TextPanel
import ij.text.TextWindow
import java.awt.FontMetrics
import java.awt.GraphicsEnvironment
import java.awt.Rectangle

/** The windows of ImageJ's tables. */
class Tables {
    /** In pixels: between two columns, and for the window's frame and scroll bar. */
    private static final int GAP = 12, FRAME = 40

    /** The table in the window with this `title`, or null. */
    static ResultsTable named(String title) {
        window(title)?.textPanel?.resultsTable
    }

    static TextWindow window(String title) {
        def frame = GraphicsEnvironment.headless ? null : WindowManager.getFrame(title)
        frame instanceof TextWindow ? frame : null
    }

    /** Headless ImageJ has no table but Results, so there `rows` are printed. Returns whether they were. */
    static boolean loggedIfHeadless(List<Map> rows) {
        if (!GraphicsEnvironment.headless) return false
        if (rows) IJ.log(rows[0].keySet().join('\t'))
        rows.each { Map row -> IJ.log(row.values().collect { it instanceof Number ? it : Results.text(it) }.join('\t')) }
        true
    }

    /** Show `table` with room for all its text. ImageJ sizes the columns by the first rows alone, and only once. */
    static void show(ResultsTable table, String title) {
        // Otherwise ImageJ may only append the last row, and leave changed ones as they were.
        window(title)?.textPanel?.clear()
        table.show(title)
        TextWindow window = window(title)
        if (!window) return
        TextPanel panel = window.textPanel
        FontMetrics metrics = panel.getFontMetrics(panel.tc.fFont ?: panel.font)
        int[] widths = widths(panel, metrics)
        if (widths.length != panel.iColWidth.length) return
        panel.iRowHeight = metrics.height + 2
        panel.iColWidth = widths
        panel.columnsManuallyAdjusted = true
        Rectangle screen = GUI.getMaxWindowBounds(window)
        int width = Math.min(widths.sum() + FRAME, screen.@width)
        if (width > window.width) {
            int left = Math.max(screen.@x, Math.min(window.x, screen.@x + screen.@width - width))
            window.setBounds(left, window.y, width, window.height)
            window.validate()
        }
        panel.adjustHScroll()
        panel.tc.repaint()
    }

    @CompileStatic
    private static int[] widths(TextPanel panel, FontMetrics metrics) {
        int[] widths = new int[panel.columnHeadings.split('\t').length]
        for (int row = -1; row < panel.lineCount; row++) {
            String[] cells = (row < 0 ? panel.columnHeadings : panel.getLine(row)).split('\t')
            for (int i = 0; i < Math.min(cells.length, widths.length); i++) {
                widths[i] = Math.max(widths[i], metrics.stringWidth(cells[i]) + GAP)
            }
        }
        widths
    }
}
