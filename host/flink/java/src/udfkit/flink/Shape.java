package udfkit.flink;

import org.apache.flink.table.data.ArrayData;
import org.apache.flink.table.data.RowData;
import org.apache.flink.table.types.logical.LogicalType;
import org.apache.flink.table.types.logical.LogicalTypeFamily;
import org.apache.flink.table.types.logical.LogicalTypeRoot;
import org.apache.flink.table.types.logical.utils.LogicalTypeChecks;

import java.util.stream.IntStream;

/** A type, with all that a call needs of it worked out once. */
final class Shape {
    final LogicalType type;
    final LogicalTypeRoot root;
    final int precision;
    final int scale;

    /** How its column is laid out. */
    final int bitsPerValue;

    final boolean hasOffsets;

    /** Whether some patterns of its bits are no value. */
    final boolean hasRange;

    /** An array's element, a map's key and value, or a row's fields. */
    final Shape[] children;

    /** The class of its values. */
    final Class<?> internalClass;

    private final ArrayData.ElementGetter asElement;
    private final RowData.FieldGetter[] fields;

    Shape(LogicalType type) {
        boolean isDecimal = type.is(LogicalTypeRoot.DECIMAL);
        boolean hasFraction = type.isAnyOf(LogicalTypeFamily.TIME, LogicalTypeFamily.TIMESTAMP);
        this.type = type;
        this.root = type.getTypeRoot();
        this.precision = isDecimal || hasFraction ? LogicalTypeChecks.getPrecision(type) : 0;
        this.scale = isDecimal ? LogicalTypeChecks.getScale(type) : 0;
        this.bitsPerValue = bitsPerValue(root);
        this.hasOffsets =
                type.isAnyOf(
                        LogicalTypeRoot.VARCHAR,
                        LogicalTypeRoot.VARBINARY,
                        LogicalTypeRoot.ARRAY,
                        LogicalTypeRoot.MAP);
        this.hasRange = isDecimal || hasFraction || root == LogicalTypeRoot.DATE;
        this.children = type.getChildren().stream().map(Shape::new).toArray(Shape[]::new);
        this.internalClass = Types.internal(type.copy(true)).getConversionClass();
        this.asElement = ArrayData.createElementGetter(type);
        this.fields =
                IntStream.range(0, children.length)
                        .mapToObj(field -> RowData.createFieldGetter(children[field].type, field))
                        .toArray(RowData.FieldGetter[]::new);
    }

    /** Text and bytes count as a value for each byte. */
    private static int bitsPerValue(LogicalTypeRoot root) {
        switch (root) {
            case ARRAY:
            case MAP:
            case ROW:
                return 0;
            case BOOLEAN:
                return 1;
            case TINYINT:
            case VARCHAR:
            case VARBINARY:
                return Byte.SIZE;
            case SMALLINT:
                return Short.SIZE;
            case BIGINT:
            case DOUBLE:
            case TIMESTAMP_WITHOUT_TIME_ZONE:
            case TIMESTAMP_WITH_LOCAL_TIME_ZONE:
                return Long.SIZE;
            case DECIMAL:
                return 2 * Long.SIZE;
            default:
                return Integer.SIZE;
        }
    }

    /** Timestamps cross in microseconds, unless their type needs more digits. */
    int unitsPerMilli() {
        return precision > 6 ? 1_000_000 : 1_000;
    }

    /** An element of an array of this type. */
    Object in(ArrayData array, int position) {
        return asElement.getElementOrNull(array, position);
    }

    /** A field of a row of this type. */
    Object field(Object row, int field) {
        return row == null ? null : fields[field].getFieldOrNull((RowData) row);
    }
}
