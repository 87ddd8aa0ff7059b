// The Java end of jvm.py: runs each request from standard input, and prints a reply.
import groovy.json.JsonOutput
import groovy.json.JsonSlurperClassic
import org.codehaus.groovy.control.CompilerConfiguration

System.out = System.err = new PrintStream(new FileOutputStream(FileDescriptor.out), true, 'UTF-8')
boolean headless = Boolean.getBoolean('java.awt.headless')
File home = new File(System.getProperty('plugins.dir'))
// ImageJ's classes are named only in evaluated text, because Fiji must patch them before they load.
def shell = new GroovyShell()

if (Boolean.getBoolean('test.fiji')) {
    def fiji = Class.forName('net.imagej.ImageJ').getConstructor().newInstance()
    if (!headless) fiji.ui().showUI()
} else {
    shell.evaluate(headless ? 'ij.IJ.init()' : 'new ij.ImageJ(null, ij.ImageJ.EMBEDDED); null')
    // As in Fiji, a script is compiled afresh each time, and what it throws does not stop a macro.
    def onClassPath = new CompilerConfiguration(targetDirectory: new File(System.getProperty('test.classes')))
    new GroovyClassLoader(getClass().classLoader, onClassPath).parseClass('''
        class Script_Command implements ij.plugin.PlugIn {
            void run(String path) {
                try { new GroovyShell().evaluate(new File(path)) } catch (Throwable e) { e.printStackTrace() }
            }
        }''')
    shell.context.home = home
    shell.evaluate('''
        new File(home, 'scripts/Plugins').listFiles()?.each { folder ->
            folder.eachFileMatch(~/.*_.*[.]groovy/) {
                ij.Menus.commands[(it.name - '.groovy').replace('_', ' ')] = 'Script_Command("' + it + '")'
            }
        }''')
}

def macro = shell.evaluate('''
    return { String code, String argument ->
        def interpreter = new ij.macro.Interpreter()
        boolean thrown = false
        try {
            interpreter.run(code, argument)
        } catch (RuntimeException e) {
            if (e.message != ij.Macro.MACRO_CANCELED) throw e
            thrown = true
        }
        if (thrown || interpreter.wasError()) throw new Exception(interpreter.errorMessage ?: 'Macro canceled')
    }''')

def languages = [
    groovy: { code, variables -> new GroovyShell(new Binding(variables)).evaluate(code) },
    macro : { code, variables -> macro(code, variables.argument) },
    jython: { code, variables ->
        def python = Class.forName('org.python.util.PythonInterpreter').getConstructor().newInstance()
        python.set('library', new File(home, 'jars/Lib').path)
        python.exec('import sys\nif library not in sys.path: sys.path.append(library)\nresult = None')
        variables.each { name, value -> python.set(name, value) }
        python.exec(code)
        python.get('result', Object)
    },
]

/** NaN, which JSON lacks, becomes null. */
def plain(value) {
    if (value instanceof Map) return value.collectEntries { key, item -> [key, plain(item)] }
    if (value instanceof List || value?.getClass()?.array) return value.collect { plain(it) }
    value instanceof Number && Double.isNaN(value.doubleValue()) ? null : value
}

System.in.eachLine('UTF-8') { line ->
    def request = new JsonSlurperClassic().parseText(line)
    String reply
    // A new thread for each call, as for each click: ImageJ keeps macro options and images by thread.
    Thread.start('test') {
        try {
            reply = JsonOutput.toJson([value: plain(languages[request.language](request.code, request.variables))])
        } catch (Throwable e) {
            if (request.language != 'macro') org.codehaus.groovy.runtime.StackTraceUtils.deepSanitize(e).printStackTrace()
            reply = JsonOutput.toJson([error: e.message ?: e.toString()])
        }
    }.join()
    System.out.println '@@reply ' + reply
}
System.exit(0)
