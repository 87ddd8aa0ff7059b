package kernelcounter

import ij.IJ
import ij.ImagePlus
import ij.gui.GUI
import java.awt.BorderLayout
import java.awt.Color
import java.awt.Component
import java.awt.Cursor
import java.awt.Dimension
import java.awt.EventQueue
import java.awt.Font
import java.awt.GridBagConstraints
import java.awt.GridBagLayout
import java.awt.GridLayout
import java.awt.Insets
import java.awt.KeyEventDispatcher
import java.awt.KeyboardFocusManager
import java.awt.Window
import java.awt.event.ActionListener
import java.awt.event.KeyEvent
import java.awt.event.WindowAdapter
import java.awt.event.WindowEvent
import java.util.concurrent.CopyOnWriteArrayList
import java.util.concurrent.ExecutorService
import java.util.concurrent.Executors
import javax.swing.BorderFactory
import javax.swing.JButton
import javax.swing.JComponent
import javax.swing.JFrame
import javax.swing.JLabel
import javax.swing.JPanel
import javax.swing.JScrollPane
import javax.swing.JSeparator
import javax.swing.JTable
import javax.swing.JTextArea
import javax.swing.ListSelectionModel
import javax.swing.SwingConstants
import javax.swing.SwingUtilities
import javax.swing.Timer
import javax.swing.table.DefaultTableCellRenderer
import javax.swing.table.DefaultTableModel
import javax.swing.text.JTextComponent

/**
 * A narrow window that stays open beside an image: its parts, its keys, and a thread for its slow work.
 *
 * One piece of work runs at a time, and meanwhile buttons, keys and clicks do nothing. A failure is shown in the
 * window and changes nothing, so no dialog interrupts and no click is lost.
 */
class SideWindow {
    /** In pixels. */
    static final int WIDTH = 370

    /** What to show while it is `slow`. */
    static final String WAIT = 'Please wait...'

    private static final Color TROUBLE = new Color(190, 30, 30)
    /** In milliseconds: work that takes longer is slow. A judgement. */
    private static final int MOMENT = 300
    /** In milliseconds: a held key repeats sooner. Its release goes unseen if it has closed a dialog. */
    private static final int REPEAT = 1100
    /** Those that are open, the last used first. Of two beside one image, that one has its keys. */
    private static final List<SideWindow> SHOWN = new CopyOnWriteArrayList<>()

    final JFrame frame
    /** What went wrong, or else what was just done. */
    final JTextArea message = text(3)
    volatile boolean busy
    /** Whether it has been busy for more than a moment. */
    volatile boolean slow
    /** The image whose window shares this one's keys. */
    volatile ImagePlus image
    /** Is given each key that is pressed in either window, and says whether it took it. */
    Closure<Boolean> key = { false }
    /** Brings the parts up to date. */
    Closure refresh = {}
    /** Is called when the user asks to close the window. */
    Closure closing = { dispose() }
    /** Whether closing would lose work. If so, quitting Fiji only asks to close this window. */
    Closure<Boolean> unsaved = { false }

    private final JPanel column = new JPanel(new GridBagLayout())
    private final ExecutorService thread
    private final KeyEventDispatcher keys = { KeyEvent event -> dispatch(event) }
    private final Timer watch = new Timer(MOMENT, {
        slow = busy && !frame.ownedWindows.any { it.showing }
        refresh()
    } as ActionListener)
    private final Deque<Closure> waiting = new ArrayDeque<>()
    private Window guard
    private boolean taken
    /** When Enter last went down, if it has not come up. */
    private Long enterDown

    SideWindow(String title) {
        frame = new JFrame(title)
        frame.defaultCloseOperation = JFrame.DO_NOTHING_ON_CLOSE
        frame.iconImage = IJ.instance?.iconImage
        frame.addWindowListener(new WindowAdapter() {
            void windowClosing(WindowEvent event) { act(closing) }
        })
        column.border = BorderFactory.createEmptyBorder(4, 12, 12, 12)
        frame.contentPane = column
        // It takes the keys, which would otherwise be typed into the first text field.
        column.focusable = true
        thread = Executors.newSingleThreadExecutor { Runnable work -> new Thread(work, title).tap { daemon = true } }
    }

    /** Add a line of `parts`, side by side and equally wide, `gap` pixels below the last. */
    void line(int gap = 6, Component... parts) {
        JPanel line = new JPanel(new GridLayout(1, 0, 6, 0))
        parts.each { line.add(it) }
        column.add(line, new GridBagConstraints(gridx: 0, weightx: 1, fill: GridBagConstraints.BOTH,
            weighty: parts[0] instanceof JScrollPane ? 1 : 0, insets: new Insets(gap, 0, 0, 0)))
    }

    /** Add a `title` with a rule after it. */
    void heading(JLabel title) {
        JPanel rule = new JPanel(new GridBagLayout())
        rule.add(new JSeparator(), new GridBagConstraints(weightx: 1, fill: GridBagConstraints.HORIZONTAL))
        line(12, new JPanel(new BorderLayout(8, 0)).tap { add(title, BorderLayout.WEST); add(rule) })
    }

    void pack() {
        frame.pack()
        int height = Math.min(frame.height, GUI.getMaxWindowBounds(frame).@height)
        frame.setSize(Math.max(WIDTH, frame.width), height)
    }

    void show() {
        KeyboardFocusManager.currentKeyboardFocusManager.addKeyEventDispatcher(keys)
        SHOWN.add(0, this)
        column.requestFocusInWindow()
        frame.visible = true
        guard = Quitting.guard { mayQuit() }
    }

    /** Put this window and the image's over any table or Log that has just come up, and give the image the keys. */
    void toFront() {
        View.now {
            if (SHOWN.remove(this)) SHOWN.add(0, this)
            column.requestFocusInWindow()
            frame.toFront()
            image?.window?.toFront()
            image?.canvas?.requestFocus()
        }
    }

    void dispose() {
        KeyboardFocusManager.currentKeyboardFocusManager.removeKeyEventDispatcher(keys)
        SHOWN.remove(this)
        thread.shutdown()
        View.now { frame.dispose() }
    }

    /** Do `work` on the window's own thread, unless it is busy. */
    void act(Closure work) {
        if (busy || thread.shutdown) return
        busy = true
        frame.cursor = Cursor.getPredefinedCursor(Cursor.WAIT_CURSOR)
        watch.restart()
        thread.execute {
            try {
                IJ.resetEscape()
                say('')
                work()
            } catch (Failure | Canceled e) {
                say(e.message, true)
            } catch (OutOfMemoryError ignored) {
                say(Client.NO_MEMORY, true)
            } catch (Throwable e) {
                IJ.log(e.asString())
                say("$frame.title met a fault of its own ($e). Please report it, with the text of the Log window.",
                    true)
            } finally {
                IJ.showProgress(1.0d)
                IJ.showStatus('')
                EventQueue.invokeLater {
                    frame.cursor = Cursor.defaultCursor
                    watch.stop()
                    slow = busy = false
                    refresh()
                    if (waiting) act(waiting.poll())
                }
            }
        }
    }

    /** As `act`, but if it is busy, then afterwards. */
    void actSoon(Closure work) {
        View.now { busy ? waiting.add(work) : act(work) }
    }

    /** Wait until it is not busy. A macro that went on sooner could find its active image changed under it. */
    void await() {
        while (busy) sleep(20)
    }

    /** Type a key that was pressed outside the text fields into `total`. Returns whether it belongs there. */
    boolean typeInto(JTextComponent total, KeyEvent event, boolean takesRange) {
        if (isInText(event) || event.controlDown || event.metaDown || event.altDown) return false
        if (event.keyCode in [KeyEvent.VK_BACK_SPACE, KeyEvent.VK_DELETE]) {
            if (!busy) total.text = total.text.dropRight(1)
        } else if (event.keyChar.digit || takesRange && event.keyChar == '-' as char && total.text ==~ /\d+/) {
            if (!busy) total.text += event.keyChar
        } else {
            return false
        }
        true
    }

    void say(String words, boolean trouble = false) {
        // The window has room for a few lines only.
        if (trouble && words.length() > 140) IJ.log(words)
        EventQueue.invokeLater {
            message.text = words
            message.caretPosition = 0
            message.foreground = trouble ? TROUBLE : new JLabel().foreground
        }
    }

    /** A button that does `work` by `act`. The keys then go back to the image, and not to a text field. */
    JButton button(String caption, String tip, Closure work) {
        JButton button = new JButton(caption)
        button.toolTipText = tip
        button.focusable = false
        button.margin = new Insets(3, 4, 3, 4)
        button.addActionListener({ act { work(); toFront() } } as ActionListener)
        button
    }

    /** A label that shows users' text as it is, and is cut short rather than widen the window. */
    static JLabel label(String words, float scale = 1, boolean bold = false) {
        JLabel label = new JLabel()
        label.putClientProperty('html.disable', true)
        label.text = words
        label.font = label.font.deriveFont(bold ? Font.BOLD : Font.PLAIN, (float) (label.font.size2D * scale))
        label
    }

    /** So many `lines` of wrapped text. */
    static JTextArea text(int lines) {
        JTextArea area = new JTextArea(lineWrap: true, wrapStyleWord: true, editable: false, focusable: false,
            opaque: false, border: null, font: label('').font)
        area.background = new Color(0, 0, 0, 0)
        area.preferredSize = area.minimumSize = new Dimension(0, lines * area.getFontMetrics(area.font).height)
        area
    }

    /** A list with these `columns` and their widths, of which one row can be chosen. */
    static JTable table(Map<String, Integer> columns) {
        JTable table = new JTable(new DefaultTableModel(columns.keySet() as Object[], 0))
        table.setDefaultEditor(Object, null)
        table.selectionMode = ListSelectionModel.SINGLE_SELECTION
        table.focusable = false
        table.fillsViewportHeight = true
        table.tableHeader.reorderingAllowed = false
        columns.values().eachWithIndex { int width, int i ->
            DefaultTableCellRenderer cell = new DefaultTableCellRenderer()
            cell.putClientProperty('html.disable', true)
            cell.horizontalAlignment = width > 80 ? SwingConstants.LEFT : SwingConstants.CENTER
            table.columnModel.getColumn(i).tap { preferredWidth = width; cellRenderer = cell }
        }
        table
    }

    static JComponent scrolled(JTable table, int rows) {
        table.preferredScrollableViewportSize = new Dimension(0, rows * table.rowHeight)
        new JScrollPane(table)
    }

    /** Make `rows` those of `table`, and keep its choice if it has as many as before. */
    static void fill(JTable table, List<List> rows) {
        DefaultTableModel model = table.model
        if (model.rowCount != rows.size()) {
            table.clearSelection()
            model.rowCount = rows.size()
            table.scrollRectToVisible(table.getCellRect(rows.size() - 1, 0, true))
        }
        rows.eachWithIndex { List row, int i -> row.eachWithIndex { value, int j -> model.setValueAt(value, i, j) } }
    }

    /** Whether `event` asks to undo: Ctrl-Z or Cmd-Z, or Z alone as in ImageJ where no text is being typed. */
    static boolean isUndo(KeyEvent event) {
        event.keyCode == KeyEvent.VK_Z && (event.controlDown || event.metaDown || !isInText(event))
    }

    static boolean isInText(KeyEvent event) {
        event.component instanceof JTextComponent
    }

    protected boolean dispatch(KeyEvent event) {
        // Holding Enter down must not save one region after another.
        boolean isEnter = event.keyCode == KeyEvent.VK_ENTER, down = event.getID() == KeyEvent.KEY_PRESSED
        boolean repeated = isEnter && down && enterDown != null && event.when - enterDown < REPEAT
        if (isEnter) enterDown = down ? event.when : null
        Window window = event.component instanceof Window ? event.component
            : SwingUtilities.getWindowAncestor(event.component)
        // Nor may it answer the question that it brought up.
        if (window?.owner.is(frame)) return repeated
        boolean overImage = window.is(image?.window) && SHOWN.find { it.image.is(image) }.is(this)
        if (!window.is(frame) && !overImage) return false
        if (down) taken = repeated || key(event) || !overImage && zoomed(event)
        taken && event.getID() != KeyEvent.KEY_RELEASED
    }

    /** Zoom as ImageJ does over the image, if `event` asks for that. */
    protected boolean zoomed(KeyEvent event) {
        if (!image?.canvas || isInText(event) || !'+=-'.contains(event.keyChar as String)) return false
        View.zoomStep(image, event.keyChar != '-' as char)
        true
    }

    /** Fiji has closed its images by now, and holds a lock that saving needs. So it is refused, not kept waiting. */
    protected boolean mayQuit() {
        if (thread.shutdown || !unsaved()) return true
        EventQueue.invokeLater { actSoon { View.now { Keeper.notice() }; closing() } }
        false
    }
}
