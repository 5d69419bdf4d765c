package udfkit.wasm;

import udfkit.wasm.Trap.Kind;

import java.util.Arrays;

/** Counts fuel and stack, and makes the calls that the JVM has no instruction for. */
public final class Calls {
    /** The counts between two ticks. */
    static final int FUEL = 1 << 16;

    /** A bulk operation counts once for this many bytes. */
    private static final int BYTES_PER_COUNT = 64;
    /** The stack that is charged for the Java frames between a function and its tail call. */
    private static final int TAIL_CALL_STACK = 256;
    /** The same for those of the host, if it calls back. */
    private static final int HOST_STACK = 2048;

    private Calls() {}

    /** Starts each generated method, and gives the stack that is left for its calls. */
    public static int enter(Instance instance, int stack, int frameSize) {
        if (--instance.fuel < 0 || stack < frameSize) {
            enterSlowly(instance, stack, frameSize);
        }
        return stack - frameSize;
    }

    private static void enterSlowly(Instance instance, int stack, int frameSize) {
        if (stack < frameSize) {
            throw new Trap(Kind.STACK_LIMIT);
        }
        tick(instance);
    }

    /** Starts each turn of a loop. */
    public static void count(Instance instance, int counts) {
        if ((instance.fuel -= counts) < 0) {
            tick(instance);
        }
    }

    /** Each instance ticks here as it starts. In {@link #count}, that would slow every loop. */
    static void countBytes(Instance instance, long bytes) {
        if ((instance.fuel -= (int) (bytes / BYTES_PER_COUNT)) < 0) {
            tick(instance);
        }
    }

    private static void tick(Instance instance) {
        instance.fuel = FUEL;
        try {
            instance.host.tick();
        } catch (IndexOutOfBoundsException e) {
            instance.thrownByHost = e;
            throw e;
        }
    }

    public static long get(Instance instance, int index) {
        return instance.transfer[index];
    }

    public static void put(Instance instance, int index, long value) {
        instance.transfer[index] = value;
    }

    /** The arguments and the results are in the transfer array. It gives the first result too. */
    public static long callHost(
            Instance instance, int stack, String module, String name, int arguments, int results) {
        int outerStack = instance.stackForHost;
        instance.stackForHost = Math.max(stack - HOST_STACK, 0);
        long[] values;
        try {
            values = instance.host.call(module, name, Arrays.copyOf(instance.transfer, arguments));
        } catch (IndexOutOfBoundsException e) {
            instance.thrownByHost = e;
            throw e;
        } finally {
            instance.stackForHost = outerStack;
        }
        if ((values == null ? 0 : values.length) != results) {
            throw new Trap(Kind.BAD_SIGNATURE);
        }
        for (int i = 0; i < results; i++) {
            instance.transfer[i] = values[i];
        }
        // The host's work is unknown, so a loop of imports must tick sooner than an empty one.
        instance.fuel -= FUEL / 64;
        return instance.transfer[0];
    }

    public static void tailCall(Instance instance, int signature, int reference) {
        instance.tailSignature = signature;
        instance.tailReference = reference;
    }

    /** Takes the result of a call, and gives that of the last tail call that follows from it. */
    public static long makeTailCalls(long result, Instance instance, int stack) {
        while (instance.tailSignature != Instance.NONE) {
            int signature = instance.tailSignature;
            instance.tailSignature = Instance.NONE;
            result = instance.invoke(stack - TAIL_CALL_STACK, signature, instance.tailReference);
        }
        return result;
    }

    public static void makeTailCalls(Instance instance, int stack) {
        makeTailCalls(0, instance, stack);
    }

    /** Holds the variables of a split method between its parts. */
    public static long[] newFrame(int length) {
        return new long[length];
    }

    public static Trap unreachable() {
        return new Trap(Kind.UNREACHABLE);
    }

    /** For an indirect call of a reference that is not a function of the expected type. */
    public static Trap mismatch(int reference) {
        return new Trap(reference == 0 ? Kind.INDIRECT_CALL_TO_NULL : Kind.BAD_SIGNATURE);
    }
}
