import com.sun.management.HotSpotDiagnosticMXBean;
import java.lang.management.ManagementFactory;
import java.util.ArrayList;
import java.util.List;

/** One of a fleet's services. Usage: java Pod.java OUT.hprof LISTENERS CALLBACKS */
public class Pod {
    static final List<Runnable> listeners = new ArrayList<>();
    static final List<Runnable> callbacks = new ArrayList<>();

    static void register(List<Runnable> list, String count) {
        for (int i = 0; i < Integer.parseInt(count); i++) {
            byte[] request = new byte[1000];
            list.add(() -> request[0]++);
        }
    }

    public static void main(String[] arguments) throws Exception {
        register(listeners, arguments[1]);
        register(callbacks, arguments[2]);
        ManagementFactory.getPlatformMXBean(HotSpotDiagnosticMXBean.class).dumpHeap(arguments[0], true);
    }
}
