package contestants;

import java.time.Duration;
import java.util.Properties;
import org.apache.kafka.common.serialization.Serdes;
import org.apache.kafka.streams.KafkaStreams;
import org.apache.kafka.streams.StreamsConfig;
import org.apache.kafka.streams.Topology;
import org.apache.kafka.streams.processor.PunctuationType;
import org.apache.kafka.streams.processor.api.Processor;
import org.apache.kafka.streams.processor.api.ProcessorContext;
import org.apache.kafka.streams.processor.api.Record;
import org.apache.kafka.streams.state.KeyValueStore;
import org.apache.kafka.streams.state.Stores;

/**
 * Kafka Streams on its cheapest exactly-once path: the Processor API, one thread, no repartition.
 * Each task keeps its sketches on the heap, and writes them to a logged store just before a commit.
 */
public final class Streams {
    private static final String STORE = "sketches";

    public static void main(String[] arguments) {
        Properties settings = new Properties();
        Job.consumer().forEach((key, value) -> settings.put(StreamsConfig.consumerPrefix((String) key), value));
        settings.put("bootstrap.servers", Job.BROKERS);
        settings.put("application.id", Job.NAME);
        settings.put("state.dir", Job.FOLDER);
        settings.put("processing.guarantee", StreamsConfig.EXACTLY_ONCE_V2);
        settings.put("commit.interval.ms", 2 * Job.CHECKPOINT_MS); // the tasks ask for one sooner
        settings.put("buffered.records.per.partition", 20_000);
        settings.put("max.task.idle.ms", -1);
        settings.put("default.key.serde", Serdes.ByteArraySerde.class);
        settings.put("default.value.serde", Serdes.ByteArraySerde.class);
        var store = Stores.keyValueStoreBuilder(Stores.inMemoryKeyValueStore(STORE), Serdes.String(), Serdes.ByteArray());
        Topology topology = new Topology()
            .addSource("views", Job.TOPIC)
            .addProcessor("update", Update::new, "views")
            .addStateStore(store, "update");
        new KafkaStreams(topology, settings).start();
    }

    static final class Update implements Processor<byte[], byte[], Void, Void> {
        private final View.Reader reader = new View.Reader();
        private Sketches sketches;

        @Override
        public void init(ProcessorContext<Void, Void> context) {
            sketches = Job.newState();
            KeyValueStore<String, byte[]> store = context.getStateStore(STORE);
            context.schedule(Duration.ofMillis(Job.CHECKPOINT_MS), PunctuationType.WALL_CLOCK_TIME, now -> {
                store.put(STORE, sketches.toBytes());
                context.commit();
            });
        }

        @Override
        public void process(Record<byte[], byte[]> record) {
            sketches.update(reader.read(record.value()));
            Job.count();
        }
    }
}
