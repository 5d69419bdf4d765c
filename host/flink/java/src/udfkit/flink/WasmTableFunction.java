package udfkit.flink;

import org.apache.flink.table.catalog.DataTypeFactory;
import org.apache.flink.table.data.RowData;
import org.apache.flink.table.functions.TableFunction;
import org.apache.flink.table.types.inference.TypeInference;

/** The base class of a packaged table function. */
public abstract class WasmTableFunction extends TableFunction<RowData> implements WasmFunction {
    private static final long serialVersionUID = 1;

    protected WasmTableFunction() {}

    @Override
    public TypeInference getTypeInference(DataTypeFactory types) {
        return Definition.of(getClass()).typeInference();
    }

    /** Flink requires this method, but calls the one of {@link TableCall}. */
    public void eval(Object... arguments) {
        throw new UnsupportedOperationException(this + " runs only in a Flink SQL or Table query");
    }
}
