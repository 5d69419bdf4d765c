package udfkit.flink;

import static java.nio.charset.StandardCharsets.UTF_8;

import java.nio.ByteBuffer;
import java.nio.CharBuffer;
import java.nio.charset.CharsetDecoder;
import java.nio.charset.CoderResult;

/** Checks and shortens a guest's text. */
final class Utf8 {
    private static final int MAX_MESSAGE_BYTES = 4096;

    private Utf8() {}

    /** What is wrong with the bytes, in the words of Rust's library, or null. */
    static String fault(byte[] bytes, int start, int length) {
        int all = 0;
        for (int at = start; at < start + length; at++) {
            all |= bytes[at];
        }
        if (all >= 0) {
            return null;
        }
        CharsetDecoder decoder = UTF_8.newDecoder();
        ByteBuffer in = ByteBuffer.wrap(bytes, start, length);
        CharBuffer ignored = CharBuffer.allocate(Math.min(length + 1, 1024));
        CoderResult result;
        do {
            result = decoder.decode(in, ignored.clear(), false);
        } while (result.isOverflow());
        if (!in.hasRemaining()) {
            return null;
        }
        String place = " from index " + (in.position() - start);
        return result.isError()
                ? "invalid utf-8 sequence of " + result.length() + " bytes" + place
                : "incomplete utf-8 byte sequence" + place;
    }

    static boolean startsCharacter(byte unit) {
        return unit >= -0x40;
    }

    /** A log record at a length that a person can read. */
    static String withoutEnd(String text) {
        byte[] bytes = text.getBytes(UTF_8);
        return bytes.length <= MAX_MESSAGE_BYTES ? text : head(bytes, MAX_MESSAGE_BYTES) + "…";
    }

    /** The same for an error. Its end stays, for a panic's location. */
    static String withoutMiddle(String text) {
        byte[] bytes = text.getBytes(UTF_8);
        if (bytes.length <= MAX_MESSAGE_BYTES) {
            return text;
        }
        int start = bytes.length - MAX_MESSAGE_BYTES / 2;
        while (!startsCharacter(bytes[start])) {
            start++;
        }
        String tail = new String(bytes, start, bytes.length - start, UTF_8);
        return head(bytes, MAX_MESSAGE_BYTES / 2) + "…" + tail;
    }

    private static String head(byte[] bytes, int maxLength) {
        int length = maxLength;
        while (!startsCharacter(bytes[length])) {
            length--;
        }
        return new String(bytes, 0, length, UTF_8);
    }
}
