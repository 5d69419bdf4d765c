import static org.apache.flink.table.api.Expressions.$;
import static org.apache.flink.table.api.Expressions.call;

import org.apache.flink.table.api.DataTypes;
import org.apache.flink.table.api.EnvironmentSettings;
import org.apache.flink.table.api.Schema;
import org.apache.flink.table.api.TableDescriptor;
import org.apache.flink.table.api.TableEnvironment;
import org.apache.flink.table.functions.ScalarFunction;

import java.math.BigDecimal;

/** A Table API program that adds tax to orders: {@code MarketplacePrices CLASS ORDERS.jsonl}. */
public final class MarketplacePrices {
    private MarketplacePrices() {}

    public static void main(String[] arguments) throws ClassNotFoundException {
        Class<? extends ScalarFunction> priceWithTax =
                Class.forName(arguments[0]).asSubclass(ScalarFunction.class);
        BigDecimal rate = new BigDecimal("1.15");
        Schema schema =
                Schema.newBuilder()
                        .column("order_id", DataTypes.STRING())
                        .column("price", DataTypes.DOUBLE())
                        .build();
        TableEnvironment tables = TableEnvironment.create(EnvironmentSettings.inStreamingMode());
        tables.createTemporaryFunction("price_with_tax", priceWithTax);
        tables.from(
                        TableDescriptor.forConnector("filesystem")
                                .schema(schema)
                                .option("path", arguments[1])
                                .format("json")
                                .build())
                .select(
                        $("order_id"),
                        call(priceWithTax, $("price"), rate),
                        call("price_with_tax", $("price"), rate))
                .execute()
                .collect()
                .forEachRemaining(System.out::println);
    }
}
