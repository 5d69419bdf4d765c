package udfkit.flink;

/** Some of one call's results. */
final class Part {
    private static final Object[] NO_VALUES = {};

    /** In Flink's internal data structures. */
    final Object[] values;

    /** Their size as the function wrote them. */
    final int bytes;

    final boolean hasMore;

    /** Why the call ends in failure after these values, or null. */
    final String failure;

    /** Lines to add to the failure that hold on Flink alone. */
    final String advice;

    Part(Object[] values, int bytes, boolean hasMore, String failure) {
        this(values, bytes, hasMore, failure, "");
    }

    private Part(Object[] values, int bytes, boolean hasMore, String failure, String advice) {
        this.values = values;
        this.bytes = bytes;
        this.hasMore = hasMore;
        this.failure = failure;
        this.advice = advice;
    }

    static Part failed(String why, String advice) {
        return new Part(NO_VALUES, 0, false, why, advice);
    }
}
