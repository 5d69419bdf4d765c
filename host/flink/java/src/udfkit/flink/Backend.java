package udfkit.flink;

import org.apache.flink.table.functions.FunctionContext;

/** Runs one function of an artifact in its sandbox. Only {@link #stop} is safe during a call. */
public interface Backend {
    /** What a back end is opened for. */
    final class Request {
        final Definition definition;
        final Call call;
        final FunctionContext context;
        final Settings settings;

        Request(Definition definition, Call call, FunctionContext context) {
            this.definition = definition;
            this.call = call;
            this.context = context;
            this.settings = call.settings(context);
        }
    }

    /** Starts a call on one row. `step` is null for a function without state. */
    Part call(Arguments arguments, Object[] values, Step step) throws Failure;

    /** Goes on after a part that has more. */
    Part resume() throws Failure;

    /** Ends a running call and all later ones, from any thread. */
    void stop();

    void close();
}
