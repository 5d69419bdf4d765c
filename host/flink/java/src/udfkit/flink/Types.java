package udfkit.flink;

import org.apache.flink.table.api.DataTypes;
import org.apache.flink.table.types.DataType;
import org.apache.flink.table.types.logical.ArrayType;
import org.apache.flink.table.types.logical.LogicalType;
import org.apache.flink.table.types.logical.MapType;
import org.apache.flink.table.types.logical.RowType;
import org.apache.flink.table.types.logical.TimeType;
import org.apache.flink.table.types.logical.utils.LogicalTypeDuplicator;
import org.apache.flink.table.types.logical.utils.LogicalTypeParser;

/** Converts the types that an artifact declares to Flink's. */
final class Types {
    private Types() {}

    static LogicalType parse(String text) {
        return LogicalTypeParser.parse(text, Types.class.getClassLoader());
    }

    /** With Flink's internal data structures, so that no value is converted on its way. */
    static DataType internal(LogicalType type) {
        LogicalTypeDuplicator asPlanned =
                new LogicalTypeDuplicator() {
                    @Override
                    public LogicalType visit(TimeType time) {
                        return Planner.KEEPS_TIME_PRECISION
                                ? time
                                : new TimeType(time.isNullable(), 0);
                    }
                };
        return DataTypes.of(type.accept(asPlanned)).toInternal();
    }

    /** The same type, with NULL admitted at every level. */
    static LogicalType withNulls(LogicalType type) {
        return type.accept(new Nullable());
    }

    private static final class Nullable extends LogicalTypeDuplicator {
        @Override
        protected LogicalType defaultMethod(LogicalType type) {
            return type.copy(true);
        }

        @Override
        public LogicalType visit(ArrayType array) {
            return super.visit(array).copy(true);
        }

        @Override
        public LogicalType visit(MapType map) {
            return super.visit(map).copy(true);
        }

        @Override
        public LogicalType visit(RowType row) {
            return super.visit(row).copy(true);
        }
    }
}
