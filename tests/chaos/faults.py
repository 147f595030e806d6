"""The faults that a pipeline must get over with no trace in its answers."""

import signal
import time

from tests.faults.numbered import PATIENCE, metric
from tests.services import wait_until

WORKERS = 3

_LONGEST_FREEZE = 6  # seconds: twice the group's session timeout
_LONGEST_OUTAGE = 3
_LONGEST_COMPILATION = 900
_EXCUSES = ("cannot reach Kafka", "cannot use Redis")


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

    def wait_for(self, condition, what, timeout=PATIENCE):
        return wait_until(lambda: self.supervise() or condition(), timeout, what=what, every=0.1)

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
        ("worker_kill", 22),
        ("worker_term", 12),
        ("worker_freeze", 14),
        ("worker_scale", 10),
        ("broker_restart", 5),
        ("redis_down", 7),
        ("redis_restart", 7),
        ("redis_rollback", 10),
        ("redis_emptied", 3),
        ("redis_lost_reply", 10),
    )

    def __init__(self, crew, kafka, redis, valve, chance):
        self._crew, self._kafka, self._redis, self._valve = crew, kafka, redis, valve
        self._chance = chance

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

    def broker_restart(self, _):
        self._chance.choice([self._kafka.stop, self._kafka.kill])()
        self._kafka.start()

    def redis_down(self, _):
        self._stop_redis()
        time.sleep(self._chance.uniform(1, _LONGEST_OUTAGE))
        self._redis.start()

    def redis_restart(self, _):
        self._stop_redis()
        self._redis.start()

    def _stop_redis(self):
        self._redis.client.shutdown(save=True)
        self._redis.process.wait()

    def redis_rollback(self, _):
        """It keeps no log here, so it comes back with the last snapshot that was taken."""
        self._redis.kill()
        self._redis.start()

    def redis_emptied(self, _):
        self._redis.client.flushall()

    def redis_lost_reply(self, _):
        """With a second one, the client's own resend goes unanswered too."""
        self._valve.replies_to_lose = self._chance.randint(1, 4)
        self._crew.wait_for(lambda: self._valve.replies_to_lose <= 0, "the replies to be lost")
