package kernelcounter

import groovy.json.JsonOutput
import ij.IJ
import ij.ImagePlus
import ij.Macro
import ij.gui.Roi
import ij.plugin.frame.Recorder
import java.awt.GraphicsEnvironment

/** What the menu commands and the Jython module call. A Fiji session has one. */
class Client {
    static final String NO_MEMORY =
        'Fiji ran out of memory. Close other images, or raise Edit > Options > Memory & Threads.'

    private static final Map<String, Class> COMMANDS = [
        'KC Teach'               : Teach,
        'KC Count'               : Count,
        'KC Correct'             : Correct,
        'KC Count Folder'        : CountFolder,
        'KC Add Training Regions': AddRegions,
        'KC Train'               : Train,
        'KC Review'              : Review,
        'KC Audit'               : Audit,
        'KC Summary'             : Summary,
        'KC Setup'               : Setup,
    ]

    final Backend backend

    Client(File home) {
        backend = new Backend(home)
    }

    /** Run a menu command. It throws nothing, because a macro carries on past a script that throws. */
    void run(String command) {
        // The form records the command, with its options, once it has worked.
        if (Recorder.record) Recorder.disableCommandRecording()
        Form form = null
        try {
            form = new Form(command)
            working { COMMANDS[command].run(backend, form) }
        } catch (Canceled e) {
            IJ.showStatus(e.message)
            if (IJ.macroRunning()) stop(command, e.message)
        } catch (Failure e) {
            form?.keepTyped()
            stop(command, e.message)
        } catch (OutOfMemoryError ignored) {
            stop(command, NO_MEMORY)
        } catch (Throwable e) {
            // ImageJ's way of saying that Esc closed a message, and so ends the macro.
            boolean escaped = e.message == Macro.MACRO_CANCELED
            if (!escaped) IJ.log(e.asString())
            stop(command, escaped ? new Canceled().message
                : "$command met a fault of its own ($e). Please report it, with the text of the Log window.")
        }
    }

    /** For Jython: the rows of `rois` (null for the selection, or else the whole image), as JSON. */
    String count(ImagePlus image, List<Roi> rois, Map options) {
        answer { Count.count(backend, picture(image, rois, options), options) }
    }

    /** For Jython: as `count`, but a row for each marked cell. */
    String cells(ImagePlus image, List<Roi> rois, Map options) {
        answer {
            CellTable.rows(picture(image, rois, options).ask(backend, 'count', [model: options.model, cells: true]))
        }
    }

    /** For Jython: the rows of a folder, as JSON. */
    String countFolder(Map options) {
        answer { CountFolder.count(backend, options, []) }
    }

    /** For Jython: what adding `rois` to a training folder did, as JSON. */
    String addRegions(ImagePlus image, List<Roi> rois, Map options) {
        answer { AddRegions.add(backend, picture(image, rois, options), options).lines }
    }

    /** For Jython: the held-out error in words, as JSON. */
    String train(Map options) {
        answer { backend.call('train', options).summary }
    }

    /** For Jython: add rows to the Results table. */
    void show(List<Map> rows) {
        Results.show(rows)
    }

    protected Picture picture(ImagePlus image, List<Roi> rois, Map options) {
        if (image == null) throw new Failure('The image is None. Check that it was opened.')
        List<Roi> chosen = rois == null ? Outlines.pick(image, 'selection')
            : Outlines.some(rois, 'There are no ROIs. Give at least one.')
        new Picture(backend, image, chosen, options)
    }

    private static String answer(Closure work) {
        try {
            JsonOutput.toJson([value: working(work)])
        } catch (Failure | Canceled e) {
            JsonOutput.toJson([error: e.message])
        }
    }

    private static def working(Closure work) {
        IJ.resetEscape()
        try {
            work()
        } finally {
            IJ.showProgress(1.0d)
            IJ.showStatus('')
        }
    }

    /** Show `message` and stop the calling macro or script. */
    private static void stop(String command, String message) {
        try {
            IJ.error(command, GraphicsEnvironment.headless ? message : Form.wrap(message))
        } catch (RuntimeException e) {
            if (e.message != Macro.MACRO_CANCELED) throw e
        }
    }
}
