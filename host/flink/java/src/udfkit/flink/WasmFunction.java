package udfkit.flink;

import org.apache.flink.table.functions.FunctionKind;
import org.apache.flink.table.functions.SpecializedFunction;
import org.apache.flink.table.functions.UserDefinedFunction;

/**
 * A function of an artifact, as the planner sees it. Flink requires a different base class for each
 * kind of function, so what the kinds share is an interface.
 *
 * <p>{@code udfkit package} adds an empty class for each function. The classes have no fields, so
 * that a compiled plan can refer to them by name.
 */
public interface WasmFunction extends SpecializedFunction {
    @Override
    default boolean isDeterministic() {
        return Definition.of(getClass()).isDeterministic;
    }

    /** Only TaskManagers then run an artifact, so only they need the native library. */
    @Override
    default boolean supportsConstantFolding() {
        return false;
    }

    @Override
    default UserDefinedFunction specialize(SpecializedContext context) {
        CallSite site = new CallSite(Definition.of(getClass()), context);
        return getKind() == FunctionKind.TABLE ? new TableCall(site) : new ScalarCall(site);
    }
}
