// Loads the classes in kernelcounter/, once in a Fiji session, and returns the one Client.
//
// Compiling them takes seconds, so the result is kept beside them, for each version of the sources, Groovy
// and Java. The installer runs this file to have that done ahead.
//
// Given the variable `unshared`, it returns a new Client and leaves the session's alone. Later releases of the
// jar load this one that way, so that must stay.
import groovy.io.FileType
import java.nio.file.Files
import org.codehaus.groovy.control.CompilationUnit
import org.codehaus.groovy.control.CompilerConfiguration

File home = new File(getClass().protectionDomain.codeSource.location.toURI()).parentFile
Closure<List<File>> filesIn = { File folder, String pattern ->
    List<File> found = []
    if (folder.directory) folder.eachFileRecurse(FileType.FILES) { if (it.name ==~ pattern) found << it }
    found.sort()
}
File[] sources = filesIn(new File(home, 'kernelcounter'), /\w+[.]groovy/)
String recipe = GroovySystem.version + System.getProperty('java.specification.version') + sources*.getText('UTF-8')
File compiled = new File(home, 'compiled/' + recipe.sha256().take(16))
ClassLoader fiji = ij.IJ.classLoader

if (!compiled.directory) {
    File scratch = null
    try {
        scratch = Files.createDirectories(new File(compiled.path + '-' + UUID.randomUUID()).toPath()).toFile()
        def configuration = new CompilerConfiguration(targetDirectory: scratch)
        def unit = new CompilationUnit(configuration, null, new GroovyClassLoader(fiji))
        unit.addSources(sources)
        unit.compile()
        scratch.renameTo(compiled)
    } catch (IOException ignored) {
        // In a read-only Fiji, the sources are compiled in memory below.
    } finally {
        scratch?.deleteDir()
    }
}

def loader = new GroovyClassLoader(fiji)
loader.addURL((compiled.directory ? compiled : home).toURI().toURL())
// All at once, since an update may remove the files while Fiji is running.
filesIn(compiled, /\w.*[.]class/).each {
    loader.loadClass(compiled.relativePath(it).replaceFirst(/[.]class$/, '').replace('/', '.'))
}
Class client = loader.loadClass('kernelcounter.Client')
if (binding.hasVariable('unshared')) return client.newInstance(home)

synchronized (ij.IJ) {
    if (ij.IJ.getProperty('kernel-counter') == null) ij.IJ.setProperty('kernel-counter', client.newInstance(home))
}
ij.IJ.getProperty('kernel-counter')
