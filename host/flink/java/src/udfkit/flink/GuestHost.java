package udfkit.flink;

import static java.nio.charset.StandardCharsets.UTF_8;

import udfkit.wasm.Host;
import udfkit.wasm.Instance;

import java.util.concurrent.TimeUnit;

/** The imports of the folder `wit` for one translated instance, and the clock of its time limit. */
final class GuestHost implements Host {
    /** A longer gap between two ticks is a pause of the JVM, which is not the guest's fault. */
    private static final long LONGEST_GAP_NANOS = TimeUnit.MILLISECONDS.toNanos(500);

    private static final long[] NO_RESULTS = {};

    final Instance instance;
    final GuestMemory memory;

    /** What the guest reported in this call, or null. */
    String panic;

    private final Grants grants;
    private final long allowedNanos;
    private final int stackLimit;

    /** The time up to the first tick is free, so that a short call never reads the clock. */
    private boolean hasTicked;

    private long lastTick;
    private long nanosOfCall;

    /** Whether an import is waiting for the guest's allocator. */
    private boolean isAllocating;

    GuestHost(PortableBackend.Code code, Grants grants) {
        this.grants = grants;
        this.allowedNanos = TimeUnit.MILLISECONDS.toNanos(grants.limits.of(Limits.Resource.TIME));
        this.stackLimit = (int) grants.limits.of(Limits.Resource.STACK);
        this.instance = code.instantiate(this);
        this.memory = new GuestMemory(instance);
    }

    void startCall() {
        hasTicked = false;
        nanosOfCall = 0;
        panic = null;
    }

    long nanosOfCall() {
        return nanosOfCall;
    }

    @Override
    public void tick() {
        // Flink cancels a task by interrupting it, and kills a TaskManager whose task does not end.
        if (Thread.currentThread().isInterrupted()) {
            grants.stop();
        }
        long now = System.nanoTime();
        nanosOfCall += hasTicked ? Math.min(now - lastTick, LONGEST_GAP_NANOS) : 0;
        hasTicked = true;
        lastTick = now;
        if (grants.isStopped() || nanosOfCall >= allowedNanos) {
            throw Fault.over(grants.limits, Limits.Resource.TIME);
        }
    }

    @Override
    public long memoryLimit() {
        return grants.limits.of(Limits.Resource.MEMORY);
    }

    @Override
    public int stackLimit() {
        return stackLimit;
    }

    /** The arguments are as the canonical ABI lowers them. Packaging has checked their types. */
    @Override
    public long[] call(String module, String name, long[] arguments) {
        // A long sequence of calls to the host burns no fuel.
        tick();
        int last = (int) arguments[arguments.length - 1];
        switch (name) {
            case "log":
                grants.log.write((int) arguments[0] & 0xff, string(arguments, 1));
                break;
            case "report-panic":
                panic = Utf8.withoutMiddle(string(arguments, 0));
                break;
            case "job-parameter":
                String value = grants.jobParameter(string(arguments, 0));
                writeOptionalList(last, value == null ? null : value.getBytes(UTF_8));
                break;
            case "now":
                Long time = grants.now();
                memory.at(last, 2 * Long.BYTES)
                        .putLong(time == null ? 0 : 1)
                        .putLong(time == null ? 0 : time);
                break;
            case "random-bytes":
                long count = Integer.toUnsignedLong((int) arguments[0]);
                writeOptionalList(last, grants.randomBytes(count));
                break;
            case "send":
                send(arguments, last);
                break;
            default:
                throw Fault.crash("it imports `" + name + "`, which udfkit does not offer");
        }
        return NO_RESULTS;
    }

    private String string(long[] arguments, int position) {
        return memory.string((int) arguments[position], (int) arguments[position + 1]);
    }

    private void send(long[] arguments, int result) {
        try {
            byte[] reply =
                    grants.connections.send(
                            string(arguments, 0),
                            string(arguments, 2),
                            string(arguments, 4),
                            string(arguments, 6),
                            memory.bytes((int) arguments[8], (int) arguments[9]));
            countWait();
            writeList(result, 0, reply);
        } catch (Connection.Refusal why) {
            countWait();
            writeList(result, 1, why.getMessage().getBytes(UTF_8));
        }
    }

    /** The time since the last tick would otherwise pass for a pause of the JVM. */
    private void countWait() {
        nanosOfCall += System.nanoTime() - lastTick;
        hasTicked = false;
        tick();
    }

    private void writeOptionalList(int result, byte[] bytes) {
        if (bytes == null) {
            memory.at(result, 1).put((byte) 0);
        } else {
            writeList(result, 1, bytes);
        }
    }

    /** Writes a variant, such as an option or a result, whose case holds a list. */
    private void writeList(int result, int variantCase, byte[] bytes) {
        int realloc = instance.export("cabi_realloc");
        if (realloc < 0) {
            throw Fault.crash("it exports no cabi_realloc");
        } else if (isAllocating) {
            // Each level of such a recursion would hold a list outside the memory limit.
            throw Fault.crash("it called the host from its cabi_realloc");
        }
        isAllocating = true;
        int address = (int) instance.call(realloc, 0, 0, 1, bytes.length)[0];
        isAllocating = false;
        memory.at(address, bytes.length).put(bytes);
        memory.at(result, 3 * Integer.BYTES)
                .putInt(variantCase)
                .putInt(address)
                .putInt(bytes.length);
    }
}
