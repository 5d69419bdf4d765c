import udfkit.wasm.Host;
import udfkit.wasm.Instance;
import udfkit.wasm.Trap;

import java.io.BufferedInputStream;
import java.io.BufferedOutputStream;
import java.io.DataInputStream;
import java.io.DataOutputStream;
import java.io.IOException;
import java.nio.charset.StandardCharsets;
import java.util.ArrayList;
import java.util.Arrays;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import java.util.concurrent.Callable;

/** Answers the requests of driver.rs. */
public final class Driver {
    private final DataInputStream in = new DataInputStream(new BufferedInputStream(System.in));
    private final DataOutputStream out = new DataOutputStream(new BufferedOutputStream(System.out));
    private final List<Instance> instances = new ArrayList<>();
    private final Map<String, Instance> registered = new HashMap<>();

    private Driver() {}

    public static void main(String[] arguments) {
        new Thread(new Driver()::serve).start();
    }

    private void serve() {
        try {
            while (true) {
                answer(readText());
                out.flush();
            }
        } catch (IOException e) {
            // The test has ended.
        }
    }

    private void answer(String request) throws IOException {
        if (request.equals("load")) {
            load();
            return;
        } else if (request.equals("clear")) {
            instances.clear();
            registered.clear();
            return;
        }
        Instance instance = instances.get((int) in.readLong());
        if (request.equals("read")) {
            int start = (int) in.readLong();
            int end = (int) Math.min(start + in.readLong(), instance.memorySize());
            writeBytes(Arrays.copyOfRange(instance.memory(), start, end));
        } else if (request.equals("write")) {
            int start = (int) in.readLong();
            byte[] bytes = readBytes();
            System.arraycopy(bytes, 0, instance.memory(), start, bytes.length);
        } else if (request.equals("restart")) {
            instance.start();
        } else if (request.equals("register")) {
            registered.put(readText(), instance);
        } else if (request.equals("global")) {
            String name = readText();
            reply(() -> instance.global(name));
        } else {
            int export = instance.export(readText());
            long[] arguments = new long[(int) in.readLong()];
            for (int i = 0; i < arguments.length; i++) {
                arguments[i] = in.readLong();
            }
            reply(() -> instance.call(export, arguments));
        }
    }

    private void load() throws IOException {
        TestHost host = new TestHost(in.readLong(), (int) in.readLong(), in.readLong());
        Loader loader = new Loader();
        for (long count = in.readLong(); count > 0; count--) {
            loader.classes.put(readText().replace(".class", "").replace('/', '.'), readBytes());
        }
        reply(
                () -> {
                    // The JVM would verify only the classes that run.
                    for (String name : loader.classes.keySet()) {
                        Class.forName(name, true, loader);
                    }
                    Class<?> main = loader.loadClass("test.Guest");
                    host.instance = (Instance) main.getConstructor(Host.class).newInstance(host);
                    host.instance.start();
                    instances.add(host.instance);
                    return new long[] {instances.size() - 1};
                });
    }

    /** Writes the kind and the message of a failure, or an empty kind and the values. */
    private void reply(Callable<long[]> work) throws IOException {
        long[] values;
        try {
            values = work.call();
        } catch (Throwable e) {
            writeText(e instanceof Trap ? ((Trap) e).kind.name() : e.getClass().getSimpleName());
            writeText(String.valueOf(e.getMessage()));
            return;
        }
        writeText("");
        out.writeLong(values.length);
        for (long value : values) {
            out.writeLong(value);
        }
    }

    private byte[] readBytes() throws IOException {
        return in.readNBytes((int) in.readLong());
    }

    private String readText() throws IOException {
        return new String(readBytes(), StandardCharsets.UTF_8);
    }

    private void writeBytes(byte[] bytes) throws IOException {
        out.writeLong(bytes.length);
        out.write(bytes);
    }

    private void writeText(String text) throws IOException {
        writeBytes(text.getBytes(StandardCharsets.UTF_8));
    }

    private static final class Loader extends ClassLoader {
        final Map<String, byte[]> classes = new HashMap<>();

        @Override
        protected Class<?> findClass(String name) {
            byte[] bytes = classes.get(name);
            return defineClass(name, bytes, 0, bytes.length);
        }
    }

    private final class TestHost implements Host {
        private final long memoryLimit;
        private final int stackLimit;
        private long ticksLeft;
        Instance instance;

        TestHost(long memoryLimit, int stackLimit, long ticks) {
            this.memoryLimit = memoryLimit;
            this.stackLimit = stackLimit;
            this.ticksLeft = ticks;
        }

        /** The module "self" is the caller's own exports. Any other unknown import does nothing. */
        @Override
        public long[] call(String module, String name, long[] arguments) {
            if (module.equals("throw")) {
                throw new IndexOutOfBoundsException(name);
            }
            Instance target = module.equals("self") ? instance : registered.get(module);
            return target == null ? new long[0] : target.call(target.export(name), arguments);
        }

        @Override
        public void tick() {
            if (--ticksLeft <= 0) {
                throw new IllegalStateException("out of time");
            }
        }

        @Override
        public long memoryLimit() {
            return memoryLimit;
        }

        @Override
        public int stackLimit() {
            return stackLimit;
        }
    }
}
