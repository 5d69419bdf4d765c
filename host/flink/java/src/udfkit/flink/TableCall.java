package udfkit.flink;

import org.apache.flink.table.catalog.DataTypeFactory;
import org.apache.flink.table.data.GenericRowData;
import org.apache.flink.table.data.RowData;
import org.apache.flink.table.functions.FunctionContext;
import org.apache.flink.table.functions.TableFunction;
import org.apache.flink.table.types.inference.TypeInference;
import org.apache.flink.table.types.logical.RowType;

import java.util.ArrayList;
import java.util.List;

/** One call of a table function in a query, as a task runs it. */
public final class TableCall extends TableFunction<RowData> {
    private static final long serialVersionUID = 1;

    /** A call may never end, so above either limit its rows are emitted before it has succeeded. */
    private static final int MAX_HELD_ROWS = 8192;

    private static final int MAX_HELD_BYTES = 8 << 20;

    private final CallSite site;

    /** The number of fields of the result, or 0 if it is not a ROW. */
    private final int fieldCount;

    TableCall(CallSite site) {
        this.site = site;
        this.fieldCount =
                site.signature.result instanceof RowType
                        ? site.signature.result.getChildren().size()
                        : 0;
    }

    @Override
    public TypeInference getTypeInference(DataTypeFactory types) {
        return site.definition.typeInference();
    }

    @Override
    public void open(FunctionContext context) {
        site.open(context);
    }

    @Override
    public void close() {
        site.close();
    }

    public void eval(Object... arguments) {
        Part part = site.call(arguments);
        if (part.hasMore) {
            part = collectAllButLast(part);
        }
        if (part.failure == null || !site.settings.toleratesFailures) {
            collectRows(part);
        }
        if (part.failure != null) {
            site.fail(part.failure, arguments);
        }
    }

    /** Where failures are tolerated, a failed call gives no rows. So they wait until it ends. */
    private Part collectAllButLast(Part first) {
        List<Part> held = new ArrayList<>();
        Part part = first;
        for (; part.hasMore; part = site.resume()) {
            held.add(part);
            if (!site.settings.toleratesFailures || exceedsHoldLimit(held)) {
                held.forEach(this::collectRows);
                held.clear();
            }
        }
        if (part.failure == null) {
            held.forEach(this::collectRows);
        }
        return part;
    }

    private static boolean exceedsHoldLimit(List<Part> held) {
        return held.stream().mapToLong(part -> part.values.length).sum() > MAX_HELD_ROWS
                || held.stream().mapToLong(part -> part.bytes).sum() > MAX_HELD_BYTES;
    }

    private void collectRows(Part part) {
        for (Object value : part.values) {
            if (fieldCount == 0) {
                collect(GenericRowData.of(value));
            } else {
                // Flink would skip a NULL row, where the embedded engine gives a row of NULLs.
                collect(value == null ? new GenericRowData(fieldCount) : (RowData) value);
            }
        }
    }
}
