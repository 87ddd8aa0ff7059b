package kernelcounter.install

import java.nio.file.Files
import java.nio.file.StandardCopyOption
import java.security.DigestInputStream
import java.security.MessageDigest
import java.util.concurrent.ExecutionException
import java.util.concurrent.FutureTask
import java.util.concurrent.TimeUnit
import java.util.concurrent.TimeoutException
import java.util.concurrent.atomic.AtomicLong
import kernelcounter.Failure

/**
 * The files that one system's backend is made from: uv, Python and the wheels.
 *
 * Java fetches them all, as it must fetch uv. So one proxy setting serves, and uv never needs the network.
 * Each has a `name`, a `url`, a `size` and a `sha256`, but for Python, whose hash is in uv.
 */
class Downloads {
    /** How long a server may be silent. A judgement. */
    private static final int TIMEOUT_MILLISECONDS = 60_000

    private static final String NETWORK_REMEDY = 'Check the connection, and Edit > Options > Proxy Settings. Or use ' +
        'KC Setup on another computer to save the downloads, and install from that folder.'

    final Map system
    final List<Map> files

    Downloads(Map system) {
        this.system = system
        files = [system.uv, system.python] + system.wheels
    }

    long getSize() {
        files*.size.sum()
    }

    List<String> getHosts() {
        files.collect { new URL(it.url).host }.unique()
    }

    /** Have every file in `folder`: as it is there already, else from the folder `source`, else from its address. */
    void gather(File folder, File source, Progress progress) {
        List<Map> missing = source ? files.findAll { !new File(source, it.name).file } : []
        if (missing) {
            throw new Failure("$source lacks ${missing.size()} of the ${files.size()} downloads, such as " +
                "${missing[0].name}. Save them for $system.title, with this same Kernel_Counter.jar.")
        }
        Files.createDirectories(folder.toPath())
        AtomicLong done = new AtomicLong()
        files.each { Map file ->
            File target = new File(folder, file.name)
            long before = done.get()
            if (!target.file || file.sha256 && digest(target.newInputStream(), null, done) != file.sha256) {
                done.set(before)
                // In a thread of its own, because a silent server cannot be interrupted.
                FutureTask task = new FutureTask({ fetch(file, source, target, done) })
                Thread.startDaemon('Kernel Counter download') { task.run() }
                await(task) {
                    progress.fraction(done.get() / size)
                    progress.check()
                }
            }
            done.set(before + file.size)
        }
    }

    /** The proxy for `url`: Java's, which Fiji's Proxy Settings and the system's set, or else that of https_proxy. */
    static Proxy proxyFor(URL url, Map<String, String> variables = System.getenv()) {
        Proxy own = ProxySelector.default?.select(url.toURI())?.first() ?: Proxy.NO_PROXY
        String named = variables["${url.protocol}_proxy".toString()] ?: variables[url.protocol.toUpperCase() + '_PROXY']
        List<String> exempt = (variables.no_proxy ?: variables.NO_PROXY ?: '').tokenize(', ')
        boolean direct = exempt.any { it == '*' || ".$url.host".endsWith('.' + it.replaceFirst(/^[.]/, '')) }
        if (own.type() != Proxy.Type.DIRECT || !named || direct) return own
        URL proxy = new URL(named.contains('://') ? named : "http://$named")
        new Proxy(Proxy.Type.HTTP, new InetSocketAddress(proxy.host, proxy.port < 0 ? proxy.defaultPort : proxy.port))
    }

    protected static void await(FutureTask task, Closure meanwhile) {
        try {
            while (true) {
                meanwhile()
                try {
                    task.get(Progress.POLL_MILLISECONDS, TimeUnit.MILLISECONDS)
                    return
                } catch (TimeoutException ignored) {
                    // It is still at work.
                }
            }
        } catch (ExecutionException e) {
            throw e.cause
        } finally {
            task.cancel(true)
        }
    }

    protected static void fetch(Map file, File source, File target, AtomicLong done) {
        File draft = new File("${target}.${UUID.randomUUID()}.part")
        String remedy = source ? 'Save the downloads again.' : NETWORK_REMEDY
        try {
            URL url = source ? new File(source, file.name).toURI().toURL() : new URL(file.url)
            String found = draft.withOutputStream { OutputStream out ->
                try {
                    URLConnection connection = source ? url.openConnection() : url.openConnection(proxyFor(url))
                    connection.connectTimeout = connection.readTimeout = TIMEOUT_MILLISECONDS
                    String hash = digest(connection.inputStream, out, done)
                    out.flush()
                    if (draft.length() < connection.contentLengthLong) throw new EOFException('it was cut short')
                    hash
                } catch (IOException e) {
                    throw new Failure("$file.name could not be fetched from ${source ?: url.host} " +
                        "(${e.getClass().simpleName}: $e.message). $remedy")
                }
            }
            if (file.sha256 && found != file.sha256) {
                throw new Failure("$file.name, from ${source ?: url.host}, is not the file that this release was " +
                    "made with: its hash differs. It was not used. $remedy")
            }
            Files.move(draft.toPath(), target.toPath(), StandardCopyOption.REPLACE_EXISTING)
        } finally {
            draft.delete()
        }
    }

    /** The SHA-256 of `stream`, which is closed. It is copied to any `out`, and counted in `done`. */
    protected static String digest(InputStream stream, OutputStream out, AtomicLong done) {
        MessageDigest hash = MessageDigest.getInstance('SHA-256')
        new DigestInputStream(stream, hash).eachByte(1 << 16) { byte[] bytes, int length ->
            if (Thread.interrupted()) throw new InterruptedIOException()
            out?.write(bytes, 0, length)
            done.addAndGet(length)
        }
        hash.digest().encodeHex().toString()
    }
}
