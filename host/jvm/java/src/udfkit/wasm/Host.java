package udfkit.wasm;

/** What an instance needs from the program that runs it. */
public interface Host {
    /** Runs an imported function, on values as {@link Instance#call} has them. */
    long[] call(String module, String name, long[] arguments);

    /**
     * Called now and then during a long call, however the guest spends its time. It ends that call
     * by throwing, and must not call the instance.
     */
    void tick();

    /** The bytes that the memory and the tables may have together. A table's slot counts as 8. */
    long memoryLimit();

    /** The bytes of stack that a call may use. Its thread should have twice as many left. */
    int stackLimit();
}
