package udfkit.flink;

import org.apache.flink.FlinkVersion;
import org.apache.flink.table.types.inference.CallContext;

/** What differs between the planners of Flink's releases. */
final class Planner {
    /** In earlier releases, an omitted named argument looks like a column of NULLs. */
    static final boolean SHOWS_DEFAULTS = isAtLeast(2, 1);

    /** In earlier releases, every TIME is a TIME(0) that holds milliseconds. */
    static final boolean KEEPS_TIME_PRECISION = isAtLeast(2, 3);

    private Planner() {}

    /** Whether a call leaves an argument to its default. A NULL that was written is a literal. */
    static boolean omits(CallContext call, int position) {
        return position >= call.getArgumentDataTypes().size()
                || call.isArgumentNull(position) && !call.isArgumentLiteral(position);
    }

    /** The function's name in SQL, without its catalog and database. */
    static String nameIn(CallContext call) {
        return call.getName().substring(call.getName().lastIndexOf('.') + 1);
    }

    private static boolean isAtLeast(int major, int minor) {
        String[] version = FlinkVersion.current().toString().split("\\.");
        return Integer.parseInt(version[0]) * 100 + Integer.parseInt(version[1])
                >= major * 100 + minor;
    }
}
