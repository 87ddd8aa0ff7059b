package kernelcounter.install

import groovy.json.JsonSlurper
import ij.IJ
import ij.Prefs

/** The running Fiji, and the two ways in which it may hold Kernel Counter. */
class Fiji {
    static File getFolder() {
        new File(System.getProperty('imagej.dir', Prefs.imageJDir)).canonicalFile
    }

    /** Whether "kc install-fiji" has put scripts there. Fiji prefers them to a jar's of the same names. */
    static boolean hasLooseScripts() {
        new File(folder, 'kernel-counter/load.groovy').file
    }

    /** The release of Kernel_Counter.jar, or null if there is none. */
    static String getJarVersion() {
        URL manifest = IJ.classLoader.getResource('kernel-counter/release.json')
        manifest ? new JsonSlurper().parse(manifest, 'UTF-8').version : null
    }
}
