package udfkit.flink;

import java.util.Arrays;
import java.util.regex.Matcher;
import java.util.regex.Pattern;

/** Keeps each request below its connection's endpoint. It repeats endpoint.rs of the runtime. */
final class Endpoint {
    private static final int MAX_TARGET_BYTES = 16 << 10;
    private static final Pattern URL =
            Pattern.compile("(https?://[A-Za-z0-9.:\\[\\]-]+)(|/[^?]*?)/*");
    private static final Pattern NEEDS_ENCODING =
            Pattern.compile("[^A-Za-z0-9._~!$&'()*+,;=:@/?%-]|%(?!\\p{XDigit}{2})");
    private static final Pattern ESCAPE = Pattern.compile("%\\p{XDigit}{2}");

    private final String origin;
    private final String path;

    private Endpoint(String origin, String path) {
        this.origin = origin;
        this.path = path;
    }

    /** Null unless it is an http or https URL with no user, query or fragment. */
    static Endpoint parse(String url) {
        Matcher parts = URL.matcher(url);
        boolean isValid = parts.matches() && fault(parts.group(2)) == null;
        return isValid ? new Endpoint(parts.group(1), parts.group(2)) : null;
    }

    static void check(String target) throws Connection.Refusal {
        if (fault(target) != null) {
            throw new Connection.Refusal(fault(target));
        }
    }

    /** The target that a redirect from `target` leads to. */
    String follow(String target, String withFragment) throws Connection.Refusal {
        String location = before(withFragment, '#');
        String current = path + before(target, '?');
        String url;
        if (location.contains("://") && !before(location, ':').matches(".*[/?].*")) {
            url = location;
        } else if (location.startsWith("//")) {
            url = before(origin, ':') + ":" + location;
        } else if (location.startsWith("/")) {
            url = origin + location;
        } else if (location.startsWith("?")) {
            url = origin + current + location;
        } else {
            url = origin + current.substring(0, Math.max(0, current.lastIndexOf('/'))) + "/" + location;
        }
        String rest = url.startsWith(toString()) ? url.substring(toString().length()) : null;
        if (rest == null || fault(rest) != null) {
            throw new Connection.Refusal(
                    "it was redirected away from the endpoint, to " + before(url, '?'));
        }
        return rest;
    }

    @Override
    public String toString() {
        return origin + path;
    }

    /** Null for a target that is allowed. */
    private static String fault(String target) {
        if (target.length() > MAX_TARGET_BYTES) {
            return "its path and query are over 16 KiB";
        } else if (!target.isEmpty() && !target.startsWith("/") && !target.startsWith("?")) {
            return "its path follows the endpoint, so it must start with `/`";
        } else if (NEEDS_ENCODING.matcher(target).find()) {
            return "its path has a character that needs percent-encoding, as `segment` and `query` do";
        } else if (hasParentSegment(before(target, '?'))) {
            return "its path must stay below the endpoint, and has `..`";
        }
        return null;
    }

    private static boolean hasParentSegment(String path) {
        StringBuilder decoded = new StringBuilder();
        for (char character : path.toCharArray()) {
            decoded.append(character);
            int start = decoded.length() - 3;
            for (; start >= 0 && ESCAPE.matcher(decoded.substring(start)).matches(); start -= 2) {
                char escaped = (char) Integer.parseInt(decoded.substring(start + 1), 16);
                decoded.replace(start, start + 3, String.valueOf(escaped));
            }
        }
        return Arrays.asList(decoded.toString().split("[/\\\\;?#\\x00- ]")).contains("..");
    }

    private static String before(String text, char end) {
        return text.indexOf(end) < 0 ? text : text.substring(0, text.indexOf(end));
    }
}
