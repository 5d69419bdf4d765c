package udfkit.flink;

import org.apache.flink.table.api.DataTypes;
import org.apache.flink.table.data.StringData;
import org.apache.flink.table.functions.FunctionContext;
import org.apache.flink.table.functions.SpecializedFunction.ExpressionEvaluator;
import org.apache.flink.table.functions.SpecializedFunction.SpecializedContext;
import org.apache.flink.table.types.DataType;
import org.apache.flink.table.types.logical.LogicalType;
import org.apache.flink.table.types.logical.LogicalTypeRoot;
import org.apache.flink.table.types.logical.utils.LogicalTypeCasts;

import java.io.Serializable;
import java.lang.invoke.MethodHandle;
import java.util.List;
import java.util.stream.IntStream;

/**
 * Flink's own CAST for the columns of a process function, and for each argument of a call that
 * matched the hint for any types.
 *
 * <p>Among overloads that all need a cast, Flink takes the first, and udfkit the mildest. So such a
 * function lets its arguments through as they are, and chooses for itself.
 */
final class Casts implements Serializable {
    private static final long serialVersionUID = 1;

    /** Null where there is nothing to cast. */
    private final ExpressionEvaluator[] evaluators;

    private transient MethodHandle[] handles;

    /** A value stays as it is where `given` has null. */
    Casts(SpecializedContext context, List<DataType> given, List<DataType> wanted) {
        evaluators =
                IntStream.range(0, given.size())
                        .mapToObj(p -> evaluator(context, given.get(p), wanted.get(p)))
                        .toArray(ExpressionEvaluator[]::new);
    }

    private static ExpressionEvaluator evaluator(
            SpecializedContext context, DataType from, DataType to) {
        if (from == null || from.getLogicalType().is(LogicalTypeRoot.NULL)) {
            return null;
        }
        LogicalType target = to.getLogicalType();
        String sql =
                LogicalTypeCasts.supportsAvoidingCast(from.getLogicalType(), target)
                        ? "argument"
                        : "CAST(argument AS " + target.asSerializableString() + ")";
        // An evaluator cannot give Flink's internal strings.
        DataType result = target.is(LogicalTypeRoot.VARCHAR) ? to.bridgedTo(String.class) : to;
        return context.createEvaluator(sql, result, DataTypes.FIELD("argument", from));
    }

    void open(FunctionContext context) {
        handles = new MethodHandle[evaluators.length];
        for (int position = 0; position < handles.length; position++) {
            if (evaluators[position] != null) {
                handles[position] = evaluators[position].open(context);
            }
        }
    }

    void apply(Object[] values) throws Failure {
        for (int position = 0; position < values.length; position++) {
            try {
                if (values[position] != null && evaluators[position] != null) {
                    Object cast = handles[position].invoke(values[position]);
                    values[position] =
                            cast instanceof String ? StringData.fromString((String) cast) : cast;
                }
            } catch (Error error) {
                throw error;
            } catch (Throwable error) {
                throw new Failure("its argument " + (position + 1) + " cannot be cast: " + error);
            }
        }
    }
}
