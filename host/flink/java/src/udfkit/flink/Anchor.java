package udfkit.flink;

import java.util.function.Consumer;

import javax.management.StandardMBean;

/**
 * Holds the native library for as long as the JVM runs. {@link Library} gives it a class loader of
 * its own, so it must use nothing but the JDK.
 */
public final class Anchor extends StandardMBean implements Consumer<Class<?>> {
    public Anchor(String library) {
        super(Consumer.class, false);
        System.load(library);
    }

    /** Gives one job's copy of {@link Native} its methods. */
    @Override
    public void accept(Class<?> methods) {
        bind(methods);
    }

    private static native void bind(Class<?> methods);
}
