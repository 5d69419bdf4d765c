package udfkit.wasm;

import static java.lang.invoke.MethodHandles.byteArrayViewVarHandle;
import static java.nio.ByteOrder.LITTLE_ENDIAN;
import static java.util.Objects.checkIndex;

import udfkit.wasm.Trap.Kind;

import java.lang.invoke.VarHandle;
import java.util.Arrays;

/**
 * The operators on memory and globals.
 *
 * <p>An access checks its address before it adds the offset, so the sum cannot wrap. It checks
 * against the memory's size, so spare capacity traps. {@link Instance} turns the exception into a
 * trap. The accesses share no helper, because the JIT inlines only so many bytes into one method.
 * The translator uses those that end in InBounds where it has proved that the check would pass.
 */
public final class Memory {
    private static final int PAGE = 1 << 16;
    private static final long MAX_PAGES = 1 << 16;
    /** The whole pages that an array can hold. */
    private static final int MAX_CAPACITY = Integer.MAX_VALUE / PAGE * PAGE;

    private static final VarHandle SHORTS = byteArrayViewVarHandle(short[].class, LITTLE_ENDIAN);
    private static final VarHandle INTS = byteArrayViewVarHandle(int[].class, LITTLE_ENDIAN);
    private static final VarHandle LONGS = byteArrayViewVarHandle(long[].class, LITTLE_ENDIAN);

    private Memory() {}

    /** Makes the JVM link each kind of access, which takes much stack. */
    static void prepare() {
        byte[] bytes = new byte[Long.BYTES];
        SHORTS.set(bytes, 0, (short) SHORTS.get(bytes, 0));
        INTS.set(bytes, 0, (int) INTS.get(bytes, 0));
        LONGS.set(bytes, 0, (long) LONGS.get(bytes, 0));
    }

    public static int load8(Instance in, int address, int offset) {
        return in.memory[checkIndex(address, in.memorySize - offset) + offset];
    }

    public static int load16(Instance in, int address, int offset) {
        return (short)
                SHORTS.get(in.memory, checkIndex(address, in.memorySize - offset - 1) + offset);
    }

    public static int load32(Instance in, int address, int offset) {
        return (int) INTS.get(in.memory, checkIndex(address, in.memorySize - offset - 3) + offset);
    }

    public static long load64(Instance in, int address, int offset) {
        return (long)
                LONGS.get(in.memory, checkIndex(address, in.memorySize - offset - 7) + offset);
    }

    public static void store8(Instance in, int address, int value, int offset) {
        in.memory[checkIndex(address, in.memorySize - offset) + offset] = (byte) value;
    }

    public static void store16(Instance in, int address, int value, int offset) {
        SHORTS.set(
                in.memory, checkIndex(address, in.memorySize - offset - 1) + offset, (short) value);
    }

    public static void store32(Instance in, int address, int value, int offset) {
        INTS.set(in.memory, checkIndex(address, in.memorySize - offset - 3) + offset, value);
    }

    public static void store64(Instance in, int address, long value, int offset) {
        LONGS.set(in.memory, checkIndex(address, in.memorySize - offset - 7) + offset, value);
    }

    public static void store128(Instance in, int address, long low, long high, int offset) {
        int index = checkIndex(address, in.memorySize - offset - 15) + offset;
        LONGS.set(in.memory, index, low);
        LONGS.set(in.memory, index + Long.BYTES, high);
    }

    public static int load8InBounds(Instance in, int address, int offset) {
        return in.memory[address + offset];
    }

    public static int load16InBounds(Instance in, int address, int offset) {
        return (short) SHORTS.get(in.memory, address + offset);
    }

    public static int load32InBounds(Instance in, int address, int offset) {
        return (int) INTS.get(in.memory, address + offset);
    }

    public static long load64InBounds(Instance in, int address, int offset) {
        return (long) LONGS.get(in.memory, address + offset);
    }

    public static void store8InBounds(Instance in, int address, int value, int offset) {
        in.memory[address + offset] = (byte) value;
    }

    public static void store16InBounds(Instance in, int address, int value, int offset) {
        SHORTS.set(in.memory, address + offset, (short) value);
    }

    public static void store32InBounds(Instance in, int address, int value, int offset) {
        INTS.set(in.memory, address + offset, value);
    }

    public static void store64InBounds(Instance in, int address, long value, int offset) {
        LONGS.set(in.memory, address + offset, value);
    }

    public static void store128InBounds(Instance in, int address, long low, long high, int offset) {
        LONGS.set(in.memory, address + offset, low);
        LONGS.set(in.memory, address + offset + Long.BYTES, high);
    }

    public static long globalGet(Instance instance, int slot) {
        return instance.globals[slot];
    }

    public static void globalSet(Instance instance, int slot, long value) {
        instance.globals[slot] = value;
    }

    public static void fill(Instance instance, int address, int value, int length) {
        checkRange(address, length, instance.memorySize);
        Calls.countBytes(instance, length);
        Arrays.fill(instance.memory, address, address + length, (byte) value);
    }

    public static void copy(Instance instance, int to, int from, int length) {
        write(instance, to, instance.memory, instance.memorySize, from, length);
    }

    public static void init(Instance instance, int to, int from, int length, int segment) {
        byte[] bytes = instance.dataSegments[segment];
        write(instance, to, bytes, bytes.length, from, length);
    }

    public static void drop(Instance instance, int segment) {
        instance.dataSegments[segment] = Instance.NO_BYTES;
    }

    static void write(Instance instance, int to, byte[] source, int size, int from, int length) {
        checkRange(to, length, instance.memorySize);
        checkRange(from, length, size);
        Calls.countBytes(instance, length);
        System.arraycopy(source, from, instance.memory, to, length);
    }

    private static void checkRange(int start, int length, int size) {
        if ((start | length) < 0 || start > size - length) {
            throw new Trap(Kind.MEMORY_OUT_OF_BOUNDS);
        }
    }

    public static int pages(Instance instance) {
        return instance.memorySize / PAGE;
    }

    public static void create(Instance instance, long pages, long maxPages) {
        instance.memory = Instance.NO_BYTES;
        instance.memorySize = 0;
        instance.maxMemorySize = Math.min(maxPages, MAX_PAGES) * PAGE;
        grow(instance, (int) pages);
    }

    /** Gives the pages that it had, or -1 if the module allows no more. */
    public static int grow(Instance instance, int morePages) {
        int pages = pages(instance);
        long more = Integer.toUnsignedLong(morePages) * PAGE;
        long size = instance.memorySize + more;
        instance.checkLimit(more);
        if (size > instance.maxMemorySize) {
            return -1;
        } else if (size > MAX_CAPACITY) {
            throw new Trap(Kind.NO_MEMORY);
        } else if (size > instance.memory.length) {
            Calls.countBytes(instance, size);
            instance.memory = enlarged(instance.memory, (int) size, capacity(instance, size));
        }
        instance.memorySize = (int) size;
        instance.usedBytes += more;
        return pages;
    }

    /**
     * Growing holds the old array and the new one. So an array of more than a quarter of the limit
     * takes the whole limit at once, and is never copied.
     */
    private static int capacity(Instance instance, long size) {
        long limit = instance.host.memoryLimit();
        // A guest grows a little as soon as it allocates, and few grow further.
        long wanted = instance.memorySize == 0 ? size + size / 8 : size * 2;
        long capacity = size > limit / 4 ? limit : Math.min(wanted, limit / 4);
        return (int) Math.min(capacity, Math.min(instance.maxMemorySize, MAX_CAPACITY));
    }

    /** Does with less spare capacity if the heap has no room for it. */
    private static byte[] enlarged(byte[] memory, int size, int capacity) {
        for (int spare = capacity - size; spare >= PAGE; spare /= 4) {
            try {
                return Arrays.copyOf(memory, size + spare);
            } catch (OutOfMemoryError e) {
                // A smaller one may fit.
            }
        }
        return Arrays.copyOf(memory, size);
    }
}
