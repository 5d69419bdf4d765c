package udfkit.flink;

import java.util.concurrent.TimeUnit;

/** Passes a guest's log records on at a rate that a person can read, as guest_log.rs does. */
final class GuestLog {
    private static final long WINDOW_NANOS = TimeUnit.SECONDS.toNanos(1);

    private final String function;
    private final Limits limits;
    private long windowStart = System.nanoTime();
    private long written;
    private long dropped;

    GuestLog(String function, Limits limits) {
        this.function = function;
        this.limits = limits;
    }

    void write(int level, String message) {
        if (level == Log.DEBUG || level == Log.TRACE) {
            return;
        }
        long now = System.nanoTime();
        if (now - windowStart >= WINDOW_NANOS) {
            windowStart = now;
            written = 0;
            reportDropped();
        }
        if (written == limits.of(Limits.Resource.LOG_RATE)) {
            dropped++;
        } else {
            written++;
            Log.write(function, level, Utf8.withoutEnd(message));
        }
    }

    void reportDropped() {
        if (dropped > 0) {
            String rate = limits.describe(Limits.Resource.LOG_RATE);
            Log.write(function, Log.WARN, dropped + " more not shown, over " + rate);
            dropped = 0;
        }
    }
}
