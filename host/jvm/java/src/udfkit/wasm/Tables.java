package udfkit.wasm;

import udfkit.wasm.Trap.Kind;

import java.util.Arrays;

/** The operators on tables. A reference is an int, and null is 0. */
public final class Tables {
    /** What a slot counts against the memory limit. It is the same as in wasmtime. */
    private static final long SLOT_BYTES = 8;

    /** Twice as many slots still fit in an array. */
    private static final int MAX_SIZE = Integer.MAX_VALUE / 4;

    private Tables() {}

    static final class Table {
        int[] slots = {};
        int size;
        long maxSize;
    }

    public static void create(Instance instance, int table, long size, long maxSize) {
        instance.tables[table] = new Table();
        instance.tables[table].maxSize = maxSize;
        grow(instance, 0, (int) size, table);
    }

    public static int size(Instance instance, int table) {
        return instance.tables[table].size;
    }

    public static int get(Instance instance, int index, int table) {
        Table source = instance.tables[table];
        checkRange(index, 1, source.size);
        return source.slots[index];
    }

    public static void set(Instance instance, int index, int reference, int table) {
        Table target = instance.tables[table];
        checkRange(index, 1, target.size);
        target.slots[index] = reference;
    }

    /** Gives the size that it had, or -1 if the module allows no more. */
    public static int grow(Instance instance, int reference, int moreSlots, int table) {
        Table target = instance.tables[table];
        int oldSize = target.size;
        long more = Integer.toUnsignedLong(moreSlots);
        long size = oldSize + more;
        instance.checkLimit(more * SLOT_BYTES);
        if (size > target.maxSize) {
            return -1;
        } else if (size > MAX_SIZE) {
            throw new Trap(Kind.NO_MEMORY);
        }
        Calls.countBytes(instance, more * SLOT_BYTES);
        if (size > target.slots.length) {
            target.slots = Arrays.copyOf(target.slots, (int) Math.max(size, 2 * oldSize));
        }
        target.size = (int) size;
        instance.usedBytes += more * SLOT_BYTES;
        Arrays.fill(target.slots, oldSize, target.size, reference);
        return oldSize;
    }

    public static void fill(Instance instance, int index, int reference, int length, int table) {
        Table target = instance.tables[table];
        checkRange(index, length, target.size);
        Calls.countBytes(instance, length * SLOT_BYTES);
        Arrays.fill(target.slots, index, index + length, reference);
    }

    public static void copy(
            Instance instance, int to, int from, int length, int toTable, int fromTable) {
        Table source = instance.tables[fromTable];
        write(instance, toTable, to, source.slots, source.size, from, length);
    }

    public static void init(
            Instance instance, int to, int from, int length, int table, int segment) {
        int[] references = instance.elementSegments[segment];
        write(instance, table, to, references, references.length, from, length);
    }

    public static void drop(Instance instance, int segment) {
        instance.elementSegments[segment] = new int[0];
    }

    static void write(
            Instance instance, int table, int to, int[] source, int size, int from, int length) {
        Table target = instance.tables[table];
        checkRange(to, length, target.size);
        checkRange(from, length, size);
        Calls.countBytes(instance, length * SLOT_BYTES);
        System.arraycopy(source, from, target.slots, to, length);
    }

    private static void checkRange(int start, int length, int size) {
        if ((start | length) < 0 || start > size - length) {
            throw new Trap(Kind.TABLE_OUT_OF_BOUNDS);
        }
    }
}
