package kernelcounter

import ij.IJ

/** KC Setup. */
class Setup {
    private static final Map PYTHON = [key: 'python', label: 'Python of the backend', kind: 'file', memory: false]

    static void run(Backend backend, Form form) {
        form.allow([PYTHON])
        List<Map> notes = !form.interactive ? [] : [
            [note: stateOrFault(backend)],
            [note: 'To use another backend, choose the Python program in which Kernel Counter is installed. ' +
                'OK tests it.'],
        ]
        String python = form.ask(notes + [PYTHON + [initial: backend.python]]).python
        // Not the canonical path: a virtual environment's Python is a link to one that lacks the package.
        if (python && python != backend.python) backend.choose(new File(python).absolutePath)
        String words = state(backend) + '\n' + backend.call('self_test', [:]).words
        IJ.log(words)
        form.record()
        if (form.interactive) IJ.showMessage(form.command, Form.wrap(words))
    }

    private static String state(Backend backend) {
        Map about = backend.exchange { Worker worker -> worker.about }
        "Kernel Counter $about.version on Python $about.python: $backend.python\n" +
            "ImageJ $IJ.version, Groovy $GroovySystem.version, Java ${System.getProperty('java.version')}"
    }

    private static String stateOrFault(Backend backend) {
        try {
            state(backend)
        } catch (Failure e) {
            e.message
        }
    }
}
