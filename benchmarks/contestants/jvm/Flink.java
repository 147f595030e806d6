package contestants;

import java.nio.file.Path;
import java.util.List;
import org.apache.flink.api.common.eventtime.WatermarkStrategy;
import org.apache.flink.api.common.serialization.AbstractDeserializationSchema;
import org.apache.flink.api.common.state.ListState;
import org.apache.flink.api.common.state.ListStateDescriptor;
import org.apache.flink.configuration.CheckpointingOptions;
import org.apache.flink.configuration.Configuration;
import org.apache.flink.connector.kafka.source.KafkaSource;
import org.apache.flink.runtime.state.FunctionInitializationContext;
import org.apache.flink.runtime.state.FunctionSnapshotContext;
import org.apache.flink.streaming.api.checkpoint.CheckpointedFunction;
import org.apache.flink.streaming.api.environment.StreamExecutionEnvironment;
import org.apache.flink.streaming.api.functions.ProcessFunction;
import org.apache.flink.streaming.api.functions.sink.v2.DiscardingSink;
import org.apache.flink.util.Collector;

/** Flink on its cheapest path: one chained task, no shuffle, object reuse, operator state. */
public final class Flink {
    public static void main(String[] arguments) throws Exception {
        Configuration settings = new Configuration();
        settings.set(CheckpointingOptions.CHECKPOINTS_DIRECTORY, Path.of(Job.FOLDER).toUri().toString());
        StreamExecutionEnvironment flink = StreamExecutionEnvironment.createLocalEnvironment(1, settings);
        flink.enableCheckpointing(Job.CHECKPOINT_MS).getConfig().enableObjectReuse();
        KafkaSource<View> source = KafkaSource.<View>builder()
            .setBootstrapServers(Job.BROKERS)
            .setTopics(Job.TOPIC)
            .setGroupId(Job.NAME)
            .setProperties(Job.consumer())
            .setValueOnlyDeserializer(new Decode())
            .build();
        flink.fromSource(source, WatermarkStrategy.noWatermarks(), "views")
            .process(new Update())
            .sinkTo(new DiscardingSink<>());
        flink.execute();
    }

    static final class Decode extends AbstractDeserializationSchema<View> {
        private transient View.Reader reader;

        @Override
        public void open(InitializationContext context) {
            reader = new View.Reader();
        }

        @Override
        public View deserialize(byte[] message) {
            return reader.read(message);
        }
    }

    static final class Update extends ProcessFunction<View, String> implements CheckpointedFunction {
        private transient Sketches sketches;
        private transient ListState<byte[]> saved;

        @Override
        public void initializeState(FunctionInitializationContext context) throws Exception {
            sketches = Job.newState();
            saved = context.getOperatorStateStore().getListState(new ListStateDescriptor<>("sketches", byte[].class));
        }

        @Override
        public void processElement(View view, Context context, Collector<String> out) {
            sketches.update(view);
            Job.count();
        }

        @Override
        public void snapshotState(FunctionSnapshotContext context) throws Exception {
            saved.update(List.of(sketches.toBytes()));
        }
    }
}
