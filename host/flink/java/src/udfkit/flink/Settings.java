package udfkit.flink;

import org.apache.flink.configuration.PipelineOptions;
import org.apache.flink.configuration.ReadableConfig;
import org.apache.flink.table.api.TableException;
import org.apache.flink.table.api.ValidationException;
import org.apache.flink.table.functions.FunctionContext;

import java.io.Serializable;
import java.util.Locale;
import java.util.Map;
import java.util.TreeMap;

/** What {@code SET} had said when a query was planned. */
final class Settings implements Serializable {
    private static final long serialVersionUID = 1;
    static final String LIMIT = "udfkit.limit.";
    private static final String ON_ERROR = "udfkit.on-error";
    static final String DEAD_LETTER_PATH = "udfkit.dead-letter-path";

    /** The back end checks them. */
    final TreeMap<String, String> limits = new TreeMap<>();

    final boolean toleratesFailures;

    /** Empty if there is none. */
    final String deadLetterPath;

    /** They lack only those that a program sets after creating its table environment. */
    final TreeMap<String, String> plannedParameters = new TreeMap<>();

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

    /** Null if there is none. */
    String jobParameter(FunctionContext context, String key) {
        try {
            return context.getJobParameter(key, plannedParameters.get(key));
        } catch (TableException outsideATask) {
            return plannedParameters.get(key);
        }
    }
}
