package contestants;

import static java.nio.charset.StandardCharsets.UTF_8;

import com.datadoghq.sketch.ddsketch.DDSketch;
import com.datadoghq.sketch.ddsketch.DDSketches;
import java.io.ByteArrayOutputStream;
import java.nio.ByteBuffer;
import java.util.ArrayList;
import java.util.Arrays;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import org.apache.datasketches.common.ArrayOfStringsSerDe;
import org.apache.datasketches.frequencies.ErrorType;
import org.apache.datasketches.frequencies.ItemsSketch;
import org.apache.datasketches.hash.MurmurHash3;
import org.apache.datasketches.hll.HllSketch;
import org.apache.datasketches.hll.TgtHllType;
import org.apache.datasketches.hll.Union;

/** The standard four synopses, sized as the worker's defaults are. */
final class Sketches {
    private static final int PRECISION = 14, DEPTH = 5, WIDTH = 2719;

    private HllSketch users = new HllSketch(PRECISION, TgtHllType.HLL_8);
    private final ItemsSketch<String> topPaths = new ItemsSketch<>(4096);
    private final long[] paths = new long[DEPTH * WIDTH]; // DataSketches for Java 17 has no count-min
    private final Map<String, DDSketch> latency = new HashMap<>();

    void update(View view) {
        users.update(view.user);
        topPaths.update(view.path);
        long[] hash = hash(view.path);
        for (int row = 0; row < DEPTH; row++) paths[cell(hash, row)]++;
        latencyOf(view.country).accept(view.latency_ms);
    }

    void merge(Sketches other) {
        Union union = new Union(PRECISION);
        union.update(users);
        union.update(other.users);
        users = union.getResult(TgtHllType.HLL_8);
        topPaths.merge(other.topPaths);
        Arrays.setAll(paths, cell -> paths[cell] + other.paths[cell]);
        other.latency.forEach((country, sketch) -> latencyOf(country).mergeWith(sketch));
    }

    /** What a checkpoint costs. No race restores one. */
    byte[] toBytes() {
        ByteArrayOutputStream out = new ByteArrayOutputStream();
        out.writeBytes(users.toCompactByteArray());
        out.writeBytes(topPaths.toByteArray(new ArrayOfStringsSerDe()));
        ByteBuffer cells = ByteBuffer.allocate(Long.BYTES * paths.length);
        cells.asLongBuffer().put(paths);
        out.writeBytes(cells.array());
        latency.forEach((country, sketch) -> {
            out.writeBytes(country.getBytes(UTF_8));
            out.writeBytes(sketch.serialize().array());
        });
        return out.toByteArray();
    }

    /** In the shape of `synopses query --json`. */
    String document() {
        List<String> answers = new ArrayList<>();
        long events = topPaths.getStreamLength();
        for (String name : List.of("users", "top_paths", "paths"))
            answers.add(answer(name, "events", "", events));
        answers.add(answer("users", "distinct", "", users.getEstimate()));
        for (var row : Arrays.copyOf(topPaths.getFrequentItems(ErrorType.NO_FALSE_NEGATIVES), 10))
            answers.add(answer("top_paths", "frequency", label("item", row.getItem()), row.getEstimate()));
        for (String path : System.getProperty("asked").split(",")) {
            long least = Long.MAX_VALUE;
            for (int row = 0; row < DEPTH; row++) least = Math.min(least, paths[cell(hash(path), row)]);
            answers.add(answer("paths", "frequency", label("item", path), least));
        }
        latency.forEach((country, sketch) -> {
            String group = label("country", country);
            answers.add(answer("latency", "events", group, sketch.getCount()));
            for (String q : System.getProperty("quantiles").split(",")) {
                double value = sketch.getValueAtQuantile(Double.parseDouble(q));
                answers.add(answer("latency", "quantile", group + ", " + label("q", q), value));
            }
        });
        return "{\"read\": %s, \"rejected\": {}, \"items\": [], \"answers\": %s}".formatted(events, answers);
    }

    private DDSketch latencyOf(String country) {
        return latency.computeIfAbsent(country, absent -> DDSketches.unboundedDense(0.01));
    }

    private static long[] hash(String path) {
        return MurmurHash3.hash(path.getBytes(UTF_8), 9001);
    }

    private static int cell(long[] hash, int row) {
        return row * WIDTH + (int) (((hash[0] + row * hash[1]) >>> 32) * WIDTH >>> 32);
    }

    private static String label(String name, String value) {
        return "\"%s\": \"%s\"".formatted(name, value);
    }

    private static String answer(String synopsis, String measure, String labels, double value) {
        String names = String.join(", ", label("synopsis", synopsis), label("measure", measure), label("window", "all"));
        return "{%s, \"labels\": {%s}, \"value\": %s}".formatted(names, labels, value);
    }
}
