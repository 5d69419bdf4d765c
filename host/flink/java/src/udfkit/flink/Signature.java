package udfkit.flink;

import org.apache.flink.table.types.DataType;
import org.apache.flink.table.types.logical.LogicalType;
import org.apache.flink.table.types.logical.RowType;
import org.apache.flink.table.types.logical.utils.LogicalTypeCasts;

import java.io.Serializable;
import java.util.ArrayList;
import java.util.List;
import java.util.Properties;
import java.util.stream.Collectors;
import java.util.stream.IntStream;

/** One overload of a function. */
final class Signature implements Serializable {
    private static final long serialVersionUID = 1;

    /** Its position among the function's overloads. */
    final int position;

    /** Its position in the artifact's manifest. */
    final int index;

    final ArrayList<Parameter> parameters = new ArrayList<>();

    /** The type of its value, or of each value of a table function. */
    final LogicalType result;

    /** Whether it gives rows, as a table or a process function does. */
    final boolean isTable;

    final boolean hasState;
    final boolean isVariadic;
    final ArrayList<String> connections;
    final boolean isDeterministic;

    Signature(Properties file, int position) {
        this.position = position;
        this.result = Types.parse(file.getProperty(position + ".result"));
        this.index = Integer.parseInt(file.getProperty(position + ".index"));
        this.isTable = file.getProperty("kind").matches("table|process");
        this.hasState = file.getProperty("kind").matches("aggregate|process");
        this.connections = list(file, position + ".connection.");
        this.isDeterministic = Boolean.parseBoolean(file.getProperty(position + ".deterministic"));
        while (file.containsKey(position + "." + parameters.size() + ".type")) {
            parameters.add(new Parameter(file, position + "." + parameters.size() + "."));
        }
        this.isVariadic = parameters.stream().anyMatch(parameter -> parameter.isVariadic);
    }

    /** The values of the keys that are this prefix and a number. */
    static ArrayList<String> list(Properties file, String prefix) {
        ArrayList<String> values = new ArrayList<>();
        while (file.containsKey(prefix + values.size())) {
            values.add(file.getProperty(prefix + values.size()));
        }
        return values;
    }

    boolean takes(int count) {
        if (isVariadic) {
            return count >= parameters.size() - 1;
        }
        return count <= parameters.size()
                && parameters.stream().skip(count).allMatch(Parameter::hasDefault);
    }

    /** Whether a call with so many arguments has none for this parameter. */
    boolean leavesOut(int position, int count) {
        return position >= count && !isVariadic;
    }

    /** The parameter that takes the argument at a position. */
    Parameter parameterOf(int position) {
        return parameters.get(Math.min(position, parameters.size() - 1));
    }

    /** The type of the values in its chunks. */
    LogicalType chunkType() {
        return hasState ? Effect.type(result) : result;
    }

    boolean takesWithoutCast(List<DataType> given) {
        List<DataType> wanted = inputTypes(given.size());
        return IntStream.range(0, given.size())
                .allMatch(
                        p ->
                                LogicalTypeCasts.supportsAvoidingCast(
                                        given.get(p).getLogicalType(),
                                        wanted.get(p).getLogicalType()));
    }

    List<DataType> inputTypes(int count) {
        return IntStream.range(0, count)
                .mapToObj(position -> Types.internal(parameterOf(position).argumentType()))
                .collect(Collectors.toList());
    }

    /** A call may fail, and be tolerated, so a scalar result can always be NULL. */
    DataType outputType() {
        return Types.internal(isTable ? columns() : result.copy(true));
    }

    private RowType columns() {
        if (!(result instanceof RowType)) {
            return RowType.of(new LogicalType[] {result}, new String[] {"EXPR$0"});
        }
        LogicalType[] fields =
                result.getChildren().stream()
                        .map(field -> field.copy(field.isNullable() || result.isNullable()))
                        .toArray(LogicalType[]::new);
        return RowType.of(fields, ((RowType) result).getFieldNames().toArray(new String[0]));
    }
}
