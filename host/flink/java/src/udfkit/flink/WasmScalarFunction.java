package udfkit.flink;

import org.apache.flink.table.catalog.DataTypeFactory;
import org.apache.flink.table.functions.ScalarFunction;
import org.apache.flink.table.types.inference.TypeInference;

/** The base class of a packaged scalar function. */
public abstract class WasmScalarFunction extends ScalarFunction implements WasmFunction {
    private static final long serialVersionUID = 1;

    protected WasmScalarFunction() {}

    @Override
    public TypeInference getTypeInference(DataTypeFactory types) {
        return Definition.of(getClass()).typeInference();
    }

    /** Flink requires this method, but calls the one of {@link ScalarCall}. */
    public Object eval(Object... arguments) {
        throw new UnsupportedOperationException(this + " runs only in a Flink SQL or Table query");
    }
}
