package udfkit.flink;

import org.apache.flink.table.catalog.DataTypeFactory;
import org.apache.flink.table.functions.FunctionContext;
import org.apache.flink.table.functions.ScalarFunction;
import org.apache.flink.table.types.inference.TypeInference;

/** One call of a scalar function in a query, as a task runs it. */
public final class ScalarCall extends ScalarFunction {
    private static final long serialVersionUID = 1;

    private final CallSite site;

    ScalarCall(CallSite site) {
        this.site = site;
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

    public Object eval(Object... arguments) {
        Part part = site.call(arguments);
        if (part.failure == null) {
            return part.values[0];
        }
        site.fail(part.failure, arguments);
        return null;
    }
}
