package udfkit.flink;

import org.apache.flink.table.data.DecimalData;
import org.apache.flink.table.data.GenericArrayData;
import org.apache.flink.table.data.GenericMapData;
import org.apache.flink.table.data.GenericRowData;
import org.apache.flink.table.data.StringData;
import org.apache.flink.table.data.TimestampData;
import org.apache.flink.table.types.logical.LogicalType;
import org.apache.flink.types.Row;

import java.lang.reflect.Array;
import java.math.BigDecimal;
import java.time.Instant;
import java.time.LocalDate;
import java.time.LocalDateTime;
import java.time.LocalTime;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Map;

/**
 * Makes Flink's internal data structures of the Java objects in a {@link Row}. Flink's own
 * converters are no part of the API that a function may use.
 */
final class Internal {
    private Internal() {}

    static Object of(Object value, LogicalType type) {
        if (value == null) {
            return null;
        }
        List<LogicalType> children = type.getChildren();
        switch (type.getTypeRoot()) {
            case VARCHAR:
                return StringData.fromString((String) value);
            case DECIMAL:
                BigDecimal number = (BigDecimal) value;
                return DecimalData.fromBigDecimal(number, number.precision(), number.scale());
            case DATE:
                return (int) ((LocalDate) value).toEpochDay();
            case TIME_WITHOUT_TIME_ZONE:
                return (int) (((LocalTime) value).toNanoOfDay() / 1_000_000);
            case TIMESTAMP_WITHOUT_TIME_ZONE:
                return TimestampData.fromLocalDateTime((LocalDateTime) value);
            case TIMESTAMP_WITH_LOCAL_TIME_ZONE:
                return TimestampData.fromInstant((Instant) value);
            case ARRAY:
                Object[] elements = new Object[Array.getLength(value)];
                for (int position = 0; position < elements.length; position++) {
                    elements[position] = of(Array.get(value, position), children.get(0));
                }
                return new GenericArrayData(elements);
            case MAP:
                Map<Object, Object> entries = new LinkedHashMap<>();
                for (Map.Entry<?, ?> entry : ((Map<?, ?>) value).entrySet()) {
                    entries.put(
                            of(entry.getKey(), children.get(0)),
                            of(entry.getValue(), children.get(1)));
                }
                return new GenericMapData(entries);
            case ROW:
                GenericRowData row = new GenericRowData(children.size());
                for (int field = 0; field < children.size(); field++) {
                    row.setField(field, of(((Row) value).getField(field), children.get(field)));
                }
                return row;
            default:
                return value;
        }
    }
}
