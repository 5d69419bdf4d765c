package udfkit.flink;

import static java.nio.charset.StandardCharsets.UTF_8;

import org.apache.flink.table.api.ValidationException;
import org.apache.flink.table.types.inference.TypeInference;

import java.io.IOException;
import java.io.Serializable;
import java.io.StringReader;
import java.io.UncheckedIOException;
import java.util.ArrayList;
import java.util.List;
import java.util.Optional;
import java.util.Properties;
import java.util.stream.Collectors;

/** A function with all its overloads, from the file that lies beside its class. */
final class Definition implements Serializable {
    private static final long serialVersionUID = 1;
    private static final String FORMAT = "1";
    private static final ClassValue<Definition> OF_CLASS =
            new ClassValue<>() {
                @Override
                protected Definition computeValue(Class<?> type) {
                    return new Definition(type);
                }
            };

    /** The class that stands for it, whose loader finds the artifact. */
    private final Class<?> owner;

    private final String artifact;

    /** Its name in the artifact. */
    final String name;

    final boolean isDeterministic;
    final ArrayList<Signature> signatures = new ArrayList<>();

    private Definition(Class<?> owner) {
        Properties file = new Properties();
        try {
            byte[] text = Resources.read(owner, owner.getSimpleName() + ".properties");
            file.load(new StringReader(new String(text, UTF_8)));
        } catch (IOException error) {
            throw new UncheckedIOException(error);
        }
        if (!FORMAT.equals(file.getProperty("format"))) {
            throw new ValidationException(
                    owner.getName()
                            + " is from another release of udfkit than an earlier JAR of"
                            + " this job: package all the job's artifacts with one release");
        }
        this.owner = owner;
        this.artifact = file.getProperty("artifact");
        this.name = file.getProperty("name");
        this.isDeterministic = Boolean.parseBoolean(file.getProperty("deterministic"));
        boolean isTable = WasmTableFunction.class.isAssignableFrom(owner);
        while (file.containsKey(signatures.size() + ".result")) {
            signatures.add(new Signature(file, signatures.size(), isTable));
        }
    }

    static Definition of(Class<?> owner) {
        return OF_CLASS.get(owner);
    }

    byte[] readArtifact() throws IOException {
        return Resources.read(owner, "/" + artifact);
    }

    @SuppressWarnings("deprecation") // What replaces these methods is not in Flink 1.20.
    TypeInference typeInference() {
        Overloads overloads = new Overloads(signatures);
        TypeInference.Builder inference = TypeInference.newBuilder().inputTypeStrategy(overloads);
        inference.outputTypeStrategy(call -> Optional.of(overloads.resolve(call).outputType()));

        // Only a function with one signature can take its arguments by name.
        List<Parameter> parameters = signatures.get(0).parameters;
        List<Boolean> optional =
                parameters.stream().map(Parameter::hasDefault).collect(Collectors.toList());
        if (signatures.size() == 1 && (Planner.SHOWS_DEFAULTS || !optional.contains(true))) {
            inference
                    .typedArguments(signatures.get(0).inputTypes())
                    .namedArguments(
                            parameters.stream().map(p -> p.name).collect(Collectors.toList()))
                    .optionalArguments(optional);
        }
        return inference.build();
    }
}
