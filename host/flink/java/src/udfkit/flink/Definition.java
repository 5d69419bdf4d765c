package udfkit.flink;

import org.apache.flink.table.api.DataTypes;
import org.apache.flink.table.types.DataType;
import org.apache.flink.table.types.inference.TypeInference;
import org.apache.flink.table.types.inference.TypeStrategies;

import java.io.IOException;
import java.io.StringReader;
import java.io.UncheckedIOException;
import java.util.ArrayList;
import java.util.List;
import java.util.Map;
import java.util.Optional;
import java.util.Properties;
import java.util.WeakHashMap;

/** A function with all its overloads, from the text that its class carries. */
public final class Definition {
    private static final Map<Class<?>, Definition> OF_CLASS = new WeakHashMap<>();

    /** Its name in the artifact. */
    final String name;

    final boolean isDeterministic;
    final boolean isAggregate;
    final boolean isProcess;
    final boolean hasTimers;

    /** The connections that any function of its artifact takes. */
    final List<String> connections;

    /** If so, Flink fills in the arguments that a call leaves out. */
    final boolean takesNames;

    final List<Signature> signatures = new ArrayList<>();

    private final Properties text = new Properties();

    private Definition(WasmFunction function) {
        try {
            text.load(new StringReader(String.join("", function.definitionText())));
        } catch (IOException error) {
            throw new UncheckedIOException(error);
        }
        while (text.containsKey(signatures.size() + ".result")) {
            signatures.add(new Signature(text, signatures.size()));
        }
        name = text.getProperty("name");
        isAggregate = text.getProperty("kind").equals("aggregate");
        isProcess = text.getProperty("kind").equals("process");
        hasTimers = Boolean.parseBoolean(text.getProperty("timers"));
        connections = Signature.list(text, "connection.");
        takesNames = Boolean.parseBoolean(text.getProperty("named"));
        isDeterministic = signatures.stream().allMatch(signature -> signature.isDeterministic);
    }

    static synchronized Definition of(WasmFunction function) {
        return OF_CLASS.computeIfAbsent(function.getClass(), type -> new Definition(function));
    }

    /** Whether a call of this signature has matched a hint for any types. */
    boolean isUntyped(Signature signature, List<DataType> given) {
        String hint = text.getProperty("any." + given.size());
        return "only".equals(hint) || hint != null && !signature.takesWithoutCast(given);
    }

    /** For a function whose overloads no hints can describe. */
    @SuppressWarnings("deprecation") // Flink 1.20 has no other way to give the accumulator's type.
    public static TypeInference inferenceOf(WasmFunction function) {
        Overloads overloads = new Overloads(of(function).signatures);
        TypeInference.Builder inference = TypeInference.newBuilder();
        if (of(function).isAggregate) {
            DataType state = DataTypes.ROW(DataTypes.FIELD("bytes", DataTypes.BYTES()));
            inference.accumulatorTypeStrategy(TypeStrategies.explicit(state));
        }
        return inference
                .inputTypeStrategy(overloads)
                .outputTypeStrategy(call -> Optional.of(overloads.resolve(call).outputType()))
                .build();
    }
}
