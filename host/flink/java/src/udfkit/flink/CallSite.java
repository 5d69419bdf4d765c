package udfkit.flink;

import org.apache.flink.table.functions.FunctionContext;
import org.apache.flink.table.functions.SpecializedFunction.SpecializedContext;
import org.apache.flink.table.types.inference.CallContext;

import java.io.IOException;
import java.io.Serializable;
import java.util.UUID;

/** One place in a query that calls a function. The planner makes it, and each task gets a copy. */
final class CallSite implements Serializable {
    private static final long serialVersionUID = 1;

    /** Flink shares one instance between equal functions, but each call needs its own set-up. */
    private final UUID identity = UUID.randomUUID();

    final Definition definition;
    final Signature signature;
    final Settings settings;

    /** The function's name in SQL. */
    private final String name;

    private final boolean[] omitted;

    private transient Arguments arguments;
    private transient Metrics metrics;
    private transient DeadLetters deadLetters;
    private transient Instance instance;

    CallSite(Definition definition, SpecializedContext context) {
        CallContext call = context.getCallContext();
        this.definition = definition;
        this.signature = new Overloads(definition.signatures).resolve(call);
        this.settings = new Settings(context.getConfiguration());
        this.name = Planner.nameIn(call);
        this.omitted = new boolean[signature.parameters.size()];
        for (int position = 0; position < omitted.length; position++) {
            omitted[position] =
                    signature.parameters.get(position).hasDefault()
                            && Planner.omits(call, position);
        }
    }

    void open(FunctionContext context) {
        close();
        arguments = new Arguments(signature.parameters, omitted);
        metrics = Metrics.of(context.getMetricGroup(), name);
        try {
            deadLetters = new DeadLetters(settings.deadLetterPath);
            Library.bind();
            long site =
                    Native.open(
                            definition.readArtifact(),
                            definition.name,
                            signature.position,
                            name,
                            Native.flatten(settings.limits),
                            Native.flatten(settings.jobParameters(context)));
            instance = new Instance(site, new Shape(signature.result));
        } catch (IOException | Native.Failure error) {
            close();
            throw new FunctionException(name, error.getMessage());
        }
    }

    void close() {
        if (instance != null) {
            instance.close();
            instance = null;
        }
        if (deadLetters != null) {
            deadLetters.close();
            deadLetters = null;
        }
    }

    Part call(Object[] values) {
        metrics.calls.inc();
        try {
            return instance.call(arguments, values);
        } catch (Native.Failure error) {
            throw fatal(error);
        }
    }

    Part resume() {
        try {
            return instance.resume();
        } catch (Native.Failure error) {
            throw fatal(error);
        }
    }

    /** Records a failed call, and throws unless the query is to go on. */
    void fail(String why, Object[] values) {
        metrics.errors.inc();
        try {
            deadLetters.write(name, () -> arguments.toJson(values), why);
        } catch (IOException error) {
            throw new FunctionException(name, why + "\n" + error.getMessage());
        }
        if (!settings.toleratesFailures) {
            throw new FunctionException(
                    name, why + "\nthe call was " + name + arguments.toText(values));
        }
        metrics.warnOfFirstError(name, why);
    }

    private FunctionException fatal(Native.Failure error) {
        metrics.errors.inc();
        return new FunctionException(name, error.getMessage());
    }
}
