package udfkit.flink;

import org.apache.flink.FlinkVersion;
import org.apache.flink.table.api.ValidationException;
import org.apache.flink.table.types.inference.CallContext;

import java.lang.reflect.Field;
import java.util.List;

/** What differs between the planners of Flink's releases. */
final class Planner {
    /** In earlier releases, an omitted argument looks like a column of NULLs. */
    private static final boolean SHOWS_DEFAULTS = isAtLeast(2, 1);

    /** In earlier releases, every TIME is a TIME(0) that holds milliseconds. */
    static final boolean KEEPS_TIME_PRECISION = isAtLeast(2, 3);

    private Planner() {}

    /** Whether a call leaves an argument to its default. A NULL that was written is a literal. */
    static boolean omits(CallContext call, int position) {
        if (position >= call.getArgumentDataTypes().size()) {
            return true;
        }
        return !call.isArgumentLiteral(position)
                && (SHOWS_DEFAULTS ? call.isArgumentNull(position) : isDefault(call, position));
    }

    /** Looks at the planner's own expression. Only releases that no longer change come here. */
    private static boolean isDefault(CallContext call, int position) {
        try {
            Field field = call.getClass().getDeclaredField("binding");
            field.setAccessible(true);
            Object binding = field.get(call);
            List<?> operands = (List<?>) binding.getClass().getMethod("operands").invoke(binding);
            return operands.get(position).toString().equals("DEFAULT()");
        } catch (ReflectiveOperationException error) {
            throw new ValidationException(
                    "the defaults of " + nameIn(call) + " need Flink 2.1 or later here", error);
        }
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
