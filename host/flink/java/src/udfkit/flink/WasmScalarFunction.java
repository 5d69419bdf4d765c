package udfkit.flink;

import org.apache.flink.table.functions.FunctionContext;
import org.apache.flink.table.functions.ScalarFunction;

/** The base class of a packaged scalar function. */
public abstract class WasmScalarFunction extends ScalarFunction implements WasmFunction {
    private static final long serialVersionUID = 1;

    private transient volatile CallSites sites;

    protected WasmScalarFunction() {}

    @Override
    public synchronized void open(FunctionContext context) {
        sites = CallSites.open(sites, this, context);
    }

    @Override
    public void close() {
        CallSites.close(sites);
    }

    /** `overload` is the position of the one that the {@code eval} stands for, or else -1. */
    protected final Object call(int overload, Object[] arguments) {
        return CallSites.find(sites, this, overload, arguments).value(arguments);
    }
}
