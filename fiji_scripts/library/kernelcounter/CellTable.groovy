package kernelcounter

import ij.IJ
import ij.ImagePlus
import ij.WindowManager
import ij.gui.OvalRoi
import ij.gui.Overlay
import ij.measure.ResultsTable
import ij.text.TextPanel
import java.awt.Color
import java.awt.EventQueue
import java.awt.event.KeyAdapter
import java.awt.event.KeyEvent
import java.awt.event.MouseAdapter
import java.awt.event.MouseEvent

/** The table "KC Cells", in which choosing a row shows its cell. */
class CellTable {
    private static final String TITLE = 'KC Cells'
    private static final List<String> COLUMNS = ['Image', 'ROI', 'x', 'y', 'p', 'Nearest']
    private static final String RING = "$Evidence.NAME: the chosen cell"
    /** On the screen, in pixels. */
    private static final int RING_RADIUS = 22

    /** The ID of the image that was last counted under each title. Two open images may share a title. */
    private static final Map<String, Integer> COUNTED = [:].asSynchronized()
    private static final Set<TextPanel> WATCHED = Collections.newSetFromMap(new WeakHashMap<>())

    /** A row for each cell in the backend's `answers`. */
    static List<Map> rows(List<Map> answers) {
        answers.collectMany { Map answer ->
            answer.cells.collect { [COLUMNS, [answer.row.Image, answer.row.ROI] + it].transpose().collectEntries() }
        }
    }

    /** List the cells of `answers`, in place of any that are listed for the same regions. */
    static void show(ImagePlus image, List<Map> answers) {
        List<Map> rows = rows(answers)
        if (Tables.loggedIfHeadless(rows)) return
        if (image) COUNTED[Results.text(image.title)] = image.getID()
        ResultsTable table = new ResultsTable(), earlier = Tables.named(TITLE)
        Set<List> counted = answers.collect { [Results.text(it.row.Image), Results.text(it.row.ROI)] } as Set
        if (earlier && COLUMNS.every { earlier.columnExists(it) }) {
            rows = (0..<earlier.size()).collect { row(earlier, it) }.findAll { !([it.Image, it.ROI] in counted) } + rows
        }
        COLUMNS.each { table.getFreeColumn(it) }
        rows.eachWithIndex { Map row, int index -> Results.put(table, index, row) }
        ['x', 'y', 'p'].each { table.setDecimalPlaces(COLUMNS.indexOf(it), 2) }
        Tables.show(table, TITLE)
        watch(Tables.window(TITLE).textPanel)
    }

    /** As `show`, but only if the table is open. With no `image`, only for one whose cells have been listed. */
    static void refresh(ImagePlus image, List<Map> answers) {
        if (Tables.named(TITLE) && (image || COUNTED[Results.text(answers[0].row.Image)])) show(image, answers)
    }

    protected static Map row(ResultsTable table, int index) {
        COLUMNS.collectEntries { String column ->
            double value = table.getValue(column, index)
            [column, value.naN ? table.getStringValue(column, index) : value]
        }
    }

    private static void watch(TextPanel panel) {
        if (!WATCHED.add(panel)) return
        // After ImageJ's own listeners, which move the selection.
        Closure follow = { EventQueue.invokeLater { showCell(panel) } }
        panel.tc.addMouseListener(new MouseAdapter() {
            void mouseReleased(MouseEvent event) { follow() }
        })
        panel.tc.addKeyListener(new KeyAdapter() {
            void keyPressed(KeyEvent event) {
                int by = event.keyCode == KeyEvent.VK_DOWN ? 1 : event.keyCode == KeyEvent.VK_UP ? -1 : 0
                int next = panel.selectionStart + by
                if (!by || next < 0 || next >= panel.lineCount) return
                panel.setSelection(next, next)
                follow()
            }
        })
    }

    protected static void showCell(TextPanel panel) {
        ResultsTable table = panel.resultsTable
        int index = panel.selectionStart
        if (!table || index < 0 || index >= table.size() || !COLUMNS.every { table.columnExists(it) }) return
        Map cell = row(table, index)
        ImagePlus image = (COUNTED[cell.Image] ? WindowManager.getImage(COUNTED[cell.Image]) : null) ?:
            WindowManager.getImage(cell.Image as String)
        if (!image?.canvas) {
            IJ.showStatus("$cell.Image is not open.")
            return
        }
        String slice = (cell.ROI =~ /\(slice (\d+)\)$/).with { it.find() ? it.group(1) : null }
        if (slice) View.goToPlane(image, slice as int)
        View.centre(image, cell.x as double, cell.y as double)
        double radius = RING_RADIUS / image.canvas.magnification
        Overlay overlay = image.overlay ?: new Overlay()
        overlay.remove(RING)
        overlay.add(new OvalRoi(cell.x + 0.5d - radius, cell.y + 0.5d - radius, 2 * radius, 2 * radius).tap {
            strokeColor = Color.YELLOW
            unscalableStrokeWidth = 3
        }, RING)
        image.overlay = overlay
    }
}
