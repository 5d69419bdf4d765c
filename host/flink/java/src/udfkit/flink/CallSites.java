package udfkit.flink;

import org.apache.flink.table.functions.FunctionContext;

import java.util.ArrayList;
import java.util.Arrays;
import java.util.HashMap;
import java.util.List;
import java.util.Map;

/**
 * The call sites behind one function object.
 *
 * <p>Apache Flink specializes a function for each call in a query, so there is one. A host that
 * does not may send several calls to one object. They are told apart by their arguments.
 */
final class CallSites {
    /** Each has an instance, so a set-up's argument that is no constant must not go unnoticed. */
    private static final int MAX_UNPLANNED = 16;

    private final Definition definition;
    private final FunctionContext context;
    private final CallSite planned;
    private final Map<List<Object>, CallSite> unplanned = new HashMap<>();
    private volatile boolean isClosed;

    private CallSites(WasmFunction function, FunctionContext context) {
        this.definition = Definition.of(function);
        this.context = context;
        Call call = function.plannedCall();
        this.planned = call == null ? null : open(function, call);
    }

    /** Flink opens one object for each thread of a lookup, and for each split of a source. */
    static CallSites open(CallSites present, WasmFunction function, FunctionContext context) {
        return present == null || present.isClosed ? new CallSites(function, context) : present;
    }

    static void close(CallSites sites) {
        if (sites != null) {
            sites.isClosed = true;
            sites.all().forEach(CallSite::close);
        }
    }

    /** `values` is null for a step that reads no arguments. */
    static CallSite find(CallSites sites, WasmFunction function, int overload, Object[] values) {
        if (sites == null || sites.isClosed) {
            throw new FunctionException(
                    Definition.of(function).name, "it was called while it was not open");
        }
        return sites.planned != null
                ? sites.planned
                : sites.findUnplanned(function, overload, values == null ? new Object[0] : values);
    }

    private synchronized List<CallSite> all() {
        return planned != null ? List.of(planned) : new ArrayList<>(unplanned.values());
    }

    private CallSite open(WasmFunction function, Call call) {
        return new CallSite(function, new Backend.Request(definition, call, context));
    }

    private synchronized CallSite findUnplanned(
            WasmFunction function, int overload, Object[] values) {
        if (overload < 0) {
            throw new FunctionException(
                    definition.name,
                    "this host does not tell it which of its overloads is meant: CAST the arguments"
                            + " to the types of one, or give each overload a name of its own");
        }
        Signature signature = definition.signatures.get(overload);
        boolean[] omitted = new boolean[signature.parameters.size()];
        List<Object> key = new ArrayList<>(List.of(signature));
        for (int position = 0; position < omitted.length; position++) {
            Parameter parameter = signature.parameters.get(position);
            omitted[position] =
                    signature.leavesOut(position, values.length)
                            || parameter.hasDefault()
                                    && values[position] == null
                                    && definition.takesNames;
            boolean isSetUp =
                    parameter.isConstant && position < values.length && !omitted[position];
            key.add(isSetUp ? Values.json(values[position], parameter.shape()) : omitted[position]);
        }
        CallSite site = unplanned.get(key);
        if (site == null) {
            if (unplanned.size() == MAX_UNPLANNED) {
                throw new FunctionException(
                        definition.name,
                        "it was called in over "
                                + MAX_UNPLANNED
                                + " ways: the arguments that it sets itself up with must be"
                                + " constants");
            }
            warnOfDefaults(signature, Arrays.copyOf(omitted, values.length));
            site = open(function, new Call(definition.name, signature, omitted));
            unplanned.put(key, site);
        }
        return site;
    }

    private void warnOfDefaults(Signature signature, boolean[] omitted) {
        for (int position = 0; position < omitted.length; position++) {
            if (omitted[position]) {
                Log.write(
                        definition.name,
                        Log.WARN,
                        "this host passes an argument that is left out as NULL, so a NULL for `"
                                + signature.parameters.get(position).name
                                + "` gets its default");
            }
        }
    }
}
