package udfkit.flink;

import org.slf4j.Logger;
import org.slf4j.LoggerFactory;

import java.nio.ByteBuffer;
import java.util.Map;
import java.util.stream.Stream;

/** The methods of native.rs, which work once {@link Library#bind} has run. */
final class Native {
    static final int ERROR = 1;
    static final int WARN = 2;

    private Native() {}

    /** Something that ends the job whatever the settings say, such as an invalid result. */
    static final class Failure extends Exception {
        private static final long serialVersionUID = 1;

        Failure(String message) {
            super(message);
        }
    }

    static native long open(
            byte[] artifact,
            String function,
            int overload,
            String sqlName,
            String[] limits,
            String[] jobParameters)
            throws Failure;

    /** A view of the site's buffer, grown to at least this length. Earlier views become invalid. */
    static native ByteBuffer reserve(long site, int length) throws Failure;

    /** Takes a batch from the buffer, puts the answer there, and gives its length. */
    static native int call(long site, int length) throws Failure;

    static native int resume(long site) throws Failure;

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
        Logger logger = LoggerFactory.getLogger("udfkit.function." + function);
        String line = Values.printable(message);
        if (level == ERROR) {
            logger.error(line);
        } else if (level == WARN) {
            logger.warn(line);
        } else {
            logger.info(line);
        }
    }
}
