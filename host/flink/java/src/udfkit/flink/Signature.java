package udfkit.flink;

import org.apache.flink.table.types.DataType;
import org.apache.flink.table.types.logical.LogicalType;
import org.apache.flink.table.types.logical.RowType;

import java.io.Serializable;
import java.util.ArrayList;
import java.util.List;
import java.util.Properties;
import java.util.stream.Collectors;

/** One overload of a function. */
final class Signature implements Serializable {
    private static final long serialVersionUID = 1;

    /** Its position among the function's overloads. */
    final int position;

    final ArrayList<Parameter> parameters = new ArrayList<>();

    /** The type of its value, or of each value of a table function. */
    final LogicalType result;

    private final boolean isTable;

    Signature(Properties file, int position, boolean isTable) {
        this.position = position;
        this.result = Types.parse(file.getProperty(position + ".result"));
        this.isTable = isTable;
        while (file.containsKey(position + "." + parameters.size() + ".type")) {
            parameters.add(new Parameter(file, position + "." + parameters.size() + "."));
        }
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
