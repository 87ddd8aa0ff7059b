package kernelcounter

import groovy.transform.CompileStatic
import java.awt.Rectangle
import java.nio.ByteBuffer
import java.nio.ByteOrder
import java.nio.IntBuffer

/** The file that carries pixels and masks to the worker. It is written in small pieces, so any size will do. */
@CompileStatic
class Parcel implements Closeable {
    private static final int PIXELS_AT_ONCE = 1 << 16

    private final File file
    private final OutputStream out
    private final byte[] bytes = new byte[4 * PIXELS_AT_ONCE]
    private final ByteBuffer buffer = ByteBuffer.wrap(bytes).order(ByteOrder.LITTLE_ENDIAN)
    private long size = 0

    Parcel(File folder) {
        file = new File(folder, 'parcel')
        out = new BufferedOutputStream(new FileOutputStream(file), 1 << 18)
    }

    /** Write the part `box` of ImageJ's pixel array, whose rows are `width` long. Returns where it lies. */
    Map add(Object pixels, int width, Rectangle box) {
        int rows = (int) box.height, columns = (int) box.width
        Map block = [
            offset: size,
            shape : pixels instanceof int[] ? [rows, columns, 3] : [rows, columns],
            type  : pixels instanceof short[] ? '<u2' : pixels instanceof float[] ? '<f4' : 'u1',
        ]
        for (int row = 0; row < rows; row++) {
            Canceled.check()
            int start = ((int) box.y + row) * width + (int) box.x
            for (int done = 0; done < columns; done += PIXELS_AT_ONCE) {
                write(encode(pixels, start + done, Math.min(PIXELS_AT_ONCE, columns - done)))
            }
        }
        block
    }

    void close() {
        try {
            out.close()
        } catch (IOException e) {
            throw full(e)
        }
    }

    private void write(int length) {
        try {
            out.write(bytes, 0, length)
            size += length
        } catch (IOException e) {
            throw full(e)
        }
    }

    private Failure full(IOException e) {
        new Failure("The pixels could not be written to ${file.parent} (${e.message}). Free some space on that disk.")
    }

    private int encode(Object pixels, int start, int count) {
        if (pixels instanceof byte[]) {
            System.arraycopy(pixels, start, bytes, 0, count)
            return count
        }
        if (pixels instanceof short[]) {
            buffer.asShortBuffer().put((short[]) pixels, start, count)
            return 2 * count
        }
        if (pixels instanceof float[]) {
            buffer.asFloatBuffer().put((float[]) pixels, start, count)
            return 4 * count
        }
        unpack((int[]) pixels, start, count)
    }

    /** Red, green and blue in one write, whose fourth byte the next pixel overwrites. */
    private int unpack(int[] rgb, int start, int count) {
        IntBuffer colours = IntBuffer.wrap(rgb)
        for (int i = 0; i < count; i++) {
            buffer.putInt(3 * i, Integer.reverseBytes(colours.get(start + i) << 8))
        }
        3 * count
    }
}
