package udfkit.flink;

import static java.nio.charset.StandardCharsets.UTF_8;

import org.apache.flink.table.types.logical.LogicalTypeRoot;

import java.math.BigInteger;
import java.nio.ByteBuffer;

/**
 * Reads a chunk of one row's results, trusting none of it. This repeats check.rs, and a test holds
 * the two together. docs/boundary.md defines the format.
 */
final class ChunkChecker {
    private static final int MILLIS_PER_DAY = 86_400_000;

    /** The years 0000 to 9999, as days from 1970. */
    private static final long FIRST_DAY = -719_528;

    private static final long LAST_DAY = 2_932_896;
    private static final long MICROS_PER_DAY = MILLIS_PER_DAY * 1000L;
    private static final long[] POWERS_OF_TEN = powersOfTen();

    /** A bitmap of NULLs, and that of the enclosing row. A field is NULL wherever its row is. */
    private static final class Validity {
        final int bitmap;
        final Validity row;

        Validity(int bitmap, Validity row) {
            this.bitmap = bitmap;
            this.row = row;
        }
    }

    private final Shape result;
    private final boolean isTable;

    private ByteBuffer in;
    private int position;
    private int end;

    /** What the last chunk has. */
    boolean isFinished;

    int valueCount;
    int columnStart;
    String error;

    ChunkChecker(Shape result, boolean isTable) {
        this.result = result;
        this.isTable = isTable;
    }

    /** `memory` must wrap a whole array. */
    void check(ByteBuffer memory, int start, int length) throws Failure {
        in = memory;
        position = start;
        end = start + length;
        long finished = number();
        long count = number();
        ensure(finished <= 1, "its count of finished rows is out of range");
        // Otherwise a guest could keep its caller resuming for ever.
        ensure(finished > 0 || count > 0, "a chunk makes no progress");
        if (isTable) {
            for (int row = take(count * Integer.BYTES); row < position; row += Integer.BYTES) {
                boolean isOfTheRow = in.getInt(row) == 0;
                ensure(isOfTheRow, "its input row indices are out of order or out of range");
            }
        } else {
            ensure(count == finished, "it has not one value for each row");
        }
        isFinished = finished == 1;
        valueCount = (int) count;
        columnStart = position;
        column(result, valueCount, null);
        errors();
        ensure(position == end, "it has bytes after its end");
    }

    private void errors() throws Failure {
        error = null;
        for (long left = number(); left > 0; left--) {
            long row = number();
            long length = number();
            boolean isNext = row == 0 && isFinished && error == null;
            ensure(isNext, "an error's row is out of order or out of range");
            error = Utf8.withoutMiddle(new String(in.array(), take(length), (int) length, UTF_8));
        }
    }

    /** Gives its own NULLs. Where the enclosing `row` is NULL, even a NOT NULL field may be. */
    private Validity column(Shape shape, int count, Validity row) throws Failure {
        byte flags = in.get(take(1));
        ensure(flags == 0 || flags == Encoder.HAS_NULLS, "a column has unknown flags");
        Validity own = flags == 0 ? null : new Validity(take((count + 7L) / 8), row);
        if (!shape.type.isNullable() && addsNulls(own, count)) {
            throw invalid("it has a NULL of type " + shape.type.asSummaryString());
        }
        if (!shape.hasOffsets) {
            values(shape, count);
            for (Shape field : shape.children) {
                column(field, count, own == null ? row : own);
            }
            return own;
        }
        int offsets = position;
        int entries = offsets(count);
        if (shape.children.length == 0) {
            int bytes = take(entries);
            if (shape.root == LogicalTypeRoot.VARCHAR) {
                text(offsets, bytes, entries);
            }
            return own;
        }
        Validity ofFirstChild = column(shape.children[0], entries, null);
        if (shape.root == LogicalTypeRoot.MAP) {
            column(shape.children[1], entries, null);
            ensure(!addsNulls(ofFirstChild, entries), "a map has a NULL key");
        }
        return own;
    }

    /** Whether any of `count` values is NULL in a row that is not. */
    private boolean addsNulls(Validity own, int count) {
        for (int at = 0; own != null && at * 8L < count; at++) {
            int inUse = 0xff >> Math.max(0, (at + 1) * 8L - count);
            int nulls = ~in.get(own.bitmap + at) & inUse;
            for (Validity row = own.row; row != null; row = row.row) {
                nulls &= in.get(row.bitmap + at);
            }
            if (nulls != 0) {
                return true;
            }
        }
        return false;
    }

    /** Gives the length of what they point into. */
    private int offsets(int count) throws Failure {
        int first = take((count + 1L) * Integer.BYTES);
        int last = 0;
        for (int at = first; at < position; at += Integer.BYTES) {
            int offset = in.getInt(at);
            ensure(at == first ? offset == 0 : offset >= last, "its offsets do not rise from zero");
            last = offset;
        }
        return last;
    }

    private void text(int offsets, int bytes, int length) throws Failure {
        ensure(Utf8.fault(in.array(), bytes, length) == null, "invalid utf-8 sequence");
        for (int at = offsets + Integer.BYTES; at < bytes; at += Integer.BYTES) {
            int offset = in.getInt(at);
            boolean isWhole = offset == length || Utf8.startsCharacter(in.get(bytes + offset));
            ensure(isWhole, "an offset splits a UTF-8 character");
        }
    }

    private void values(Shape shape, int count) throws Failure {
        int first = take(((long) count * shape.bitsPerValue + 7) / 8);
        if (!shape.hasRange) {
            return;
        }
        for (int at = first; at < position; at += shape.bitsPerValue / Byte.SIZE) {
            if (!fits(shape, at)) {
                String kind = shape.type.copy(true).asSummaryString();
                throw invalid("it has a value that does not fit " + kind);
            }
        }
    }

    private boolean fits(Shape shape, int at) {
        int precision = shape.precision;
        switch (shape.root) {
            case DECIMAL:
                return decimalFits(in.getLong(at), in.getLong(at + Long.BYTES), precision);
            case DATE:
                return isDay(in.getInt(at));
            case TIME_WITHOUT_TIME_ZONE:
                int millis = in.getInt(at);
                return millis >= 0
                        && millis < MILLIS_PER_DAY
                        && millis % POWERS_OF_TEN[3 - precision] == 0;
            default:
                long time = in.getLong(at);
                boolean isInNanos = precision > 6;
                return (isInNanos || isDay(Math.floorDiv(time, MICROS_PER_DAY)))
                        && time % POWERS_OF_TEN[(isInNanos ? 9 : 6) - precision] == 0;
        }
    }

    private static boolean isDay(long day) {
        return day >= FIRST_DAY && day <= LAST_DAY;
    }

    private static boolean decimalFits(long low, long high, int precision) {
        if (high != low >> (Long.SIZE - 1)) {
            return Decoder.unscaled(low, high).abs().compareTo(BigInteger.TEN.pow(precision)) < 0;
        }
        return precision >= POWERS_OF_TEN.length
                || low > -POWERS_OF_TEN[precision] && low < POWERS_OF_TEN[precision];
    }

    private long number() throws Failure {
        return Integer.toUnsignedLong(in.getInt(take(Integer.BYTES)));
    }

    /** Gives where the bytes start. */
    private int take(long length) throws Failure {
        ensure(length <= end - position, "it is shorter than its lengths say");
        position += (int) length;
        return position - (int) length;
    }

    private static void ensure(boolean holds, String fault) throws Failure {
        if (!holds) {
            throw invalid(fault);
        }
    }

    private static Failure invalid(String fault) {
        return new Failure("it returned an invalid result: " + fault);
    }

    /** All that fit a long. */
    private static long[] powersOfTen() {
        long[] powers = new long[19];
        powers[0] = 1;
        for (int exponent = 1; exponent < powers.length; exponent++) {
            powers[exponent] = 10 * powers[exponent - 1];
        }
        return powers;
    }
}
