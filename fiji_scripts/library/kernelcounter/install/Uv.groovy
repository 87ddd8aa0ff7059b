package kernelcounter.install

import ij.IJ
import java.nio.file.Files
import java.util.zip.ZipFile
import kernelcounter.Failure

/** uv, making a Python and an environment in one folder, from downloads that are at hand. */
class Uv {
    /** The one setting of the user's that is heeded: an institution's own list of Pythons and their hashes. */
    private static final String PYTHON_LIST = 'UV_PYTHON_DOWNLOADS_JSON_URL'

    private final Map system
    private final File downloads
    private final File folder
    private final File scratch
    private final Progress progress

    Uv(Map system, File downloads, File folder, Progress progress) {
        this.system = system
        this.downloads = downloads
        this.folder = folder
        this.progress = progress
        scratch = new File(folder, 'scratch')
    }

    /** Install Python, the system's wheels, and `wheel`. Returns the environment's Python. */
    String install(File wheel, String sha256) {
        Files.createDirectories(scratch.toPath())
        unpack()
        File base = installPython()
        File environment = new File(folder, 'env')
        run('venv', '--python', base, environment)
        // By bare file names, which no folder's name can make uv misread.
        new File(downloads, wheel.name).bytes = wheel.bytes
        List<Map> wheels = system.wheels + [name: wheel.name, sha256: sha256]
        new File(downloads, 'requirements.txt').text = wheels.collect { "./$it.name --hash=sha256:$it.sha256\n" }.join()
        File python = new File(environment, IJ.windows ? 'Scripts/python.exe' : 'bin/python')
        run('pip', 'install', '--python', python, '--no-index', '--require-hashes', '--requirements', 'requirements.txt')
        // The wheel msvc-runtime puts Microsoft's C++ runtime here, but Windows looks beside the base Python.
        python.parentFile.eachFileMatch(~/(msvcp|vcruntime|vcomp|concrt)140.*[.]dll/) {
            new File(base.parentFile, it.name).bytes = it.bytes
        }
        scratch.deleteDir()
        python.path
    }

    private File getProgram() {
        new File(scratch, IJ.windows ? 'uv.exe' : 'uv')
    }

    private void unpack() {
        File target = program
        new ZipFile(new File(downloads, system.uv.name)).withCloseable { ZipFile zip ->
            def entry = zip.entries().find { it.name.endsWith(".data/scripts/$target.name") }
            zip.getInputStream(entry).withCloseable { Files.copy(it, target.toPath()) }
        }
        target.executable = true
    }

    private File installPython() {
        File archive = new File(downloads, system.python.name)
        File mirror = new File(scratch, 'mirror')
        // uv looks in a mirror for the last two parts of the address: the date of the build, and the name.
        File mirrored = new File(mirror, system.python.url.tokenize('/')[-2] + '/' + archive.name)
        Files.createDirectories(mirrored.parentFile.toPath())
        Files.copy(archive.toPath(), mirrored.toPath())
        try {
            run('python', 'install', system.python.key, '--no-bin', '--no-registry', '--mirror', mirror.toPath().toUri())
        } catch (Failure e) {
            archive.delete() // It may be damaged, and only uv can tell.
            throw e
        }
        new File(folder, "python/$system.python.key/${IJ.windows ? 'python.exe' : 'bin/python3'}")
    }

    private void run(Object... arguments) {
        def builder = new ProcessBuilder([program, '--offline', '--no-config', *arguments]*.toString()).directory(downloads)
        Map<String, String> variables = builder.environment()
        variables.keySet().removeAll { it != PYTHON_LIST && it ==~ /(?i)UV_.*|PYTHON.*|VIRTUAL_ENV|CONDA_PREFIX/ }
        variables.UV_CACHE_DIR = new File(scratch, 'cache').path
        variables.UV_PYTHON_INSTALL_DIR = new File(folder, 'python').path
        variables.UV_HTTP_RETRIES = '0' // Else it would wait, and read a damaged archive again.
        variables.NO_COLOR = '1'
        Program.run(builder, progress)
    }
}
