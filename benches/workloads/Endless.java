import java.lang.reflect.Method;

/** Calls `serve(round)` of the class that is named, once a second. */
public class Endless {
    static Object feature;

    public static void main(String[] arguments) throws Exception {
        feature = Class.forName(arguments[0]).getConstructor().newInstance();
        Method serve = feature.getClass().getMethod("serve", int.class);
        for (int round = 1; ; round++) {
            serve.invoke(feature, round);
            System.out.println("round " + round);
            Thread.sleep(1000);
        }
    }
}
