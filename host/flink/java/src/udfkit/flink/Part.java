package udfkit.flink;

/** Some of one call's results. */
final class Part {
    /** In Flink's internal data structures. */
    final Object[] values;

    /** Their size as the function wrote them. */
    final int bytes;

    final boolean hasMore;

    /** Why the call ends in failure after these values, or null. */
    final String failure;

    Part(Object[] values, int bytes, boolean hasMore, String failure) {
        this.values = values;
        this.bytes = bytes;
        this.hasMore = hasMore;
        this.failure = failure;
    }
}
