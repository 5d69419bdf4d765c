package udfkit.flink;

import org.apache.flink.table.functions.AggregateFunction;
import org.apache.flink.table.functions.FunctionContext;
import org.apache.flink.types.Row;

/**
 * The base class of a packaged aggregate function. Its accumulator is a row of one field, with the
 * bytes of the state.
 *
 * <p>Flink plans by the public methods that a class has. So the subclass has {@code retract} and
 * {@code merge} only if the function does.
 */
public abstract class WasmAggregateFunction extends AggregateFunction<Object, Row>
        implements WasmFunction {
    private static final long serialVersionUID = 1;

    private transient volatile CallSites sites;

    protected WasmAggregateFunction() {}

    @Override
    public synchronized void open(FunctionContext context) {
        sites = CallSites.open(sites, this, context);
    }

    @Override
    public void close() {
        CallSites.close(sites);
    }

    @Override
    public Row createAccumulator() {
        return Row.of((Object) Step.NO_BYTES);
    }

    @Override
    public Object getValue(Row state) {
        return run(state, Step.VALUE, null, 0, null);
    }

    protected final void callAccumulate(Row state, int overload, Object[] arguments) {
        run(state, Step.ACCUMULATE, null, overload, arguments);
    }

    protected final void callRetract(Row state, int overload, Object[] arguments) {
        run(state, Step.RETRACT, null, overload, arguments);
    }

    protected final void callMerge(Row state, Iterable<Row> others) {
        for (Row other : others) {
            run(state, Step.MERGE, other.getField(0), 0, null);
        }
    }

    /** Keeps any new state, and gives any value. */
    private Object run(Row state, byte action, Object other, int overload, Object[] arguments) {
        Step step = new Step(action, state.getField(0), other);
        Object value = null;
        for (Effect effect : CallSites.find(sites, this, overload, arguments).step(step, arguments)) {
            if (effect.kind == Effect.Kind.STATE) {
                state.setField(0, effect.bytes);
            } else if (effect.kind == Effect.Kind.VALUE) {
                value = effect.value;
            }
        }
        return value;
    }
}
