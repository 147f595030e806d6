"""The work loop."""

import gc
import threading
import time
from collections import defaultdict
from collections.abc import Iterator
from contextlib import ExitStack, closing, contextmanager, suppress
from operator import attrgetter

from prometheus_client import CollectorRegistry

from consumers.config import Config
from consumers.errors import UnavailableError
from consumers.health import Health
from consumers.kafka import records
from consumers.kafka.cluster import Cluster
from consumers.kafka.fetcher import Fetcher
from consumers.kafka.leaders import Leaders
from consumers.kafka.member import Member
from consumers.logs import Throttle, log
from consumers.state.checkpoint import Partition
from consumers.state.warm_up import warm_up
from consumers.store.lease import RefusedError
from consumers.store.store import Store
from consumers.worker import outbox
from consumers.worker.allocator import keep_freed_memory
from consumers.worker.assigned import AssignedPartition, WorkerContext
from consumers.worker.handover import Handover
from consumers.worker.metrics import Metrics
from consumers.worker.monitor import TopicMonitor
from consumers.worker.outbox import DeliveryError, Outbox
from consumers.worker.probe import LandmarkProbe
from consumers.worker.processor import StreamProcessor
from consumers.worker.reporter import Reporter
from consumers.worker.restore import Restorer
from consumers.worker.through import EndSampler

_MOST_BUFFERED_BYTES = 16 * 2**20  # applying them takes about three times as much
_LONGEST_ROUND = 1.0  # seconds between polls, but for one call that hangs
_RETRY_SECONDS = 0.5
_SHORT_POLL, _LONG_POLL = 0.02, 0.2  # seconds

TopicIds = dict[str, str | None]


class Worker:
    """Raises UserError when it cannot start, or must not go on. All else it waits out."""

    def __init__(self, config: Config, store: Store, registry: CollectorRegistry) -> None:
        self._config = config
        self._store = store
        self._metrics = metrics = Metrics(config.name, registry)
        for risk in store.check():
            metrics.redis_risk(risk).set(1)
        self._cluster = Cluster(config, store.group)
        self._member = Member(config, store.group, self._release)
        self.health = Health("worker", self._member.poll_interval)
        self._monitor = TopicMonitor(config, self._cluster, self.health)
        self._outbox = Outbox(config, metrics)
        self._processors = {
            stream: StreamProcessor(stream, self._outbox, metrics) for stream in config.streams
        }
        processors = list(self._processors.values())
        self._reporter = Reporter(config, store, self._monitor, self.health, metrics, processors)
        parts = (outbox.PARTS if each.stream.outputs else each.decoder.parts for each in processors)
        self._fetcher = Fetcher(config, store.group, frozenset().union(*parts))
        leaders = Leaders(config, self._cluster)
        self._sampler = EndSampler(leaders, config.checkpoint_every, self._positions)
        restorer = Restorer(config, store, self._cluster, leaders)
        probe = LandmarkProbe(config, store.group, self._cluster)
        self._context = WorkerContext(
            config.checkpoint_every, self._fetcher, leaders, probe, restorer, metrics
        )
        self._handover = Handover(config, store, self.health)
        self._assigned: dict[Partition, AssignedPartition] = {}
        self._throttle = Throttle()
        self._has_read = False

    def run(self, stop: threading.Event) -> None:
        """Works until `stop` is set, then saves every partition and leaves the group."""
        with ExitStack() as stack:
            stack.enter_context(self._cluster)
            for client in (self._context.leaders, self._context.probe, self._fetcher, self._member):
                stack.enter_context(closing(client))
            stack.callback(self._assigned.clear)  # an error may tear a state: none is saved then
            self._prepare(stop)
            stack.enter_context(self._monitor)
            stack.enter_context(self._sampler)
            while not stop.is_set():
                self.health.beat()
                self._follow_group()
                is_idle = not self._consume()
                self._decode_and_update(is_idle)
                self._checkpoint()
                self._reporter.report(self._assigned.values())
            self._release(list(self._assigned), lost=False)

    def _prepare(self, stop: threading.Event) -> None:
        self._monitor.connect(stop)
        log.info("loading the inner loops; a first start compiles them, in about a minute")
        records.warm_up()
        for stream, processor in self._processors.items():
            if stop.is_set():
                return
            self._context.restorer.starts(stream)
            processor.decoder.warm_up()
        for synopsis in self._config.synopses.values():
            if stop.is_set():
                return
            with suppress(Exception):  # it will fail on real events too, and be marked then
                warm_up(synopsis.prototype)
        keep_freed_memory()
        gc.freeze()  # or each full collection would walk all that numba has loaded
        self.health.report("start", None)
        log.info('joining the consumer group "%s"', self._store.group)

    def _follow_group(self) -> None:
        self._member.subscribe(self._monitor.topics)
        if (assignment := self._member.poll()) is not None:
            self._metrics.rebalances().inc()
            self._release(list(self._assigned.keys() - assignment), lost=True)
            for key in sorted(assignment - self._assigned.keys()):
                if stream := self._config.stream_of(key.topic):
                    processor = self._processors[stream]
                    self._assigned[key] = AssignedPartition(key, processor, self._context)

    def _positions(self) -> dict[Partition, int]:
        return {key: each.position for key, each in self._assigned.copy().items()}

    def _spare_seconds(self) -> float:
        """How long a poll may wait for messages."""
        everyone = self._assigned.values()
        if any(map(_has_output_waiting, everyone)):
            return _SHORT_POLL
        spare = min((each.due for each in everyone), default=0) - time.monotonic()
        return min(max(spare, _SHORT_POLL), _LONG_POLL)

    def _consume(self) -> bool:
        """Whether any message came."""
        poll, arrived = self._fetcher.poll(self._spare_seconds()), defaultdict(list)
        if poll.records:
            self._metrics.last_message().set_to_current_time()
        if poll.records and not self._has_read:
            self._has_read = True
            self._metrics.first_message().set_to_current_time()
        for each in poll.records:
            arrived[each.partition].append(each)
        for key in arrived.keys() | poll.ends.keys():
            with self._attempt(assigned := self._assigned[key]):
                assigned.receive(arrived[key], poll.ends.get(key))
        for key in poll.out_of_range.keys() & self._assigned.keys():
            with self._attempt(assigned := self._assigned[key]):
                self._save(assigned, {})
                assigned.leave_log(poll.out_of_range[key])
        for key, cause in poll.unreadable.items():
            with self._attempt(assigned := self._assigned[key]):
                self._save(assigned, {})
                assigned.fail(cause)
        for key, end in self._sampler.take():
            if key in self._assigned:
                self._assigned[key].note_end(end)
        return bool(poll.records)

    def _decode_and_update(self, is_idle: bool) -> None:
        """With nothing else to do, any message is worth forwarding."""
        everyone, size = self._assigned.values(), attrgetter("buffer.bytes")
        ready = [
            each
            for each in everyone
            if each.buffer.is_ready or (is_idle and _has_output_waiting(each))
        ]
        if not ready and sum(map(size, everyone)) > _MOST_BUFFERED_BYTES:
            ready = [max(everyone, key=size)]
        for assigned in ready:
            with self._attempt(assigned):
                assigned.apply()

    def _checkpoint(self) -> None:
        """Claims, saves and starts the partitions that are due, the longest waiting first."""
        now, every = time.monotonic(), self._config.checkpoint_every
        everyone = self._assigned.values()
        due = [each for each in everyone if each.due <= now or each.has_just_caught_up()]
        topic_ids: TopicIds = {}
        for assigned in sorted(due, key=attrgetter("due")):
            if time.monotonic() > now + _LONGEST_ROUND:
                break
            assigned.schedule((now // every + 1) * every)
            with self._attempt(assigned):
                if not assigned.is_claimed:
                    assigned.claim()
                    topic_ids.pop(assigned.partition.topic, None)  # older than the claim's
                self._save(assigned, topic_ids)
                assigned.keep_fetching()
        if due:
            self._commit(due)
            self._reporter.heartbeat(everyone)
            self._hand_over(due)

    def _hand_over(self, partitions: list[AssignedPartition]) -> None:
        saved = dict(filter(None, (each.saved_state() for each in partitions)))
        for partition in self._handover.run(saved):
            self._assigned[partition].drop()

    def _save(self, assigned: AssignedPartition, topic_ids: TopicIds) -> None:
        assigned.apply()
        if self._has_other_topic_id(assigned, topic_ids):
            assigned.drop()
        assigned.check_log()
        if not assigned.is_claimed:
            return
        if assigned.stream.outputs:
            self._outbox.flush(wait=not assigned.error)
        assigned.save()

    def _has_other_topic_id(self, assigned: AssignedPartition, topic_ids: TopicIds) -> bool:
        """The client follows a recreated topic in silence, at the old offsets.

        `topic_ids` were looked up after the latest poll, so they vouch for all that it brought.
        """
        if not assigned.is_claimed:
            return False
        topic, same = assigned.partition.topic, (None, assigned.head.topic_id)
        if not assigned.has_news and self._monitor.topic_ids.get(topic) in same:
            return False
        if topic not in topic_ids:
            topic_ids[topic] = self._cluster.topic_id(topic)
        return topic_ids[topic] not in same

    def _commit(self, partitions: list[AssignedPartition]) -> None:
        self._member.commit(
            {each.partition: each.saved_head for each in partitions if each.saved_head}
        )

    @contextmanager
    def _attempt(self, assigned: AssignedPartition) -> Iterator[None]:
        """A partition that cannot go on pauses, and is tried again shortly."""
        started, name = time.monotonic(), assigned.partition
        try:
            yield
        except RefusedError:
            log.warning("%s: save refused: claimed by another, or Redis lost it", name)
            self._metrics.refused_saves().inc()
            assigned.drop(time.monotonic() + min(_RETRY_SECONDS, self._config.checkpoint_every))
        except UnavailableError as error:
            self._throttle.warn(str(error)[:20], f"{name} is paused: {error}")
            assigned.pause(str(error))
            # Attempts that hang must leave time to the partitions that can work.
            now = time.monotonic()
            again = now + max(_RETRY_SECONDS, now - started)
            for each in self._assigned.values():
                if isinstance(error, DeliveryError) and each.stream.outputs:
                    each.drop()
                if each.error:
                    each.schedule(again + (each is assigned) * 1e-3)  # the others go first

    def _release(self, partitions: list[Partition], lost: bool) -> None:
        """Saves what is still ours, if that is quick. Whoever comes next reads the rest again."""
        leaving = [self._assigned[each] for each in partitions if each in self._assigned]
        topic_ids: TopicIds = {}
        for assigned in leaving if not lost else ():
            with self._attempt(assigned):
                self._save(assigned, topic_ids)
            if assigned.error:
                break
        if not lost:
            self._commit(leaving)
        for assigned in leaving:
            self._assigned.pop(assigned.partition).drop()
            log.info("%s: %s", assigned.partition, "lost to the group" if lost else "released")


def _has_output_waiting(assigned: AssignedPartition) -> bool:
    return bool(assigned.stream.outputs and assigned.buffer.rows)
