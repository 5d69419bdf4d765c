package udfkit.flink;

import static org.apache.flink.table.types.logical.utils.LogicalTypeCasts.supportsImplicitCast;

import org.apache.flink.table.api.ValidationException;
import org.apache.flink.table.functions.FunctionDefinition;
import org.apache.flink.table.types.DataType;
import org.apache.flink.table.types.inference.ArgumentCount;
import org.apache.flink.table.types.inference.CallContext;
import org.apache.flink.table.types.inference.ConstantArgumentCount;
import org.apache.flink.table.types.inference.InputTypeStrategy;
import org.apache.flink.table.types.inference.Signature.Argument;
import org.apache.flink.table.types.logical.LogicalType;

import java.util.ArrayList;
import java.util.List;
import java.util.Map;
import java.util.Optional;
import java.util.TreeMap;
import java.util.stream.Collectors;
import java.util.stream.IntStream;

/** Picks the signature that needs the mildest casts, as the embedded engine does. */
final class Overloads implements InputTypeStrategy {
    private final List<Signature> signatures;

    Overloads(List<Signature> signatures) {
        this.signatures = signatures;
    }

    Signature resolve(CallContext call) {
        if (signatures.size() == 1 && signatures.get(0).takes(call.getArgumentDataTypes().size())) {
            // Flink checks the casts, with a message that names the argument.
            return signatures.get(0);
        }
        TreeMap<Long, List<Signature>> fitting = new TreeMap<>();
        for (Signature signature : signatures) {
            cost(signature, call.getArgumentDataTypes())
                    .ifPresent(
                            c ->
                                    fitting.computeIfAbsent(c, key -> new ArrayList<>())
                                            .add(signature));
        }
        String types =
                call.getArgumentDataTypes().stream()
                        .map(type -> type.nullable().toString())
                        .collect(Collectors.joining(", ", "(", ")"));
        Map.Entry<Long, List<Signature>> best = fitting.firstEntry();
        if (best == null) {
            throw new ValidationException(
                    "no signature of " + Planner.nameIn(call) + " takes " + types);
        }
        if (best.getValue().size() > 1) {
            throw new ValidationException(
                    "several signatures of "
                            + Planner.nameIn(call)
                            + " fit "
                            + types
                            + " equally well: CAST the arguments to the types of one");
        }
        return best.getValue().get(0);
    }

    /** How far the arguments are from the parameters, and then how many have none of their own. */
    private static Optional<Long> cost(Signature signature, List<DataType> given) {
        if (!signature.takes(given.size())) {
            return Optional.empty();
        }
        long distance = 0;
        List<DataType> wanted = signature.inputTypes(given.size());
        for (int position = 0; position < given.size(); position++) {
            LogicalType from = given.get(position).getLogicalType();
            LogicalType to = wanted.get(position).getLogicalType();
            if (!supportsImplicitCast(from, to)) {
                return Optional.empty();
            }
            distance += CastDistance.between(from, to);
        }
        int unmatched = signature.isVariadic ? 1 : signature.parameters.size() - given.size();
        return Optional.of(distance << Integer.SIZE | unmatched);
    }

    @Override
    public Optional<List<DataType>> inferInputTypes(CallContext call, boolean throwOnFailure) {
        try {
            int count = call.getArgumentDataTypes().size();
            return Optional.of(resolve(call).inputTypes(count));
        } catch (ValidationException mismatch) {
            if (throwOnFailure) {
                throw mismatch;
            }
            return Optional.empty();
        }
    }

    @Override
    public ArgumentCount getArgumentCount() {
        int most = signatures.stream().mapToInt(s -> s.parameters.size()).max().orElse(0);
        IntStream counts = IntStream.rangeClosed(0, most);
        int least =
                counts.filter(n -> signatures.stream().anyMatch(s -> s.takes(n))).min().orElse(0);
        return signatures.stream().anyMatch(s -> s.isVariadic)
                ? ConstantArgumentCount.from(least)
                : ConstantArgumentCount.between(least, most);
    }

    @Override
    public List<org.apache.flink.table.types.inference.Signature> getExpectedSignatures(
            FunctionDefinition function) {
        return signatures.stream()
                .map(s -> s.parameters.stream().map(p -> Argument.of(p.name, p.argumentType())))
                .map(arguments -> arguments.collect(Collectors.toList()))
                .map(org.apache.flink.table.types.inference.Signature::of)
                .collect(Collectors.toList());
    }
}
