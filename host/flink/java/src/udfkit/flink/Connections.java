package udfkit.flink;

import java.util.HashMap;
import java.util.Locale;
import java.util.Map;
import java.util.function.UnaryOperator;

/**
 * The connections of one call site.
 *
 * <p>Confluent Cloud gives a connection as the job parameters NAME.endpoint and NAME.token. Apache
 * Flink has no USING CONNECTIONS, so there it comes from settings that name the function too.
 */
final class Connections {
    private final Map<String, Connection> byName = new HashMap<>();

    Connections(Backend.Request request, Limits limits) throws Failure {
        String prefix = Settings.CONNECTION + request.call.name.toLowerCase(Locale.ROOT) + ".";
        Map<String, String> settings = request.settings.connections;
        for (String name : request.call.signature.connections) {
            UnaryOperator<String> option =
                    settings.containsKey(prefix + name + ".endpoint")
                            ? key -> settings.get(prefix + key)
                            : key -> request.settings.jobParameter(request.context, key);
            String endpoint = option.apply(name + ".endpoint");
            if (endpoint != null && !endpoint.isEmpty()) {
                String token = option.apply(name + ".token");
                byName.put(name, new Connection(name, endpoint, token, limits));
            }
        }
    }

    /** Whether a job parameter is one that no guest may read. */
    static boolean isToken(String key, Definition definition) {
        return definition.connections.stream().anyMatch(name -> key.equals(name + ".token"));
    }

    /** The arguments and the result are those of `send` in wit/deps/http.wit. */
    byte[] send(String name, String method, String target, String headers, byte[] body)
            throws Connection.Refusal {
        if (!byName.containsKey(name)) {
            throw new Connection.Refusal(
                    String.format(
                            "it has no connection `%s`: end its CREATE FUNCTION with"
                                    + " USING CONNECTIONS ('%1$s')",
                            name));
        }
        return byName.get(name).send(method, target, headers, body);
    }
}
