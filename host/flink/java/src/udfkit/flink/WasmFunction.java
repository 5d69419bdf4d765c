package udfkit.flink;

import org.apache.flink.table.api.ValidationException;
import org.apache.flink.table.functions.SpecializedFunction;
import org.apache.flink.table.functions.UserDefinedFunction;

import java.lang.reflect.Field;

/**
 * A function of an artifact. Flink requires a different base class for each kind of function, so
 * what the kinds share is an interface.
 *
 * <p>{@code udfkit package} writes a class for each function, with its {@code eval} methods and the
 * abstract methods of this interface. That class has no fields, so that a compiled plan can refer
 * to it by name. A subclass of it holds a {@link Call}.
 */
public interface WasmFunction extends SpecializedFunction {
    /** What {@link Definition} reads, in pieces that each fit a class file's constant. */
    String[] definitionText();

    Backend openBackend(Backend.Request request) throws Failure;

    /** An instance of the subclass. */
    UserDefinedFunction forCall(Call call);

    /** The same with hints that say TIME(0), for a planner that has no other TIME. */
    default UserDefinedFunction forCallWithoutTimePrecision(Call call) {
        return forCall(call);
    }

    /** Null unless this came from {@link #forCall}. */
    default Call plannedCall() {
        return null;
    }

    @Override
    default boolean isDeterministic() {
        return Definition.of(this).isDeterministic;
    }

    /** A call then has its limits, logs and metrics on a TaskManager, like any other. */
    @Override
    default boolean supportsConstantFolding() {
        return false;
    }

    @Override
    default UserDefinedFunction specialize(SpecializedContext context) {
        Call call;
        try {
            call = new Call(Definition.of(this), context);
        } catch (NoClassDefFoundError closed) {
            return reloaded(context, closed).specialize(context);
        }
        return Planner.KEEPS_TIME_PRECISION ? forCall(call) : forCallWithoutTimePrecision(call);
    }

    /**
     * This function from the query's own class loader. The SQL Gateway keeps a watermark's function
     * after it has closed the loader of the CREATE TABLE.
     */
    private SpecializedFunction reloaded(SpecializedContext context, NoClassDefFoundError closed) {
        try {
            Object types = context.getCallContext().getDataTypeFactory();
            Field loader = types.getClass().getDeclaredField("classLoader");
            loader.setAccessible(true);
            Class<?> current = ((ClassLoader) loader.get(types)).loadClass(getClass().getName());
            if (current == getClass()) {
                throw closed;
            }
            return (SpecializedFunction) current.getConstructor().newInstance();
        } catch (ReflectiveOperationException missing) {
            throw new ValidationException(
                    "this query lacks the JAR of " + getClass().getName() + ": run ADD JAR first");
        }
    }
}
