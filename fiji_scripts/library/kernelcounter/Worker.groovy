package kernelcounter

import groovy.json.JsonOutput
import groovy.json.JsonSlurper
import ij.IJ
import java.nio.file.Files
import java.util.concurrent.LinkedBlockingQueue
import java.util.concurrent.TimeUnit

/** One running backend process. The protocol is described in kc_backend/fiji/worker/server.py. */
class Worker {
    static final int PROTOCOL = 1
    private static final int TICKS_PER_SECOND = 20
    private static final int SECONDS_TO_CANCEL = 2
    private static final String ENDED = 'ended'

    /** Private to this user; holds the pixels of the current request. */
    final File folder
    /** What the backend said of itself. */
    final Map about
    /** How many it has been sent. */
    int requests

    private final String python
    private final String remedy
    private final Process process
    private final Thread errorReader
    private final Thread atExit = new Thread({ stop() }, 'Kernel Counter exit')
    private final LinkedBlockingQueue<String> lines = new LinkedBlockingQueue<>()
    private final List<String> lastWords = [].asSynchronized()

    /** `remedy` says how to get a backend of `version`, if `python` proves not to hold one. */
    Worker(String python, String version, String remedy = 'Run Plugins > Kernel Counter > KC Setup.') {
        this.python = python
        this.remedy = remedy
        folder = Files.createTempDirectory('kernel-counter-').toFile()
        try {
            process = launcher(python, ['kc_backend.fiji.worker']).start()
        } catch (IOException e) {
            folder.deleteDir()
            String reason = e.cause?.message ?: e.message
            throw new Failure("Kernel Counter's backend, $python, could not be started ($reason). " +
                "$remedy Or choose its Python in KC Setup.")
        }
        Runtime.runtime.addShutdownHook(atExit)
        // Both streams are always drained, or the backend would block once a pipe is full.
        errorReader = drain(process.errorStream, { remember(it) }, {})
        drain(process.inputStream, { it.startsWith('{"kc"') ? lines.put(it) : remember(it) }, { lines.put(ENDED) })
        try {
            about = call('hello', [:])
            if (about.version != version) throw mismatch(version, about.version)
        } catch (Throwable e) {
            stop()
            throw e
        }
    }

    boolean isAlive() {
        process.alive
    }

    /** The backend's answer. Throws Failure with the backend's own message, or Canceled. */
    Map call(String task, Map arguments, Closure progress = Worker.&showProgress) {
        requests++
        send([kc: PROTOCOL, task: task, folder: folder.path, arguments: arguments])
        // Ticks rather than the clock, so that a laptop's sleep is not taken for a hang.
        int patience = Integer.getInteger('kernelcounter.patience', 120)
        int silent = 0, canceling = 0
        while (true) {
            String line = lines.poll(1000.intdiv(TICKS_PER_SECOND), TimeUnit.MILLISECONDS)
            if (line == ENDED) throw canceling ? new Canceled() : died()
            if (canceling || IJ.escapePressed()) {
                if (!canceling++) new File(folder, 'cancel').createNewFile()
                if (canceling > SECONDS_TO_CANCEL * TICKS_PER_SECOND) {
                    stop(0)
                    throw new Canceled()
                }
            }
            if (line == null) {
                if (++silent < patience * TICKS_PER_SECOND) continue
                stop(0)
                throw new Failure("Kernel Counter's backend did nothing for $patience seconds and was stopped. " +
                    'Check that the drive with your files is connected, and try again: it restarts by itself.')
            }
            Map message = new JsonSlurper().parseText(line)
            if (message.kc != PROTOCOL) throw mismatch("protocol $PROTOCOL", "protocol $message.kc")
            if (message.state != 'waiting') silent = 0
            switch (message.state) {
                case 'done': return message.answer
                case 'failed': throw new Failure(message.message)
                case 'canceled': throw new Canceled()
                case 'progress': progress(message.task, message.done, message.total)
            }
        }
    }

    /** End the process, by force if it has not gone within `grace` milliseconds, and remove its files. */
    synchronized void stop(int grace = 1000) {
        try {
            process.outputStream.close()
        } catch (IOException ignored) {
            // It has gone already.
        }
        if (!process.waitFor(grace, TimeUnit.MILLISECONDS)) process.destroyForcibly().waitFor(5, TimeUnit.SECONDS)
        folder.deleteDir()
        try {
            Runtime.runtime.removeShutdownHook(atExit)
        } catch (IllegalStateException ignored) {
            // Java is exiting.
        }
    }

    static void showProgress(String task, int done, int total) {
        IJ.showStatus(task + ' (Esc cancels)')
        IJ.showProgress(done / (total + 0.001d))
    }

    /** How to run a module, with its arguments, in `python`. */
    static ProcessBuilder launcher(String python, List<String> module) {
        // -E and -P: neither another Python's variables nor files in Fiji's folder may change what is imported.
        def builder = new ProcessBuilder([python, '-E', '-P', '-X', 'utf8', '-m'] + module)
        File prefix = new File(python).absoluteFile.parentFile
        if (new File(prefix, 'conda-meta').directory) {
            // On Windows, a conda environment that was not activated cannot find its own libraries.
            Map<String, String> environment = builder.environment()
            String key = environment.keySet().find { it.equalsIgnoreCase('PATH') } ?: 'PATH'
            List folders = [prefix, new File(prefix, 'Library/bin'), environment.get(key) ?: '']
            environment.put(key, folders.join(File.pathSeparator))
        }
        builder
    }

    private static Thread drain(InputStream stream, Closure each, Closure last) {
        Thread.startDaemon('Kernel Counter reader') {
            try {
                stream.eachLine('UTF-8') { String line -> each(line) }
            } catch (IOException ignored) {
                // The process was destroyed.
            } finally {
                last()
            }
        }
    }

    private void send(Map request) {
        try {
            // JsonOutput escapes all that is not ASCII, so no code page can come between us.
            process.outputStream.write((JsonOutput.toJson(request) + '\n').getBytes('US-ASCII'))
            process.outputStream.flush()
        } catch (IOException ignored) {
            throw died()
        }
    }

    protected void remember(String line) {
        lastWords << line.take(300)
        if (lastWords.size() > 5) lastWords.remove(0)
    }

    private Failure died() {
        errorReader.join(500)
        stop()
        String said = lastWords ? '\nIts last words:\n' + new ArrayList(lastWords).join('\n') : ''
        new Failure(about
            ? "Kernel Counter's backend stopped unexpectedly (exit status ${process.exitValue()}), perhaps for " +
                "lack of memory. Try again: it restarts by itself.$said"
            : "$python is not a working Kernel Counter backend. $remedy Or choose another in KC Setup.$said")
    }

    private Failure mismatch(String scripts, String backend) {
        stop()
        new Failure("The Kernel Counter scripts in Fiji ($scripts) and the backend $python ($backend) are of " +
            "different versions. $remedy")
    }
}
