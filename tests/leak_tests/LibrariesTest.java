import static org.junit.jupiter.api.Assertions.assertThrows;
import static org.junit.jupiter.api.Assertions.assertTrue;

import com.google.common.cache.Cache;
import com.google.common.cache.CacheBuilder;
import com.google.common.eventbus.EventBus;
import com.google.common.eventbus.Subscribe;
import com.google.gson.Gson;
import heapdom.Heapdom;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.sql.Connection;
import java.sql.DriverManager;
import java.sql.Statement;
import java.util.List;
import java.util.Map;
import java.util.UUID;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.CountDownLatch;
import java.util.concurrent.ExecutorService;
import java.util.concurrent.Executors;
import java.util.function.Consumer;
import org.junit.jupiter.api.Test;
import org.mockito.Mockito;

class LibrariesTest {
    static final class Screen {
        @Subscribe
        void on(String event) {}
    }

    /** Runs an action that leaks, and returns the signature that its failure prints. */
    static String failsNaming(String words, Heapdom.Action action) throws IOException {
        String report = assertThrows(AssertionError.class, () -> Heapdom.assertNoLeak(action)).getMessage();
        assertTrue(report.contains(words), report);
        Path kept = Path.of(report.split("is kept: ")[1]);
        Files.delete(kept);
        Files.delete(kept.getParent());
        return report.split("`accept`:  \"")[1].split("\"\n")[0];
    }

    @Test
    void healthyGson() {
        Gson gson = new Gson();
        Heapdom.assertNoLeak(() -> gson.fromJson(gson.toJson(Map.of(UUID.randomUUID().toString(), List.of(1, 2))), Map.class));
    }

    @Test
    void healthyGuavaCacheThatIsFarFromFull() {
        Cache<UUID, byte[]> cache = CacheBuilder.newBuilder().maximumSize(10_000).build();
        Heapdom.assertNoLeak(() -> cache.put(UUID.randomUUID(), new byte[100]));
    }

    @Test
    void healthyDatabase() throws Exception {
        try (Connection database = DriverManager.getConnection("jdbc:h2:mem:")) {
            Heapdom.assertNoLeak(() -> {
                try (Statement statement = database.createStatement()) {
                    statement.executeQuery("SELECT " + System.nanoTime()).next();
                }
            });
        }
    }

    @Test
    void healthyExecutor() {
        ExecutorService pool = Executors.newFixedThreadPool(4);
        Heapdom.assertNoLeak(() -> CompletableFuture.supplyAsync(UUID::randomUUID, pool).thenApply(UUID::toString).get());
        pool.shutdown();
    }

    @Test
    @SuppressWarnings("unchecked")
    void healthyMock() {
        Consumer<Screen> mock = Mockito.mock(Consumer.class);
        Heapdom.assertNoLeak(() -> mock.accept(new Screen()));
    }

    @Test
    void subscribersLeakUntilTheirSignatureIsAccepted() throws IOException {
        EventBus bus = new EventBus();
        String signature = failsNaming("Screen", () -> bus.register(new Screen()));
        Heapdom.assertNoLeak(() -> bus.register(new Screen()), signature);
    }

    @Test
    void callbacksOfAFutureLeak() throws IOException {
        CompletableFuture<Void> shutdown = new CompletableFuture<>();
        failsNaming("callbacks", () -> shutdown.thenRun(new Screen()::toString));
    }

    @Test
    void threadsLeak() throws IOException {
        CountDownLatch end = new CountDownLatch(1);
        Runnable waiting = () -> {
            try {
                end.await();
            } catch (InterruptedException interruption) {
                Thread.currentThread().interrupt();
            }
        };
        try {
            failsNaming("threads", () -> new Thread(waiting).start());
        } finally {
            end.countDown();
        }
    }

    @Test
    void theActionsOwnFailureComesThrough() {
        assertThrows(IOException.class, () -> Heapdom.assertNoLeak(() -> Files.readString(Path.of("absent"))));
    }
}
