package kernelcounter.install

import ij.IJ
import ij.Macro
import java.awt.GraphicsEnvironment
import kernelcounter.Client

/**
 * What the jar's commands call. It offers to install the backend, and chooses the release that does the work.
 *
 * Scripts only ever meet the backend of their own release. Until a new jar has its backend, the earlier
 * release goes on working, with its own scripts.
 */
class Launcher {
    private static final String SETUP = 'KC Setup'

    private final Client own
    private final Release release
    private final Map<File, Object> earlierClients = [:]
    private boolean offered

    Launcher(Client own) {
        this.own = own
        release = own.backend.installer.release
    }

    /** Run a menu command. The script that calls this shows the message of an IllegalStateException. */
    void run(String command) {
        if (release.gone) {
            throw new IllegalStateException("Kernel Counter $release.version has been replaced or deleted since this " +
                'Fiji started.\nRestart Fiji.')
        }
        if (command == SETUP) {
            own.run(SETUP)
            // Scripts and Jython must not go on with a release that has just been replaced.
            if (ready) share(own)
            return
        }
        boolean interactive = Macro.options == null && !GraphicsEnvironment.headless
        if (!ready && interactive && !(offered && earlierWith(command))) {
            offered = true
            own.run(SETUP)
            if (!ready && !earlierWith(command)) return
        }
        if (Fiji.hasLooseScripts()) {
            throw new IllegalStateException("$command is in Kernel_Counter.jar, but this Fiji still has the commands " +
                'of "kc install-fiji".\nRun it from the menu to replace them, or run "kc install-fiji --uninstall".')
        }
        client(command).run(command)
    }

    /** The Client for `command`, or for Jython. It may be of another release, and so of another class. */
    synchronized def client(String command = SETUP) {
        Release earlier = own.backend.python ? null : earlierWith(command)
        if (!earlier) return own.backend.python ? share(own) : own
        share(earlierClients.computeIfAbsent(earlier.home) { File home ->
            IJ.log("Kernel Counter $release.version has no backend yet, so $earlier.version is used. " +
                'To update, run Plugins > Kernel Counter > KC Setup.')
            new GroovyShell(IJ.classLoader, new Binding(unshared: true)).evaluate(new File(home, 'load.groovy'))
        })
    }

    /** End the backends of earlier releases, whose files are about to go. */
    synchronized void stopEarlier() {
        earlierClients.values().each { it.backend.stop() }
        earlierClients.clear()
    }

    private boolean isReady() {
        own.backend.python && !Fiji.hasLooseScripts()
    }

    private Release earlierWith(String command) {
        Fiji.hasLooseScripts() ? null : release.others().findAll { command in it.commands }
            .max { it.recordFile.lastModified() }
    }

    private static def share(client) {
        IJ.setProperty('kernel-counter', client)
        client
    }
}
