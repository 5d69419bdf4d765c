package udfkit.flink;

import org.apache.flink.FlinkVersion;
import org.apache.flink.table.api.ValidationException;
import org.apache.flink.table.types.inference.CallContext;
import org.apache.flink.table.types.logical.LogicalTypeFamily;

import java.lang.reflect.Field;
import java.util.List;
import java.util.function.IntPredicate;
import java.util.stream.IntStream;

/** What differs between the planners of Flink's releases. */
final class Planner {
    /** In earlier releases, an omitted argument looks like a column of NULLs. */
    private static final boolean SHOWS_DEFAULTS = isAtLeast(2, 1);

    /** In earlier releases, every TIME is a TIME(0) that holds milliseconds. */
    static final boolean KEEPS_TIME_PRECISION = isAtLeast(2, 3);

    static final boolean HAS_PROCESS_FUNCTIONS = isAtLeast(2, 1);

    private Planner() {}

    /**
     * Whether Flink has filled in this argument, which the call leaves to its default.
     *
     * <p>It fills in DEFAULT. In most calls of a scalar function, it then folds each to the literal
     * NULL, unless its type is nested. So that literal counts as written only if nothing was
     * folded.
     */
    static boolean omits(CallContext call, Signature signature, int position) {
        IntPredicate isFoldable =
                p -> {
                    Parameter parameter = signature.parameters.get(p);
                    return parameter.hasDefault()
                            && !signature.isTable
                            && !parameter.type.is(LogicalTypeFamily.CONSTRUCTED);
                };
        if (!call.isArgumentLiteral(position)) {
            return signature.parameters.get(position).hasDefault() && isDefault(call, position);
        }
        return call.isArgumentNull(position)
                && isFoldable.test(position)
                && IntStream.range(0, call.getArgumentDataTypes().size())
                        .filter(isFoldable)
                        .noneMatch(p -> !call.isArgumentLiteral(p) && isDefault(call, p));
    }

    private static boolean isDefault(CallContext call, int position) {
        return SHOWS_DEFAULTS ? call.isArgumentNull(position) : isDefaultInPlan(call, position);
    }

    /** Looks at the planner's own expression. Only releases that no longer change come here. */
    private static boolean isDefaultInPlan(CallContext call, int position) {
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
