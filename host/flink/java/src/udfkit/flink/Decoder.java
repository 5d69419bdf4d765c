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

/** Reads columns that have been checked, as Flink's internal data structures. */
final class Decoder {
    private static final int NONE = -1;

    private final Shape shape;
    private final Decoder[] children;

    /** Where the parts of the last column start. */
    private int validity;

    private int offsets;
    private int values;

    Decoder(Shape shape) {
        this.shape = shape;
        this.children = Arrays.stream(shape.children).map(Decoder::new).toArray(Decoder[]::new);
    }

    /** The values of the column that starts here. It may be absent if there are none. */
    Object[] read(ByteBuffer in, int start, int count) {
        Object[] column = new Object[count];
        if (count > 0) {
            locate(in, start, count);
        }
        for (int row = 0; row < count; row++) {
            column[row] = get(in, row);
        }
        return column;
    }

    /** Finds the parts of the column that starts here, and gives its end. */
    int locate(ByteBuffer in, int start, int count) {
        validity = in.get(start) == Encoder.HAS_NULLS ? start + 1 : NONE;
        offsets = start + 1 + (validity == NONE ? 0 : bytesFor(count));
        values = offsets + (shape.hasOffsets ? (count + 1) * Integer.BYTES : 0);
        int entries = shape.hasOffsets ? offset(in, count) : count;
        int end = values + bytesFor((long) entries * shape.bitsPerValue);
        for (Decoder child : children) {
            end = child.locate(in, end, entries);
        }
        return end;
    }

    /** A value of the last column. It is a copy, since the next call overwrites the buffer. */
    private Object get(ByteBuffer in, int row) {
        if (validity != NONE && !bit(in, validity, row)) {
            return null;
        }
        int at = values + row * (shape.bitsPerValue / Byte.SIZE);
        switch (shape.root) {
            case BOOLEAN:
                return bit(in, values, row);
            case TINYINT:
                return in.get(at);
            case SMALLINT:
                return in.getShort(at);
            case BIGINT:
                return in.getLong(at);
            case FLOAT:
                return in.getFloat(at);
            case DOUBLE:
                return in.getDouble(at);
            case DECIMAL:
                return decimal(in.getLong(at), in.getLong(at + Long.BYTES));
            case TIMESTAMP_WITHOUT_TIME_ZONE:
            case TIMESTAMP_WITH_LOCAL_TIME_ZONE:
                return timestamp(in.getLong(at));
            case VARCHAR:
                return StringData.fromBytes(byteString(in, row));
            case VARBINARY:
                return byteString(in, row);
            case ARRAY:
                return array(in, offset(in, row), offset(in, row + 1));
            case MAP:
                return map(in, offset(in, row), offset(in, row + 1));
            case ROW:
                return row(in, row);
            default:
                return in.getInt(at);
        }
    }

    static byte[] bytes(ByteBuffer in, int start, int end) {
        byte[] bytes = new byte[end - start];
        in.position(start).get(bytes);
        return bytes;
    }

    static BigInteger unscaled(long low, long high) {
        ByteBuffer bytes = ByteBuffer.allocate(2 * Long.BYTES).putLong(high).putLong(low);
        return new BigInteger(bytes.array());
    }

    private DecimalData decimal(long low, long high) {
        if (DecimalData.isCompact(shape.precision)) {
            return DecimalData.fromUnscaledLong(low, shape.precision, shape.scale);
        }
        BigDecimal number = new BigDecimal(unscaled(low, high), shape.scale);
        return DecimalData.fromBigDecimal(number, shape.precision, shape.scale);
    }

    private TimestampData timestamp(long time) {
        int units = shape.unitsPerMilli();
        int nanos = Math.floorMod(time, units) * (1_000_000 / units);
        return TimestampData.fromEpochMillis(Math.floorDiv(time, units), nanos);
    }

    private byte[] byteString(ByteBuffer in, int row) {
        return bytes(in, values + offset(in, row), values + offset(in, row + 1));
    }

    private GenericArrayData array(ByteBuffer in, int start, int end) {
        // Flink casts it to an array of the element's class.
        Class<?> element = children[0].shape.internalClass;
        Object[] elements = (Object[]) Array.newInstance(element, end - start);
        for (int entry = start; entry < end; entry++) {
            elements[entry - start] = children[0].get(in, entry);
        }
        return new GenericArrayData(elements);
    }

    private GenericMapData map(ByteBuffer in, int start, int end) {
        // Java compares arrays by identity, so a hash table would never find a key of bytes.
        Map<Object, Object> map =
                children[0].shape.root == LogicalTypeRoot.VARBINARY
                        ? new TreeMap<>((a, b) -> Arrays.compareUnsigned((byte[]) a, (byte[]) b))
                        : new LinkedHashMap<>();
        for (int entry = start; entry < end; entry++) {
            map.put(children[0].get(in, entry), children[1].get(in, entry));
        }
        return new GenericMapData(map);
    }

    private GenericRowData row(ByteBuffer in, int row) {
        GenericRowData fields = new GenericRowData(children.length);
        for (int field = 0; field < children.length; field++) {
            fields.setField(field, children[field].get(in, row));
        }
        return fields;
    }

    private int offset(ByteBuffer in, int row) {
        return in.getInt(offsets + row * Integer.BYTES);
    }

    private static int bytesFor(long bits) {
        return (int) ((bits + 7) >>> 3);
    }

    private static boolean bit(ByteBuffer in, int bitmap, int row) {
        return (in.get(bitmap + row / Byte.SIZE) >> (row % Byte.SIZE) & 1) == 1;
    }
}
