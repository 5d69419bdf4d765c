package udfkit.flink;

import static org.apache.flink.table.types.logical.LogicalTypeFamily.APPROXIMATE_NUMERIC;
import static org.apache.flink.table.types.logical.LogicalTypeFamily.CONSTRUCTED;
import static org.apache.flink.table.types.logical.LogicalTypeFamily.INTEGER_NUMERIC;
import static org.apache.flink.table.types.logical.LogicalTypeFamily.TIMESTAMP;
import static org.apache.flink.table.types.logical.utils.LogicalTypeChecks.getPrecision;
import static org.apache.flink.table.types.logical.utils.LogicalTypeChecks.getScale;

import org.apache.flink.table.types.logical.LogicalType;
import org.apache.flink.table.types.logical.LogicalTypeRoot;

import java.util.List;
import java.util.stream.IntStream;

/**
 * How much an implicit cast changes. This repeats the embedded engine's {@code cast_distance}, and
 * a test holds the two together.
 */
final class CastDistance {
    private static final int LOSSY = 1000;

    private CastDistance() {}

    static int between(LogicalType from, LogicalType to) {
        LogicalTypeRoot target = to.getTypeRoot();
        if (from.is(LogicalTypeRoot.NULL)
                || from.copy(true).equals(to.copy(true))
                || target == LogicalTypeRoot.VARCHAR
                || target == LogicalTypeRoot.VARBINARY) {
            return 0;
        } else if (to.is(CONSTRUCTED)) {
            List<LogicalType> given = from.getChildren();
            return IntStream.range(0, given.size())
                    .map(child -> between(given.get(child), to.getChildren().get(child)))
                    .sum();
        } else if (to.is(INTEGER_NUMERIC)) {
            return wholeDigits(to) - wholeDigits(from);
        } else if (from.is(APPROXIMATE_NUMERIC)) {
            return target == LogicalTypeRoot.DOUBLE ? 1 : 2 * LOSSY;
        } else if (target == LogicalTypeRoot.DECIMAL) {
            return 20
                    + spare(wholeDigits(from), wholeDigits(to))
                    + spare(getScale(from), getScale(to));
        } else if (to.is(APPROXIMATE_NUMERIC)) {
            return target == LogicalTypeRoot.DOUBLE ? 200 : 300;
        } else if (from.is(target)) {
            return spare(getPrecision(from), getPrecision(to));
        }
        return 2 * LOSSY + (to.is(TIMESTAMP) ? 0 : 1);
    }

    private static int wholeDigits(LogicalType number) {
        return getPrecision(number) - getScale(number);
    }

    private static int spare(int from, int to) {
        return to >= from ? to - from : LOSSY + from - to;
    }
}
