package kernelcounter

import groovy.json.JsonOutput
import groovy.json.JsonSlurper
import ij.IJ
import java.nio.file.Files
import java.nio.file.StandardCopyOption
import java.util.concurrent.TimeUnit
import java.util.concurrent.locks.ReentrantLock

/** Keeps one Worker for all commands, starting it when it is first needed and again after it has died. */
class Backend {
    /** The release of these scripts. */
    final String version

    private final File record
    private final ReentrantLock lock = new ReentrantLock(true)
    private Worker worker

    Backend(File home) {
        record = new File(home, 'installed.json')
        version = installed().version
    }

    String getPython() {
        installed().python ?: ''
    }

    /** Use another interpreter from now on, if it proves to hold a matching backend. */
    void choose(String python) {
        alone {
            Worker candidate = new Worker(python, version)
            File draft = new File(record.path + '.new')
            try {
                draft.setText(JsonOutput.toJson(installed() + [version: version, python: python]), 'UTF-8')
                Files.move(draft.toPath(), record.toPath(), StandardCopyOption.REPLACE_EXISTING)
            } catch (IOException e) {
                candidate.stop()
                draft.delete()
                throw new Failure("The choice could not be saved in $record ($e.message). " +
                    "Ask for the right to change Fiji's folder.")
            }
            worker?.stop()
            worker = candidate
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
        if (!worker?.alive || !worker.folder.directory) {
            worker?.stop()
            worker = null
            if (!python) {
                throw new Failure("$record is missing or damaged. Run \"kc install-fiji\" again, then restart Fiji.")
            }
            IJ.showStatus('Starting Kernel Counter...')
            worker = new Worker(python, version)
        }
        worker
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
        try {
            new JsonSlurper().parseText(record.getText('UTF-8')) as Map
        } catch (Exception ignored) {
            [:]
        }
    }
}
