package udfkit.flink;

import java.io.IOException;
import java.nio.ByteBuffer;
import java.util.Map;
import java.util.stream.Stream;

/**
 * The methods of native.rs, which work once {@link NativeLibrary#bind} has run. The library cannot
 * name a class of ours, so it throws an IOException with the message of a {@link Failure}.
 */
final class Native {
    private Native() {}

    static native long open(
            byte[] artifact,
            String function,
            int overload,
            String sqlName,
            String[] limits,
            String[] jobParameters)
            throws IOException;

    /** A view of the site's buffer, grown to at least this length. Earlier views become invalid. */
    static native ByteBuffer reserve(long site, int length) throws IOException;

    /** Takes a batch from the buffer, puts the answer there, and gives its length. */
    static native int call(long site, int length) throws IOException;

    static native int resume(long site) throws IOException;

    static native void stop(long site);

    static native void close(long site);

    /** Alternating keys and values, as {@link #open} takes them. */
    static String[] flatten(Map<String, String> map) {
        return map.entrySet().stream()
                .filter(entry -> entry.getValue() != null)
                .flatMap(entry -> Stream.of(entry.getKey(), entry.getValue()))
                .toArray(String[]::new);
    }

    /** The library calls this for each of a function's log records. */
    static void log(String function, int level, String message) {
        Log.write(function, level, message);
    }
}
