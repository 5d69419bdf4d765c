package udfkit.flink;

import org.apache.flink.table.catalog.DataTypeFactory;
import org.apache.flink.table.data.RowData;
import org.apache.flink.table.functions.SpecializedFunction;
import org.apache.flink.table.functions.TableFunction;
import org.apache.flink.table.functions.UserDefinedFunction;
import org.apache.flink.table.types.inference.TypeInference;

/** What {@link WasmScalarFunction} is to a scalar function, for a table function. */
public abstract class WasmTableFunction extends TableFunction<RowData>
        implements SpecializedFunction {
    private static final long serialVersionUID = 1;

    protected WasmTableFunction() {}

    @Override
    public TypeInference getTypeInference(DataTypeFactory types) {
        return Definition.of(getClass()).typeInference();
    }

    @Override
    public boolean isDeterministic() {
        return Definition.of(getClass()).isDeterministic;
    }

    @Override
    public boolean supportsConstantFolding() {
        return false;
    }

    @Override
    public UserDefinedFunction specialize(SpecializedContext context) {
        return new TableCall(new CallSite(Definition.of(getClass()), context));
    }

    /** Flink demands this method, and calls that of {@link TableCall}. */
    public void eval(Object... arguments) {
        throw new UnsupportedOperationException(this + " runs only in a Flink SQL or Table query");
    }
}
