package udfkit.flink;

import static java.nio.charset.StandardCharsets.UTF_8;

import org.apache.flink.table.api.ValidationException;
import org.apache.flink.table.data.RowData;
import org.apache.flink.table.functions.FunctionContext;
import org.apache.flink.table.functions.ProcessTableFunction;
import org.apache.flink.types.Row;

/**
 * The base class of a packaged process function. Its state is a row of one field, with the bytes.
 * No other class may refer to it, since Flink 1.20 lacks its parent.
 */
public abstract class WasmProcessFunction extends ProcessTableFunction<RowData>
        implements WasmFunction {
    private static final long serialVersionUID = 1;

    private transient volatile CallSites sites;
    private transient TableColumns columns;
    private transient boolean hasTimers;

    protected WasmProcessFunction() {
        if (!Planner.HAS_PROCESS_FUNCTIONS) {
            throw new ValidationException("a process function needs Flink 2.1 or later");
        }
    }

    @Override
    public synchronized void open(FunctionContext context) {
        sites = CallSites.open(sites, this, context);
        hasTimers = Definition.of(this).hasTimers;
        columns = plannedCall() == null ? null : plannedCall().columns.open(context);
    }

    @Override
    public void close() {
        CallSites.close(sites);
    }

    protected final void callEval(Context context, Row state, int overload, Object[] arguments) {
        if (columns == null) {
            Definition definition = Definition.of(this);
            Parameter table = definition.signatures.get(0).parameters.get(0);
            columns =
                    new TableColumns(
                            definition.name,
                            table,
                            context.tableSemanticsFor(table.name).dataType(),
                            null);
        }
        arguments[0] = columns.read((Row) arguments[0]);
        run(context, state, Step.EVAL, null, arguments);
    }

    public void onTimer(OnTimerContext context, Row state) {
        // A savepoint may hold the timers of a build that had on_timer.
        if (hasTimers) {
            run(context, state, Step.ON_TIMER, context.currentTimer().getBytes(UTF_8), null);
        }
    }

    private void run(Context context, Row state, byte action, byte[] timer, Object[] arguments) {
        TimeContext<Long> time = context.timeContext(Long.class);
        Step step = new Step(action, state.getField(0), timer, time.time(), time.currentWatermark());
        CallSite site = CallSites.find(sites, this, 0, arguments);
        for (Effect effect : site.step(step, arguments)) {
            switch (effect.kind) {
                case VALUE:
                    collect(site.asRow(effect.value));
                    break;
                case STATE:
                    // Flink frees a state whose fields are all NULL.
                    state.setField(0, effect.bytes.length == 0 ? null : effect.bytes);
                    break;
                case SET_TIMER:
                    if (hasTimers) {
                        time.registerOnTime(effect.text(), Long.valueOf(effect.time));
                    }
                    break;
                case CLEAR_TIMER:
                    time.clearTimer(effect.text());
                    break;
                default:
                    time.clearAllTimers();
            }
        }
    }
}
