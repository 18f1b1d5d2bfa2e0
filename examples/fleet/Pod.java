import com.sun.management.HotSpotDiagnosticMXBean;
import java.lang.management.ManagementFactory;
import java.util.ArrayList;
import java.util.List;

/** One of a fleet's services. Usage: java Pod.java OUT.hprof LISTENERS CALLBACKS */
public class Pod {
    static final List<Subscription> listeners = new ArrayList<>();
    static final List<Subscription> callbacks = new ArrayList<>();

    static class Subscription {
        final byte[] request = new byte[1000];
        boolean cancelled;

        /** It should also leave its list. */
        void cancel() {
            cancelled = true;
        }
    }

    static void register(List<Subscription> list, String count) {
        for (int i = 0; i < Integer.parseInt(count); i++) {
            Subscription subscription = new Subscription();
            list.add(subscription);
            subscription.cancel();
        }
    }

    public static void main(String[] arguments) throws Exception {
        register(listeners, arguments[1]);
        register(callbacks, arguments[2]);
        ManagementFactory.getPlatformMXBean(HotSpotDiagnosticMXBean.class).dumpHeap(arguments[0], true);
    }
}
