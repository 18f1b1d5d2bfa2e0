package heapdom;

import com.sun.management.HotSpotDiagnosticMXBean;
import java.io.File;
import java.io.IOException;
import java.lang.management.ManagementFactory;
import java.nio.charset.StandardCharsets;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.ArrayList;
import java.util.Arrays;
import java.util.List;

/**
 * A leak test in one line. It only loops and takes dumps; {@code heapdom check} judges them.
 *
 * <p>The program {@code heapdom} must be on the PATH, or named by the system property {@code heapdom.binary}. Tests that
 * run in parallel share one heap, so run such a test by itself, as JUnit's {@code @Isolated} does.
 */
public final class Heapdom {
    private static final int DEFAULT_LOOPS = 20;
    /** A cache that warms up grows too, so only what grows to the last of these is a leak. */
    private static final int MAX_DUMPS = 5;

    /** What a test runs again and again. */
    @FunctionalInterface
    public interface Action {
        void run() throws Exception;
    }

    private Heapdom() {}

    /**
     * Runs an action again and again, and fails if each run leaves something behind.
     *
     * @param accept the signatures of leaks that do not count. A failure prints its own
     */
    public static void assertNoLeak(Action action, String... accept) {
        assertNoLeak(DEFAULT_LOOPS, action, accept);
    }

    /** The same, with so many runs between two dumps. */
    public static void assertNoLeak(int loops, Action action, String... accept) {
        if (loops < 1) {
            throw new IllegalArgumentException("loops must be 1 or more, not " + loops);
        }
        try {
            Path folder = Files.createTempDirectory("heapdom-");
            File kept = null;
            try {
                String report = loopAndCheck(folder, loops, action, accept);
                if (report != null) {
                    kept = dumpFile(folder, MAX_DUMPS);
                    throw new AssertionError(
                            "Each run leaves something behind.\n\n" + report + "\nThe last dump is kept: " + kept);
                }
            } finally {
                removeAllBut(folder.toFile(), kept);
            }
        } catch (Exception failure) {
            throw Heapdom.<RuntimeException>unchanged(failure);
        }
    }

    /** Returns the report of the last check, or null as soon as one passes. */
    private static String loopAndCheck(Path folder, int loops, Action action, String[] accept) throws Exception {
        List<String> command = new ArrayList<>();
        command.addAll(Arrays.asList(System.getProperty("heapdom.binary", "heapdom"), "check", "--loops=" + loops));
        for (String signature : accept) {
            command.add("--accept=" + signature);
        }
        String report = null;
        for (int number = 1; number <= MAX_DUMPS; number++) {
            for (int loop = 0; loop < loops; loop++) {
                action.run();
            }
            String dump = dumpFile(folder, number).getPath();
            ManagementFactory.getPlatformMXBean(HotSpotDiagnosticMXBean.class).dumpHeap(dump, true);
            command.add(dump);
            if (number > 1 && (report = check(folder, command)) == null) {
                break;
            }
        }
        return report;
    }

    /** Returns the report, or null if the check passes. */
    private static String check(Path folder, List<String> command) throws IOException, InterruptedException {
        File output = folder.resolve("report.txt").toFile();
        // In this folder, no budget of the project's is found by accident.
        ProcessBuilder builder = new ProcessBuilder(command).directory(folder.toFile());
        builder.environment().put("HEAPDOM_CACHE_DIR", folder.resolve("cache").toString());
        int status = builder.redirectErrorStream(true).redirectOutput(output).start().waitFor();
        String report = new String(Files.readAllBytes(output.toPath()), StandardCharsets.UTF_8);
        if (status > 1) {
            throw new IllegalStateException("heapdom could not check the dumps: " + report);
        }
        return status == 0 ? null : report;
    }

    private static File dumpFile(Path folder, int number) {
        return folder.resolve(number + ".hprof").toFile();
    }

    /** A folder that still has the kept file stays. */
    private static void removeAllBut(File file, File kept) {
        File[] inside = file.listFiles();
        for (File inner : inside == null ? new File[0] : inside) {
            removeAllBut(inner, kept);
        }
        if (!file.equals(kept)) {
            file.delete();
        }
    }

    /** Lets the action's own exception reach the test as it is, although the test need not declare it. */
    @SuppressWarnings("unchecked")
    private static <E extends Exception> E unchanged(Exception failure) throws E {
        throw (E) failure;
    }
}
