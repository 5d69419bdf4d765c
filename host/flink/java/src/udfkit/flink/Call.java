package udfkit.flink;

import org.apache.flink.configuration.Configuration;
import org.apache.flink.table.functions.FunctionContext;
import org.apache.flink.table.functions.SpecializedFunction.SpecializedContext;
import org.apache.flink.table.types.DataType;
import org.apache.flink.table.types.inference.CallContext;

import java.io.Serializable;
import java.util.List;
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

    /** Null if Flink casts the arguments. */
    final Casts casts;

    /** Only a process function has them. */
    final TableColumns columns;

    /** Null for an aggregate, from which Flink's planner keeps them. */
    private final Settings settings;

    /** For a host that does not specialize functions, and so has told nothing of the query. */
    Call(String name, Signature signature, boolean[] omitted) {
        this.name = name;
        this.signature = signature;
        this.omitted = omitted;
        this.casts = null;
        this.columns = null;
        this.settings = new Settings(new Configuration());
    }

    Call(Definition definition, SpecializedContext context) {
        CallContext call = context.getCallContext();
        List<DataType> given = call.getArgumentDataTypes();
        name = Planner.nameIn(call);
        signature =
                definition.isProcess
                        ? definition.signatures.get(0)
                        : new Overloads(definition.signatures).resolve(call);
        omitted = new boolean[signature.parameters.size()];
        for (int position = 0; position < omitted.length; position++) {
            omitted[position] =
                    signature.leavesOut(position, given.size())
                            || definition.takesNames && Planner.omits(call, signature, position);
        }
        casts =
                definition.isUntyped(signature, given)
                        ? new Casts(context, given, signature.inputTypes(given.size()))
                        : null;
        columns =
                definition.isProcess
                        ? new TableColumns(name, signature.parameters.get(0), given.get(0), context)
                        : null;
        settings = definition.isAggregate ? null : new Settings(context.getConfiguration());
    }

    Settings settings(FunctionContext context) {
        return settings != null ? settings : Settings.ofJob(context);
    }
}
