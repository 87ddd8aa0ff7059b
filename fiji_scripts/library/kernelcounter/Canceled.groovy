package kernelcounter

import ij.IJ

/** The user pressed Esc or Cancel. */
class Canceled extends RuntimeException {
    Canceled() {
        super('Kernel Counter was canceled.')
    }

    static void check() {
        if (IJ.escapePressed()) throw new Canceled()
    }
}
