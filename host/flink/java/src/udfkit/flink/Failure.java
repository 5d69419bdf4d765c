package udfkit.flink;

/**
 * Something that ends the job whatever the settings say, such as an invalid result. Its message
 * continues "the function NAME failed: ".
 */
public final class Failure extends Exception {
    private static final long serialVersionUID = 1;

    Failure(String message) {
        super(message);
    }
}
