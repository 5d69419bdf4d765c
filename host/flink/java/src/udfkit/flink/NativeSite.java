package udfkit.flink;

import java.io.IOException;
import java.lang.ref.WeakReference;
import java.nio.ByteBuffer;
import java.util.concurrent.Future;
import java.util.concurrent.ScheduledThreadPoolExecutor;
import java.util.concurrent.TimeUnit;
import java.util.concurrent.atomic.AtomicReference;

/** The one holder of a pointer to a site of the native library. */
final class NativeSite {
    private static final int WATCH_MILLIS = 200;
    private static final ScheduledThreadPoolExecutor WATCHER = watcher();

    private final WeakReference<Object> owner;
    private final AtomicReference<Thread> caller = new AtomicReference<>();
    private final Future<?> watch;
    private volatile long pointer;

    /** Flink never closes some functions, so the site also closes when its owner is collected. */
    NativeSite(long pointer, Object owner) {
        this.pointer = pointer;
        this.owner = new WeakReference<>(owner);
        this.watch =
                WATCHER.scheduleWithFixedDelay(
                        this::watch, WATCH_MILLIS, WATCH_MILLIS, TimeUnit.MILLISECONDS);
    }

    /** Calls on a batch of this length, or without one resumes. Gives the answer's length. */
    int enter(int batchLength) throws Failure {
        caller.lazySet(Thread.currentThread());
        try {
            return batchLength > 0 ? Native.call(open(), batchLength) : Native.resume(open());
        } catch (IOException error) {
            throw new Failure(error.getMessage());
        } finally {
            caller.lazySet(null);
        }
    }

    ByteBuffer reserve(int length) throws Failure {
        try {
            return Native.reserve(open(), length);
        } catch (IOException error) {
            throw new Failure(error.getMessage());
        }
    }

    synchronized void stop() {
        if (pointer != 0) {
            Native.stop(pointer);
        }
    }

    /** No call may be running. */
    synchronized void close() {
        long open = pointer;
        pointer = 0;
        watch.cancel(false);
        if (open != 0) {
            Native.close(open);
        }
    }

    private long open() throws Failure {
        long open = pointer;
        if (open == 0) {
            throw new Failure("it was stopped");
        }
        return open;
    }

    /** Flink cancels a task by interrupting it, and kills a TaskManager whose task does not end. */
    private void watch() {
        Thread thread = caller.get();
        if (owner.get() == null) {
            close();
        } else if (thread != null && thread.isInterrupted()) {
            stop();
        }
    }

    /** Its thread ends when no site is open, so that it keeps no job's classes alive. */
    private static ScheduledThreadPoolExecutor watcher() {
        ScheduledThreadPoolExecutor executor =
                new ScheduledThreadPoolExecutor(
                        1,
                        work -> {
                            Thread thread = new Thread(work, "udfkit-cancellation");
                            thread.setDaemon(true);
                            return thread;
                        });
        executor.setKeepAliveTime(1, TimeUnit.SECONDS);
        executor.allowCoreThreadTimeOut(true);
        executor.setRemoveOnCancelPolicy(true);
        return executor;
    }
}
