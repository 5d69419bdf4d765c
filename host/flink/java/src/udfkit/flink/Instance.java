package udfkit.flink;

import static java.nio.charset.StandardCharsets.UTF_8;

import java.nio.ByteBuffer;
import java.nio.ByteOrder;
import java.util.concurrent.Future;
import java.util.concurrent.ScheduledThreadPoolExecutor;
import java.util.concurrent.TimeUnit;
import java.util.concurrent.atomic.AtomicReference;

/** A running copy of an artifact. Nothing else holds its pointer, or keeps a view of its buffer. */
final class Instance {
    /** The first byte of an answer, as site.rs writes it. */
    private static final byte MORE = 0;

    private static final byte FAILURE = 2;
    private static final int HEADER_BYTES = 1 + Integer.BYTES;
    private static final Object[] NO_VALUES = {};
    private static final int FIRST_BUFFER_BYTES = 4096;
    private static final int WATCH_MILLIS = 200;
    private static final ScheduledThreadPoolExecutor WATCHER = watcher();

    private final Decoder result;
    private final Encoder encoder = new Encoder(this::reserve);
    private final AtomicReference<Thread> caller = new AtomicReference<>();
    private final Future<?> watch;
    private volatile long site;

    /** Null whenever the buffer may have moved. */
    private ByteBuffer buffer;

    Instance(long site, Shape result) {
        this.site = site;
        this.result = new Decoder(result);
        this.watch =
                WATCHER.scheduleWithFixedDelay(
                        this::stopIfCancelled, WATCH_MILLIS, WATCH_MILLIS, TimeUnit.MILLISECONDS);
    }

    Part call(Arguments arguments, Object[] values) throws Native.Failure {
        encoder.start(buffer != null ? buffer : reserve(FIRST_BUFFER_BYTES));
        try {
            arguments.encode(values, encoder);
        } catch (Encoder.UnencodableValue error) {
            return new Part(NO_VALUES, 0, false, error.getMessage());
        }
        return enter(encoder.length());
    }

    Part resume() throws Native.Failure {
        // A function may give rows for ever, and spend hardly any time inside a call.
        if (Thread.currentThread().isInterrupted()) {
            Native.stop(site());
        }
        return enter(0);
    }

    /** Starts a call on a batch of this length, or without one resumes the last. */
    private Part enter(int batchLength) throws Native.Failure {
        ByteBuffer before = buffer;
        buffer = null;
        caller.lazySet(Thread.currentThread());
        int length;
        try {
            length = batchLength > 0 ? Native.call(site(), batchLength) : Native.resume(site());
        } finally {
            caller.lazySet(null);
        }
        buffer = before != null && length <= before.capacity() ? before : reserve(length);
        return read(buffer, length);
    }

    private Part read(ByteBuffer answer, int length) {
        byte state = answer.get(0);
        Object[] values = new Object[answer.getInt(1)];
        int end = HEADER_BYTES;
        if (values.length > 0) {
            end = result.locate(answer, HEADER_BYTES, values.length);
        }
        for (int row = 0; row < values.length; row++) {
            values[row] = result.get(answer, row);
        }
        String failure =
                state == FAILURE ? new String(Decoder.bytes(answer, end, length), UTF_8) : null;
        return new Part(values, length, state == MORE, failure);
    }

    private ByteBuffer reserve(int length) throws Native.Failure {
        buffer = null;
        buffer = Native.reserve(site(), length).order(ByteOrder.LITTLE_ENDIAN);
        return buffer;
    }

    private long site() throws Native.Failure {
        long open = site;
        if (open == 0) {
            throw new Native.Failure("it was called after it was closed");
        }
        return open;
    }

    /** Flink cancels a task by interrupting it, and kills a TaskManager whose task does not end. */
    private synchronized void stopIfCancelled() {
        Thread thread = caller.get();
        if (site != 0 && thread != null && thread.isInterrupted()) {
            Native.stop(site);
        }
    }

    /** Flink closes a function only after its last call has returned. */
    synchronized void close() {
        long open = site;
        site = 0;
        buffer = null;
        watch.cancel(false);
        if (open != 0) {
            Native.close(open);
        }
    }

    /** Its thread ends when no instance is open, so that it keeps no job's classes alive. */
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
