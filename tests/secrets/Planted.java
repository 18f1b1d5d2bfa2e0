import com.sun.management.HotSpotDiagnosticMXBean;
import java.lang.management.ManagementFactory;
import java.math.BigDecimal;
import java.math.BigInteger;
import java.net.URI;
import java.nio.ByteBuffer;
import java.nio.charset.StandardCharsets;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.ArrayList;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import java.util.Optional;
import java.util.TreeMap;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.ConcurrentHashMap;
import java.util.concurrent.CountDownLatch;
import java.util.concurrent.FutureTask;
import java.util.concurrent.atomic.AtomicInteger;
import java.util.concurrent.atomic.AtomicLong;
import java.util.concurrent.atomic.AtomicReference;
import java.util.concurrent.locks.LockSupport;

/** Plants the secrets of a plan, whose lines are a place, a secret and the kilobytes to keep there. Then it dumps itself. */
public class Planted {
    static final List<Object> planted = new ArrayList<>();
    static final Map<Integer, Object> byNumber = new HashMap<>(1 << 16);
    static final List<Object> digits = new ArrayList<>();

    /** Its fields sound like those that rules and layouts read. */
    static class Sounding {
        long size;
        long count;
        long head;
        long state;
        long maxSize;
        Object result;
        Object capacity;
        String status;
    }

    static Object plant(String place, String text, Object load) throws Exception {
        long number = text.chars().allMatch(Character::isDigit) ? Long.parseLong(text) : 0;
        Sounding fields = new Sounding();
        switch (place) {
            case "text in a builder" -> fields.result = new StringBuilder(text);
            case "text in characters" -> fields.result = text.toCharArray();
            case "text in a buffer" -> fields.result = ByteBuffer.wrap(text.getBytes(StandardCharsets.UTF_8));
            case "text as a status" -> fields.status = text;
            case "text as a key" -> fields.result = new ConcurrentHashMap<>(Map.of(text, load));
            case "text in an address" -> fields.result = new URI("https://shop.example/" + text).toURL();
            case "text in an exception" -> fields.result = new IllegalStateException(text);
            case "text as a property" -> System.setProperty(text, text);
            case "text as a thread", "number as a thread" -> park(text, load);
            case "text in a thread", "number in a thread" -> park("worker-1 for " + text, load);
            case "number as a size" -> fields.size = number;
            case "number as a count" -> fields.count = number;
            case "number as a head" -> fields.head = number;
            case "number as a state" -> fields.state = number;
            case "number as a limit" -> fields.maxSize = number;
            case "number in a box" -> fields.capacity = number;
            case "number in an atomic" -> fields.capacity = List.of(new AtomicLong(number), new AtomicInteger(1));
            case "number in a reference" -> fields.result = new AtomicReference<>(Optional.of(number));
            case "number in a future" -> fields.result = CompletableFuture.completedFuture(number);
            case "number in a task" -> {
                FutureTask<Long> task = new FutureTask<>(() -> number);
                task.run();
                fields.result = task;
            }
            case "number as a key" -> fields.result = new TreeMap<>(Map.of(number, load));
            case "number as money" -> fields.result = List.of(BigDecimal.valueOf(number, 2), BigInteger.valueOf(number));
            default -> throw new IllegalArgumentException(place);
        }
        byNumber.put(Math.floorMod(text.hashCode(), 60_000), fields);
        text.chars().forEach(digits::add);
        return fields;
    }

    static void park(String name, Object load) throws InterruptedException {
        CountDownLatch started = new CountDownLatch(1);
        Thread thread = new Thread(() -> {
            Object local = load instanceof List<?> list ? new ArrayList<>(list) : load;
            started.countDown();
            while (local != null) {
                LockSupport.park();
            }
        }, name);
        thread.setDaemon(true);
        thread.start();
        started.await();
    }

    public static void main(String[] arguments) throws Exception {
        for (String line : Files.readAllLines(Path.of(arguments[0]))) {
            String[] parts = line.split("\t");
            List<byte[]> load = new ArrayList<>();
            for (int left = Integer.parseInt(parts[2]); left > 0; left--) {
                load.add(new byte[1000]);
            }
            planted.add(plant(parts[0], parts[1], load));
        }
        ManagementFactory.getPlatformMXBean(HotSpotDiagnosticMXBean.class).dumpHeap(arguments[1], true);
    }
}
