package udfkit.wasm;

import udfkit.wasm.Trap.Kind;

import java.util.ArrayList;
import java.util.Arrays;
import java.util.HashMap;
import java.util.List;
import java.util.Map;

/**
 * An instance of a translated module. Only one thread at a time may use it.
 *
 * <p>The public methods of the package's other classes are for the generated code.
 */
public abstract class Instance {
    static final int NONE = -1;
    static final byte[] NO_BYTES = {};

    static {
        // A class whose initializer runs out of stack can never be used again, so none waits for
        // a guest to need it.
        Memory.prepare();
        Kind.values();
    }

    final Host host;
    final List<Export> functions = new ArrayList<>();
    final Map<String, Integer> handles = new HashMap<>();
    /** The first slot of each exported global, and the one after its last. */
    final Map<String, int[]> globalSlots = new HashMap<>();

    byte[] memory = NO_BYTES;
    int memorySize;
    long maxMemorySize;
    long[] globals;
    Tables.Table[] tables;
    byte[][] dataSegments;
    int[][] elementSegments;
    /** What counts against the memory limit. */
    long usedBytes;

    /** The segment that {@link Setup} is reading, and how much of it has come. */
    byte[] staged;

    int stagedLength;

    /** Carries the values that do not fit a method's parameters and result. */
    long[] transfer;

    int fuel = Calls.FUEL;
    /** The tail call that a function has left to its caller. */
    int tailSignature = NONE;

    int tailReference;
    /** While the host runs an import, the stack that is left for its calls. */
    int stackForHost = NONE;
    /** The last exception of the host that looks like an access out of bounds. */
    IndexOutOfBoundsException thrownByHost;

    protected Instance(Host host) {
        this.host = host;
    }

    /** Allocates the memory and tables, copies the segments and runs any start function. */
    public void start() {
        try {
            initialize(host.stackLimit());
        } catch (IndexOutOfBoundsException | StackOverflowError | OutOfMemoryError e) {
            throw asTrap(e);
        }
    }

    /** The handle of an exported function, or -1. */
    public int export(String name) {
        return handles.getOrDefault(name, NONE);
    }

    /**
     * A function's type, such as {@code (II)J}, with a letter for each value that {@link #call}
     * passes: I for i32, J for i64, F for f32, D for f64, R for a reference and VV for v128.
     */
    public String type(int export) {
        return functions.get(export).type;
    }

    /**
     * Calls an exported function, once the instance has started. The host may do so from an import.
     *
     * <p>Each value is its bits, and a v128 is two values, the low half first. Of a 32-bit value,
     * only the low 32 bits count. A null reference is 0.
     */
    public long[] call(int export, long... arguments) {
        Export function = functions.get(export);
        if (arguments.length != function.parameterCount) {
            throw new Trap(Kind.BAD_SIGNATURE);
        }
        int stack = stackForHost;
        if (stack == NONE) {
            stack = host.stackLimit();
            // So a short call never ticks, and the JIT can leave the ticks out of its loops.
            fuel = Calls.FUEL;
        }
        for (int i = 0; i < arguments.length; i++) {
            transfer[i] = arguments[i];
        }
        try {
            Calls.tailCall(this, function.signature, function.reference);
            transfer[0] = Calls.makeTailCalls(0, this, stack);
            long[] results = new long[function.resultCount];
            for (int i = 0; i < results.length; i++) {
                results[i] = transfer[i];
            }
            return results;
        } catch (IndexOutOfBoundsException | StackOverflowError | OutOfMemoryError e) {
            throw asTrap(e);
        } finally {
            tailSignature = NONE;
        }
    }

    /** The value of an exported global, as {@link #call} would give it, or null. */
    public long[] global(String name) {
        int[] slots = globalSlots.get(name);
        return slots == null ? null : Arrays.copyOfRange(globals, slots[0], slots[1]);
    }

    /** The array that holds the memory, until it next grows. It may be longer than the memory. */
    public byte[] memory() {
        return memory;
    }

    /** In bytes. */
    public int memorySize() {
        return memorySize;
    }

    protected abstract void initialize(int stack);

    /** The arguments, and all results but the first, are in the transfer array. */
    protected abstract long invoke(int stack, int signature, int reference);

    /** Traps at the limit. A guest that was only told no would abort without saying why. */
    void checkLimit(long moreBytes) {
        if (usedBytes + moreBytes > host.memoryLimit()) {
            throw new Trap(Kind.MEMORY_LIMIT);
        }
    }

    private RuntimeException asTrap(Throwable thrown) {
        if (thrown == thrownByHost) {
            return thrownByHost;
        } else if (thrown instanceof IndexOutOfBoundsException) {
            return new Trap(Kind.MEMORY_OUT_OF_BOUNDS);
        }
        return new Trap(thrown instanceof StackOverflowError ? Kind.THREAD_STACK : Kind.NO_MEMORY);
    }

    static final class Export {
        final int signature;
        final int reference;
        final int parameterCount;
        final int resultCount;
        final String type;

        Export(int signature, int reference, String parameters, String results) {
            this.signature = signature;
            this.reference = reference;
            this.parameterCount = parameters.length();
            this.resultCount = results.length();
            this.type = String.join("", "(", parameters, ")", results);
        }
    }
}
