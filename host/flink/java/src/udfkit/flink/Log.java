package udfkit.flink;

import org.slf4j.Logger;
import org.slf4j.LoggerFactory;

/** Writes to Flink's log, under a function's name. */
final class Log {
    /** The levels of wit/udfkit.wit. */
    static final int ERROR = 1;

    static final int WARN = 2;
    static final int DEBUG = 4;
    static final int TRACE = 5;

    private Log() {}

    static void write(String function, int level, String message) {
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
