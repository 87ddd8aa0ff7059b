package kernelcounter.install

import java.util.concurrent.TimeUnit
import kernelcounter.Failure

/** Running uv or Python as a step of an install. */
class Program {
    /** How many of a failed program's last lines are shown. A judgement. */
    private static final int LAST_LINES = 8

    /** Run it to its end, giving each line that it prints to `listener`. Throws Failure or Canceled. */
    static void run(ProcessBuilder builder, Progress progress, Closure listener = {}) {
        String program = builder.command()[0]
        Process process
        try {
            process = builder.redirectErrorStream(true).start()
        } catch (IOException e) {
            throw new Failure("$program could not be started (${e.cause?.message ?: e.message}). If this computer " +
                'forbids programs in that folder, set the environment variable KC_BACKEND_HOME to one where it does not.')
        }
        Thread atExit = new Thread({ process.destroyForcibly() })
        Runtime.runtime.addShutdownHook(atExit)
        List<String> said = [].asSynchronized()
        Thread reader = Thread.startDaemon('Kernel Counter reader') {
            try {
                process.inputStream.eachLine('UTF-8') { String line ->
                    if (line.trim()) said << line.trim()
                    listener(line)
                }
            } catch (IOException ignored) {
                // The process was destroyed.
            }
        }
        try {
            process.outputStream.close()
            while (!process.waitFor(Progress.POLL_MILLISECONDS, TimeUnit.MILLISECONDS)) progress.check()
            reader.join(1000)
        } finally {
            if (process.alive) process.destroyForcibly().waitFor(5, TimeUnit.SECONDS)
            Runtime.runtime.removeShutdownHook(atExit)
        }
        if (process.exitValue()) {
            throw new Failure("${new File(program).name} failed, with status ${process.exitValue()}:\n" +
                new ArrayList(said).takeRight(LAST_LINES)*.take(300).join('\n'))
        }
    }
}
