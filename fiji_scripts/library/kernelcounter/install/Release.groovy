package kernelcounter.install

import groovy.json.JsonOutput
import groovy.json.JsonSlurper

/**
 * One build of the jar, unpacked into a folder of the user's.
 *
 * release.json is written by release/jar.py, and installed.json names the `python` of its backend. All the user's
 * Fijis that have this jar share them, so each keeps a claim beside the folder: a file that names that `fiji` and
 * the `release` that it last used. Later releases read `version`, `commands`, the record and the claims, so those
 * must stay.
 */
class Release {
    final File home
    final File recordFile
    final Map manifest

    Release(File home) {
        this.home = home
        recordFile = new File(home, 'installed.json')
        manifest = read(new File(home, 'release.json'))
    }

    String getVersion() {
        manifest.version
    }

    List<String> getCommands() {
        manifest.commands ?: []
    }

    Map getRecord() {
        read(recordFile)
    }

    /** Whether its folder has been deleted since it was loaded, as an update from another Fiji does. */
    boolean isGone() {
        !new File(home, 'release.json').file
    }

    /** Note that this Fiji uses this release, and no other. */
    void claim() {
        try {
            new File(home.parentFile, "fiji-${Fiji.folder.path.sha256().take(8)}.json")
                .setText(JsonOutput.toJson(fiji: Fiji.folder.path, release: home.name), 'UTF-8')
        } catch (IOException ignored) {
            // It can count all the same.
        }
    }

    /** The folders of the Fijis that use it. One that has been moved or deleted is not among them. */
    List<File> users() {
        home.parentFile.listFiles().findAll { it.name ==~ /fiji-\w+[.]json/ }.collect { read(it) }
            .findAll { it.release == home.name && it.fiji }.collect { new File(it.fiji) }.findAll { it.exists() }
    }

    /** The other releases that have a backend, but for those that only other Fijis use. */
    List<Release> others() {
        home.parentFile.listFiles().findAll { it.directory && it != home }.collect { new Release(it) }.findAll {
            it.version && it.record.python && (!it.users() || Fiji.folder in it.users())
        }
    }

    /** The folders of its backends. There are several only during an install, or after an interrupted one. */
    List<File> backends() {
        home.listFiles().findAll { it.name.startsWith('backend-') }
    }

    /** What a JSON file holds; empty if it is missing or damaged. */
    static Map read(File file) {
        try {
            new JsonSlurper().parseText(file.getText('UTF-8')) as Map
        } catch (Exception ignored) {
            [:]
        }
    }
}
