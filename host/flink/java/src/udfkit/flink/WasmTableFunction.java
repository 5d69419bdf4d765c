package udfkit.flink;

import org.apache.flink.table.data.RowData;
import org.apache.flink.table.functions.FunctionContext;
import org.apache.flink.table.functions.TableFunction;

/** The base class of a packaged table function. */
public abstract class WasmTableFunction extends TableFunction<RowData> implements WasmFunction {
    private static final long serialVersionUID = 1;

    private transient volatile CallSites sites;

    protected WasmTableFunction() {}

    @Override
    public synchronized void open(FunctionContext context) {
        sites = CallSites.open(sites, this, context);
    }

    @Override
    public void close() {
        CallSites.close(sites);
    }

    /** `overload` is the position of the one that the {@code eval} stands for, or else -1. */
    protected final void call(int overload, Object[] arguments) {
        CallSites.find(sites, this, overload, arguments).rows(arguments, this::collect);
    }
}
