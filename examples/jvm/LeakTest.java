import com.sun.management.HotSpotDiagnosticMXBean;
import java.lang.management.ManagementFactory;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.ArrayList;
import java.util.List;

/** Run it with `java LeakTest.java`. With -Dleak=true the server forgets to drop its sessions, and the test fails. */
public class LeakTest {
    static final class Session { final byte[] state = new byte[1000]; }

    static final class Server {
        final List<Session> open = new ArrayList<>();

        void serve() {
            Session session = new Session();
            open.add(session);
            if (!Boolean.getBoolean("leak")) open.remove(session);
        }
    }

    static final Server SERVER = new Server();

    static void assertWithinBudget() throws Exception {
        Path dump = Files.createTempDirectory("heap").resolve("test.hprof");
        ManagementFactory.getPlatformMXBean(HotSpotDiagnosticMXBean.class).dumpHeap(dump.toString(), true);
        Process check = new ProcessBuilder("heapdom", "check", dump.toString(), "--no-cache").start();
        String report = new String(check.getInputStream().readAllBytes()) + new String(check.getErrorStream().readAllBytes());
        Files.delete(dump);
        Files.delete(dump.getParent());
        if (check.waitFor() != 0) throw new AssertionError(report);
    }

    public static void main(String[] arguments) throws Exception {
        for (int i = 0; i < 500; i++) SERVER.serve();
        assertWithinBudget();
    }
}
