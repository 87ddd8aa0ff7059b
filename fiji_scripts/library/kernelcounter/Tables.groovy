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
    /** In pixels: enough of a flag to see that there is one, and the scroll bar. */
    private static final int FLAG_START = 200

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
        rows.each { Map row ->
            IJ.log(row.values().collect { it instanceof Number ? it : Results.text(it) }.join('\t'))
        }
        true
    }

    /** Show `table` with room for all its text. ImageJ sizes the columns by the first rows alone, and only once. */
    static void show(ResultsTable table, String title) {
        // Otherwise ImageJ may only append the last row, and leave changed ones as they were.
        boolean isNew = window(title) == null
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
        if (isNew) place(window, widths, panel.columnHeadings.split('\t').findIndexOf { it == 'Flag' })
        else widen(window, widths.sum() + FRAME)
        panel.adjustHScroll()
        panel.tc.repaint()
    }

    /** Put a new window beside the image. Results go below the rest, with room for the start of their `flag` column. */
    private static void place(TextWindow window, int[] widths, int flag) {
        Rectangle screen = GUI.getMaxWindowBounds(window), image = WindowManager.currentImage?.window?.bounds
        int width = Math.min(widths.sum() + FRAME, screen.@width), right = screen.maxX
        int needed = flag < 0 ? width : Math.min(width, (widths as List).take(flag).sum() + FLAG_START)
        int left = Math.max(screen.@x, Math.min(image ? image.maxX + 4 as int : window.x, right - needed))
        int top = flag < 0 ? window.y : Math.max(screen.@y, screen.maxY - window.height as int)
        window.setBounds(left, top, Math.min(width, right - left), window.height)
        window.validate()
    }

    /** Make a window as wide as its columns, if the screen has room to its right. */
    private static void widen(TextWindow window, int wanted) {
        int width = Math.min(wanted, GUI.getMaxWindowBounds(window).maxX - window.x as int)
        if (width <= window.width) return
        window.setSize(width, window.height)
        window.validate()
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
