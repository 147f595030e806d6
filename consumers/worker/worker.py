"""The work loop."""

import gc
import threading
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from operator import attrgetter

from prometheus_client import CollectorRegistry

from consumers.config import Config
from consumers.decode import Decoder
from consumers.errors import UnavailableError
from consumers.health import Health
from consumers.logs import Throttle, log
from consumers.state.checkpoint import Partition
from consumers.state.faults import FaultLog
from consumers.state.warm_up import warm_up
from consumers.store.lease import RefusedError
from consumers.store.store import Store
from consumers.worker import outbox
from consumers.worker.cluster import Cluster
from consumers.worker.held import Held, Tools
from consumers.worker.member import Member, Poll
from consumers.worker.metrics import Metrics
from consumers.worker.opening import Opener
from consumers.worker.outbox import DeliveryError, Outbox
from consumers.worker.watch import Watch

_MOST_GATHERED_BYTES = 48 * 2**20
_LONGEST_ROUND = 1.0  # seconds between polls, but for one call that hangs
_RETRY_SECONDS = 0.5


class Worker:
    """Raises UserError when it cannot start, or must not go on. All else it waits out."""

    def __init__(self, config: Config, store: Store, registry: CollectorRegistry) -> None:
        self._config = config
        self._store = store
        self._metrics = Metrics(config.name, registry)
        self._cluster = Cluster(config, store.group)
        self._member = Member(config, store.group, self._release)
        self.health = Health("worker", self._member.poll_interval)
        self._watch = Watch(config, self._cluster, self.health)
        self._outbox = Outbox(config, self._metrics)
        self._opener = Opener(config, store, self._cluster)
        self._tools = {
            stream: Tools(
                stream,
                Decoder(stream.keys, stream.paths, stream.timed),
                FaultLog(stream),
                self._opener,
                self._outbox,
                self._metrics,
            )
            for stream in config.streams
        }
        self._parts = frozenset().union(
            *(
                outbox.PARTS if key.outputs else each.decoder.parts
                for key, each in self._tools.items()
            )
        )
        self._held: dict[Partition, Held] = {}
        self._throttle = Throttle()
        self._reports_due = 0.0
        self._has_read = False

    def run(self, stop: threading.Event) -> None:
        """Works until `stop` is set, then saves every partition and leaves the group."""
        with ExitStack() as stack:
            stack.enter_context(self._cluster)
            stack.callback(self._member.close)
            self._prepare()
            stack.enter_context(self._watch)
            while not stop.is_set():
                self.health.beat()
                self._member.subscribe(self._watch.topics)
                self._gather(self._member.poll(self._parts))
                self._apply()
                self._checkpoint()
                self._report()
            self._release(list(self._held), lost=False)

    def _prepare(self) -> None:
        for stream, tools in self._tools.items():
            self._opener.starts(stream)
            tools.decoder.warm_up()
            for synopsis in stream.synopses:
                with suppress(Exception):  # it will fail on real events too, and be marked then
                    warm_up(synopsis.prototype)
        # A poll makes thousands of short-lived objects, none in a cycle. By default the collector
        # would walk them all, which doubles the cost of consuming.
        gc.freeze()
        gc.set_threshold(50_000)
        self.health.report("start", None)
        log.info('joining the consumer group "%s"', self._store.group)

    def _gather(self, poll: Poll) -> None:
        if poll.rebalanced:
            self._metrics.rebalances().inc()
            for partition in self._member.assignment - self._held.keys():
                if stream := self._config.stream_of(partition.topic):
                    self._held[partition] = Held(partition, self._tools[stream])
            for held in self._held.values():
                held.stop_reading()
                held.due = 0
        for run in poll.runs:
            if not self._has_read:
                self._has_read = True
                self._metrics.first_message().set_to_current_time()
            if run.partition in self._held:
                self._held[run.partition].receive(run)
        for partition, end in poll.ends.items():
            if partition in self._held:
                self._held[partition].reach(end)

    def _apply(self) -> None:
        ready = [held for held in self._held.values() if held.has_enough]
        size = attrgetter("gathered_bytes")
        if not ready and sum(map(size, self._held.values())) > _MOST_GATHERED_BYTES:
            ready = [max(self._held.values(), key=size)]
        for held in ready:
            with self._attempt(held):
                held.apply()

    def _checkpoint(self) -> None:
        """Loads, saves and resumes the partitions that are due, the longest waiting first."""
        now, every = time.monotonic(), self._config.checkpoint_every
        due = [held for held in self._held.values() if held.due <= now]
        topic_ids: dict[str, str | None] = {}
        for held in sorted(due, key=attrgetter("due")):
            if time.monotonic() > now + _LONGEST_ROUND:
                break
            held.due = (now // every + 1) * every
            with self._attempt(held):
                if not held.loaded:
                    held.load()
                    topic_ids.pop(held.partition.topic, None)
                self._save(held, topic_ids)
                if held.loaded and held.position is None:
                    self._member.seek(held.partition, held.loaded.state.resume_offset)
                    held.start_reading(held.loaded.state.resume_offset)
        self._commit(due)

    def _save(self, held: Held, topic_ids: dict[str, str | None]) -> None:
        held.apply()
        if held.has_news and held.loaded:
            # The client follows a recreated topic in silence, at the old offsets.
            topic = held.partition.topic
            if topic not in topic_ids:
                topic_ids[topic] = self._cluster.topic_id(topic)
            if topic_ids[topic] not in (None, held.loaded.state.head.topic_id):
                return held.drop()
        if held.tools.stream.outputs:
            self._outbox.flush()
        return held.save(self._member.end_offset(held.partition))

    def _commit(self, partitions: list[Held]) -> None:
        self._member.commit(
            {each.partition: each.saved_head for each in partitions if each.saved_head}
        )

    @contextmanager
    def _attempt(self, held: Held) -> Iterator[None]:
        """A partition that cannot go on pauses, and is tried again shortly."""
        try:
            yield
        except RefusedError:
            log.warning("%s: save refused: claimed by another, or Redis lost it", held.partition)
            self._metrics.refused_saves().inc()
            held.drop()
            held.due = time.monotonic() + min(_RETRY_SECONDS, self._config.checkpoint_every)
        except UnavailableError as error:
            self._throttle.warn(str(error)[:20], f"{held.partition} is paused: {error}")
            if isinstance(error, DeliveryError):
                for each in self._held.values():
                    if each.tools.stream.outputs:
                        each.drop()
            held.stop_reading()
            held.trouble, held.due = str(error), time.monotonic() + _RETRY_SECONDS
            self._member.pause(held.partition)

    def _release(self, partitions: list[Partition], lost: bool) -> None:
        """Saves what is still ours, if that is quick. Whoever comes next reads the rest again."""
        leaving = [self._held[each] for each in partitions if each in self._held]
        topic_ids: dict[str, str | None] = {}
        for held in leaving if not lost else ():
            with self._attempt(held):
                self._save(held, topic_ids)
            if held.trouble:
                break
        if not lost:
            self._commit(leaving)
        for held in leaving:
            del self._held[held.partition]
            log.info("%s: %s", held.partition, "lost to the group" if lost else "released")

    def _report(self) -> None:
        if time.monotonic() < self._reports_due:
            return
        self._reports_due = time.monotonic() + min(self._config.checkpoint_every, _RETRY_SECONDS)
        held = self._held.values()
        trouble = next((each.trouble for each in held if each.trouble), None)
        try:
            if not trouble:
                self._store.announce(self._watch.topics)
        except UnavailableError as error:
            trouble = str(error)
        self.health.report("work", trouble)
        self._metrics.partitions = [
            each.status(self._member.end_offset(each.partition)) for each in held
        ]
        faults = [tools.faults for tools in self._tools.values()]
        self._metrics.never_seen = {pair for each in faults for pair in each.never_seen().items()}
        for each in faults:
            each.call_out()
