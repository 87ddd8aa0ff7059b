// Plugins > Kernel Counter > KC Audit. The work is done in Fiji's kernel-counter folder.
try {
    def loader = new File(System.getProperty('imagej.dir', ij.Prefs.imageJDir), 'kernel-counter/load.groovy')
    def client = ij.IJ.getProperty('kernel-counter') ?: evaluate(loader)
    client.run('KC Audit')
} catch (Throwable e) {
    ij.IJ.error('Kernel Counter', 'Its scripts cannot be loaded. Run "kc doctor".\n' + e)
}
