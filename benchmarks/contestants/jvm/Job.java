package contestants;

import java.io.IOException;
import java.io.UncheckedIOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.ArrayList;
import java.util.List;
import java.util.Locale;
import java.util.Properties;

/** A contestant's instructions, its stopwatch and its way to report. One thread does the work. */
final class Job {
    static final String BROKERS = System.getProperty("brokers");
    static final String TOPIC = System.getProperty("topic");
    static final String NAME = System.getProperty("name");
    static final String FOLDER = System.getProperty("folder");
    static final boolean IS_NESTED = Boolean.getBoolean("nested");
    static final long CHECKPOINT_MS = Long.getLong("checkpoint_ms");

    private static final long EVENTS = Long.getLong("events");
    private static final long UNTIMED = Long.getLong("untimed"); // while the JIT compiler works
    private static final List<Sketches> STATES = new ArrayList<>();
    private static long read, first;

    static Properties consumer() {
        Properties properties = new Properties();
        properties.put("max.poll.records", "4000");
        properties.put("receive.buffer.bytes", "-1");
        properties.put("fetch.max.bytes", "4194304");
        properties.put("isolation.level", "read_committed");
        properties.put("check.crcs", "true");
        return properties;
    }

    /** A state that the final answers will cover. */
    static Sketches newState() {
        STATES.add(new Sketches());
        return STATES.get(STATES.size() - 1);
    }

    static void count() {
        if (++read == UNTIMED) first = System.currentTimeMillis();
        if (read == EVENTS) finish(System.currentTimeMillis());
    }

    private static void finish(long last) {
        Sketches all = new Sketches();
        STATES.forEach(all::merge);
        String result = "{\"first\": %f, \"last\": %f, \"document\": %s}\n";
        try {
            Files.writeString(
                Path.of(System.getProperty("result")),
                String.format(Locale.ROOT, result, first / 1e3, last / 1e3, all.document()));
        } catch (IOException error) {
            throw new UncheckedIOException(error);
        }
    }
}
