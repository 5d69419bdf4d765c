package udfkit.flink;

import static java.nio.charset.StandardCharsets.ISO_8859_1;
import static java.nio.charset.StandardCharsets.UTF_8;

import java.io.ByteArrayOutputStream;
import java.net.URI;
import java.net.http.HttpClient;
import java.net.http.HttpRequest;
import java.net.http.HttpResponse;
import java.util.ArrayList;
import java.util.List;
import java.util.Locale;
import java.util.Set;
import java.util.concurrent.CancellationException;
import java.util.concurrent.ExecutionException;
import java.util.concurrent.Future;
import java.util.concurrent.TimeUnit;
import java.util.concurrent.TimeoutException;
import java.util.regex.Pattern;

/** Makes a function's requests to one service. It repeats http/mod.rs of the runtime. */
final class Connection {
    private static final List<String> METHODS =
            List.of("GET", "HEAD", "POST", "PUT", "PATCH", "DELETE");
    private static final Set<String> RESERVED_HEADERS =
            Set.of(
                    "authorization",
                    "connection",
                    "content-length",
                    "expect",
                    "host",
                    "proxy-authorization",
                    "te",
                    "trailer",
                    "transfer-encoding",
                    "upgrade");
    private static final Pattern HEADER = Pattern.compile("[A-Za-z0-9_.-]+: [ -~]*");
    private static final Set<Integer> REDIRECTS = Set.of(301, 302, 303, 307, 308);
    private static final int MAX_REDIRECTS = 5;
    private static final int SHORTEST_HIDDEN_TOKEN = 8;

    /** Why a request has no response. The guest gets the message. */
    static final class Refusal extends Exception {
        private static final long serialVersionUID = 1;

        Refusal(String message) {
            super(message, null, false, false);
        }
    }

    private final String name;
    private final Endpoint endpoint;

    /** Empty if there is none. */
    private final String token;

    private final Limits limits;
    private final HttpClient client =
            HttpClient.newBuilder()
                    .version(HttpClient.Version.HTTP_1_1)
                    .proxy(HttpClient.Builder.NO_PROXY)
                    .followRedirects(HttpClient.Redirect.NEVER)
                    .build();

    Connection(String name, String endpoint, String token, Limits limits) throws Failure {
        this.name = name;
        this.endpoint = Endpoint.parse(endpoint);
        this.token = token == null ? "" : token;
        this.limits = limits;
        if (this.endpoint == null) {
            throw new Failure(
                    "the endpoint of `"
                            + name
                            + "` must be an http or https URL, with no user, query or `..`");
        } else if (!this.token.matches("[!-~]*")) {
            throw new Failure("the token of `" + name + "` must be printable ASCII without spaces");
        }
    }

    byte[] send(String method, String target, String headers, byte[] body) throws Refusal {
        try {
            byte[] reply = exchange(method, target, headers, body);
            return withoutToken(new String(reply, ISO_8859_1)).getBytes(ISO_8859_1);
        } catch (Refusal why) {
            throw new Refusal(
                    withoutToken("its request to `" + name + "` failed: " + why.getMessage()));
        }
    }

    private byte[] exchange(String method, String target, String lines, byte[] body)
            throws Refusal {
        if (!METHODS.contains(method)) {
            throw new Refusal("its method must be one of " + String.join(", ", METHODS));
        } else if (lines.length() + body.length > limits.of(Limits.Resource.REQUEST_SIZE)) {
            throw new Refusal("it is over " + limits.describe(Limits.Resource.REQUEST_SIZE));
        } else if (body.length > 0 && (method.equals("GET") || method.equals("HEAD"))) {
            throw new Refusal("a " + method + " request has no body");
        }
        Endpoint.check(target);
        List<String[]> headers = headers(lines);
        long deadline =
                System.nanoTime()
                        + TimeUnit.MILLISECONDS.toNanos(limits.of(Limits.Resource.REQUEST_TIME));
        for (int redirects = 0; redirects <= MAX_REDIRECTS; redirects++) {
            ByteArrayOutputStream content = new ByteArrayOutputStream();
            HttpResponse<Void> response =
                    await(request(method, target, headers, body), content, deadline);
            int status = response.statusCode();
            String location = response.headers().firstValue("location").orElse(null);
            if (location == null || !REDIRECTS.contains(status)) {
                return encoded(response, content.toByteArray());
            }
            target = endpoint.follow(target, location);
            if (status == 303 && !method.equals("HEAD") || status < 303 && method.equals("POST")) {
                method = "GET";
                body = new byte[0];
            }
        }
        throw new Refusal("it was redirected more than " + MAX_REDIRECTS + " times");
    }

    private List<String[]> headers(String lines) throws Refusal {
        List<String[]> headers = new ArrayList<>();
        for (String line : lines.isEmpty() ? new String[0] : lines.split("\n")) {
            String[] header = line.split(": ", 2);
            if (!HEADER.matcher(line).matches()) {
                throw new Refusal("a header's name must be a word, and its value printable ASCII");
            } else if (RESERVED_HEADERS.contains(header[0].toLowerCase(Locale.ROOT))) {
                throw new Refusal("only the host sets the header " + header[0]);
            }
            headers.add(header);
        }
        if (!token.isEmpty()) {
            headers.add(new String[] {"authorization", "Bearer " + token});
        }
        if (headers.stream().noneMatch(header -> header[0].equalsIgnoreCase("user-agent"))) {
            headers.add(new String[] {"user-agent", "udfkit"});
        }
        return headers;
    }

    private HttpRequest request(String method, String target, List<String[]> headers, byte[] body)
            throws Refusal {
        try {
            HttpRequest.Builder request = HttpRequest.newBuilder(URI.create(endpoint + target));
            headers.forEach(header -> request.header(header[0], header[1]));
            return request.method(method, HttpRequest.BodyPublishers.ofByteArray(body)).build();
        } catch (IllegalArgumentException error) {
            throw new Refusal(error.getMessage());
        }
    }

    /** The client's own timeout would end when the body starts. */
    private HttpResponse<Void> await(HttpRequest request, ByteArrayOutputStream body, long deadline)
            throws Refusal {
        long maxBytes = limits.of(Limits.Resource.REQUEST_SIZE);
        HttpResponse.BodyHandler<Void> reader =
                HttpResponse.BodyHandlers.ofByteArrayConsumer(
                        bytes -> {
                            bytes.ifPresent(body::writeBytes);
                            if (body.size() > maxBytes || System.nanoTime() - deadline > 0) {
                                throw new CancellationException();
                            }
                        });
        Future<HttpResponse<Void>> response = client.sendAsync(request, reader);
        try {
            return response.get(deadline - System.nanoTime(), TimeUnit.NANOSECONDS);
        } catch (InterruptedException cancelled) {
            Thread.currentThread().interrupt();
            throw new Refusal("it was stopped");
        } catch (ExecutionException | CancellationException | TimeoutException error) {
            if (body.size() > maxBytes) {
                throw new Refusal(
                        "the response is over " + limits.describe(Limits.Resource.REQUEST_SIZE));
            } else if (System.nanoTime() - deadline >= 0) {
                throw new Refusal("it went over " + limits.describe(Limits.Resource.REQUEST_TIME));
            }
            throw new Refusal("the service gave no response (" + error.getCause() + ")");
        } finally {
            response.cancel(true);
        }
    }

    private static byte[] encoded(HttpResponse<Void> response, byte[] body) {
        StringBuilder head = new StringBuilder().append(response.statusCode()).append('\n');
        for (String header : response.headers().map().keySet()) {
            for (String value : response.headers().allValues(header)) {
                head.append(header.toLowerCase(Locale.ROOT) + ": " + value + "\n");
            }
        }
        ByteArrayOutputStream reply = new ByteArrayOutputStream();
        reply.writeBytes((head + "\n").getBytes(UTF_8));
        reply.writeBytes(body);
        return reply.toByteArray();
    }

    private String withoutToken(String text) {
        boolean isHidden = token.length() >= SHORTEST_HIDDEN_TOKEN;
        return isHidden ? text.replace(token, "*".repeat(token.length())) : text;
    }
}
