package kernelcounter

import ij.IJ
import java.util.concurrent.CopyOnWriteArrayList
import java.util.concurrent.ExecutorService
import java.util.concurrent.Executors
import java.util.concurrent.atomic.AtomicInteger

/** Trains on a training folder in the background. It has a worker of its own, so that no command waits for it. */
class Learner implements Closeable {
    /** The newest model, or null. */
    volatile String model
    /** The backend's answers to `learn`, oldest first. */
    final List<Map> history = new CopyOnWriteArrayList<>()
    /** From 0 to 1 while it trains, and otherwise null. */
    volatile Double progress
    /** Whether it is training the model that is kept, or is about to. */
    volatile boolean finishing
    /** Why the last training failed, or null. */
    volatile String trouble

    private final Backend backend
    private final String training
    private final Closure changed
    private final AtomicInteger requests = new AtomicInteger()
    private final ExecutorService thread = Executors.newSingleThreadExecutor { Runnable work ->
        new Thread(work, 'KC Teach training').tap { daemon = true }
    }
    private volatile Worker worker
    private volatile boolean closed
    private File draft

    /** `changed` is called, on any thread, whenever there is something new to show. */
    Learner(Backend backend, String training, Closure changed) {
        this.backend = backend
        this.training = training
        this.changed = changed
        File kept = new File(training, 'model.kcm')
        if (kept.file) model = kept.path
    }

    /** Train a quick draft on the labels as they now are, once any training under way has ended. */
    void update() {
        int request = requests.incrementAndGet()
        if (progress == null) progress = 0d
        thread.execute {
            if (request != requests.get()) return
            train(true) { new File(worker.folder, "draft-${request}.kcm") }
        }
    }

    /** Train in full, in place of any draft under way, save that as `file`, and give `done` the answer. */
    void finish(File file, Closure done) {
        requests.incrementAndGet()
        finishing = true
        progress = 0d
        thread.execute {
            Map answer = train(false) { file }
            finishing = false
            changed()
            if (answer) done(answer)
        }
    }

    void close() {
        closed = true
        thread.shutdown()
        worker?.stop(0)
    }

    protected Map train(boolean quick, Closure<File> target) {
        if (closed) return null
        progress = 0d
        trouble = null
        changed()
        try {
            IJ.resetEscape()
            if (!worker?.alive || !worker.folder.directory) {
                worker?.stop()
                worker = new Worker(backend.python, backend.version, backend.remedy)
            }
            File file = target(), cancel = new File(worker.folder, 'cancel')
            cancel.delete()
            Map arguments = [training: training, model: file.path, quick: quick]
            Map answer = worker.call('learn', arguments) { task, done, total ->
                if (quick && finishing) cancel.createNewFile()
                progress = Math.min(1d, done / (total + 0.001d))
                changed()
            }
            history << answer + [quick: quick]
            // The draft before this one may still be marking a box, so only the one before that is deleted.
            draft?.delete()
            draft = model?.startsWith(worker.folder.path) ? new File(model) : null
            model = file.path
            return answer
        } catch (Canceled ignored) {
            if (!(quick && finishing)) trouble = 'Training was stopped. It starts again when you save a region.'
        } catch (Failure e) {
            trouble = e.message
        } catch (Throwable e) {
            IJ.log(e.asString())
            trouble = "Training met a fault of its own ($e). Please report it, with the text of the Log window."
        } finally {
            if (closed) worker?.stop(0)
            progress = null
            changed()
        }
        null
    }
}
