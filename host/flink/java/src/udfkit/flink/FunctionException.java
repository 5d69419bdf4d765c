package udfkit.flink;

/** The failure of a function of an artifact. Its message is the one that udfkit gives embedded. */
public final class FunctionException extends RuntimeException {
    private static final long serialVersionUID = 1;

    FunctionException(String function, String why) {
        super("the function " + function + " failed: " + why);
    }
}
