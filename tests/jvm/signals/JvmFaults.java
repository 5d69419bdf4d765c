import org.apache.flink.table.functions.ScalarFunction;

/** Makes the JVM take each signal that it handles itself, and names the exceptions that come of them. */
public final class JvmFaults extends ScalarFunction {
    private static final long serialVersionUID = 1;
    private static volatile int[] nothing;
    private static volatile int zero;
    private static volatile int result;

    public String eval(Long row) {
        if (row % 50 == 0) {
            // It stops every thread at a safepoint, and unloads the classes of earlier jobs.
            System.gc();
        }
        return String.join(
                " ",
                thrownBy(() -> result = nothing.length),
                thrownBy(() -> result = 1 / zero),
                thrownBy(() -> result = deeper()));
    }

    private static int deeper() {
        return deeper() + 1;
    }

    private static String thrownBy(Runnable fault) {
        try {
            fault.run();
            return "nothing";
        } catch (RuntimeException | StackOverflowError thrown) {
            return thrown.getClass().getSimpleName();
        }
    }
}
