package udfkit.wasm;

/** Ends a guest's call. */
public final class Trap extends RuntimeException {
    private static final long serialVersionUID = 1L;

    /** The messages are wasmtime's, where it has such a trap. */
    public enum Kind {
        UNREACHABLE("wasm `unreachable` instruction executed"),
        MEMORY_OUT_OF_BOUNDS("out of bounds memory access"),
        TABLE_OUT_OF_BOUNDS("undefined element: out of bounds table access"),
        INDIRECT_CALL_TO_NULL("uninitialized element"),
        /** Also for a call between host and guest with the wrong number of values. */
        BAD_SIGNATURE("indirect call type mismatch"),
        INTEGER_OVERFLOW("integer overflow"),
        INTEGER_DIVISION_BY_ZERO("integer divide by zero"),
        BAD_CONVERSION_TO_INTEGER("invalid conversion to integer"),
        /** The call needs more than {@link Host#stackLimit}. */
        STACK_LIMIT("call stack exhausted"),
        /** The thread's stack ended before that limit. */
        THREAD_STACK("call stack exhausted"),
        /** The instance needs more than {@link Host#memoryLimit}. */
        MEMORY_LIMIT("memory limit exceeded"),
        /** Below that limit, the heap is full or no array is long enough. */
        NO_MEMORY("allocation size too large");

        private final String message;

        Kind(String description) {
            this.message = "wasm trap: ".concat(description);
        }
    }

    public final Kind kind;

    public Trap(Kind kind) {
        super(kind.message, null, false, false);
        this.kind = kind;
    }
}
