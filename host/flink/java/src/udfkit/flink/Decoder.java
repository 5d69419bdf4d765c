package udfkit.flink;

import org.apache.flink.table.data.DecimalData;
import org.apache.flink.table.data.GenericArrayData;
import org.apache.flink.table.data.GenericMapData;
import org.apache.flink.table.data.GenericRowData;
import org.apache.flink.table.data.StringData;
import org.apache.flink.table.data.TimestampData;
import org.apache.flink.table.types.logical.LogicalTypeRoot;

import java.lang.reflect.Array;
import java.math.BigDecimal;
import java.math.BigInteger;
import java.nio.ByteBuffer;
import java.util.Arrays;
import java.util.LinkedHashMap;
import java.util.Map;
import java.util.TreeMap;

/** Reads a column that the native library has checked, as Flink's internal data structures. */
final class Decoder {
    private Decoder() {}

    /** No value refers to the buffer, which the next call overwrites. */
    static Object[] column(ByteBuffer in, Shape shape, int count) {
        int validity = in.get() == Encoder.HAS_NULLS ? skip(in, bitmapBytes(count)) : -1;
        Object[] values = new Object[count];
        switch (shape.root) {
            case BOOLEAN:
                int bits = skip(in, bitmapBytes(count));
                for (int row = 0; row < count; row++) {
                    values[row] = bit(in, bits, row);
                }
                break;
            case VARCHAR:
            case VARBINARY:
                byteStrings(in, shape.root == LogicalTypeRoot.VARCHAR, values);
                break;
            case ARRAY:
                arrays(in, shape.children[0], values);
                break;
            case MAP:
                maps(in, shape, values);
                break;
            case ROW:
                rows(in, shape, values);
                break;
            default:
                for (int row = 0; row < count; row++) {
                    values[row] = fixed(in, shape);
                }
        }
        for (int row = 0; validity >= 0 && row < count; row++) {
            if (!bit(in, validity, row)) {
                values[row] = null;
            }
        }
        return values;
    }

    static byte[] bytes(ByteBuffer in, int length) {
        byte[] bytes = new byte[length];
        in.get(bytes);
        return bytes;
    }

    private static Object fixed(ByteBuffer in, Shape shape) {
        switch (shape.root) {
            case TINYINT:
                return in.get();
            case SMALLINT:
                return in.getShort();
            case BIGINT:
                return in.getLong();
            case FLOAT:
                return in.getFloat();
            case DOUBLE:
                return in.getDouble();
            case DECIMAL:
                return decimal(in.getLong(), in.getLong(), shape);
            case TIMESTAMP_WITHOUT_TIME_ZONE:
            case TIMESTAMP_WITH_LOCAL_TIME_ZONE:
                long time = in.getLong();
                int units = shape.unitsPerMilli();
                int nanos = Math.floorMod(time, units) * (1_000_000 / units);
                return TimestampData.fromEpochMillis(Math.floorDiv(time, units), nanos);
            default:
                return in.getInt();
        }
    }

    private static DecimalData decimal(long low, long high, Shape shape) {
        if (DecimalData.isCompact(shape.precision)) {
            return DecimalData.fromUnscaledLong(low, shape.precision, shape.scale);
        }
        byte[] bigEndian = ByteBuffer.allocate(2 * Long.BYTES).putLong(high).putLong(low).array();
        BigDecimal number = new BigDecimal(new BigInteger(bigEndian), shape.scale);
        return DecimalData.fromBigDecimal(number, shape.precision, shape.scale);
    }

    private static void byteStrings(ByteBuffer in, boolean areText, Object[] values) {
        int offsets = skipOffsets(in, values.length);
        for (int row = 0; row < values.length; row++) {
            byte[] bytes = bytes(in, offset(in, offsets, row + 1) - offset(in, offsets, row));
            values[row] = areText ? StringData.fromBytes(bytes) : bytes;
        }
    }

    private static void arrays(ByteBuffer in, Shape element, Object[] values) {
        int offsets = skipOffsets(in, values.length);
        Object[] all = column(in, element, offset(in, offsets, values.length));
        for (int row = 0; row < values.length; row++) {
            int first = offset(in, offsets, row);
            int length = offset(in, offsets, row + 1) - first;
            // Flink casts it to an array of the element's class.
            Object[] elements = (Object[]) Array.newInstance(element.internalClass, length);
            System.arraycopy(all, first, elements, 0, length);
            values[row] = new GenericArrayData(elements);
        }
    }

    private static void maps(ByteBuffer in, Shape shape, Object[] values) {
        int offsets = skipOffsets(in, values.length);
        Object[] keys = column(in, shape.children[0], offset(in, offsets, values.length));
        Object[] mapped = column(in, shape.children[1], keys.length);
        for (int row = 0; row < values.length; row++) {
            Map<Object, Object> map = emptyMap(shape.children[0]);
            for (int entry = offset(in, offsets, row);
                    entry < offset(in, offsets, row + 1);
                    entry++) {
                map.put(keys[entry], mapped[entry]);
            }
            values[row] = new GenericMapData(map);
        }
    }

    /** Java compares arrays by identity, so a hash table would never find a key of bytes. */
    private static Map<Object, Object> emptyMap(Shape key) {
        return key.root == LogicalTypeRoot.VARBINARY
                ? new TreeMap<>((a, b) -> Arrays.compareUnsigned((byte[]) a, (byte[]) b))
                : new LinkedHashMap<>();
    }

    private static void rows(ByteBuffer in, Shape shape, Object[] values) {
        for (int row = 0; row < values.length; row++) {
            values[row] = new GenericRowData(shape.children.length);
        }
        for (int field = 0; field < shape.children.length; field++) {
            Object[] ofField = column(in, shape.children[field], values.length);
            for (int row = 0; row < values.length; row++) {
                ((GenericRowData) values[row]).setField(field, ofField[row]);
            }
        }
    }

    /** Gives where the skipped bytes start. */
    private static int skip(ByteBuffer in, int length) {
        int start = in.position();
        in.position(start + length);
        return start;
    }

    private static int skipOffsets(ByteBuffer in, int count) {
        return skip(in, (count + 1) * Integer.BYTES);
    }

    private static int offset(ByteBuffer in, int offsets, int row) {
        return in.getInt(offsets + row * Integer.BYTES);
    }

    private static int bitmapBytes(int count) {
        return (int) ((count + 7L) / Byte.SIZE);
    }

    private static boolean bit(ByteBuffer in, int bitmap, int row) {
        return (in.get(bitmap + row / Byte.SIZE) >> (row % Byte.SIZE) & 1) == 1;
    }
}
