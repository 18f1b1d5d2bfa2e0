import java.io.FileInputStream;
import java.io.OutputStream;
import java.net.InetAddress;
import java.net.ServerSocket;
import java.net.Socket;
import java.nio.ByteBuffer;
import java.nio.channels.FileChannel;
import java.nio.channels.SocketChannel;
import java.nio.file.Path;
import java.util.ArrayList;
import java.util.List;
import java.util.Scanner;
import java.util.concurrent.locks.LockSupport;
import java.util.zip.Deflater;
import java.util.zip.GZIPOutputStream;

/** Takes memory outside the heap, in the way that its argument names: a step for each line of input, or by the clock. */
public class Outside {
    static final List<Object> kept = new ArrayList<>();
    static final byte[] noise = new byte[70_000];
    static byte[] pluginCode;

    /** From outside.c. It fills the block, so that all of it is resident. */
    static native long allocate(int bytes);

    /** Gives back all of a block but its first bytes. */
    static native void shrink(long address);

    record Image(long address) {}

    static class PluginLoader extends ClassLoader {
        Class<?> define() {
            return defineClass(null, pluginCode, 0, pluginCode.length);
        }
    }

    public static void main(String[] arguments) throws Exception {
        System.load(System.getProperty("library"));
        new java.util.Random(1).nextBytes(noise);
        pluginCode = Outside.class.getResourceAsStream("Plugin.class").readAllBytes();
        System.out.println("alive");
        while (Boolean.getBoolean("timed")) {
            step(arguments[0]);
            Thread.sleep(500);
        }
        for (Scanner input = new Scanner(System.in); input.hasNextLine(); System.out.println("alive")) {
            input.nextLine();
            step(arguments[0]);
        }
    }

    static void step(String way) throws Exception {
        for (int number = 0; number < 100; number++) {
            switch (way) {
                case "deflaters" -> kept.add(usedDeflater());
                case "buffers" -> kept.add(ByteBuffer.allocateDirect(200_000));
                case "threads" -> startThread();
                case "loaders" -> kept.add(new PluginLoader().define());
                case "files" -> kept.add(new FileInputStream("/dev/null"));
                case "handles" -> keepHandles(number < 20);
                case "malloc" -> kept.add(new Image(allocate(200_000)));
                default -> {}
            }
        }
        if (way.equals("fragments")) fragment();
    }

    static Deflater usedDeflater() {
        Deflater deflater = new Deflater();
        deflater.setInput(noise);
        deflater.deflate(new byte[noise.length]);
        return deflater;
    }

    /** Two files, three sockets and a Deflater. */
    static void keepHandles(boolean staysOpen) throws Exception {
        try (ServerSocket server = new ServerSocket(0, 2, InetAddress.getLoopbackAddress())) {
            AutoCloseable[] handles = {
                new FileInputStream("/dev/null"),
                FileChannel.open(Path.of("/dev/null")),
                new Socket(server.getInetAddress(), server.getLocalPort()),
                server.accept(),
                SocketChannel.open(server.getLocalSocketAddress()),
                new GZIPOutputStream(OutputStream.nullOutputStream()),
            };
            for (AutoCloseable handle : handles) {
                kept.add(handle);
                if (!staysOpen) handle.close();
            }
        }
    }

    static void startThread() throws InterruptedException {
        Thread thread = new Thread(() -> waitDeep(1500));
        thread.setDaemon(true);
        thread.start();
        while (thread.getState() != Thread.State.WAITING) Thread.sleep(1);
    }

    static void waitDeep(int depth) {
        if (depth > 0) waitDeep(depth - 1);
        while (true) LockSupport.park();
    }

    static int blockBytes = 40_000;

    /** What stays of the blocks keeps the gaps apart, and each step's blocks are too large for the earlier gaps. */
    static void fragment() {
        blockBytes += 5000;
        long[] blocks = new long[20_000_000 / blockBytes];
        for (int number = 0; number < blocks.length; number++) blocks[number] = allocate(blockBytes);
        for (long block : blocks) shrink(block);
    }
}
