// Someone at the screen, who picks commands from the menu and fills in their dialogs.
import ij.Executer
import ij.IJ
import java.awt.*
import java.awt.event.*
import java.util.List
import javax.swing.*
import javax.swing.text.JTextComponent

class User {
    private Thread command

    User() {
        // A macro's error waits for OK, which no test would press.
        Toolkit.defaultToolkit.addAWTEventListener({ AWTEvent event ->
            boolean opened = event.ID == WindowEvent.WINDOW_OPENED && event.source instanceof Dialog
            if (opened && event.source.title in ['Macro Error', 'Macro']) {
                Thread.start { until { awaited() }; event.source.dispose() }
            }
        } as AWTEventListener, AWTEvent.WINDOW_EVENT_MASK)
    }

    void choose(String name) {
        command = new Executer(name, null).thread
    }

    void runAsMacro(String name, String options) {
        command = Thread.start { IJ.run(name, options) }
    }

    /** Wait for the next dialog, set the fields whose labels start as given, and press `button`. Returns what it showed. */
    Map answer(Map entries = [:], String button = 'OK') {
        Dialog dialog = next()
        List<Component> parts = flatten(dialog)
        Map<String, Component> fields = [:]
        parts.eachWithIndex { Component part, int i ->
            if (part instanceof Checkbox) fields[part.label] = part
            if (part instanceof TextField || part instanceof Choice) {
                fields[parts.take(i).reverse().find { it instanceof Label }.text] = part
            }
        }
        Map shown = [
            title : dialog.title,
            text  : parts.collect {
                it instanceof ij.gui.MultiLineLabel ? it.lines.join(' ') : it instanceof Label ? it.text : ''
            }.join(' '),
            fields: fields.collectEntries { label, it ->
                [label, it instanceof Checkbox ? it.state : it instanceof Choice ? it.selectedItem : it.text]
            },
        ]
        entries.each { String start, value ->
            Component field = fields.find { it.key.startsWith(start) }?.value
            assert field, "no field $start in $shown"
            switch (field) {
                case Checkbox: field.state = value; break
                case Choice: field.select((0..<field.itemCount).find { field.getItem(it).startsWith(value) }); break
                default: field.text = value
            }
            EventQueue.invokeAndWait {}
        }
        Button pressed = parts.find { it instanceof Button && it.label.trim() == button }
        assert pressed, "no button $button in $shown"
        EventQueue.invokeAndWait {
            pressed.dispatchEvent(new ActionEvent(pressed, ActionEvent.ACTION_PERFORMED, button))
        }
        until { !dialog.showing }
        shown
    }

    Dialog next() {
        until { awaited() ? open() : null }
    }

    /** Wait for the command to end, with no dialog left over. */
    void finish() {
        until { !command.alive || open() }
        assert !open(), answer()
    }

    /** The side window with this title, once it is at rest. */
    JFrame window(String title) {
        until {
            JFrame found = null
            EventQueue.invokeAndWait {
                found = Window.windows.find {
                    it instanceof JFrame && it.title == title && it.showing && it.cursor.type != Cursor.WAIT_CURSOR
                }
            }
            found
        }
    }

    /** All the text that a side window shows, but for its list. */
    String text(String title) {
        parts(window(title)).findAll {
            it instanceof JLabel || it instanceof JTextComponent || it instanceof JProgressBar
        }
            .collect { it instanceof JProgressBar ? it.string : it.text }.join('|')
    }

    /** The rows of its list. */
    List<List> rows(String title) {
        parts(window(title)).find { it instanceof JTable }.model.dataVector*.toList()
    }

    void pick(String title, int row) {
        JTable list = parts(window(title)).find { it instanceof JTable }
        EventQueue.invokeAndWait { list.setRowSelectionInterval(row, row) }
        mouse(list, 5, 5, MouseEvent.MOUSE_RELEASED)
    }

    /** Press the button or tick the box whose caption starts so. */
    void press(String title, String caption) {
        AbstractButton button = parts(window(title)).find {
            it instanceof AbstractButton && it.text?.startsWith(caption)
        }
        assert button.enabled, caption
        EventQueue.invokeAndWait { button.doClick(0) }
    }

    /** Put `text` in a side window's field with this `index`. */
    void fill(String title, int index, String text) {
        JTextField field = parts(window(title)).findAll { it instanceof JTextField }[index]
        EventQueue.invokeAndWait { field.text = text }
    }

    /** Close a side window by its title bar. */
    void close(String title) {
        JFrame frame = window(title)
        EventQueue.invokeAndWait { frame.dispatchEvent(new WindowEvent(frame, WindowEvent.WINDOW_CLOSING)) }
    }

    void gone(String title) {
        until { !Window.windows.any { it instanceof JFrame && it.showing && it.title == title } }
    }

    /** Click on a pixel of `image`. */
    void click(image, Number x, Number y) {
        def canvas = image.canvas
        int across = (x + 0.5 - canvas.srcRect.x) * canvas.magnification,
            down = (y + 0.5 - canvas.srcRect.y) * canvas.magnification
        [MouseEvent.MOUSE_PRESSED, MouseEvent.MOUSE_RELEASED].each { mouse(canvas, across, down, it) }
    }

    void mouse(Component part, int x, int y, int kind) {
        EventQueue.invokeAndWait {
            part.dispatchEvent(new MouseEvent(part, kind, System.currentTimeMillis(), InputEvent.BUTTON1_DOWN_MASK, x,
                y, 1, false, MouseEvent.BUTTON1))
        }
    }

    /** Type `keys` over `image`. A line break is Enter. */
    void type(image, String keys) {
        keys.chars.each { char key ->
            [KeyEvent.KEY_PRESSED, KeyEvent.KEY_RELEASED].each { int kind ->
                def canvas = image.canvas
                if (canvas) EventQueue.invokeAndWait {
                    canvas.dispatchEvent(new KeyEvent(canvas, kind, 0, 0,
                        KeyEvent.getExtendedKeyCodeForChar(key as int), key))
                }
            }
        }
    }

    /** The regions whose marks are being edited on `image`. */
    List editing(image) {
        image.overlay.find { it.class.simpleName == 'MarksDrawing' }.regions
    }

    protected static List<Component> parts(Component part) {
        [part] + (part instanceof Container ? (part.components as List).collectMany { parts(it) } : [])
    }

    void pressEscape() {
        IJ.instance.keyPressed(new KeyEvent(IJ.instance, KeyEvent.KEY_PRESSED, 0, 0, KeyEvent.VK_ESCAPE, (char) 27))
    }

    /** Whether a thread is waiting on a dialog. One that is closed sooner would leave it waiting for ever. */
    protected static boolean awaited() {
        Thread.allStackTraces.values().any { calls ->
            calls && calls[0].methodName.startsWith('wait') && calls.any { it.methodName in ['show', 'showDialog'] }
        }
    }

    protected static Dialog open() {
        Window.windows.find { it instanceof Dialog && it.showing }
    }

    static def until(Closure condition) {
        for (int i = 0; i < 3000; i++) {
            def found = condition()
            if (found) return found
            sleep(20)
        }
        throw new IllegalStateException('It never happened.')
    }

    protected static List<Component> flatten(Component part) {
        part instanceof Container ? (part.components as List).collectMany { flatten(it) } : [part]
    }
}

new User()
