package udfkit.flink;

import udfkit.wasm.Instance;
import udfkit.wasm.Trap;

import java.nio.ByteBuffer;

/**
 * One running copy of a translated artifact, entered through the direct calls of docs/boundary.md.
 * Each method throws a {@link Fault} if the guest stops.
 */
final class Sandbox {
    /** A larger buffer is not kept, since it would count against the memory limit of later rows. */
    static final int KEPT_BYTES = 1 << 20;

    /** Room for what a chunk holds before its last value. */
    private static final long EARLIER_VALUES = 2 << 20;

    private final Limits limits;
    private final long outputLimit;
    private final GuestHost host;
    private final GuestMemory memory;
    private final Instance instance;
    private final int reserve;
    private final int call;
    private final int resume;

    /** Where the guest takes its arguments. */
    private int bufferStart;

    private int bufferLength;

    /** What the last call or resumption gave, still to be checked. */
    int chunkStart;

    int chunkLength;
    long calls;

    Sandbox(PortableBackend.Code code, Grants grants) {
        limits = grants.limits;
        outputLimit = limits.of(Limits.Resource.OUTPUT);
        host = new GuestHost(code, grants);
        memory = host.memory;
        instance = host.instance;
        reserve = instance.export("udfkit_direct_1_reserve");
        call = instance.export("udfkit_direct_1_call");
        resume = instance.export("udfkit:udf/functions@1.0.0#resume");
        try {
            host.startCall();
            instance.start();
        } catch (Trap | Fault stop) {
            throw explained(stop);
        }
    }

    void call(int function, byte[] batch, int length) {
        calls++;
        try {
            host.startCall();
            if (length > bufferLength || bufferLength > KEPT_BYTES) {
                makeRoom(length);
            }
            System.arraycopy(batch, 0, instance.memory(), bufferStart, length);
            findChunk(instance.call(call, function, length));
        } catch (Trap | Fault stop) {
            throw explained(stop);
        }
    }

    void resume() {
        try {
            host.startCall();
            findChunk(instance.call(resume));
        } catch (Trap | Fault stop) {
            throw explained(stop);
        }
    }

    ByteBuffer memory() {
        return memory.view();
    }

    /** How long the last call ran. A call too short to read the clock counts as no time. */
    long nanosOfCall() {
        return host.nanosOfCall();
    }

    private void makeRoom(int needed) {
        int length = needed < KEPT_BYTES ? Integer.highestOneBit(2 * needed - 1) : needed;
        bufferStart = memory.find((int) instance.call(reserve, length)[0], length);
        bufferLength = length;
    }

    /** The canonical ABI returns a list as the address of its address and length. */
    private void findChunk(long[] results) {
        ByteBuffer view = memory.view();
        int list = memory.find((int) results[0], 2 * Integer.BYTES);
        chunkLength = view.getInt(list + Integer.BYTES);
        chunkStart = memory.find(view.getInt(list), chunkLength);
        // The limit is for one value.
        if (chunkLength > outputLimit) {
            long values = Integer.toUnsignedLong(view.getInt(chunkStart + Integer.BYTES));
            if (chunkLength > Math.min(outputLimit * values, outputLimit + EARLIER_VALUES)) {
                throw Fault.over(limits, Limits.Resource.OUTPUT);
            }
        }
    }

    private Fault explained(RuntimeException stop) {
        Fault fault = stop instanceof Trap ? Fault.of((Trap) stop, limits) : (Fault) stop;
        return fault.after(host.panic);
    }
}
