package udfkit.flink;

import static java.nio.charset.StandardCharsets.UTF_8;

import java.io.File;
import java.io.FileNotFoundException;
import java.io.IOException;
import java.io.InputStream;
import java.lang.management.ManagementFactory;
import java.net.URL;
import java.net.URLClassLoader;
import java.net.URLConnection;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.Collections;
import java.util.Comparator;
import java.util.Locale;
import java.util.Map;
import java.util.TreeMap;
import java.util.stream.Stream;

import javax.management.JMException;
import javax.management.JMRuntimeException;
import javax.management.MBeanServer;
import javax.management.ObjectName;

/**
 * Loads the native library once for each JVM.
 *
 * <p>Java ties a library to one class loader and unloads it with that, and Flink makes a loader for
 * each job and restart. A copy for each would pile up, and would be unloaded under its own threads.
 * So the library belongs to an anchor, which later jobs find among the JVM's MBeans.
 */
final class NativeLibrary {
    /**
     * A line for each library of a JAR: its platform, a space, and its path, which has its digest.
     */
    private static final String INDEX =
            NativeLibrary.class.getPackageName().replace('.', '/') + "/libraries.txt";

    private static final String ANCHOR = "udfkit.jni.Anchor";

    private static boolean isBound;

    private NativeLibrary() {}

    static synchronized void bind() throws IOException {
        if (isBound) {
            return;
        }
        String library = forThisPlatform();
        MBeanServer server = ManagementFactory.getPlatformMBeanServer();
        try {
            ObjectName name = new ObjectName("udfkit", "library", ObjectName.quote(library));
            // The one lock that all class loaders share.
            synchronized (server) {
                if (!server.isRegistered(name)) {
                    server.registerMBean(load(library), name);
                }
            }
            server.invoke(
                    name,
                    "accept",
                    new Object[] {Native.class},
                    new String[] {Object.class.getName()});
        } catch (JMException | JMRuntimeException | ReflectiveOperationException error) {
            throw new IOException(
                    "its native library for "
                            + platform()
                            + " cannot be loaded: "
                            + (error.getCause() == null ? error : error.getCause())
                            + ". It must be from the same release of udfkit as the JAR, and built"
                            + " on a system no newer than this one. The folder "
                            + System.getProperty("java.io.tmpdir")
                            + " (java.io.tmpdir) must allow programs to run",
                    error);
        }
        isBound = true;
    }

    /**
     * Of several JARs in one job, the first that has a library wins, as it does for the classes.
     */
    private static String forThisPlatform() throws IOException {
        Map<String, String> libraries = new TreeMap<>();
        ClassLoader loader = NativeLibrary.class.getClassLoader();
        for (URL index : Collections.list(loader.getResources(INDEX))) {
            new String(read(index), UTF_8)
                    .lines()
                    .map(line -> line.split(" ", 2))
                    .forEach(words -> libraries.putIfAbsent(words[0], words[1]));
        }
        if (!libraries.containsKey(platform())) {
            throw new IOException(
                    "its JAR was packaged for "
                            + String.join(" and ", libraries.keySet())
                            + ", and this TaskManager runs on "
                            + platform()
                            + ": package it there, or add a library for it with"
                            + " `udfkit package --native-lib`");
        }
        return libraries.get(platform());
    }

    /** The operating system and processor, with the names that Rust uses. */
    private static String platform() {
        String system = System.getProperty("os.name").toLowerCase(Locale.ROOT).split(" ")[0];
        String architecture = System.getProperty("os.arch");
        return (system.equals("mac") ? "macos" : system)
                + "-"
                + Map.of("amd64", "x86_64", "arm64", "aarch64")
                        .getOrDefault(architecture, architecture);
    }

    private static Object load(String library) throws IOException, ReflectiveOperationException {
        Path folder = Files.createTempDirectory("udfkit-");
        URL[] classes = {folder.toUri().toURL()};
        try (URLClassLoader loader =
                new URLClassLoader(classes, ClassLoader.getPlatformClassLoader())) {
            extract(ANCHOR.replace('.', '/') + ".class", folder);
            String path = extract(library, folder).toAbsolutePath().toString();
            return loader.loadClass(ANCHOR).getConstructor(String.class).newInstance(path);
        } finally {
            try (Stream<Path> files = Files.walk(folder)) {
                files.sorted(Comparator.reverseOrder()).map(Path::toFile).forEach(File::delete);
            }
        }
    }

    private static Path extract(String resource, Path folder) throws IOException {
        Path file = folder.resolve(resource);
        Files.createDirectories(file.getParent());
        return Files.write(file, read("/" + resource));
    }

    /** A file of the JAR. */
    static byte[] read(String name) throws IOException {
        URL url = NativeLibrary.class.getResource(name);
        if (url == null) {
            throw new FileNotFoundException(
                    "its JAR lacks " + name + ": make it again with `udfkit package`");
        }
        return read(url);
    }

    private static byte[] read(URL url) throws IOException {
        URLConnection connection = url.openConnection();
        // Java's cache shares an open JAR between class loaders, and the first to close closes it.
        connection.setUseCaches(false);
        try (InputStream input = connection.getInputStream()) {
            return input.readAllBytes();
        }
    }
}
