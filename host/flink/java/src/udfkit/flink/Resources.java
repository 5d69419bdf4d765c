package udfkit.flink;

import java.io.FileNotFoundException;
import java.io.IOException;
import java.io.InputStream;
import java.net.URL;
import java.net.URLConnection;

/** Reads the files of a JAR. */
final class Resources {
    private Resources() {}

    static byte[] read(Class<?> owner, String name) throws IOException {
        URL url = owner.getResource(name);
        if (url == null) {
            throw new FileNotFoundException(
                    "its JAR lacks " + name + ": make it again with `udfkit package`");
        }
        return read(url);
    }

    static byte[] read(URL url) throws IOException {
        URLConnection connection = url.openConnection();
        // Java's cache shares an open JAR between class loaders, and the first to close closes it.
        connection.setUseCaches(false);
        try (InputStream input = connection.getInputStream()) {
            return input.readAllBytes();
        }
    }
}
