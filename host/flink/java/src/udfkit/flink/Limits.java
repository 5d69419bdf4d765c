package udfkit.flink;

import java.math.BigDecimal;
import java.util.Arrays;
import java.util.EnumMap;
import java.util.Locale;
import java.util.Map;
import java.util.regex.Matcher;
import java.util.regex.Pattern;

/** What a function may use. This repeats limits.rs, and a test holds the two together. */
final class Limits {
    private static final long KIB = 1 << 10;
    private static final long MIB = 1 << 20;
    private static final long GIB = 1 << 30;
    private static final long MB = 1_000_000;
    private static final long DAY = 86_400_000;

    /** Any other unit is a thing that is counted. */
    private static final String TIME_UNIT = "a time";

    private static final String SIZE_UNIT = "a size";

    private static final Pattern AMOUNT = Pattern.compile("\\+?(\\d+\\.?\\d*|\\.\\d+)\\s*(\\S*)");
    private static final Map<String, String> MILLIS_PER_UNIT =
            Map.of(
                    "ns|nano(second)?s?", "0.000001",
                    "µs|micro(second)?s?", "0.001",
                    "|ms|milli(second)?s?", "1",
                    "s|sec(ond)?s?", "1000",
                    "m|min(ute)?s?", "60000",
                    "h|hours?", "3600000",
                    "d|days?", "86400000");
    private static final Map<String, String> BYTES_PER_UNIT =
            Map.of(
                    "|b|bytes", "1",
                    "k(i?b)?", "1024",
                    "m(i?b)?", "1048576",
                    "g(i?b)?", "1073741824",
                    "t(i?b)?", "1099511627776");

    enum Resource {
        TIME("time", "time", TIME_UNIT, 10_000, 1, DAY),
        MEMORY("memory", "memory", SIZE_UNIT, 256 * MIB, MIB, 4 * GIB),
        STACK("stack", "stack", SIZE_UNIT, 512 * KIB, 16 * KIB, GIB),
        OUTPUT("output", "output size", SIZE_UNIT, 64 * MIB, KIB, GIB),
        LOG_RATE("log-rate", "log rate", "records a second", 20, 0, 1_000_000_000),
        FAILURE_TIME("failure-time", "failure time", TIME_UNIT, 10_000, 1, 365 * DAY),
        KEY_STATE("key-state", "state", SIZE_UNIT, 8 * MIB, KIB, GIB),
        REQUEST_TIME("request-time", "request time", TIME_UNIT, 5_000, 1, DAY),
        REQUEST_SIZE("request-size", "request size", SIZE_UNIT, 4 * MIB, KIB, GIB),
        // These two apply when an artifact is loaded, so here they are only checked.
        ARTIFACT_SIZE("artifact-size", "size", SIZE_UNIT, 100 * MB, KIB, 4 * GIB),
        TYPE_NESTING("type-nesting", "type nesting", "levels", 32, 1, 40);

        private final String setting;
        private final String word;
        private final String unit;
        private final long byDefault;
        private final long lowest;
        private final long highest;

        Resource(String key, String word, String unit, long byDefault, long lowest, long highest) {
            this.setting = Settings.LIMIT + key;
            this.word = word;
            this.unit = unit;
            this.byDefault = byDefault;
            this.lowest = lowest;
            this.highest = highest;
        }

        private boolean isCounted() {
            return !unit.equals(TIME_UNIT) && !unit.equals(SIZE_UNIT);
        }
    }

    private final Map<Resource, Long> amounts = new EnumMap<>(Resource.class);

    Limits(Map<String, String> settings) throws Failure {
        for (Map.Entry<String, String> setting : settings.entrySet()) {
            String name = setting.getKey();
            Resource resource =
                    Arrays.stream(Resource.values())
                            .filter(known -> known.setting.equals(name))
                            .findAny()
                            .orElseThrow(() -> new Failure("there is no limit '" + name + "'"));
            amounts.put(resource, checked(resource, setting.getValue()));
        }
        // This leaves room for a few calls that time out.
        amounts.putIfAbsent(
                Resource.FAILURE_TIME, Math.max(6 * of(Resource.TIME), of(Resource.FAILURE_TIME)));
    }

    /** In milliseconds, bytes or things. */
    long of(Resource resource) {
        return amounts.getOrDefault(resource, resource.byDefault);
    }

    /** What a message says of a limit: its name, its value and its setting. */
    String describe(Resource resource) {
        String amount = show(resource, of(resource));
        return String.format(
                "the %s limit of %s (SET '%s' raises it)",
                resource.word,
                resource.isCounted() ? amount + " " + resource.unit : amount,
                resource.setting);
    }

    private static long checked(Resource resource, String text) throws Failure {
        double amount = parse(resource, text.trim().toLowerCase(Locale.ROOT));
        if (amount >= resource.lowest && amount < resource.highest + 1) {
            return (long) amount;
        }
        throw new Failure(
                String.format(
                        "'%s' must be %s from %s to %s, and is '%s'",
                        resource.setting,
                        resource.isCounted() ? "a number" : resource.unit,
                        show(resource, resource.lowest),
                        show(resource, resource.highest),
                        text));
    }

    private static double parse(Resource resource, String text) {
        Matcher parts = AMOUNT.matcher(text);
        if (resource.isCounted() || !parts.matches()) {
            return text.matches("\\+?\\d+") ? Double.parseDouble(text) : Double.NaN;
        }
        Map<String, String> units =
                resource.unit.equals(TIME_UNIT) ? MILLIS_PER_UNIT : BYTES_PER_UNIT;
        return units.keySet().stream()
                .filter(parts.group(2)::matches)
                .map(unit -> new BigDecimal(units.get(unit)))
                .map(size -> size.multiply(new BigDecimal(parts.group(1))).doubleValue())
                .findAny()
                .orElse(Double.NaN);
    }

    /** In the largest unit that needs no fraction. */
    private static String show(Resource resource, long amount) {
        if (resource.isCounted()) {
            return Long.toString(amount);
        }
        boolean isTime = resource.unit.equals(TIME_UNIT);
        long[] sizes = isTime ? new long[] {DAY, 1000, 1} : new long[] {GIB, MIB, MB, KIB};
        String[] names = (isTime ? "d s ms" : "GiB MiB MB KiB").split(" ");
        for (int unit = 0; unit < sizes.length; unit++) {
            if (amount % sizes[unit] == 0) {
                return amount / sizes[unit] + " " + names[unit];
            }
        }
        int unit = amount >= GIB ? 0 : amount >= MIB ? 1 : 3;
        return String.format(Locale.ROOT, "%.1f %s", (double) amount / sizes[unit], names[unit]);
    }
}
