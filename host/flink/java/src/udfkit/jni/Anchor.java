package udfkit.jni;

import java.util.function.Consumer;

import javax.management.StandardMBean;

/**
 * Holds a native library for as long as the JVM runs. It gets a class loader of its own, so it must
 * use nothing but the JDK. The library knows it by name, so all releases share it, and it must not
 * change.
 */
public final class Anchor extends StandardMBean implements Consumer<Class<?>> {
    public Anchor(String library) {
        super(Consumer.class, false);
        System.load(library);
    }

    /** Gives one job's copy of the class {@code Native} its methods. */
    @Override
    public void accept(Class<?> methods) {
        bind(methods);
    }

    private static native void bind(Class<?> methods);
}
