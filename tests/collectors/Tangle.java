import com.google.common.base.Suppliers;
import com.google.common.cache.CacheBuilder;
import com.google.common.collect.*;
import com.google.common.eventbus.*;
import com.sun.management.HotSpotDiagnosticMXBean;
import java.lang.invoke.*;
import java.lang.management.ManagementFactory;
import java.lang.ref.*;
import java.lang.reflect.*;
import java.util.*;
import java.util.concurrent.*;
import java.util.concurrent.atomic.*;

/** usage: Tangle SEED DUMP. Links items at random through library objects. See compare.py for what it prints. */
public class Tangle {
    static final int ITEMS = 200;
    static final Object[] ROOTS = new Object[20];
    static final List<WeakReference<Item>> WATCHED = new ArrayList<>();
    static final List<WeakReference<Map<?, ?>>> WEAK_MAPS = new ArrayList<>();

    static final class Mark {}

    public static final class Item {
        String name;
        /** An array with one dimension more than the item's number, so that each item has a type of its own. */
        Object mark;
        Object link;

        @Subscribe
        public void receive(String event) {}
    }

    /** Each loader has a copy of this class, with its own static field. */
    public static final class Plugin {
        public static Object kept;

        public static MethodHandles.Lookup lookup() {
            return MethodHandles.lookup();
        }
    }

    static final class Loader extends ClassLoader {
        final byte[] code = Tangle.class.getResourceAsStream("Tangle$Plugin.class").readAllBytes();

        Loader() throws Exception {}

        Class<?> plugin() {
            return defineClass(null, code, 0, code.length);
        }
    }

    interface Link {
        Object between(Item a, Item b) throws Throwable;
    }

    static final List<Link> LINKS = List.of(
        (a, b) -> a,
        (a, b) -> new Object[] {a, null, b},
        (a, b) -> new ArrayList<>(List.of(a, b)).subList(0, 1),
        (a, b) -> new LinkedList<>(List.of(a, b)).iterator(),
        (a, b) -> new ArrayDeque<>(List.of(a, b)),
        (a, b) -> new HashMap<>(Map.of(a, b)).keySet(),
        (a, b) -> new LinkedHashMap<>(Map.of(a, b)).entrySet().iterator().next(),
        (a, b) -> new IdentityHashMap<>(Map.of(a, b)),
        (a, b) -> new ConcurrentHashMap<>(Map.of(a, b)),
        (a, b) -> new ConcurrentSkipListMap<>(Map.of(1, a, 2, b)),
        (a, b) -> {
            var map = new WeakHashMap<>(Map.of(a, b));
            WEAK_MAPS.add(new WeakReference<>(map));
            return map;
        },
        (a, b) -> new LinkedBlockingQueue<>(List.of(a, b)),
        (a, b) -> List.of(new WeakReference<>(a), new SoftReference<>(b)),
        (a, b) -> List.of(new PhantomReference<>(a, null), new AtomicReference<>(b)),
        (a, b) -> (Callable<Object>) () -> List.of(a, b),
        (a, b) -> new FutureTask<>(() -> a.hashCode(), b),
        (a, b) -> {
            var source = new CompletableFuture<Object>();
            source.thenApply(value -> a).thenCombine(CompletableFuture.completedFuture(b), List::of);
            return source;
        },
        (a, b) -> Proxy.newProxyInstance(new Loader(), new Class<?>[] {Runnable.class}, (self, method, arguments) -> a),
        (a, b) -> MethodHandles.constant(Object.class, a),
        (a, b) -> new Thread(() -> List.of(a, b)),
        (a, b) -> {
            Class<?> plugin = new Loader().plugin();
            plugin.getField("kept").set(null, a);
            return plugin.getConstructor().newInstance();
        },
        (a, b) -> {
            Class<?> plugin = new Loader().plugin();
            plugin.getField("kept").set(null, a);
            return plugin.getMethod("lookup");
        },
        (a, b) -> {
            Loader loader = new Loader();
            var lookup = (MethodHandles.Lookup) loader.plugin().getMethod("lookup").invoke(null);
            var strong = lookup.defineHiddenClass(loader.code, true, MethodHandles.Lookup.ClassOption.STRONG);
            strong.lookupClass().getField("kept").set(null, a);
            lookup.defineHiddenClass(loader.code, true).lookupClass().getField("kept").set(null, b);
            return loader;
        },
        (a, b) -> {
            Class<?> plugin = new Loader().plugin();
            new ClassValue<Object>() {
                protected Object computeValue(Class<?> type) {
                    return List.of(type, a);
                }
            }.get(plugin);
            return plugin;
        },
        (a, b) -> ImmutableBiMap.of(a, b).inverse(),
        (a, b) -> LinkedListMultimap.create(ImmutableListMultimap.of(a, b)),
        (a, b) -> Suppliers.memoize(() -> a),
        (a, b) -> {
            var cache = CacheBuilder.newBuilder().weakKeys().build();
            cache.put(a, b);
            return cache;
        },
        (a, b) -> {
            var cache = CacheBuilder.newBuilder().weakValues().maximumSize(9).build();
            cache.put(a, b);
            return cache;
        },
        (a, b) -> {
            var bus = new EventBus();
            bus.register(a);
            return bus;
        });

    static void build(Random random) throws Throwable {
        Item[] items = new Item[ITEMS];
        for (int number = 0; number < ITEMS; number++) {
            Item item = items[number] = new Item();
            item.name = "item" + number;
            item.mark = Array.newInstance(Mark.class, new int[number + 1]);
            WATCHED.add(new WeakReference<>(item));
        }
        for (Item item : items) {
            Object[] links = new Object[random.nextInt(8) == 0 ? 2 : 1];
            for (int at = 0; at < links.length; at++) {
                Link link = LINKS.get(random.nextInt(LINKS.size()));
                links[at] = link.between(items[random.nextInt(ITEMS)], items[random.nextInt(ITEMS)]);
            }
            item.link = links;
        }
        Arrays.setAll(ROOTS, at -> items[random.nextInt(ITEMS)]);
    }

    /** The numbers of the items that survive. A cleared reference holds its other fields until a thread has queued it. */
    static List<Integer> collect() throws InterruptedException {
        for (int round = 0; round < 6; round++) {
            ReferenceQueue<Object> queue = new ReferenceQueue<>();
            Reference<Object> last = new WeakReference<>(new Object(), queue);
            System.gc();
            queue.remove();
            Reference.reachabilityFence(last);
            useWeakMaps();
        }
        List<Integer> live = new ArrayList<>();
        for (int number = 0; number < ITEMS; number++) {
            if (!WATCHED.get(number).refersTo(null)) live.add(number);
        }
        return live;
    }

    /** A map drops the values of collected keys when it is next used. */
    static void useWeakMaps() {
        WEAK_MAPS.forEach(reference -> Optional.ofNullable(reference.get()).ifPresent(Map::size));
    }

    static void clearLink(int number) {
        WATCHED.get(number).get().link = null;
    }

    public static void main(String[] arguments) throws Throwable {
        Random random = new Random(Long.parseLong(arguments[0]));
        var diagnostics = ManagementFactory.getPlatformMXBean(HotSpotDiagnosticMXBean.class);
        build(random);
        List<Integer> live = collect();
        diagnostics.dumpHeap(arguments[1], true);
        System.out.println("-\t" + live);
        for (int step = 0; step < 25 && !live.isEmpty(); step++) {
            int root = random.nextInt(3 * ROOTS.length), number = live.get(random.nextInt(live.size()));
            if (root < ROOTS.length) ROOTS[root] = null;
            else clearLink(number);
            live = collect();
            System.out.println((root < ROOTS.length ? "Tangle.ROOTS[" + root + "]" : "item" + number) + "\t" + live);
        }
    }
}
