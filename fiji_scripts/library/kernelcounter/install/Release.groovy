package kernelcounter.install

import groovy.json.JsonSlurper

/**
 * One build of the jar, unpacked into a folder of the user's.
 *
 * release.json is written by release/jar.py. installed.json names the `python` of its backend, and the `fiji`
 * that installed it. Later releases read `version`, `commands` and that record, so those must stay.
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

    /** The other releases that this Fiji installed, or a Fiji that has since moved. Those of another Fiji are not among them. */
    List<Release> others() {
        home.parentFile.listFiles().findAll { it.directory && it != home }.collect { new Release(it) }.findAll {
            String fiji = it.record.fiji
            it.version && fiji && (new File(fiji) == Fiji.folder || !new File(fiji).exists())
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
