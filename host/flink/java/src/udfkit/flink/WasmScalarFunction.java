package udfkit.flink;

import org.apache.flink.table.catalog.DataTypeFactory;
import org.apache.flink.table.functions.ScalarFunction;
import org.apache.flink.table.functions.SpecializedFunction;
import org.apache.flink.table.functions.UserDefinedFunction;
import org.apache.flink.table.types.inference.TypeInference;

/**
 * A scalar function of an artifact, as the planner sees it. {@code udfkit package} adds an empty
 * subclass for each function. It has no fields, so that a compiled plan can refer to it by name.
 */
public abstract class WasmScalarFunction extends ScalarFunction implements SpecializedFunction {
    private static final long serialVersionUID = 1;

    protected WasmScalarFunction() {}

    @Override
    public TypeInference getTypeInference(DataTypeFactory types) {
        return Definition.of(getClass()).typeInference();
    }

    @Override
    public boolean isDeterministic() {
        return Definition.of(getClass()).isDeterministic;
    }

    /** So that only TaskManagers run an artifact, and only they need the native library. */
    @Override
    public boolean supportsConstantFolding() {
        return false;
    }

    @Override
    public UserDefinedFunction specialize(SpecializedContext context) {
        return new ScalarCall(new CallSite(Definition.of(getClass()), context));
    }

    /** Flink demands this method, and calls that of {@link ScalarCall}. */
    public Object eval(Object... arguments) {
        throw new UnsupportedOperationException(this + " runs only in a Flink SQL or Table query");
    }
}
