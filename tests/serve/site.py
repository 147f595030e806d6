"""A real server in this process, on checkpoints that the test writes to a real Redis."""

import json
from contextlib import ExitStack

from prometheus_client import CollectorRegistry

from consumers import clock
from consumers.config import load
from consumers.decode import Decoder
from consumers.decode.messages import Messages
from consumers.serve.app import create_app
from consumers.serve.listener import bind, serving, url_of
from consumers.serve.server import Server
from consumers.state.checkpoint import Partition
from consumers.state.partition import PartitionState
from consumers.store.lease import Lease
from consumers.store.store import Store
from consumers.worker.handover import Handover
from tests.services import Metrics, get, unique_name

TOPIC = "events"


class Site(ExitStack):
    """Nothing runs in the background: `feed` and `refresh` return once the answers are current."""

    def __init__(self, redis_url, folder, synopses, partitions=1, stream=None, **settings):
        super().__init__()
        name = unique_name("site")
        stream = {"topic": TOPIC, "time": "ts", "synopses": synopses} | (stream or {})
        path = folder / f"{name}.yaml"
        path.write_text(
            json.dumps({"name": name, "redis": redis_url, "streams": [stream]} | settings)
        )
        self.config = load(path)
        [self.stream] = self.config.streams
        self.store = self.enter_context(Store(self.config))
        self.store.announce({TOPIC: partitions})
        self.states = [
            PartitionState.new(self.stream, Partition(TOPIC, n)) for n in range(partitions)
        ]
        self._leases = [Lease(self.store, state.partition) for state in self.states]
        self._decoder = Decoder(self.stream.keys, self.stream.paths, self.stream.timed)

        self.server = Server(self.config, self.store)
        self._handover = Handover(self.config, self.store, self.server.health)
        listener = self.enter_context(bind("127.0.0.1:0"))
        app = create_app(CollectorRegistry(), [self.server.health], self.server)
        self.enter_context(serving(app, listener))
        self.url = url_of(listener)
        self.address = self.url.removeprefix("http://")

    def feed(self, events):
        """Deals the events round-robin. Bytes go as they are; a dict without `ts` happens now."""
        now = clock.now()
        values = [
            each if isinstance(each, bytes) else json.dumps({"ts": now} | each).encode()
            for each in events
        ]
        for number, state in enumerate(self.states):
            if own := values[number :: len(self.states)]:
                table = self._decoder.decode(Messages.of(own, state.head.next_offset))
                state.update(state.batch(table, now))
        return self.save()

    def save(self):
        """As a worker that has caught up does, with all handed over that can be."""
        for state in self.states:
            state.head.saved_at = state.head.through = clock.now()
            state.head.end_offset = state.head.next_offset
            state.seal(clock.now())
        saved = {state: state.checkpoint() for state in self.states}
        for lease, checkpoint in zip(self._leases, saved.values(), strict=True):
            lease.save(checkpoint)
        assert not self._handover.run(saved)
        return self.refresh()

    def refresh(self):
        self.server.refresh()
        self.server.health.report("start", None)
        return self

    def get(self, path, headers=None, **params):
        """(status, body as text)."""
        return get(self.url + path, params, headers, timeout=60)

    def json(self, path, **params):
        status, body = self.get(path, **params)
        assert status == 200, body
        return json.loads(body)

    def answers(self, **params):
        return self.json("/api/v1/answers", **params)

    def metrics(self):
        status, body = self.get("/metrics")
        assert status == 200, body
        return Metrics(body)
