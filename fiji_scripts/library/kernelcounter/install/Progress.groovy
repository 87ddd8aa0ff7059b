package kernelcounter.install

import ij.IJ
import ij.gui.GUI
import java.awt.BorderLayout
import java.awt.Dimension
import java.awt.EventQueue
import java.awt.event.WindowAdapter
import java.awt.event.WindowEvent
import javax.swing.BorderFactory
import javax.swing.JButton
import javax.swing.JComponent
import javax.swing.JDialog
import javax.swing.JLabel
import javax.swing.JPanel
import javax.swing.JProgressBar
import javax.swing.KeyStroke
import javax.swing.Timer
import kernelcounter.Canceled

/** How far an install has come: in a window with a Cancel button or, for a macro, in the Log. */
class Progress implements Closeable {
    /** How often waiting code looks for a cancel. A judgement. */
    static final int POLL_MILLISECONDS = 50

    private JDialog window
    private JLabel label
    private JProgressBar bar
    private volatile boolean canceled

    Progress(boolean interactive) {
        if (interactive) EventQueue.invokeAndWait { open() }
    }

    /** Begin a step. Its bar moves to and fro until some `fraction` is done: an empty, still one looks stuck. */
    void step(String words) {
        check()
        IJ.showStatus("$words (Esc cancels)")
        if (!window) {
            IJ.log("Kernel Counter: $words")
            return
        }
        EventQueue.invokeLater {
            label.text = words
            bar.indeterminate = true
        }
    }

    void fraction(double done) {
        IJ.showProgress(Math.min(done, 0.999d))
        if (window && done > 0) {
            EventQueue.invokeLater {
                bar.indeterminate = false
                bar.value = (int) (done * bar.maximum)
            }
        }
    }

    /** Throws Canceled after Cancel or Esc. */
    void check() {
        if (canceled) throw new Canceled()
        Canceled.check()
    }

    void close() {
        IJ.showProgress(1.0d)
        IJ.showStatus('')
        if (window) EventQueue.invokeAndWait { window.dispose() }
    }

    protected void cancel() {
        canceled = true
    }

    protected void open() {
        label = new JLabel('Starting')
        bar = new JProgressBar(0, 1000)
        bar.preferredSize = new Dimension(420, 20)
        JButton button = new JButton('Cancel')
        button.addActionListener { cancel() }
        JPanel panel = new JPanel(new BorderLayout(10, 10))
        panel.border = BorderFactory.createEmptyBorder(14, 14, 14, 14)
        panel.add(label, BorderLayout.NORTH)
        panel.add(bar, BorderLayout.CENTER)
        panel.add(button, BorderLayout.EAST)
        panel.registerKeyboardAction({ cancel() }, KeyStroke.getKeyStroke('ESCAPE'), JComponent.WHEN_IN_FOCUSED_WINDOW)
        window = new JDialog(IJ.instance, 'Installing Kernel Counter', false)
        window.contentPane = panel
        window.defaultCloseOperation = JDialog.DO_NOTHING_ON_CLOSE
        window.addWindowListener(new WindowAdapter() {
            void windowClosing(WindowEvent event) {
                cancel()
            }
        })
        window.pack()
        GUI.centerOnImageJScreen(window)
        window.visible = true
        // The dialog that has just closed hands the focus back a moment later, to a window that may hide this.
        new Timer(500, { if (window.showing) window.toFront() }).tap { repeats = false }.start()
    }
}
