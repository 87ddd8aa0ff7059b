package kernelcounter

import ij.IJ
import ij.Macro
import ij.Prefs
import ij.gui.GenericDialog
import ij.plugin.frame.Recorder
import java.awt.GraphicsEnvironment
import java.awt.TextField
import java.awt.event.TextListener

/**
 * The options of one run of a command: from the macro if there is one, else from dialogs.
 *
 * A field is a map with a `key` (its name in macros), a `label`, and any of:
 *   kind      'file', 'folder' or 'flag'; text if there is none
 *   valued    true for a flag that a macro may also give a value
 *   choices   each value in macros with its caption in dialogs; the first is the default
 *   initial   what the dialog offers the first time
 *   memory    the name under which dialogs remember it, if not the key; false for none
 *   per       the key of a folder among the fields before it. It is remembered for each such folder alone.
 *   own       true if its `initial` value belongs to this image, so that nothing typed earlier replaces it
 *   needed    what to call it if it is left empty
 *   hidden    true to leave it out of the dialog
 *   steers    true if it only decides which dialog comes next, and is unknown to macros
 * or else a `note` to show. Macros neither read nor change what dialogs remember.
 */
class Form {
    /** By command, what was typed in a run that failed. Its next dialogs offer that again. */
    private static final Map<String, Map> UNFINISHED = [:].asSynchronized()

    final String command
    final boolean interactive

    private final Map<String, Object> given
    private final Map<String, Object> answers = [:]
    private final Map<String, Object> entered = [:]
    private final Map<String, Object> offered

    Form(String command) {
        this.command = command
        String options = Macro.options
        interactive = options == null && !GraphicsEnvironment.headless
        given = MacroOptions.parse(options ?: '')
        offered = (interactive ? UNFINISHED.remove(command) : null) ?: [:]
    }

    /** Refuse a macro option that is not among `fields`. */
    void allow(List<Map> fields) {
        List<String> keys = fields.findAll { it.key && !it.steers }*.key.unique()
        String unknown = given.keySet().find { !(it in keys) }
        if (unknown != null) {
            throw new Failure("$command has no option \"$unknown\". Its options are: ${keys.join(', ')}. " +
                'Put a value that has spaces in [brackets].')
        }
    }

    /** The value of each field: text, or true or false for a flag. */
    Map<String, Object> ask(List<Map> fields) {
        Map<String, Object> values = fields.findAll { it.key }.collectEntries { [it.key, fromMacro(it)] }
        if (interactive) {
            List<Map> shown = fields.findAll { !it.hidden }
            Map<String, Object> typed = show(new GenericDialog(command), shown.collect { withOffer(it) })
            entered.putAll(typed)
            shown.findAll { it.key && it.memory != false }.each {
                Prefs.set(preference(it, typed[it.per] as String), typed[it.key] as String)
            }
            values += typed
        }
        Map missing = fields.find { it.needed && !values[it.key] }
        if (missing) {
            throw new Failure("$command needs $missing.needed. " +
                (interactive ? 'Choose it in the dialog.' : "Add $missing.key=[...] to the options."))
        }
        fields.findAll { it.key && !it.steers }.each {
            if (values[it.key] != fallback(it)) answers[it.key] = values[it.key]
            else if (!it.hidden) answers.remove(it.key)
        }
        values
    }

    /** After a failure: have the command's next dialogs offer what was typed in these. */
    void keepTyped() {
        if (interactive) UNFINISHED[command] = entered
    }

    /** `field` with what was last typed in it, in this run or in one that failed. */
    protected Map withOffer(Map field) {
        def typed = entered.containsKey(field.key) ? entered[field.key] : field.own ? null : offered[field.key]
        typed != null && field.memory == false ? field + [initial: typed as String] : field
    }

    /** Show `fields` in `dialog`, and return what was entered. Throws Canceled. */
    static Map<String, Object> show(GenericDialog dialog, List<Map> fields) {
        Closure<Map> read = addAll(dialog, fields)
        dialog.showDialog()
        // An Esc pressed in some other window meanwhile was not meant for the work that follows.
        IJ.resetEscape()
        if (dialog.wasCanceled()) throw new Canceled()
        read()
    }

    /** Adds `fields` to `dialog`, and returns how to read them all. */
    static Closure<Map> addAll(GenericDialog dialog, List<Map> fields) {
        Map<String, Closure> readers = [:]
        Map<String, TextField> texts = [:]
        fields.each { Map field ->
            if (field.note) {
                dialog.addMessage(wrap(field.note, 80))
            } else if (field.per) {
                readers[field.key] = addPerFolder(dialog, field, texts[field.per], readers[field.per])
            } else {
                readers[field.key] = add(dialog, field)
                if (field.kind == 'folder') texts[field.key] = dialog.stringFields.lastElement()
            }
        }
        return { readers.collectEntries { key, read -> [key, read()] } }
    }

    /** Have dialogs offer `value` for the fields that are remembered as `name`. */
    void suggest(String name, String value) {
        if (interactive) Prefs.set(preference(key: name), value)
    }

    /** Ask before a dialog's answer replaces a file. A macro means what it says. */
    void confirmReplacing(String path) {
        if (!interactive || !new File(path).exists()) return
        if (!IJ.showMessageWithCancel(command, wrap("$path exists. Replace it?"))) throw new Canceled()
    }

    /** Write the line that repeats this run, with `more` options, to the Recorder. */
    void record(Map<String, Object> more = [:]) {
        if (!interactive || !Recorder.record) return
        String options = Recorder.fixString(MacroOptions.format(answers + more) ?: ' ')
        Recorder.recordString("${Recorder.scriptMode() ? 'IJ.' : ''}run(\"$command\", \"$options\");\n")
    }

    /** ImageJ's dialogs break lines only where they are told to. */
    static String wrap(String text, int width = 100) {
        text.readLines().collect { it.replaceAll(/(?=.{${width + 1}})(.{1,$width}|\S+) +/, '$1\n') }.join('\n')
            .replaceFirst(/^</, ' <') // A message that starts with a file called <html> would be rendered.
    }

    protected def fromMacro(Map field) {
        def value = given[field.key]
        if (value == null) return fallback(field)
        if ((field.kind == 'flag') != (value == true) && !field.valued) {
            throw new Failure(value == true ? "The option \"$field.key\" needs a value. Write $field.key=[...]."
                : "The option \"$field.key\" takes no value. Write it alone, or leave it out.")
        }
        if (field.choices && !field.choices.containsKey(value)) {
            throw new Failure("The option \"$field.key\" cannot be \"$value\". " +
                "Give one of: ${field.choices.keySet().join(', ')}.")
        }
        value
    }

    protected static def fallback(Map field) {
        field.kind == 'flag' ? false : field.choices ? field.choices.keySet().first() : ''
    }

    /** The name under which `name` is remembered for one `folder` alone. */
    static String memoryFor(String name, String folder) {
        "$name-for-${new File(folder ?: '').absolutePath.md5()}"
    }

    protected static String preference(Map field, String folder = null) {
        'kernelcounter.' + (field.per ? memoryFor(field.key, folder) : field.memory ?: field.key)
    }

    /** As `add`, for a text that follows the `folder`, which is typed in `source`, until the user changes it. */
    protected static Closure addPerFolder(GenericDialog dialog, Map field, TextField source, Closure<String> folder) {
        String offered = ''
        Closure<String> remembered = { folder() ? Prefs.get(preference(field, folder()), '') : offered }
        offered = remembered()
        Closure read = add(dialog, field + [memory: false, initial: offered])
        TextField text = dialog.stringFields.lastElement()
        source.addTextListener({
            if (read() == offered) text.text = offered = remembered()
        } as TextListener)
        // Only what was shown is used, and never for another folder, even if OK came before the news of a change.
        return { read() == offered && offered != remembered() ? '' : read() }
    }

    /** Adds a field and returns how to read it. The dialog's own getNext methods would record it wrongly. */
    protected static Closure add(GenericDialog dialog, Map field) {
        String value = field.initial ?: fallback(field)
        if (field.memory != false) value = Prefs.get(preference(field), value) ?: value
        String label = field.label
        if (field.kind == 'flag') {
            dialog.addCheckbox(label, value == 'true')
            def box = dialog.checkboxes.lastElement()
            return { box.state }
        }
        if (field.choices) {
            dialog.addChoice(label, field.choices.values() as String[],
                field.choices[value] ?: field.choices[fallback(field)])
            def menu = dialog.choices.lastElement()
            return { field.choices.keySet()[menu.selectedIndex] }
        }
        switch (field.kind) {
            case 'file': dialog.addFileField(label, value, 36); break
            case 'folder': dialog.addDirectoryField(label, value, 36); break
            default: dialog.addStringField(label, value, 14)
        }
        def text = dialog.stringFields.lastElement()
        // Windows copies a path with quotes around it.
        return { field.kind ? text.text.trim().replaceAll(/^"(.*)"$/, '$1') : text.text.trim() }
    }
}
