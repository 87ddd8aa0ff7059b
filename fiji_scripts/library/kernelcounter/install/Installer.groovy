package kernelcounter.install

import ij.IJ
import java.nio.channels.FileChannel
import java.nio.channels.OverlappingFileLockException
import java.nio.file.Files
import java.nio.file.StandardOpenOption
import kernelcounter.Backend
import kernelcounter.Failure
import kernelcounter.Worker

/**
 * Installing and removing the backend of one Release.
 *
 * Each install goes into a new folder, and is recorded only when it has passed its test. So whatever stops it,
 * the backend that was in use is untouched.
 */
class Installer {
    /**
     * As multiples of the downloads: the disk space that an install asks for, and what it keeps. On Linux it took 4
     * at its peak, with hard links, and kept 2.8.
     */
    private static final int SPACE_FACTOR = 6, KEPT_FACTOR = 3

    final Release release

    private final Backend backend
    /** Kept after a failure, so that the next try fetches only what is missing. */
    private final File cache

    Installer(Backend backend, File home) {
        this.backend = backend
        release = new Release(home)
        cache = new File(home, 'downloads')
    }

    /** The systems that have downloads: each key with its title. */
    Map<String, String> getSystems() {
        release.manifest.systems.collectEntries { key, system -> [key, system.title] }
    }

    /** This computer's key among `systems`, or null. */
    static String getSystem() {
        String processor = System.getProperty('os.arch')
        if (IJ.macOSX) {
            // An Intel Java on an Apple processor does not say so, but the backend can run natively there.
            boolean apple = processor == 'aarch64' || ['/usr/sbin/sysctl', '-n', 'hw.optional.arm64'].execute().text.trim() == '1'
            return apple ? 'mac' : 'mac-intel'
        }
        // A 32-bit Java may be on a 64-bit Windows. Windows on ARM runs Intel programs.
        if (IJ.windows) return processor != 'x86' || System.getenv('PROCESSOR_ARCHITEW6432') ? 'windows' : null
        IJ.linux ? [amd64: 'linux', aarch64: 'linux-arm'][processor] : null
    }

    /** What an install would do, in words. */
    String offer() {
        Downloads downloads = downloadsFor(system)
        "It will download about ${megabytes(downloads.size)} MB from ${downloads.hosts.join(' and ')}: the installer uv, " +
            "a private Python $downloads.system.python.version, and ${downloads.system.wheels.size()} libraries. " +
            "Each is checked by its hash.\nIt needs ${megabytes(SPACE_FACTOR * downloads.size)} MB free while it " +
            "installs, and keeps about ${megabytes(KEPT_FACTOR * downloads.size)} MB, in\n" +
            "$release.home\nThis takes a few minutes, and needs no administrator." +
            (Fiji.hasLooseScripts() ? '\nIt replaces the commands that "kc install-fiji" put in this Fiji.' : '')
    }

    /** Who else a removal leaves without a backend, in words; empty if nobody. */
    String sharing() {
        List<File> others = release.users() - Fiji.folder
        others ? "\nAnother Fiji shares it, and will need it installed again:\n${others.join('\n')}" : ''
    }

    /** Install from the network, or from the downloads in `source`. Returns the words of the backend's test. */
    String install(File source, Progress progress) {
        Downloads downloads = downloadsFor(system)
        alone {
            tidy()
            long free = release.home.usableSpace // 0 if the system cannot tell.
            if (free && free < SPACE_FACTOR * downloads.size) {
                throw new Failure("The backend needs ${megabytes(SPACE_FACTOR * downloads.size)} MB free while it " +
                    "installs, in $release.home. Free some space, or set the environment variable KC_BACKEND_HOME " +
                    'to a folder on another disk.')
            }
            String words
            try {
                words = build(downloads, source, progress)
            } catch (Failure | IOException e) {
                throw new Failure("The backend was not installed. ${e instanceof Failure ? e.message : e}\n" +
                    'Whatever was installed before is as it was. To try again, run KC Setup.')
            } finally {
                tidy()
            }
            cache.deleteDir()
            removeOthers()
            adoptFiji(progress)
            words
        }
    }

    /** Save the downloads for the system `key` in `folder`. */
    void download(String key, File folder, Progress progress) {
        Downloads downloads = downloadsFor(key)
        progress.step("Downloading about ${megabytes(downloads.size)} MB")
        try {
            downloads.gather(folder, null, progress)
        } catch (IOException e) {
            throw new Failure("The downloads cannot be saved in $folder ($e). Choose another folder.")
        }
    }

    /** Remove this Fiji's backends, and the macros that the user has not edited. */
    void remove(Progress progress) {
        alone {
            if (backend.python && !Fiji.hasLooseScripts()) {
                try {
                    step(backend.python, ['uninstall', Fiji.folder.path], progress)
                } catch (Failure ignored) {
                    // The backend is broken, or Fiji is read-only. Macros that stay do no harm.
                }
            }
            backend.stop()
            release.claim() // And so no earlier release.
            release.recordFile.delete()
            removeOthers()
            List<File> left = (release.backends() + cache).findAll { !it.deleteDir() }
            if (left) throw new Failure("${left[0]} is in use. Close every other Fiji, and remove the backend again.")
        }
    }

    protected String build(Downloads downloads, File source, Progress progress) {
        progress.step(source ? 'Step 1 of 4: copying the downloads' : "Step 1 of 4: downloading about ${megabytes(downloads.size)} MB")
        downloads.gather(cache, source, progress)
        progress.step('Step 2 of 4: installing Python and the libraries')
        // A short name, since Windows limits the length of a path.
        File folder = new File(release.home, 'backend-' + UUID.randomUUID().toString().take(4))
        String wheel = release.manifest.wheel
        String python = new Uv(downloads.system, cache, Files.createDirectory(folder.toPath()).toFile(), progress)
            .install(new File(release.home, wheel), release.manifest.files[wheel])
        progress.step('Step 3 of 4: compiling for this computer')
        step(python, ['compile'], progress)
        progress.step('Step 4 of 4: testing')
        String words = null
        backend.choose(python) { Worker candidate ->
            words = candidate.call('self_test', [:]) { task, done, total -> progress.check() }.words
            progress.check()
        }
        words
    }

    /** Put the macros in Fiji, and take out any scripts that would hide the jar's. */
    protected void adoptFiji(Progress progress) {
        try {
            step(backend.python, ['adopt', Fiji.folder.path], progress)
        } catch (Failure e) {
            if (Fiji.hasLooseScripts()) {
                throw new Failure('The backend is installed, but the commands that "kc install-fiji" put in ' +
                    "$Fiji.folder could not be removed. Ask its owner to run \"kc install-fiji --uninstall\".\n$e.message")
            }
            IJ.log("Fiji's folder cannot be changed, so the example macros are in ${new File(release.home, 'macros')}")
        }
    }

    /** Run a step of kc_backend/fiji/install/__main__.py. */
    protected static void step(String python, List<String> arguments, Progress progress) {
        Program.run(Worker.launcher(python, ['kc_backend.fiji.install'] + arguments), progress) { String line ->
            if (line ==~ /progress [\d.]+/) progress.fraction(line.split()[1] as double)
        }
    }

    /** Delete this release's backends, but for the one in use. */
    protected void tidy() {
        release.backends().findAll { !backend.python.startsWith(it.path + File.separator) }*.deleteDir()
    }

    /** Delete the other releases that no Fiji uses. */
    protected void removeOthers() {
        IJ.getProperty('kernel-counter-launcher')?.stopEarlier()
        release.others().findAll { !it.users() }.each {
            // The record goes first, so that what cannot be deleted is never used.
            it.recordFile.delete()
            it.home.deleteDir()
        }
    }

    /** Do `work` under a lock that other Fijis see, and that ends with the process. */
    protected def alone(Closure work) {
        def path = new File(release.home.parentFile, 'lock').toPath()
        FileChannel.open(path, StandardOpenOption.CREATE, StandardOpenOption.WRITE).withCloseable { FileChannel file ->
            boolean locked
            try {
                locked = file.tryLock()
            } catch (OverlappingFileLockException ignored) {
                locked = false
            } catch (IOException ignored) {
                locked = true // Some network drives have no locks.
            }
            if (!locked) throw new Failure('Kernel Counter is being installed already. Wait for that to end.')
            work()
        }
    }

    protected Downloads downloadsFor(String key) {
        Map found = release.manifest.systems[key]
        if (found) return new Downloads(found)
        throw new Failure("There is no ready-made backend for ${System.getProperty('os.name')} on " +
            "${System.getProperty('os.arch')}. Install Kernel Counter in a Python of your own, and give " +
            'it to run("KC Setup", "python=[...]").')
    }

    protected static long megabytes(long bytes) {
        Math.ceil(bytes / 1e7d) * 10
    }
}
