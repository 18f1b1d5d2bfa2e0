import java.util.ArrayList;
import java.util.List;

/** Leaks steadily, answers each line of its input, and ends with its input. */
public class Leaky {
    record Order(byte[] receipt) {}

    static final List<Order> orders = new ArrayList<>();

    public static void main(String[] arguments) throws Exception {
        Thread leak = new Thread(() -> {
            while (orders.size() < 4000) {
                orders.add(new Order(new byte[20_000]));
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
