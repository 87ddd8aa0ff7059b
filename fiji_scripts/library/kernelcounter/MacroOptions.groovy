package kernelcounter

import ij.macro.Interpreter

/**
 * The options text of run("command", "options").
 *
 * ImageJ's own parser searches the text for each key. So it finds keys inside other keys and inside paths,
 * and passes over a misspelt one, which here would count the wrong region without a word.
 */
class MacroOptions {
    /** Each key with its value; a key that stands alone has the value true. */
    static Map<String, Object> parse(String text) {
        Map<String, Object> options = [:]
        String rest = text.trim()
        while (rest) {
            String key = rest.find(/^[^\s=]*/)
            rest = rest.substring(key.length())
            def value = true
            if (rest.startsWith('=')) {
                int end = endOfValue(rest, key)
                value = meaning(rest.substring(1, end))
                rest = rest.substring(end)
            }
            if (options.put(key, value) != null) throw new Failure("The option \"$key\" is given twice. Give it once.")
            rest = rest.trim()
        }
        options
    }

    /** The text that `parse` turns back into `options`. Empty and false values are left out. */
    static String format(Map<String, Object> options) {
        options.findAll { it.value }.collect { key, value ->
            value == true ? key : "$key=${quoted(value as String)}"
        }.join(' ')
    }

    private static String quoted(String value) {
        if (value ==~ /[^\s\[\]'&]+/) return value
        closingBracket("[$value]", 0) == value.length() + 1 ? "[$value]" : "'${value.replace("'", "''")}'"
    }

    private static String meaning(String value) {
        if (value.startsWith('[')) return value.substring(1, value.length() - 1)
        if (value.startsWith("'")) return value.substring(1, value.length() - 1).replace("''", "'")
        if (!value.startsWith('&')) return value
        String variable = Interpreter.instance?.getVariableAsString(value.substring(1))
        if (variable == null) {
            throw new Failure("The macro has no variable \"${value.substring(1)}\". Check the option $value.")
        }
        variable
    }

    /** Where the value ends in `text`, which starts at the equals sign. */
    private static int endOfValue(String text, String key) {
        int end = text.startsWith('=[') ? closingBracket(text, 1) + 1
            : text.startsWith("='") ? text.find(/^='(?:[^']++|'')*+'/)?.length() ?: 0
            : text.find(/^\S*/).length()
        if (end == 0 || end < text.length() && !text.charAt(end).whitespace) {
            throw new Failure("The brackets or quotes of the option \"$key\" do not match. " +
                "Put the value in a macro variable and write $key=&variable.")
        }
        end
    }

    private static int closingBracket(String text, int opening) {
        int depth = 0
        for (int i = opening; i < text.length(); i++) {
            if (text[i] == '[') depth++
            if (text[i] == ']' && --depth == 0) return i
        }
        -1
    }
}
