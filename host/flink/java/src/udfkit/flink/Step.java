package udfkit.flink;

import java.nio.ByteBuffer;

/** One thing to do with one key's state. docs/boundary.md defines the columns and the effects. */
final class Step {
    static final byte ACCUMULATE = 1;
    static final byte RETRACT = 2;
    static final byte MERGE = 3;
    static final byte VALUE = 4;
    static final byte EVAL = 5;
    static final byte ON_TIMER = 6;

    /** Added to an action, it asks for the state afterwards. */
    private static final byte SAVE = 16;

    private static final long NO_TIME = Long.MIN_VALUE;
    private static final int FIXED_BYTES = 6 + 1 + 5 * Integer.BYTES + 2 * Long.BYTES;

    static final byte[] NO_BYTES = {};

    private final byte action;
    private final byte[] state;

    /** The other state of a merge, or a timer's name. */
    private final byte[] operand;

    private final long time;
    private final long watermark;

    Step(byte action, Object state, Object operand) {
        this(action, state, operand, null, null);
    }

    /** Each but the action may be null. */
    Step(byte action, Object state, Object operand, Long time, Long watermark) {
        this.action = action;
        this.state = state == null ? NO_BYTES : (byte[]) state;
        this.operand = operand == null ? NO_BYTES : (byte[]) operand;
        this.time = time == null ? NO_TIME : time;
        this.watermark = watermark == null ? NO_TIME : watermark;
    }

    /** What its failure's message starts with, where no arguments tell which method it was. */
    String context() {
        switch (action) {
            case MERGE:
                return "in `merge`: ";
            case VALUE:
                return "in `value`: ";
            case ON_TIMER:
                return "in `on_timer`: ";
            default:
                return "";
        }
    }

    void encode(Encoder encoder) throws Failure, Encoder.UnencodableValue {
        ByteBuffer out = encoder.room((long) FIXED_BYTES + state.length + operand.length);
        out.put(Encoder.NO_NULLS).put((byte) (action == VALUE ? action : action | SAVE));
        out.put(Encoder.NO_NULLS).putInt(0);
        out.put(Encoder.NO_NULLS).putInt(0).putInt(state.length).put(state);
        out.put(Encoder.NO_NULLS).putInt(0).putInt(operand.length).put(operand);
        out.put(Encoder.NO_NULLS).putLong(time);
        out.put(Encoder.NO_NULLS).putLong(watermark);
    }
}
