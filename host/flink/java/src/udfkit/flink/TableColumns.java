package udfkit.flink;

import static org.apache.flink.table.types.logical.utils.LogicalTypeCasts.supportsAvoidingCast;
import static org.apache.flink.table.types.logical.utils.LogicalTypeCasts.supportsImplicitCast;
import static org.apache.flink.table.types.logical.utils.LogicalTypeChecks.getPrecision;

import org.apache.flink.table.api.DataTypes;
import org.apache.flink.table.api.ValidationException;
import org.apache.flink.table.data.GenericRowData;
import org.apache.flink.table.data.RowData;
import org.apache.flink.table.functions.FunctionContext;
import org.apache.flink.table.functions.SpecializedFunction.SpecializedContext;
import org.apache.flink.table.types.DataType;
import org.apache.flink.table.types.logical.LogicalType;
import org.apache.flink.table.types.logical.LogicalTypeFamily;
import org.apache.flink.table.types.logical.RowType;
import org.apache.flink.types.Row;

import java.io.Serializable;
import java.util.ArrayList;
import java.util.List;

/** Picks the columns that a process function reads out of its table's rows, by their names. */
final class TableColumns implements Serializable {
    private static final long serialVersionUID = 1;

    private final String function;
    private final int[] positions;

    /** Null for a column that is cast, which converts it too. */
    private final LogicalType[] types;

    private final Casts casts;

    /** `planner` is null on a host that does not specialize functions, and so casts nothing. */
    TableColumns(String function, Parameter parameter, DataType table, SpecializedContext planner) {
        this.function = function;
        List<String> names = DataType.getFieldNames(table);
        List<RowType.RowField> fields = ((RowType) parameter.type).getFields();
        List<DataType> given = new ArrayList<>();
        List<DataType> wanted = new ArrayList<>();
        positions = new int[fields.size()];
        types = new LogicalType[fields.size()];
        for (RowType.RowField field : fields) {
            int position = names.indexOf(field.getName());
            if (position < 0) {
                throw new ValidationException(
                        String.format(
                                "%s reads the column `%s`, which its table lacks: the columns are %s",
                                function, field.getName(), String.join(", ", names)));
            }
            LogicalType from = table.getLogicalType().getChildren().get(position);
            DataType to = Types.internal(field.getType());
            boolean needsCast = needsCast(from, to.getLogicalType());
            if (needsCast && (planner == null || !supportsImplicitCast(from, field.getType()))) {
                throw new ValidationException(
                        String.format(
                                "%s reads `%s` as %s, and it is %s: CAST it in a view, and pass that",
                                function, field.getName(), field.getType(), from.copy(true)));
            }
            positions[given.size()] = position;
            types[given.size()] = needsCast ? null : field.getType();
            // Its text leaves out that a column is a time attribute.
            given.add(needsCast ? DataTypes.of(Types.parse(from.asSerializableString())) : null);
            wanted.add(to);
        }
        casts = new Casts(planner, given, wanted);
    }

    private static boolean needsCast(LogicalType from, LogicalType to) {
        boolean hasFewerDigits =
                from.is(LogicalTypeFamily.TIMESTAMP)
                        && from.is(to.getTypeRoot())
                        && getPrecision(from) <= getPrecision(to);
        return !hasFewerDigits && !supportsAvoidingCast(from, to);
    }

    TableColumns open(FunctionContext context) {
        casts.open(context);
        return this;
    }

    RowData read(Row row) {
        Object[] values = new Object[positions.length];
        for (int field = 0; field < values.length; field++) {
            Object value = row.getField(positions[field]);
            values[field] = types[field] == null ? value : Internal.of(value, types[field]);
        }
        try {
            casts.apply(values);
        } catch (Failure error) {
            throw new FunctionException(function, error.getMessage());
        }
        return GenericRowData.of(values);
    }
}
