import java.io.BufferedReader;
import java.io.InputStreamReader;
import java.io.PrintStream;
import java.nio.charset.StandardCharsets;
import java.util.ArrayList;
import java.util.Iterator;
import java.util.List;
import java.util.Map;
import java.util.regex.Pattern;
import org.apache.flink.formats.common.TimestampFormat;
import org.apache.flink.formats.json.JsonFormatOptions.MapNullKeyMode;
import org.apache.flink.formats.json.JsonRowDataSerializationSchema;
import org.apache.flink.shaded.jackson2.com.fasterxml.jackson.databind.ObjectMapper;
import org.apache.flink.table.api.EnvironmentSettings;
import org.apache.flink.table.api.TableEnvironment;
import org.apache.flink.table.api.TableResult;
import org.apache.flink.table.data.RowData;
import org.apache.flink.table.data.conversion.DataStructureConverter;
import org.apache.flink.table.data.conversion.DataStructureConverters;
import org.apache.flink.table.types.DataType;
import org.apache.flink.table.types.logical.RowType;
import org.apache.flink.types.Row;
import org.apache.flink.types.RowKind;

/**
 * Apache Flink in one process. Each line of input is a JSON array of statements, and each line of output has the
 * "rows" of the last statement's final table, or the "error".
 */
public final class Oracle {
    private static final Pattern SURROGATE = Pattern.compile("\\\\u(D[89A-F]..)");

    private Oracle() {}

    public static void main(String[] arguments) throws Exception {
        ObjectMapper json = new ObjectMapper();
        PrintStream answers = new PrintStream(System.out, true, StandardCharsets.UTF_8);
        System.setOut(System.err);
        BufferedReader scripts = new BufferedReader(new InputStreamReader(System.in, StandardCharsets.UTF_8));
        for (String line; (line = scripts.readLine()) != null; ) {
            Map<String, Object> answer;
            try {
                answer = Map.of("rows", run(json.readValue(line, String[].class)));
            } catch (Throwable failure) {
                answer = Map.of("error", rootCause(failure).toString());
            }
            answers.println(json.writeValueAsString(answer));
        }
        System.exit(0);
    }

    private static Throwable rootCause(Throwable failure) {
        return failure.getCause() == null ? failure : rootCause(failure.getCause());
    }

    private static List<String> run(String[] statements) throws Exception {
        TableEnvironment flink = TableEnvironment.create(EnvironmentSettings.inStreamingMode());
        flink.getConfig()
                .set("parallelism.default", "1")
                .set("restart-strategy.type", "none")
                .set("table.local-time-zone", "UTC")
                .set("rest.bind-address", "127.0.0.1");
        List<String> rows = List.of();
        for (String sql : statements) {
            if (sql.startsWith("SET '")) {
                String[] parts = sql.split("'");
                flink.getConfig().set(parts[1], parts[3]);
            } else if (sql.startsWith("INSERT")) {
                flink.executeSql(sql).await();
            } else if (sql.matches("(?s)(SELECT|SHOW|DESCRIBE).*")) {
                rows = finalTable(flink.executeSql(sql));
            } else {
                flink.executeSql(sql);
            }
        }
        return rows;
    }

    /** Each row as Flink's json format writes it, with plain decimals and unescaped emoji. */
    private static List<String> finalTable(TableResult result) throws Exception {
        DataType type = result.getResolvedSchema().toSourceRowDataType();
        DataStructureConverter<Object, Object> converter = DataStructureConverters.getConverter(type);
        converter.open(Oracle.class.getClassLoader());
        JsonRowDataSerializationSchema writer = new JsonRowDataSerializationSchema(
                (RowType) type.getLogicalType(), TimestampFormat.SQL, MapNullKeyMode.FAIL, "null", true, false);
        writer.open(null);
        List<String> rows = new ArrayList<>();
        for (Iterator<Row> changes = result.collect(); changes.hasNext(); ) {
            Row row = changes.next();
            String text = new String(writer.serialize((RowData) converter.toInternal(row)), StandardCharsets.UTF_8);
            text = SURROGATE.matcher(text).replaceAll(half -> Character.toString(Integer.parseInt(half.group(1), 16)));
            if (row.getKind() == RowKind.INSERT || row.getKind() == RowKind.UPDATE_AFTER) {
                rows.add(text);
            } else if (!rows.remove(text)) {
                throw new IllegalStateException("a row that was never added is taken back: " + text);
            }
        }
        return rows;
    }
}
