"""What a worker spends besides its messages: checkpoints, and starting."""

import statistics
import subprocess
import time
from collections import Counter

from benchmarks import workloads
from benchmarks.arena import CHECKPOINT_SECONDS
from benchmarks.environments import environment
from benchmarks.race import drain
from benchmarks.results import Result

_IDLE_INTERVALS = 3


def checkpoints(arena, workload, run):
    share = 100 * run.checkpoint_share
    yield Result("share of worker time, the closing checkpoint included", share, "under", 5, "%")
    short = workloads.standard(workload.feed.events // 10)
    with arena.pipeline(short) as pipeline:
        drain(pipeline, short.feed.events)
        time.sleep(2 * CHECKPOINT_SECONDS)  # for its last save
        before = _calls(arena.redis)
        time.sleep(_IDLE_INTERVALS * CHECKPOINT_SECONDS)
        calls = _calls(arena.redis) - before
        yield Result("checkpoints written while idle", calls["eval"], "at most", 0, "")
        heartbeats = calls["hset"] / _IDLE_INTERVALS
        yield Result("heartbeats an interval, for all partitions", heartbeats, "at most", 1, "")


def start(arena, workload, run):
    yield Result(
        "launch to first message, group join included", run.start_seconds, "under", 3, " s"
    )
    command = [environment("worker") / "synopses", "--help"]
    yield Result("--help", statistics.median(_time(command) for _ in range(7)), "under", 0.3, " s")


def _calls(redis):
    stats = redis.client.info("commandstats")
    return Counter({name.removeprefix("cmdstat_"): each["calls"] for name, each in stats.items()})


def _time(command):
    started = time.perf_counter()
    subprocess.run(command, check=True, stdout=subprocess.DEVNULL)
    return time.perf_counter() - started
