package udfkit.flink;

import udfkit.wasm.Host;
import udfkit.wasm.Instance;

import java.nio.ByteBuffer;
import java.nio.ByteOrder;
import java.util.concurrent.TimeUnit;

/** Runs an artifact that was translated to Java classes. It follows row_by_row.rs. */
public final class PortableBackend implements Backend {
    /** The translated module. */
    public interface Code {
        Instance instantiate(Host host);
    }

    private static final int FIRST_BUFFER_BYTES = 4096;

    /** The failure time that each finished row allows for. */
    private static final long NANOS_PER_ROW = TimeUnit.MILLISECONDS.toNanos(10);

    private final Code code;
    private final Grants grants;
    private final int function;
    private final ChunkChecker checker;
    private final Decoder decoder;
    private final Encoder encoder = new Encoder(this::growBatch);
    private ByteBuffer batch = newBatch(FIRST_BUFFER_BYTES);

    /** Null after a trap. */
    private Sandbox sandbox;

    private boolean hasTrapped;
    private boolean isUnfinished;

    /** The time that traps have cost, less an allowance for each finished row. */
    private long failureNanos;

    /** Starts an instance, so that an artifact that cannot start fails before the first row. */
    public PortableBackend(Request request, Code code) throws Failure {
        Signature signature = request.call.signature;
        Shape result = new Shape(signature.chunkType());
        this.code = code;
        this.grants = new Grants(request);
        this.function = signature.index;
        this.checker = new ChunkChecker(result, signature.isTable || signature.hasState);
        this.decoder = new Decoder(result);
        this.sandbox = newSandbox();
    }

    @Override
    public Part call(Arguments arguments, Object[] values, Step step) throws Failure {
        if (batch.capacity() > Sandbox.KEPT_BYTES) {
            batch = newBatch(FIRST_BUFFER_BYTES);
        }
        encoder.start(batch);
        try {
            arguments.encode(values, step, encoder);
        } catch (Encoder.UnencodableValue error) {
            return Part.failed(error.getMessage(), "");
        }
        // Dropping an unfinished iterator runs guest code, which must not count against this row.
        if (isUnfinished) {
            sandbox = null;
        }
        return start();
    }

    private Part start() throws Failure {
        grants.checkStopped();
        if (sandbox == null) {
            return startInNewSandbox();
        }
        try {
            sandbox.call(function, batch.array(), encoder.length());
        } catch (Fault fault) {
            // Earlier rows may have leaked the memory.
            boolean mayRetry = fault.isOver(Limits.Resource.MEMORY) && sandbox.calls > 1;
            discard(sandbox.nanosOfCall());
            return mayRetry ? startInNewSandbox() : failed(fault);
        }
        return accept();
    }

    /** A new instance repeats the set-up, and after a trap that time is lost to the failure too. */
    private Part startInNewSandbox() throws Failure {
        long started = System.nanoTime();
        sandbox = newSandbox();
        try {
            sandbox.call(function, batch.array(), encoder.length());
        } catch (Fault fault) {
            discard(System.nanoTime() - started);
            return failed(fault);
        }
        failureNanos += hasTrapped ? System.nanoTime() - started : 0;
        return accept();
    }

    @Override
    public Part resume() throws Failure {
        // A function may give rows for ever, and spend hardly any time inside a call.
        if (Thread.currentThread().isInterrupted()) {
            grants.stop();
        }
        grants.checkStopped();
        try {
            sandbox.resume();
        } catch (Fault fault) {
            discard(sandbox.nanosOfCall());
            return failed(fault);
        }
        return accept();
    }

    @Override
    public void stop() {
        grants.stop();
    }

    @Override
    public void close() {
        sandbox = null;
        grants.log.reportDropped();
    }

    private Sandbox newSandbox() throws Failure {
        try {
            return new Sandbox(code, grants);
        } catch (Fault fault) {
            grants.checkStopped();
            throw new Failure("it could not start: " + fault.getMessage() + fault.advice);
        }
    }

    private void discard(long lostNanos) throws Failure {
        sandbox = null;
        hasTrapped = true;
        isUnfinished = false;
        failureNanos += lostNanos;
        grants.checkStopped();
    }

    private Part failed(Fault fault) throws Failure {
        finishRow();
        Limits limits = grants.limits;
        if (failureNanos > TimeUnit.MILLISECONDS.toNanos(limits.of(Limits.Resource.FAILURE_TIME))) {
            throw new Failure(
                    "its failed calls went over "
                            + limits.describe(Limits.Resource.FAILURE_TIME)
                            + ". The last: "
                            + fault.getMessage());
        }
        return Part.failed(fault.getMessage(), fault.advice);
    }

    private Part accept() throws Failure {
        ByteBuffer memory = sandbox.memory();
        checker.check(memory, sandbox.chunkStart, sandbox.chunkLength);
        isUnfinished = !checker.isFinished;
        if (checker.isFinished) {
            finishRow();
        }
        Object[] values = decoder.read(memory, checker.columnStart, checker.valueCount);
        return new Part(values, sandbox.chunkLength, isUnfinished, checker.error);
    }

    private void finishRow() {
        failureNanos = Math.max(0, failureNanos - NANOS_PER_ROW);
    }

    private ByteBuffer growBatch(int length) {
        batch = newBatch(length).put(batch.clear());
        return batch;
    }

    private static ByteBuffer newBatch(int length) {
        return ByteBuffer.allocate(length).order(ByteOrder.LITTLE_ENDIAN);
    }
}
