import com.sun.management.HotSpotDiagnosticMXBean;
import java.lang.management.ManagementFactory;
import java.math.BigDecimal;
import java.nio.ByteBuffer;
import java.nio.charset.StandardCharsets;
import java.util.ArrayList;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import java.util.concurrent.atomic.AtomicLong;

/** Puts a secret in every kind of place, beside a leak, and dumps itself. Each secret text has PLANTED in it. */
public class Secrets {
    static final String CONSTANT = "PLANTEDconstant";
    static long staticLong = 7_100_000_000_000_000_001L;
    static final List<Account> accounts = new ArrayList<>();
    static final Map<Object, Object> byKey = new HashMap<>();

    static class Account {
        String latin1 = "PLANTED".concat("latin1");
        String wide = "\u4e16PLANTED".concat("wide");
        StringBuilder builder = new StringBuilder("PLANTED").append("builder");
        char[] chars = "PLANTED".concat("chars").toCharArray();
        byte[] bytes = "PLANTED".concat("bytes").getBytes(StandardCharsets.UTF_8);
        ByteBuffer buffer = ByteBuffer.allocate(2000).put("PLANTED".concat("buffer").getBytes(StandardCharsets.UTF_8));
        long card = 7_100_000_000_000_000_002L;
        Long boxedLong = 7_100_000_000_000_000_003L;
        AtomicLong atomic = new AtomicLong(7_100_000_000_000_000_004L);
        long[] longs = {7_100_000_000_000_000_005L};
        BigDecimal decimal = BigDecimal.valueOf(7_100_000_000_000_000_006L, 2);
        int pin = 1_900_000_001;
        Integer boxedInt = 1_900_000_002;
        int[] ints = {1_900_000_003};
        // Their names sound like a count, a limit and a state.
        int account = 1_900_000_004;
        int creditLimit = 1_900_000_005;
        int shoeSize = 1_900_000_006;
        Integer state = 1_900_000_007;
        String status = "PLANTED".concat("status");
        double balance = 12345.678901;
        Double boxedDouble = 23456.789012;
        boolean closed;
        int retryCount = 7;

        Account close() {
            closed = true;
            return this;
        }
    }

    static String unused() {
        return "PLANTEDliteral";
    }

    public static void main(String[] arguments) throws Exception {
        for (int count = 0; count < 3000; count++) {
            accounts.add(new Account().close());
        }
        byKey.put("PLANTED".concat("key"), System.getenv("TOKEN"));
        byKey.put(1_900_000_008, 7_100_000_000_000_000_007L);
        ManagementFactory.getRuntimeMXBean().getInputArguments();
        ManagementFactory.getPlatformMXBean(HotSpotDiagnosticMXBean.class).dumpHeap(arguments[0], true);
    }
}
