package kernelcounter

import ij.IJ
import kernelcounter.install.Fiji
import kernelcounter.install.Installer
import kernelcounter.install.Progress

/** KC Setup. From the jar it also installs and removes the backend. */
class Setup {
    private static final Map PYTHON = [key: 'python', label: 'Python of the backend', kind: 'file', memory: false]
    private static final Map DOWNLOADS = [key: 'downloads', label: 'Folder of downloads', kind: 'folder', memory: false]
    private static final Map ACTION = [key: 'action', label: 'What to do', memory: false, choices: [
        test    : 'Test the backend, or choose a Python of your own',
        install : 'Install the backend',
        download: 'Save the downloads, for a computer that is offline',
        remove  : 'Remove the backend',
    ]]
    private static final Map OFFLINE_NOTE = [note: 'Leave the folder empty, unless this computer is offline.']
    private static final Map PYTHON_NOTE = [note: 'To use another backend, choose the Python program in which ' +
        'Kernel Counter is installed. OK tests it.']

    static void run(Backend backend, Form form) {
        Installer installer = backend.installer
        List<Map> fields = [PYTHON, ACTION, DOWNLOADS, system(installer)]
        form.allow(fields)
        Map options = form.interactive ? ask(backend, form) : form.ask(fields)
        if (options.action != 'test' && !installer) {
            throw new Failure('These commands come from "kc install-fiji", which uses the Python that ran it. ' +
                "action=$options.action is for Kernel_Counter.jar.")
        }
        Map<String, List> actionsOf = [python: ['test'], downloads: ['install', 'download'], system: ['download']]
        String stray = actionsOf.find { key, actions -> options[key] && !(options.action in actions) }?.key
        if (stray && !form.interactive) {
            throw new Failure("The option \"$stray\" goes only with action=${actionsOf[stray].join(' or action=')}.")
        }
        String words = options.action == 'test' ? test(backend, form, options.python)
            : new Progress(form.interactive).withCloseable { change(backend, options, it) }
        IJ.log(words)
        if (form.interactive) IJ.showMessage(form.command, Form.wrap(words))
    }

    /** The options, from one dialog or, if the action needs more, from two. */
    private static Map ask(Backend backend, Form form) {
        Installer installer = backend.installer
        Map python = PYTHON + [initial: backend.python]
        if (!installer) return form.ask([[note: stateOrFault(backend)], PYTHON_NOTE, python]) + [action: 'test']
        boolean installed = backend.python && !Fiji.hasLooseScripts()
        Map options = form.ask(installed ? [[note: stateOrFault(backend)], ACTION, PYTHON_NOTE, python] : [
            [note: "Kernel Counter $backend.version needs its backend, the program that does the counting."],
            [note: installer.offer()], ACTION + [initial: 'install'], OFFLINE_NOTE, DOWNLOADS,
        ])
        switch (options.action) {
            case 'test': return installed ? options : options + form.ask([PYTHON_NOTE, python])
            case 'install':
                return installed ? options + form.ask([[note: installer.offer()], OFFLINE_NOTE, DOWNLOADS]) : options
            case 'download': return options + form.ask([system(installer), DOWNLOADS + [initial: options.downloads]])
            default:
                form.ask([[note: 'Remove the backend? Your models, training folders and results stay.' +
                    installer.sharing()]])
                return options
        }
    }

    protected static String change(Backend backend, Map options, Progress progress) {
        Installer installer = backend.installer
        File downloads = options.downloads ? new File(options.downloads).absoluteFile : null
        if (options.action == 'install') {
            String tested = installer.install(downloads, progress)
            return state(backend) + '\n' + tested
        }
        if (options.action == 'remove') {
            installer.remove(progress)
            return "The backend has been removed.${installer.sharing()}\nTo remove the menu too, delete " +
                "Kernel_Counter.jar from Fiji's plugins folder, and the folder $installer.release.home"
        }
        if (!downloads) throw new Failure('KC Setup needs a folder to save the downloads in. Give one.')
        installer.download(options.system ?: Installer.system, downloads, progress)
        "The downloads are in $downloads\nTake that folder and this Kernel_Counter.jar to the other computer, and " +
            'choose the folder when it offers to install the backend.'
    }

    private static String test(Backend backend, Form form, String python) {
        // Not the canonical path: a virtual environment's Python is a link to one that lacks the package.
        if (python && python != backend.python) backend.choose(new File(python).absolutePath)
        String words = state(backend) + '\n' + backend.call('self_test', [:]).words
        form.record()
        words
    }

    private static Map system(Installer installer) {
        [key: 'system', label: 'For', memory: false, choices: ['': 'A computer like this one'] + (installer?.systems ?: [:])]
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
