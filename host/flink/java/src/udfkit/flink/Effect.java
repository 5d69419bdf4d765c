package udfkit.flink;

import static java.nio.charset.StandardCharsets.UTF_8;

import org.apache.flink.table.data.GenericRowData;
import org.apache.flink.table.types.logical.BigIntType;
import org.apache.flink.table.types.logical.LogicalType;
import org.apache.flink.table.types.logical.RowType;
import org.apache.flink.table.types.logical.TinyIntType;
import org.apache.flink.table.types.logical.VarBinaryType;

/** Something that a {@link Step} has done. */
final class Effect {
    /** In the order of their codes. */
    enum Kind {
        VALUE,
        STATE,
        SET_TIMER,
        CLEAR_TIMER,
        CLEAR_TIMERS,
        UNREADABLE_STATE
    }

    private static final Kind[] KINDS = Kind.values();

    final Kind kind;
    final Object value;
    final byte[] bytes;
    final long time;

    Effect(GenericRowData row) throws Failure {
        byte code = row.getByte(0);
        if (code < 0 || code >= KINDS.length) {
            throw new Failure(
                    "it returned an invalid result: a step has an effect that it cannot have");
        }
        kind = KINDS[code];
        value = row.getField(1);
        bytes = row.getBinary(2);
        time = row.getLong(3);
    }

    /** The type of the rows that a function with this result gives its effects in. */
    static LogicalType type(LogicalType result) {
        LogicalType[] fields = {
            new TinyIntType(false),
            result,
            new VarBinaryType(false, VarBinaryType.MAX_LENGTH),
            new BigIntType(false)
        };
        return RowType.of(false, fields, new String[] {"effect", "value", "bytes", "time"});
    }

    /** A timer's name, or a message. */
    String text() {
        return new String(bytes, UTF_8);
    }
}
