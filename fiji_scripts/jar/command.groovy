// Plugins > Kernel Counter > COMMAND. Kernel_Counter.jar has a copy of this for each command.
// An IllegalStateException has a message for the user.
try {
    ClassLoader fiji = ij.IJ.classLoader
    def launcher = ij.IJ.getProperty('kernel-counter-launcher') ?:
        new GroovyShell(fiji).evaluate(fiji.getResource('kernel-counter/unpack.groovy').toURI())
    launcher.run('COMMAND')
} catch (Throwable e) {
    try {
        ij.IJ.error('Kernel Counter', e instanceof IllegalStateException ? e.message
            : 'Its scripts cannot be loaded. Restart Fiji, or put a new copy of Kernel_Counter.jar in it.\n' + e)
    } catch (RuntimeException ignored) {
        // ImageJ's way of ending the macro, which Fiji would report as a fault.
    }
}
