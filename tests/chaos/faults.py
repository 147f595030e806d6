"""The faults that a pipeline must get over with no trace in its answers."""

import re
import signal
import time
from contextlib import suppress
from itertools import cycle

from confluent_kafka import ElectionType, KafkaException

from tests.faults.numbered import PATIENCE, metric
from tests.faults.valve import CLAIM, SAVE
from tests.services import wait_until

WORKERS = 3

_LONGEST_FREEZE = 5  # seconds: well over the group's session timeout
_LONGEST_OUTAGE = 2
_HANDOVER_SECONDS = 6  # how long to wait for one
_LONGEST_COMPILATION = 900
_EXCUSES = ("cannot reach Kafka", "cannot use Redis")
# The requests of a handover, each of which comes after a seal and a save.
_HANDOVER_STEPS = (
    (b"SET", b":turn"),
    (CLAIM, b":history:"),
    (b"HKEYS", b":history:"),
    (SAVE, b":history:"),
    (b"DEL", b":turn"),
)


class Crew:
    """The workers, restarted as a supervisor would. None may end without a good reason."""

    def __init__(self, pipeline, size):
        self.pipeline = pipeline
        # One at first, since it may have to compile every loop, which the others then load.
        self.nodes = [pipeline.worker().wait_until_ready(_LONGEST_COMPILATION)]
        self.nodes += [pipeline.worker() for _ in range(size - 1)]

    def supervise(self):
        for node in self.nodes:
            if not node.running:
                last = node.log.rstrip().rpartition("\n")[2]
                if node.wait() != 2 or not any(excuse in last for excuse in _EXCUSES):
                    raise RuntimeError(f"a worker exited with {node.wait()}:\n{node.log[-4000:]}")
                node.start()

    def busy(self):
        """Those that have partitions and have read from them, once there are any."""

        def is_busy(node):
            try:
                return metric(node, "partitions") and metric(node, "messages_total")
            except OSError:
                return False

        return self.wait_for(lambda: list(filter(is_busy, self.nodes)), "a busy worker")

    def wait_for(self, condition, what, timeout=PATIENCE, every=0.1):
        return wait_until(lambda: self.supervise() or condition(), timeout, what=what, every=every)

    def add(self):
        self.nodes.append(self.pipeline.worker())

    def remove(self, node):
        self.nodes.remove(node)
        stop(node)


def stop(node):
    """One that has only just been started has no handler for the signal yet."""
    if (code := node.stop(PATIENCE)) not in (0, -signal.SIGTERM):
        raise RuntimeError(f"a worker exited with {code} on SIGTERM:\n{node.log[-4000:]}")


class Faults:
    """Each method in `SHARES` is one fault. `victim` is a worker that is reading."""

    SHARES = (
        ("worker_kill", 15),
        ("worker_term", 7),
        ("worker_freeze", 9),
        ("worker_scale", 7),
        ("broker_restart", 4),
        ("broker_freeze", 3),
        ("leader_election", 6),
        ("redis_down", 5),
        ("redis_restart", 6),
        ("redis_rollback", 8),
        ("redis_failover", 10),
        ("redis_emptied", 2),
        ("redis_lost_reply", 8),
        ("handover_cut", 10),
    )

    def __init__(self, crew, kafka, topic, redis, valve, chance):
        self._crew, self._kafka, self._topic = crew, kafka, topic
        self._pair, self._valve, self._chance = redis, valve, chance
        self._handover_steps = cycle(_HANDOVER_STEPS)
        self.handovers_cut = 0

    @property
    def _redis(self):
        return self._pair.primary

    def plan(self, count):
        """In random order; every sort at least once, if there is room.

        Redis is emptied only early on: a rebuild would hide the harm of any fault before it.
        """
        names, shares = zip(*self.SHARES, strict=True)
        plan = [*names, *self._chance.choices(names, shares, k=max(count - len(names), 0))]
        self._chance.shuffle(plan)
        others = [name for name in plan if name != "redis_emptied"]
        for _ in range(len(plan) - len(others)):
            others.insert(self._chance.randrange(count // 10 + 1), "redis_emptied")
        return others[:count]

    def worker_kill(self, victim):
        victim.kill()
        victim.start()

    def worker_term(self, victim):
        stop(victim)
        victim.start()

    def worker_freeze(self, victim):
        victim.freeze()
        time.sleep(self._chance.uniform(1, _LONGEST_FREEZE))
        victim.thaw()

    def worker_scale(self, victim):
        """One more or one fewer than usual, or back to the usual number."""
        size, up = len(self._crew.nodes), self._chance.random() < 0.5
        if size < WORKERS or (size == WORKERS and up):
            self._crew.add()
        else:
            self._crew.remove(victim)

    def leaders(self):
        return [each.leader for each in self._kafka.placement(self._topic)]

    def _a_leader(self):
        """Once all replicas are in step: with two brokers away, Kafka would take no writes."""

        def in_step():
            topics = (self._topic, "__consumer_offsets")
            placed = (each for topic in topics for each in self._kafka.placement(topic))
            return all(len(each.isrs) == len(each.replicas) for each in placed)

        self._crew.wait_for(in_step, "the replicas to catch up")
        return self._kafka.brokers[self._chance.choice(self.leaders())]

    def broker_restart(self, _):
        """Other faults strike while it starts."""
        broker = self._a_leader()
        self._chance.choice([broker.stop, broker.kill])()
        broker.process.start()

    def broker_freeze(self, _):
        """It wakes as a leader that has been replaced."""
        broker = self._a_leader()
        broker.freeze()
        try:
            self._crew.wait_for(lambda: broker.number not in self.leaders(), "other leaders")
        finally:
            broker.thaw()

    def leader_election(self, _):
        """Back to the preferred leaders, from wherever the faults before have left them."""
        with suppress(KafkaException, TimeoutError):  # a broker is still away
            self._kafka.admin.elect_leaders(ElectionType.PREFERRED).result(5)

    def redis_down(self, _):
        self._stop_redis()
        time.sleep(self._chance.uniform(1, _LONGEST_OUTAGE))
        self._redis.start()

    def redis_restart(self, _):
        self._stop_redis()
        self._redis.start()

    def _stop_redis(self):
        self._redis.client.shutdown(save=True, now=True)
        self._redis.process.wait()

    def redis_rollback(self, _):
        """It keeps no log here, so it comes back with the last snapshot that was taken."""
        self._redis.kill()
        self._redis.start()

    def redis_failover(self, _):
        """Behind one address. The old primary takes writes for a while, then dies or follows."""
        self._pair.promote()
        time.sleep(self._chance.uniform(0, 1))
        self._valve.lead_to(self._redis.url)
        if self._chance.random() < 0.5:
            self._pair.replica.kill()
            self._pair.replica.start()
        self._pair.follow()
        self._pair.snapshot()

    def handover_cut(self, victim):
        """Stops a handover before one of its requests, which then arrives after another fault."""
        self._valve.hold(*next(self._handover_steps))
        if self._valve.holding.wait(_HANDOVER_SECONDS):
            self.handovers_cut += 1
            token = re.search(rb" ([0-9]+) [0-9a-f]{16}\r\n", self._valve.command)
            named = (node for node in self._crew.nodes if token and node.pid == int(token[1]))
            fault = self._chance.choice(
                [self.worker_kill, self.redis_failover, self.redis_rollback]
            )
            fault(next(named, victim))
        self._valve.release()

    def redis_emptied(self, _):
        self._redis.client.flushall()

    def redis_lost_reply(self, _):
        """With a second one, the client's own resend goes unanswered too."""
        self._valve.replies_to_lose = self._chance.randint(1, 4)
        self._crew.wait_for(lambda: self._valve.replies_to_lose <= 0, "the replies to be lost")
