// Copies the library out of Kernel_Counter.jar, once in a Fiji session, and returns the one Launcher.
//
// Each build of the jar gets a folder of the user's, so Fiji's own may be read-only, and a release and its
// backend outlast the jar that they came from.
import groovy.json.JsonSlurper
import ij.IJ
import java.nio.file.Files
import java.nio.file.StandardCopyOption

/** As in kc_backend/fiji/install/jar.py. */
File releases() {
    Map<String, String> variables = System.getenv()
    String user = System.getProperty('user.home')
    String data = IJ.windows ? System.getenv('LOCALAPPDATA') ?: "$user/AppData/Local"
        : IJ.macOSX ? "$user/Library/Application Support" : variables.XDG_DATA_HOME ?: "$user/.local/share"
    new File(variables.KC_BACKEND_HOME ?: "$data/kernel-counter", 'releases').absoluteFile
}

URL onlyManifest() {
    List<URL> found = IJ.classLoader.getResources('kernel-counter/release.json').toList().unique { it.bytes.sha256() }
    if (found.size() == 1) return found[0]
    String jars = found.collect { new File(it.openConnection().jarFileURL.toURI()) }.join('\n')
    throw new IllegalStateException("Fiji has several Kernel Counter jars. Delete all but one, and restart it.\n$jars")
}

void unpack(URL source, File target) {
    Files.createDirectories(target.parentFile.toPath())
    File draft = new File(target.path + '.' + UUID.randomUUID())
    try {
        draft.bytes = source.bytes
        Files.move(draft.toPath(), target.toPath(), StandardCopyOption.ATOMIC_MOVE)
    } finally {
        draft.delete()
    }
}

// Not on IJ, whose own methods would then wait for the compiler.
synchronized ('kernel-counter-launcher'.intern()) {
    if (IJ.getProperty('kernel-counter-launcher') == null) {
        IJ.showStatus('Starting Kernel Counter...')
        URL manifest = onlyManifest()
        Map release = new JsonSlurper().parse(manifest, 'UTF-8')
        File home = new File(releases(), "$release.version-${manifest.bytes.sha256().take(8)}")
        try {
            (release.files.keySet() + 'release.json').each { String name ->
                if (!new File(home, name).file) unpack(new URL(manifest, name), new File(home, name))
            }
        } catch (IOException e) {
            throw new IllegalStateException("Kernel Counter cannot write in $home\n($e).\nFree some space, or set " +
                'the environment variable KC_BACKEND_HOME to a folder that you may write in.')
        }
        def client = new GroovyShell(IJ.classLoader, new Binding(unshared: true)).evaluate(new File(home, 'load.groovy'))
        Class launcher = client.getClass().classLoader.loadClass('kernelcounter.install.Launcher')
        IJ.setProperty('kernel-counter-launcher', launcher.newInstance(client))
    }
}
IJ.getProperty('kernel-counter-launcher')
