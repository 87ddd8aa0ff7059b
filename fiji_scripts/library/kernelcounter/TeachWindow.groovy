package kernelcounter

import ij.IJ
import ij.ImagePlus
import ij.WindowManager
import ij.gui.YesNoCancelDialog
import java.awt.Dimension
import java.awt.EventQueue
import java.awt.Font
import java.awt.Rectangle
import java.awt.event.ActionListener
import java.awt.event.KeyEvent
import java.awt.event.MouseAdapter
import java.awt.event.MouseEvent
import javax.swing.JButton
import javax.swing.JCheckBox
import javax.swing.JLabel
import javax.swing.JProgressBar
import javax.swing.JTable
import javax.swing.JTextArea
import javax.swing.JTextField
import javax.swing.event.DocumentListener

/** The window of KC Teach: what it shows, and which key or button does what. */
class TeachWindow {
    /** The earlier errors that are shown beside the newest. A judgement. */
    private static final int EARLIER_ERRORS = 4

    private static volatile TeachWindow shown

    private final Teach teach
    private final SideWindow window = new SideWindow('KC Teach')
    private final JLabel place = SideWindow.label(' '), tally = SideWindow.label(' ', 1.6f, true)
    private final JLabel regions = SideWindow.label(' ', 1, true)
    private final JTextArea help = SideWindow.text(2), accuracy = SideWindow.text(5)
    private final JTextField total = new JTextField(), animalField = new JTextField()
    private final JCheckBox offer = new JCheckBox("Start from the model's marks")
    private final JTable list = SideWindow.table('#': 26, Section: 130, Yours: 52, Model: 52, From: 62)
    private final JProgressBar progress = new JProgressBar(0, 100)
    private final Map<String, JButton> buttons = [:]
    private Marker marker
    private Draft draft

    TeachWindow(Teach teach) {
        this.teach = teach
        layOut()
        window.refresh = { refresh() }
        window.closing = { close() }
        window.unsaved = { !teach.unsaved.empty }
        window.key = { KeyEvent event -> pressed(event) }
        total.document.addDocumentListener({ event -> draft?.total = total.text.trim() } as DocumentListener)
        offer.addActionListener({ window.act { teach.offerMarks(); window.toFront() } } as ActionListener)
        list.addMouseListener(new MouseAdapter() {
            void mouseReleased(MouseEvent event) {
                refresh()
                if (event.clickCount == 2 && chosen) act { teach.reopen(chosen) }
            }
        })
        refresh()
        shown = this
        window.pack()
        window.frame.locationRelativeTo = null
        window.show()
    }

    /** Bring the window that is open to the front. Returns whether there is one. */
    static boolean toFront() {
        def frame = shown?.window?.frame
        if (frame?.displayable) frame.toFront()
        frame?.displayable
    }

    void act(Closure work) {
        window.act(work)
    }

    void actSoon(Closure work) {
        window.actSoon(work)
    }

    void await() {
        window.await()
    }

    void say(String words) {
        window.say(words)
    }

    String getAnimal() {
        animalField.text.trim()
    }

    boolean isOffering() {
        offer.selected
    }

    /** Show `next`, which may be null, on its `image`. */
    void open(Draft next, ImagePlus image) {
        View.now {
            boolean first = marker == null, sameImage = draft?.section && draft.section.is(next?.section)
            if (draft?.section) draft.section.animal = animal
            marker?.close()
            draft = null
            total.text = next?.total ?: ''
            draft = next
            window.image = image
            if (!next) return
            if (!sameImage) animalField.text = teach.animalOf(next)
            // KC Count's rings would pass for cells that are marked already.
            Evidence.clear(image)
            marker = new Marker(image, next.marks ? [next.marks] : [])
            marker.paused = { window.busy }
            marker.missed = { window.say('That is outside the yellow line. A cell counts if its centre is inside.') }
            marker.edited = { changed, Closure back ->
                teach.clicked(back)
                window.say('')
                refresh()
            }
            View.fitBeside(image, next.marks ? next.box : new Rectangle(image.width, image.height), window.frame,
                !first)
            total.enabled = next.marks != null
            WindowManager.setCurrentWindow(image.window)
            window.toFront()
        }
    }

    /** Show how training stands. It may be called on any thread. */
    void showLearning() {
        EventQueue.invokeLater { refresh() }
    }

    private void layOut() {
        window.line(place)
        window.line(0, tally)
        window.line(2, help)
        window.line(SideWindow.label('Or type the total'), total)
        window.line(4, SideWindow.label('Animal or slide'), animalField)
        total.toolTipText = 'A total such as 12, or a range such as 10-14. 0 is a count.'
        animalField.toolTipText = "Give all the sections of one animal the same name"
        offer.toolTipText = 'Quicker, but such labels make the error look smaller than it is'
        offer.focusable = false
        offer.font = place.font
        window.line(2, offer)
        window.line(button('save', 'Save and next (Enter)', null) { teach.enter() })
        buttons.save.font = place.font.deriveFont(Font.BOLD)
        window.frame.rootPane.defaultButton = buttons.save
        window.line(button('next', 'Next box', 'Skip this one, unsaved') { teach.skip() },
            button('draw', 'Draw my own', 'Outline a region yourself, on any open image') { teach.drawOwn() },
            button('undo', 'Undo', 'Take back the last click, save or removal (Z)') { teach.undo() })
        window.line(4, SideWindow.label('Box size'), button('smaller', 'Smaller', null) { teach.resize(false) },
            button('larger', 'Larger', null) { teach.resize(true) })
        window.line(window.message)
        window.heading(regions)
        window.line(SideWindow.scrolled(list, 6))
        window.line(button('reopen', 'Reopen', 'See and change the chosen region') { teach.reopen(chosen) },
            button('remove', 'Remove', 'Take the chosen region out of the training') { teach.remove(chosen) })
        window.heading(SideWindow.label('How well it counts', 1, true))
        window.line(accuracy)
        progress.stringPainted = true
        window.line(2, progress)
        window.line(button('finish', 'Finish: train and save the model', 'It takes a minute or two') { teach.finish() })
    }

    private JButton button(String name, String caption, String tip, Closure work) {
        buttons[name] = window.button(caption, tip, work)
    }

    protected Map getChosen() {
        list.selectedRow < 0 ? null : teach.folder.labels[list.selectedRow]
    }

    protected void refresh() {
        Draft open = draft
        boolean counting = open?.marks != null
        place.text = open?.preview ? "Saved region of $open.label.section" : open?.section?.title ?: ' '
        place.preferredSize = place.minimumSize = new Dimension(0, tally.font.size)
        tally.text = window.slow ? SideWindow.WAIT : counting ? "${Marks.cells(open.marks.size())} marked"
            : open ? 'Outline a region' : ' '
        help.text = !open ? '' : !counting ? 'Draw around it with any area tool, on any open image. Then press Enter.'
            : open.hasScale || open.marks.size()
                ? 'Click each cell whose centre is inside the yellow line. Click a ring to remove it.'
            : 'Click each cell inside the yellow line. This image has no scale: set it in Image > Properties.'
        total.enabled = counting
        offer.enabled = teach.learner.model != null
        buttons.save.text = open?.hidden && !window.busy ? 'Show it again (Enter)'
            : counting ? 'Save and next (Enter)' : open ? 'Use this outline (Enter)' : 'Next box (Enter)'
        buttons.undo.enabled = !teach.undoing.empty
        [buttons.smaller, buttons.larger]*.enabled = open?.placed as boolean
        refreshList()
        [buttons.reopen, buttons.remove]*.enabled = chosen != null
        refreshLearning()
        if (open && marker) {
            if (open.section) marker.drawing.others = teach.folder.boxesOn(open.section, open.plane ?: 1)
            if (marker.image.window) marker.refresh()
        }
    }

    private void refreshList() {
        List<Map> labels = teach.folder.labels
        Map counts = teach.learner.history.takeRight(1).collectMany { it.counts }.collectEntries { [it.take(2), it[2]] }
        regions.text = "Regions: ${labels.size()}" +
            (labels.size() < Sections.ENOUGH ? " of about $Sections.ENOUGH" : '')
        SideWindow.fill(list, labels.withIndex().collect { Map label, int i ->
            def model = counts[[label.image, label.roi]]
            String yours = label.count ?: label.low ? "$label.low-$label.high" : ''
            [i + 1, label.section, yours, model == null ? '' : decimal(model),
                label.from_marks ? 'marks' : label.clicked ? 'clicks' : 'total']
        })
    }

    private void refreshLearning() {
        Learner learner = teach.learner
        int lacking = teach.folder.lacking
        Double share = learner.progress
        progress.value = (share ?: 0) * 100 as int
        progress.string = share == null ? (learner.history && !learner.history.last().quick ? 'The model is saved' : '')
            : learner.finishing ? 'Training the final model...' : 'Learning. You can go on clicking.'
        buttons.finish.enabled = lacking <= 0 && !learner.finishing
        accuracy.text = lacking > 0 ? "It starts learning after $lacking more region${lacking == 1 ? '' : 's'}."
            : learner.trouble ?: learner.history ? inWords(new ArrayList(learner.history))
                : 'The first result is on its way.'
        accuracy.caretPosition = 0
    }

    /** The held-out error of the last of `history`, and how it has gone. */
    private static String inWords(List<Map> history) {
        Map last = history.last()
        Closure percent = { Map one -> "${Math.round(100 * one.error / Math.max(one.typical as double, 1e-9d))}%" }
        List<Map> earlier = history.init().takeRight(EARLIER_ERRORS)
        [
            "With $last.regions regions: off by ${decimal(last.error)} cells a region (${percent(last)}) on " +
                "${last.held_out == 'group' ? 'animals or slides' : 'regions'} it had not learned from.",
            earlier ? "Before: ${earlier.collect(percent).join(', ')}." : '',
            last.beats_area ? '' : 'That is no better than guessing from the area, so add regions.',
            last.from_marks ? "Of the labels, $last.from_marks began from its marks, which flatters this." : '',
        ].findAll().join(' ')
    }

    protected static String decimal(Number value) {
        String.format(Locale.ROOT, '%.1f', value.doubleValue())
    }

    /** Enter saves, Z undoes, and a total can be typed without leaving the image. */
    protected boolean pressed(KeyEvent event) {
        boolean outlining = draft && !draft.marks
        if (event.keyCode == KeyEvent.VK_ENTER) {
            window.act { teach.enter() }
        } else if (SideWindow.isUndo(event) && !outlining) {
            window.act { teach.undo() }
        } else {
            return draft?.marks && window.typeInto(total, event, true)
        }
        true
    }

    protected void close() {
        if (teach.unsaved) {
            def dialog = new YesNoCancelDialog(window.frame, 'KC Teach', 'Save the region that you were counting?')
            if (dialog.cancelPressed()) return
            if (dialog.yesPressed()) teach.saveAll()
        }
        if (teach.learner.finishing &&
            !IJ.showMessageWithCancel('KC Teach', 'The model is not saved yet. Stop training and close?')) return
        View.now { marker?.close(); draft = null }
        teach.close()
        window.dispose()
    }
}
