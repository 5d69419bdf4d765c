package udfkit.flink;

import static java.nio.charset.StandardCharsets.UTF_8;

import java.io.FileOutputStream;
import java.io.IOException;
import java.io.UncheckedIOException;

/** The file on a TaskManager's machine that failed calls are added to. */
final class DeadLetters {
    private final String path;
    private final FileOutputStream file;

    /** A wrong path shows here, before the first row runs. */
    DeadLetters(String path) throws IOException {
        this.path = path.replaceFirst("^file:(//)?", "");
        try {
            this.file = new FileOutputStream(this.path, true);
        } catch (IOException error) {
            throw unwritable(error);
        }
    }

    void write(String function, String arguments, String why) throws IOException {
        String line =
                "{\"function\":"
                        + Values.quoted(function)
                        + ",\"arguments\":"
                        + arguments
                        + ",\"error\":"
                        + Values.quoted(why)
                        + "}\n";
        try {
            // One write, so that the lines of several tasks do not mix.
            file.write(line.getBytes(UTF_8));
        } catch (IOException error) {
            throw unwritable(error);
        }
    }

    void close() {
        try {
            file.close();
        } catch (IOException error) {
            throw new UncheckedIOException(unwritable(error));
        }
    }

    private IOException unwritable(IOException cause) {
        return new IOException(
                "cannot write the dead-letter file "
                        + path
                        + ": "
                        + cause.getMessage()
                        + ". '"
                        + Settings.DEAD_LETTER_PATH
                        + "' must name a file in a folder that every TaskManager has");
    }
}
