package udfkit.flink;

import org.apache.flink.configuration.Configuration;
import org.apache.flink.table.functions.SpecializedFunction.SpecializedContext;
import org.apache.flink.table.types.inference.CallContext;

import java.io.Serializable;
import java.util.UUID;

/** One place in a query that calls a function. The planner makes it, and each task gets a copy. */
public final class Call implements Serializable {
    private static final long serialVersionUID = 1;

    /** Flink shares one instance between equal functions, but each call needs its own set-up. */
    private final UUID identity = UUID.randomUUID();

    /** The function's name in SQL. */
    final String name;

    final Signature signature;
    final boolean[] omitted;
    final Settings settings;

    /** Null if Flink casts the arguments. */
    final Casts casts;

    private Call(
            String name, Signature signature, boolean[] omitted, Settings settings, Casts casts) {
        this.name = name;
        this.signature = signature;
        this.omitted = omitted;
        this.settings = settings;
        this.casts = casts;
    }

    static Call planned(Definition definition, SpecializedContext context) {
        CallContext call = context.getCallContext();
        Signature signature = new Overloads(definition.signatures).resolve(call);
        boolean[] omitted = new boolean[signature.parameters.size()];
        for (int position = 0; position < omitted.length; position++) {
            omitted[position] =
                    position >= call.getArgumentDataTypes().size()
                            || definition.takesNames && Planner.omits(call, signature, position);
        }
        boolean isUntyped = definition.isUntyped(signature, call.getArgumentDataTypes());
        return new Call(
                Planner.nameIn(call),
                signature,
                omitted,
                new Settings(context.getConfiguration()),
                isUntyped ? new Casts(context, signature) : null);
    }

    /** For a host that does not specialize functions, and so has told nothing of the query. */
    static Call unplanned(String name, Signature signature, boolean[] omitted) {
        return new Call(name, signature, omitted, new Settings(new Configuration()), null);
    }
}
