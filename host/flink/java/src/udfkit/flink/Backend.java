package udfkit.flink;

import org.apache.flink.table.functions.FunctionContext;

/** Runs one function of an artifact in its sandbox. Only {@link #stop} is safe during a call. */
public interface Backend {
    /** What a back end is opened for. */
    final class Request {
        final Definition definition;
        final Call call;
        final FunctionContext context;

        Request(Definition definition, Call call, FunctionContext context) {
            this.definition = definition;
            this.call = call;
            this.context = context;
        }
    }

    /** Starts a call on one row. */
    Part call(Arguments arguments, Object[] values) throws Failure;

    /** Goes on after a part that has more. */
    Part resume() throws Failure;

    /** Ends a running call and all later ones, from any thread. */
    void stop();

    void close();
}
