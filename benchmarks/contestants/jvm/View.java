package contestants;

import com.dslplatform.json.CompiledJson;
import com.dslplatform.json.DslJson;
import com.dslplatform.json.JsonReader;
import java.io.IOException;
import java.io.UncheckedIOException;

/** The four fields that the synopses read. dsl-json generates readers that skip all others. */
@CompiledJson
public final class View {
    public String user, path, country;
    public double latency_ms;

    @CompiledJson
    public static final class Nested {
        public User user;
        public Request request;
        public Geo geo;
        public Response response;
    }

    @CompiledJson public static final class User { public String id; }
    @CompiledJson public static final class Request { public String path; }
    @CompiledJson public static final class Geo { public String country; }
    @CompiledJson public static final class Response { public double latency_ms; }

    /** For one thread. It may return the same object every time. */
    static final class Reader {
        private final DslJson<Object> library = new DslJson<>();
        private final JsonReader<Object> json = library.newReader();
        private final JsonReader.BindObject<View> flat = library.tryFindBinder(View.class);
        private final JsonReader.ReadObject<Nested> nested = library.tryFindReader(Nested.class);
        private final View view = new View();

        View read(byte[] message) {
            try {
                json.process(message, message.length).getNextToken();
                if (!Job.IS_NESTED) return flat.bind(json, view);
                Nested event = nested.read(json);
                view.user = event.user.id;
                view.path = event.request.path;
                view.country = event.geo.country;
                view.latency_ms = event.response.latency_ms;
                return view;
            } catch (IOException error) {
                throw new UncheckedIOException(error);
            }
        }
    }
}
