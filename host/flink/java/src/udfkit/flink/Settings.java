package udfkit.flink;

import org.apache.flink.api.common.functions.RuntimeContext;
import org.apache.flink.configuration.PipelineOptions;
import org.apache.flink.configuration.ReadableConfig;
import org.apache.flink.table.api.ValidationException;
import org.apache.flink.table.functions.FunctionContext;

import java.io.Serializable;
import java.lang.reflect.Field;
import java.util.Locale;
import java.util.Map;
import java.util.TreeMap;

/** What {@code SET} had said when a query was planned. */
final class Settings implements Serializable {
    private static final long serialVersionUID = 1;
    private static final String LIMIT = "udfkit.limit.";
    private static final String ON_ERROR = "udfkit.on-error";
    static final String DEAD_LETTER_PATH = "udfkit.dead-letter-path";

    /** The native library checks them. */
    final TreeMap<String, String> limits = new TreeMap<>();

    final boolean toleratesFailures;

    /** Empty if there is none. */
    final String deadLetterPath;

    private final TreeMap<String, String> plannedParameters = new TreeMap<>();

    Settings(ReadableConfig configuration) {
        Map<String, String> all = configuration.toMap();
        limits.putAll(all);
        limits.keySet().removeIf(key -> !key.startsWith(LIMIT));
        String onError = all.getOrDefault(ON_ERROR, "fail");
        if (!onError.toLowerCase(Locale.ROOT).matches("fail|null")) {
            throw new ValidationException(
                    "'" + ON_ERROR + "' must be 'fail' or 'null', and is '" + onError + "'");
        }
        toleratesFailures = onError.equalsIgnoreCase("null");
        deadLetterPath = all.getOrDefault(DEAD_LETTER_PATH, "");
        configuration
                .getOptional(PipelineOptions.GLOBAL_JOB_PARAMETERS)
                .ifPresent(plannedParameters::putAll);
    }

    /**
     * A guest cannot call Java, so it needs all job parameters up front. FunctionContext gives them
     * only by key, hence the reflection. The fallback is the planner's copy, which lacks only those
     * that a program sets after creating its table environment.
     */
    Map<String, String> jobParameters(FunctionContext context) {
        try {
            Field field = FunctionContext.class.getDeclaredField("context");
            field.setAccessible(true);
            Object task = field.get(context);
            return task instanceof RuntimeContext
                    ? ((RuntimeContext) task).getGlobalJobParameters()
                    : plannedParameters;
        } catch (ReflectiveOperationException changedInFlink) {
            return plannedParameters;
        }
    }
}
