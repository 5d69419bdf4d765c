import org.apache.flink.api.common.eventtime.WatermarkStrategy;
import org.apache.flink.api.common.functions.MapFunction;
import org.apache.flink.configuration.ConfigOption;
import org.apache.flink.streaming.api.datastream.DataStream;
import org.apache.flink.streaming.api.environment.StreamExecutionEnvironment;
import org.apache.flink.table.connector.ChangelogMode;
import org.apache.flink.table.connector.ProviderContext;
import org.apache.flink.table.connector.source.DataStreamScanProvider;
import org.apache.flink.table.connector.source.DynamicTableSource;
import org.apache.flink.table.connector.source.LookupTableSource;
import org.apache.flink.table.connector.source.ScanTableSource;
import org.apache.flink.table.connector.source.abilities.SupportsWatermarkPushDown;
import org.apache.flink.table.connector.source.lookup.AsyncLookupFunctionProvider;
import org.apache.flink.table.data.GenericRowData;
import org.apache.flink.table.data.RowData;
import org.apache.flink.table.factories.DynamicTableSourceFactory;
import org.apache.flink.table.functions.AsyncLookupFunction;

import java.util.Collection;
import java.util.List;
import java.util.Set;
import java.util.concurrent.CompletableFuture;

/**
 * The connector `numbers`, whose tables have one BIGINT. A scan gives 1 to 2,000 and runs its own
 * watermarks. A lookup gives its key back, each time on a new thread.
 */
public final class TestConnector implements DynamicTableSourceFactory {
    @Override
    public String factoryIdentifier() {
        return "numbers";
    }

    @Override
    public Set<ConfigOption<?>> requiredOptions() {
        return Set.of();
    }

    @Override
    public Set<ConfigOption<?>> optionalOptions() {
        return Set.of();
    }

    @Override
    public DynamicTableSource createDynamicTableSource(Context context) {
        return new Source();
    }

    private static final class Source
            implements ScanTableSource, LookupTableSource, SupportsWatermarkPushDown {
        private WatermarkStrategy<RowData> watermarks;

        @Override
        public void applyWatermark(WatermarkStrategy<RowData> strategy) {
            watermarks = strategy;
        }

        @Override
        public ChangelogMode getChangelogMode() {
            return ChangelogMode.insertOnly();
        }

        @Override
        public ScanRuntimeProvider getScanRuntimeProvider(ScanContext context) {
            return new DataStreamScanProvider() {
                @Override
                public DataStream<RowData> produceDataStream(
                        ProviderContext provider, StreamExecutionEnvironment environment) {
                    DataStream<RowData> rows =
                            environment.fromSequence(1, 2000).map(new ToRow());
                    return watermarks == null
                            ? rows
                            : rows.assignTimestampsAndWatermarks(watermarks);
                }

                @Override
                public boolean isBounded() {
                    return true;
                }
            };
        }

        @Override
        public LookupRuntimeProvider getLookupRuntimeProvider(LookupContext context) {
            return AsyncLookupFunctionProvider.of(new Lookup());
        }

        @Override
        public DynamicTableSource copy() {
            Source copy = new Source();
            copy.watermarks = watermarks;
            return copy;
        }

        @Override
        public String asSummaryString() {
            return "numbers";
        }
    }

    public static final class Lookup extends AsyncLookupFunction {
        private static final long serialVersionUID = 1;

        @Override
        public CompletableFuture<Collection<RowData>> asyncLookup(RowData key) {
            RowData found = GenericRowData.of(key.getLong(0));
            return CompletableFuture.supplyAsync(
                    () -> slowly(found), work -> new Thread(work).start());
        }

        /** A future that is complete at once would go on in the task's own thread. */
        private static Collection<RowData> slowly(RowData row) {
            try {
                Thread.sleep(2);
            } catch (InterruptedException stopped) {
                Thread.currentThread().interrupt();
            }
            return List.of(row);
        }
    }

    public static final class ToRow implements MapFunction<Long, RowData> {
        private static final long serialVersionUID = 1;

        @Override
        public RowData map(Long number) {
            return GenericRowData.of(number);
        }
    }
}
