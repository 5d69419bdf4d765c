import java.sql.Connection;
import java.sql.DriverManager;
import java.sql.ResultSet;
import java.sql.ResultSetMetaData;
import java.sql.SQLException;
import java.sql.Statement;
import java.util.Arrays;
import java.util.StringJoiner;

/** Runs statements through Flink's JDBC driver, and prints their results. Takes a URL, and then the statements. */
public final class Jdbc {
    private Jdbc() {}

    public static void main(String[] arguments) throws SQLException {
        try (Connection connection = DriverManager.getConnection(arguments[0])) {
            for (String sql : Arrays.copyOfRange(arguments, 1, arguments.length)) {
                try (Statement statement = connection.createStatement()) {
                    if (statement.execute(sql)) {
                        print(statement.getResultSet());
                    }
                } catch (SQLException | RuntimeException failure) {
                    System.out.println("failed: " + reason(failure));
                }
            }
            System.out.println("in " + connection.getCatalog() + "." + connection.getSchema());
            print(connection.getMetaData().getSchemas());
        }
    }

    private static void print(ResultSet rows) throws SQLException {
        ResultSetMetaData columns = rows.getMetaData();
        while (rows.next()) {
            StringJoiner line = new StringJoiner(" | ");
            for (int column = 1; column <= columns.getColumnCount(); column++) {
                Object value = rows.getObject(column);
                String text = value instanceof byte[] bytes ? Arrays.toString(bytes) : String.valueOf(value);
                line.add(columns.getColumnName(column) + " " + columns.getColumnTypeName(column) + " " + text);
            }
            System.out.println(line);
        }
    }

    private static String reason(Throwable failure) {
        return failure.getCause() == null ? failure.getMessage().replace(" \n", "\n") : reason(failure.getCause());
    }
}
