package udfkit.flink;

import udfkit.wasm.Trap;

/** Why a translated guest stopped, in the words of trap.rs. Its instance cannot be used again. */
final class Fault extends RuntimeException {
    private static final long serialVersionUID = 1;

    /** Lines that hold on Flink alone. */
    final String advice;

    private final Limits.Resource exceeded;

    private Fault(String message, Limits.Resource exceeded, String advice) {
        super(message, null, false, false);
        this.exceeded = exceeded;
        this.advice = advice;
    }

    static Fault over(Limits limits, Limits.Resource resource) {
        return over(limits, resource, "");
    }

    private static Fault over(Limits limits, Limits.Resource resource, String advice) {
        return new Fault("it went over " + limits.describe(resource), resource, advice);
    }

    static Fault crash(String why) {
        return new Fault("it crashed: " + why, null, "");
    }

    static Fault of(Trap trap, Limits limits) {
        switch (trap.kind) {
            case MEMORY_LIMIT:
                return over(limits, Limits.Resource.MEMORY);
            case STACK_LIMIT:
                return over(limits, Limits.Resource.STACK);
            case THREAD_STACK:
                return over(
                        limits,
                        Limits.Resource.STACK,
                        "\nhelp: the stack of Flink's thread ran out first. Start the TaskManagers"
                                + " with an -Xss of twice the limit");
            case MEMORY_OUT_OF_BOUNDS:
                return new Fault(
                        "it crashed outside its memory. In safe Rust that means over the stack"
                                + " limit that it was linked with, which is 8 MiB from `udfkit"
                                + " build` (the linker's `-zstack-size` raises it)",
                        null,
                        "");
            case UNREACHABLE:
                return new Fault("it aborted or exited (WebAssembly's `unreachable`)", null, "");
            case NO_MEMORY:
                return new Fault(
                        "Java's heap has no more memory for it",
                        Limits.Resource.MEMORY,
                        "\nhelp: raise taskmanager.memory.task.heap.size,"
                                + " or package with --native");
            default:
                return crash(trap.getMessage());
        }
    }

    /** With what the guest reported before it stopped, unless a limit of the host stopped it. */
    Fault after(String panic) {
        boolean isPanic = panic != null && (exceeded == null || exceeded == Limits.Resource.STACK);
        return isPanic ? new Fault("it panicked: " + panic, null, "") : this;
    }

    boolean isOver(Limits.Resource resource) {
        return exceeded == resource;
    }
}
