"""What a worker spends besides its messages: checkpoints, and starting."""

import statistics
import subprocess
import time

from benchmarks import workloads
from benchmarks.arena import CHECKPOINT_SECONDS
from benchmarks.environments import environment
from benchmarks.race import drain
from benchmarks.results import Result


def checkpoints(arena, workload, run):
    share = 100 * run.checkpoint_share
    yield Result("share of worker time, the closing checkpoint included", share, "under", 5, "%")
    short = workloads.standard(workload.feed.events // 5)
    with arena.pipeline(short) as pipeline:
        drain(pipeline, short.feed.events)
        before = _changes(arena.redis)
        time.sleep(2.5 * CHECKPOINT_SECONDS)
        yield Result("Redis writes while idle", _changes(arena.redis) - before, "at most", 0, "")


def start(arena, workload, run):
    yield Result(
        "launch to first message, group join included", run.start_seconds, "under", 3, " s"
    )
    command = [environment("worker") / "synopses", "--help"]
    yield Result("--help", statistics.median(_time(command) for _ in range(7)), "under", 0.3, " s")


def _changes(redis):
    return redis.client.info("persistence")["rdb_changes_since_last_save"]


def _time(command):
    started = time.perf_counter()
    subprocess.run(command, check=True, stdout=subprocess.DEVNULL)
    return time.perf_counter() - started
