package kernelcounter

import ij.IJ
import java.awt.Window

/** Fiji closes a window unasked when it quits, unless that has an interface which plain ImageJ lacks. */
class Quitting {
    private static final String ASKED = 'org.scijava.ui.CloseConfirmable'

    private static Class guardClass

    /** Have Fiji quit only if `allowed` says so. Returns the unseen window that it asks, which must be kept. */
    static synchronized Window guard(Closure<Boolean> allowed) {
        try {
            IJ.classLoader.loadClass(ASKED)
        } catch (ClassNotFoundException ignored) {
            return null
        }
        guardClass = guardClass ?: new GroovyClassLoader(IJ.classLoader).parseClass("""
            package kernelcounter
            class QuitGuard extends java.awt.Frame implements $ASKED {
                Closure allowed
                boolean confirmClose() { allowed.call() }
            }""" as String)
        guardClass.newInstance(allowed: allowed)
    }
}
