package udfkit.flink;

import static java.nio.charset.StandardCharsets.UTF_8;
import static org.apache.flink.table.types.logical.LogicalTypeRoot.BOOLEAN;
import static org.apache.flink.table.types.logical.LogicalTypeRoot.VARBINARY;
import static org.apache.flink.table.types.logical.LogicalTypeRoot.VARCHAR;

import org.apache.flink.table.data.ArrayData;
import org.apache.flink.table.data.DecimalData;
import org.apache.flink.table.data.MapData;
import org.apache.flink.table.data.TimestampData;
import org.apache.flink.table.data.binary.BinaryStringData;

import java.math.BigInteger;
import java.math.RoundingMode;
import java.nio.ByteBuffer;
import java.util.ArrayList;
import java.util.List;
import java.util.function.Function;

/** Writes Flink's values as a batch of one row. docs/boundary.md defines the format. */
final class Encoder {
    static final byte NO_NULLS = 0;
    static final byte HAS_NULLS = 1;
    private static final byte OMITTED = 4;
    private static final int WIDEST_VALUE = 16;

    /** Gives a buffer of at least a length, with the same content. */
    interface Growth {
        ByteBuffer to(int length) throws Failure;
    }

    /** A value that the format cannot hold. It fails its row alone. */
    static final class UnencodableValue extends Exception {
        private static final long serialVersionUID = 1;

        UnencodableValue(String message) {
            super(message, null, false, false);
        }
    }

    private final Growth growth;
    private ByteBuffer out;

    Encoder(Growth growth) {
        this.growth = growth;
    }

    void start(ByteBuffer buffer) {
        out = buffer.clear().putInt(1);
    }

    int length() {
        return out.position();
    }

    byte[] bytesFrom(int start) {
        return Decoder.bytes(out, start, out.position());
    }

    /** The buffer, for the caller to add so many bytes to. */
    ByteBuffer room(long bytes) throws Failure, UnencodableValue {
        makeRoom(bytes);
        return out;
    }

    void omitted() throws Failure, UnencodableValue {
        makeRoom(1);
        out.put(OMITTED);
    }

    /** Writes a column of one value. The most common types have a fast path. */
    void value(Shape shape, Object value) throws Failure, UnencodableValue {
        if (value == null || shape.children.length > 0) {
            column(shape, new Object[] {value});
        } else if (shape.root == VARCHAR || shape.root == VARBINARY) {
            byte[] bytes = bytes(value);
            makeRoom(1L + 2 * Integer.BYTES + bytes.length);
            out.put(NO_NULLS).putInt(0).putInt(bytes.length).put(bytes);
        } else {
            makeRoom(1 + WIDEST_VALUE);
            out.put(NO_NULLS);
            if (shape.root == BOOLEAN) {
                out.put((byte) ((Boolean) value ? 1 : 0));
            } else {
                fixed(shape, value);
            }
        }
    }

    private void column(Shape shape, Object[] values) throws Failure, UnencodableValue {
        makeRoom((values.length + 1L) * (WIDEST_VALUE + 1));
        boolean hasNulls = false;
        for (int row = 0; row < values.length; row++) {
            hasNulls |= values[row] == null;
        }
        out.put(hasNulls ? HAS_NULLS : NO_NULLS);
        if (hasNulls) {
            bitmap(values, false);
        }
        switch (shape.root) {
            case BOOLEAN:
                bitmap(values, true);
                break;
            case VARCHAR:
            case VARBINARY:
                byteStrings(values);
                break;
            case ARRAY:
                offsets(values, array -> (ArrayData) array);
                elements(shape.children[0], values, array -> (ArrayData) array);
                break;
            case MAP:
                offsets(values, map -> ((MapData) map).keyArray());
                elements(shape.children[0], values, map -> ((MapData) map).keyArray());
                elements(shape.children[1], values, map -> ((MapData) map).valueArray());
                break;
            case ROW:
                fields(shape, values);
                break;
            default:
                for (int row = 0; row < values.length; row++) {
                    fixed(shape, values[row]);
                }
        }
    }

    /** A bit for each value: whether it is there, or with `mustBeTrue` whether it is TRUE. */
    private void bitmap(Object[] values, boolean mustBeTrue) {
        for (int start = 0; start < values.length; start += Byte.SIZE) {
            int bits = 0;
            for (int row = start; row < Math.min(values.length, start + Byte.SIZE); row++) {
                if (values[row] != null && (!mustBeTrue || (Boolean) values[row])) {
                    bits |= 1 << (row - start);
                }
            }
            out.put((byte) bits);
        }
    }

    private void fixed(Shape shape, Object value) throws UnencodableValue {
        switch (shape.root) {
            case TINYINT:
                out.put(value == null ? 0 : (Byte) value);
                break;
            case SMALLINT:
                out.putShort(value == null ? 0 : (Short) value);
                break;
            case BIGINT:
                out.putLong(value == null ? 0 : (Long) value);
                break;
            case FLOAT:
                out.putFloat(value == null ? 0 : (Float) value);
                break;
            case DOUBLE:
                out.putDouble(value == null ? 0 : (Double) value);
                break;
            case DECIMAL:
                decimal(shape, (DecimalData) value);
                break;
            case TIMESTAMP_WITHOUT_TIME_ZONE:
            case TIMESTAMP_WITH_LOCAL_TIME_ZONE:
                out.putLong(value == null ? 0 : timestamp(shape, (TimestampData) value));
                break;
            default:
                out.putInt(value == null ? 0 : (Integer) value);
        }
    }

    /** Some of Flink's functions give a decimal of another scale than their type says. */
    private void decimal(Shape shape, DecimalData value) throws UnencodableValue {
        if (value == null || value.isCompact() && value.scale() == shape.scale) {
            long unscaled = value == null ? 0 : value.toUnscaledLong();
            out.putLong(unscaled).putLong(unscaled >> (Long.SIZE - 1));
            return;
        }
        BigInteger unscaled =
                value.toBigDecimal().setScale(shape.scale, RoundingMode.HALF_UP).unscaledValue();
        if (unscaled.bitLength() >= 2 * Long.SIZE) {
            throw new UnencodableValue(value + " does not fit " + shape.type);
        }
        out.putLong(unscaled.longValue()).putLong(unscaled.shiftRight(Long.SIZE).longValue());
    }

    private static long timestamp(Shape shape, TimestampData value) throws UnencodableValue {
        int units = shape.unitsPerMilli();
        try {
            long whole = Math.multiplyExact(value.getMillisecond(), units);
            return Math.addExact(whole, value.getNanoOfMillisecond() / (1_000_000 / units));
        } catch (ArithmeticException overflow) {
            throw new UnencodableValue(
                    value + " is outside the years that a function's " + shape.type + " holds");
        }
    }

    private void byteStrings(Object[] values) throws Failure, UnencodableValue {
        int offsets = out.position();
        int start = offsets + (values.length + 1) * Integer.BYTES;
        out.putInt(0).position(start);
        for (int row = 0; row < values.length; row++) {
            Object value = values[row];
            if (value != null) {
                byte[] bytes = bytes(value);
                makeRoom(bytes.length);
                out.put(bytes);
            }
            out.putInt(offsets + (row + 1) * Integer.BYTES, out.position() - start);
        }
    }

    private static byte[] bytes(Object value) {
        return value instanceof byte[] ? (byte[]) value : utf8((BinaryStringData) value);
    }

    /**
     * Flink's strings may hold any bytes. Invalid UTF-8 is replaced, as for a Java function.
     */
    private static byte[] utf8(BinaryStringData text) {
        if (text.getJavaObject() != null) {
            return text.getJavaObject().getBytes(UTF_8);
        }
        byte[] bytes = text.toBytes();
        int all = 0;
        for (byte unit : bytes) {
            all |= unit;
        }
        return all >= 0 ? bytes : new String(bytes, UTF_8).getBytes(UTF_8);
    }

    private void offsets(Object[] values, Function<Object, ArrayData> asArray) {
        int offset = 0;
        out.putInt(offset);
        for (int row = 0; row < values.length; row++) {
            offset += values[row] == null ? 0 : asArray.apply(values[row]).size();
            out.putInt(offset);
        }
    }

    private void elements(Shape element, Object[] values, Function<Object, ArrayData> asArray)
            throws Failure, UnencodableValue {
        List<Object> all = new ArrayList<>();
        for (int row = 0; row < values.length; row++) {
            ArrayData array = values[row] == null ? null : asArray.apply(values[row]);
            for (int position = 0; array != null && position < array.size(); position++) {
                all.add(element.in(array, position));
            }
        }
        column(element, all.toArray());
    }

    private void fields(Shape shape, Object[] values) throws Failure, UnencodableValue {
        Object[] ofField = new Object[values.length];
        for (int field = 0; field < shape.children.length; field++) {
            for (int row = 0; row < values.length; row++) {
                ofField[row] = shape.field(values[row], field);
            }
            column(shape.children[field], ofField);
        }
    }

    private void makeRoom(long bytes) throws Failure, UnencodableValue {
        if (bytes > out.remaining()) {
            int position = out.position();
            if (position + bytes > Integer.MAX_VALUE) {
                throw new UnencodableValue("its arguments are over 2 GiB");
            }
            long wanted = Math.max(position + bytes, out.capacity() * 2L);
            out = growth.to((int) Math.min(wanted, Integer.MAX_VALUE)).position(position);
        }
    }
}
