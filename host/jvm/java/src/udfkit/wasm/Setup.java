package udfkit.wasm;

import java.nio.ByteBuffer;
import java.nio.ByteOrder;
import java.nio.charset.StandardCharsets;
import java.util.Arrays;

/** The steps that declare an instance's exports and instantiate its module. */
public final class Setup {
    private Setup() {}

    public static void exportFunction(
            Instance instance,
            String name,
            int signature,
            int reference,
            String parameters,
            String results) {
        instance.handles.put(name, instance.functions.size());
        instance.functions.add(new Instance.Export(signature, reference, parameters, results));
    }

    public static void exportGlobal(Instance instance, String name, int firstSlot, int endSlot) {
        instance.globalSlots.put(name, new int[] {firstSlot, endSlot});
    }

    /** Each segment starts as if it had been dropped. */
    public static void allocate(
            Instance instance, int transfers, int globals, int tables, int elements, int data) {
        instance.usedBytes = 0;
        instance.transfer = new long[Math.max(transfers, 1)];
        instance.globals = new long[globals];
        instance.tables = new Tables.Table[tables];
        instance.elementSegments = new int[elements][0];
        instance.dataSegments = new byte[data][];
        Arrays.fill(instance.dataSegments, Instance.NO_BYTES);
    }

    /** Starts a segment. Its bytes come next, and then one step that keeps or copies it. */
    public static void stage(Instance instance, int length) {
        instance.staged = new byte[length];
        instance.stagedLength = 0;
    }

    /** A class file has no constant arrays, so each character of a string stands for a byte. */
    public static void append(Instance instance, String text) {
        byte[] bytes = text.getBytes(StandardCharsets.ISO_8859_1);
        System.arraycopy(bytes, 0, instance.staged, instance.stagedLength, bytes.length);
        instance.stagedLength += bytes.length;
    }

    public static void keepData(Instance instance, int segment) {
        instance.dataSegments[segment] = takeBytes(instance);
    }

    public static void copyData(Instance instance, int address) {
        byte[] bytes = takeBytes(instance);
        Memory.write(instance, address, bytes, bytes.length, 0, bytes.length);
    }

    public static void keepElements(Instance instance, int segment) {
        instance.elementSegments[segment] = takeReferences(instance);
    }

    public static void copyElements(Instance instance, int table, int index) {
        int[] references = takeReferences(instance);
        Tables.write(instance, table, index, references, references.length, 0, references.length);
    }

    private static byte[] takeBytes(Instance instance) {
        byte[] bytes = instance.staged;
        instance.staged = null;
        return bytes;
    }

    private static int[] takeReferences(Instance instance) {
        ByteBuffer bytes = ByteBuffer.wrap(takeBytes(instance)).order(ByteOrder.LITTLE_ENDIAN);
        int[] references = new int[bytes.remaining() / Integer.BYTES];
        bytes.asIntBuffer().get(references);
        return references;
    }
}
