package kernelcounter

import groovy.json.JsonOutput
import ij.IJ
import java.nio.file.Files
import java.nio.file.StandardCopyOption
import java.util.concurrent.TimeUnit
import java.util.concurrent.locks.ReentrantLock
import kernelcounter.install.Fiji
import kernelcounter.install.Installer
import kernelcounter.install.Release

/** Keeps one Worker for all commands, starting it when it is first needed and again after it has died. */
class Backend {
    /** The release of these scripts. */
    final String version
    /** Null if the scripts come from "kc install-fiji", and not from the jar. */
    final Installer installer

    private final File record
    private final ReentrantLock lock = new ReentrantLock(true)
    private Worker worker
    /** The Python that `worker` runs in. */
    private String started

    Backend(File home) {
        record = new File(home, 'installed.json')
        installer = new File(home, 'release.json').file ? new Installer(this, home) : null
        version = installer ? installer.release.version : installed().version
    }

    String getPython() {
        installed().python ?: ''
    }

    /** Use another interpreter from now on, if it proves to hold a matching backend and passes any `test`. */
    void choose(String python, Closure test = {}) {
        alone {
            Worker candidate = new Worker(python, version, remedy)
            File draft = new File(record.path + '.new')
            try {
                test(candidate)
                draft.setText(JsonOutput.toJson(installed() + [version: version, python: python]), 'UTF-8')
                Files.move(draft.toPath(), record.toPath(), StandardCopyOption.REPLACE_EXISTING)
            } catch (Throwable e) {
                candidate.stop()
                draft.delete()
                if (!(e instanceof IOException)) throw e
                throw new Failure("The choice could not be saved in $record ($e.message). " +
                    "Ask for the right to change that folder.")
            }
            keep(candidate, python)
        }
    }

    /** End the worker. The next command starts another. */
    void stop() {
        alone {
            worker?.stop()
            worker = null
        }
    }

    /** Give `work` the worker for itself, and then empty the worker's folder. */
    def exchange(Closure work) {
        alone {
            try {
                work(running())
            } finally {
                if (worker?.alive) {
                    worker.folder.listFiles()*.delete()
                } else {
                    worker?.stop()
                    worker = null
                }
            }
        }
    }

    Map call(String task, Map arguments) {
        exchange { Worker worker -> worker.call(task, arguments) }
    }

    protected Worker running() {
        if (worker && !worker.alive) IJ.log("Kernel Counter's backend had stopped, and is being restarted.")
        // Systems clear out old temporary folders, even under a Fiji that has been open all the while.
        // And another Fiji may have replaced or removed the backend that they share.
        if (!worker?.alive || !worker.folder.directory || installer && started != python) {
            worker?.stop()
            worker = null
            if (!python) {
                throw new Failure(!installer ? "$record is missing or damaged. $remedy"
                    : "Kernel Counter's backend is not installed. Run Plugins > Kernel Counter > KC Setup, or in a " +
                        'macro run("KC Setup", "action=install").')
            }
            if (!installer && !(Fiji.jarVersion in [null, version])) {
                IJ.log("Kernel Counter $version, from \"kc install-fiji\", is used and not the jar's $Fiji.jarVersion. " +
                    'To use the jar, run "kc install-fiji --uninstall".')
            }
            IJ.showStatus('Starting Kernel Counter...')
            String chosen = python
            keep(new Worker(chosen, version, remedy), chosen)
        }
        worker
    }

    /** Keep `next`, which runs in `python`, in place of any worker so far. */
    protected void keep(Worker next, String python) {
        worker?.stop()
        worker = next
        started = python
        installer?.release?.claim()
    }

    /** How to get a backend that suits these scripts. */
    protected String getRemedy() {
        installer ? 'Install it again with Plugins > Kernel Counter > KC Setup.'
            : 'Run "kc install-fiji" again, then restart Fiji.'
    }

    private def alone(Closure work) {
        while (!lock.tryLock(100, TimeUnit.MILLISECONDS)) {
            IJ.showStatus('Waiting for another Kernel Counter command (Esc cancels both)')
            Canceled.check()
        }
        try {
            work()
        } finally {
            lock.unlock()
        }
    }

    protected Map installed() {
        Release.read(record)
    }
}
