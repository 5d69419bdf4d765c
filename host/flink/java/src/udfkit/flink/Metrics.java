package udfkit.flink;

import org.apache.flink.metrics.Counter;
import org.apache.flink.metrics.MetricGroup;

import java.util.Map;
import java.util.WeakHashMap;

/** The counters of one function in one operator. */
final class Metrics {
    /** Flink reports only the first metric of a name, so two calls of a function share theirs. */
    private static final Map<MetricGroup, Metrics> REGISTERED = new WeakHashMap<>();

    final Counter calls;
    final Counter errors;

    private Metrics(MetricGroup group) {
        this.calls = group.counter("calls");
        this.errors = group.counter("errors");
    }

    static synchronized Metrics of(MetricGroup operator, String function) {
        return REGISTERED.computeIfAbsent(
                operator.addGroup("udfkit").addGroup("function", function), Metrics::new);
    }

    /** A job may never end, so the first tolerated failure is logged at once. */
    void warnOfFirstError(String function, String why) {
        if (errors.getCount() == 1) {
            Log.write(
                    function,
                    Log.WARN,
                    "a call failed, and the metric `errors` counts any more: " + why);
        }
    }
}
