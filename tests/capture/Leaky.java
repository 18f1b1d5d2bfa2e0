import java.util.ArrayList;
import java.util.List;

/** Leaks steadily, unless it is told to be healthy or idle. It answers each line of its input, and ends with its input. */
public class Leaky {
    record Order(String name, byte[] receipt) {}

    static final List<Order> orders = new ArrayList<>();
    /** With -Dsmall=1 the heap is full of the smallest objects, which grow the most in a dump. */
    static final Object[] small = new Object[Integer.getInteger("small", 0) * 4_000_000];

    public static void main(String[] arguments) throws Exception {
        java.util.Arrays.setAll(small, index -> new Object());
        if (small.length > 0) {
            System.gc();
            System.out.println("alive");
            System.in.read();
            return;
        }
        Thread leak = new Thread(() -> {
            for (int number = 0; orders.size() < 4000 && !Boolean.getBoolean("idle"); number++) {
                orders.add(new Order("order " + number, new byte[Integer.getInteger("receipt", 20_000)]));
                if (Boolean.getBoolean("healthy") && orders.size() > 20) {
                    orders.remove(0);
                }
                java.util.concurrent.locks.LockSupport.parkNanos(5_000_000);
            }
        });
        leak.setDaemon(true);
        leak.start();
        System.out.println("alive");
        while (System.in.read() == '\n') {
            System.out.println("alive");
        }
    }
}
