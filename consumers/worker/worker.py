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
from consumers.kafka import records
from consumers.kafka.cluster import Cluster
from consumers.kafka.fetcher import Fetcher
from consumers.kafka.member import Member
from consumers.logs import Throttle, log
from consumers.state.checkpoint import Partition
from consumers.state.faults import FaultLog
from consumers.state.warm_up import warm_up
from consumers.store.lease import RefusedError
from consumers.store.store import Store
from consumers.worker import outbox
from consumers.worker.assigned import AssignedPartition, StreamContext
from consumers.worker.metrics import Metrics
from consumers.worker.monitor import TopicMonitor
from consumers.worker.outbox import DeliveryError, Outbox
from consumers.worker.restore import Restorer

_MOST_GATHERED_BYTES = 16 * 2**20  # applying them takes about three times as much
_LONGEST_ROUND = 1.0  # seconds between polls, but for one call that hangs
_RETRY_SECONDS = 0.5


class Worker:
    """Raises UserError when it cannot start, or must not go on. All else it waits out."""

    def __init__(self, config: Config, store: Store, registry: CollectorRegistry) -> None:
        self._config = config
        self._store = store
        self._metrics = Metrics(config.name, registry)
        for risk in store.check():
            self._metrics.redis_risk(risk).set(1)
        self._cluster = Cluster(config, store.group)
        self._member = Member(config, store.group, self._release)
        self.health = Health("worker", self._member.poll_interval)
        self._watch = TopicMonitor(config, self._cluster, self.health)
        self._outbox = Outbox(config, self._metrics)
        self._opener = Restorer(config, store, self._cluster)
        decoders = {each: Decoder(each.keys, each.paths, each.timed) for each in config.streams}
        parts = (outbox.PARTS if key.outputs else each.parts for key, each in decoders.items())
        self._fetcher = Fetcher(config, store.group, frozenset().union(*parts))
        shared = self._fetcher, self._opener, self._outbox, self._metrics
        self._tools = {
            stream: StreamContext(stream, decoder, FaultLog(stream), *shared)
            for stream, decoder in decoders.items()
        }
        self._held: dict[Partition, AssignedPartition] = {}
        self._throttle = Throttle()
        self._reports_due = 0.0
        self._has_read = False

    def run(self, stop: threading.Event) -> None:
        """Works until `stop` is set, then saves every partition and leaves the group."""
        with ExitStack() as stack:
            stack.enter_context(self._cluster)
            stack.callback(self._fetcher.close)
            stack.callback(self._member.close)
            stack.callback(self._held.clear)  # an error may leave a state torn: none is saved then
            self._prepare(stop)
            stack.enter_context(self._watch)
            while not stop.is_set():
                self.health.beat()
                self._follow_group()
                is_idle = not self._consume()
                self._decode_and_update(is_idle)
                self._checkpoint()
                self._report()
            self._release(list(self._held), lost=False)

    def _prepare(self, stop: threading.Event) -> None:
        self._watch.topics = self._cluster.connect(stop)
        records.warm_up()
        for stream, tools in self._tools.items():
            if stop.is_set():
                return
            self._opener.starts(stream)
            tools.decoder.warm_up()
        for synopsis in self._config.synopses.values():
            if stop.is_set():
                return
            with suppress(Exception):  # it will fail on real events too, and be marked then
                warm_up(synopsis.prototype)
        gc.freeze()  # or each full collection would walk all that numba has loaded
        self.health.report("start", None)
        log.info('joining the consumer group "%s"', self._store.group)

    def _follow_group(self) -> None:
        self._member.subscribe(self._watch.topics)
        if (assignment := self._member.poll()) is not None:
            self._metrics.rebalances().inc()
            self._release(list(self._held.keys() - assignment), lost=True)
            for partition in sorted(assignment - self._held.keys()):
                if stream := self._config.stream_of(partition.topic):
                    self._held[partition] = AssignedPartition(partition, self._tools[stream])

    def _consume(self) -> bool:
        """Whether any message came."""
        poll = self._fetcher.poll()
        for run in poll.records:
            if not self._has_read:
                self._has_read = True
                self._metrics.first_message().set_to_current_time()
            self._held[run.partition].receive(run)
        for partition, end in poll.ends.items():
            self._held[partition].reach(end)
        for partition in poll.out_of_range & self._held.keys():
            with self._attempt(held := self._held[partition]):
                self._save(held, {})
                held.drop()  # the next claim finds out what became of the log
        for partition, cause in poll.unreadable.items():
            with self._attempt(held := self._held[partition]):
                self._save(held, {})
                held.give_up(cause)
        return bool(poll.records)

    def _decode_and_update(self, is_idle: bool) -> None:
        ready = [held for held in self._held.values() if held.is_ready(is_idle)]
        size = attrgetter("gathered_bytes")
        if not ready and sum(map(size, self._held.values())) > _MOST_GATHERED_BYTES:
            ready = [max(self._held.values(), key=size)]
        for held in ready:
            with self._attempt(held):
                held.apply()

    def _checkpoint(self) -> None:
        """Loads, saves and starts the partitions that are due, the longest waiting first."""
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
                    topic_ids.pop(held.partition.topic, None)  # older than the one just loaded
                self._save(held, topic_ids)
                held.keep_reading()
        self._commit(due)

    def _save(self, held: AssignedPartition, topic_ids: dict[str, str | None]) -> None:
        held.apply()
        if self._is_recreated(held, topic_ids):
            held.drop()
            return
        if held.tools.stream.outputs:
            self._outbox.flush(wait=not held.trouble)
        held.save()

    def _is_recreated(self, held: AssignedPartition, topic_ids: dict[str, str | None]) -> bool:
        """The client follows a recreated topic in silence, at the old offsets.

        `topic_ids` were looked up after the latest poll, so they vouch for all that it brought.
        """
        if not held.loaded:
            return False
        topic, same = held.partition.topic, (None, held.loaded.state.head.topic_id)
        if not held.has_news and self._watch.topic_ids.get(topic) in same:
            return False
        if topic not in topic_ids:
            topic_ids[topic] = self._cluster.topic_id(topic)
        return topic_ids[topic] not in same

    def _commit(self, partitions: list[AssignedPartition]) -> None:
        self._member.commit(
            {each.partition: each.saved_head for each in partitions if each.saved_head}
        )

    @contextmanager
    def _attempt(self, held: AssignedPartition) -> Iterator[None]:
        """A partition that cannot go on pauses, and is tried again shortly."""
        started = time.monotonic()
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
            # Attempts that hang must leave time to the partitions that can work.
            now = time.monotonic()
            held.trouble, again = str(error), now + max(_RETRY_SECONDS, now - started)
            for each in self._held.values():
                if each.trouble:
                    each.due = again + (each is held) * 1e-3  # the others get their turn first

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
            self._held.pop(held.partition).stop_reading()
            log.info("%s: %s", held.partition, "lost to the group" if lost else "released")

    def _report(self) -> None:
        if time.monotonic() < self._reports_due:
            return
        self._reports_due = time.monotonic() + min(self._config.checkpoint_every, _RETRY_SECONDS)
        held = self._held.values()
        trouble = next((each.trouble for each in held if each.trouble), None)
        try:
            if not trouble:
                self._announce(self._watch.topics)
        except UnavailableError as error:
            trouble = str(error)
        self.health.report("work", trouble)
        self._metrics.partitions = [each.status() for each in held]
        faults = [tools.faults for tools in self._tools.values()]
        self._metrics.never_seen = {pair for each in faults for pair in each.never_seen().items()}
        for each in faults:
            each.call_out()

    def _announce(self, topics: dict[str, int]) -> None:
        self._store.announce(topics)
        gone = {*self._store.partitions()}.difference(Partition.all(topics))
        self._store.retire(frozenset(key for key in gone if self._config.stream_of(key.topic)))
