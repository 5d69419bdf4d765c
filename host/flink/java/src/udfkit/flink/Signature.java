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

    final boolean isTable;
    final boolean isDeterministic;

    Signature(Properties file, int position, boolean isTable) {
        this.position = position;
        this.result = Types.parse(file.getProperty(position + ".result"));
        this.index = Integer.parseInt(file.getProperty(position + ".index"));
        this.isTable = isTable;
        this.isDeterministic = Boolean.parseBoolean(file.getProperty(position + ".deterministic"));
        while (file.containsKey(position + "." + parameters.size() + ".type")) {
            parameters.add(new Parameter(file, position + "." + parameters.size() + "."));
        }
    }

    boolean takes(int count) {
        return count <= parameters.size()
                && parameters.stream().skip(count).allMatch(Parameter::hasDefault);
    }

    boolean takesWithoutCast(List<DataType> given) {
        List<DataType> wanted = inputTypes();
        return IntStream.range(0, given.size())
                .allMatch(
                        p ->
                                LogicalTypeCasts.supportsAvoidingCast(
                                        given.get(p).getLogicalType(),
                                        wanted.get(p).getLogicalType()));
    }

    List<DataType> inputTypes() {
        return parameters.stream().map(p -> Types.internal(p.type)).collect(Collectors.toList());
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
