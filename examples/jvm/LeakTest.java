import heapdom.Heapdom;
import java.util.ArrayList;
import java.util.List;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.parallel.Isolated;

/** With LEAK=1 in the environment, the server forgets to drop its sessions, and the test fails. */
@Isolated
class LeakTest {
    static final class Session { final byte[] state = new byte[1000]; }

    static final class Server {
        final List<Session> open = new ArrayList<>();

        void serve() {
            Session session = new Session();
            open.add(session);
            if (System.getenv("LEAK") == null) open.remove(session);
        }
    }

    final Server server = new Server();

    @Test
    void noSessionOutlivesItsRequest() {
        Heapdom.assertNoLeak(server::serve);
    }
}
