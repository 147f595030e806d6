"""The CPU of a worker and a server that keep up with the compose demo's slow topic."""

import time
from contextlib import ExitStack, contextmanager

import psutil
from ruamel.yaml import YAML

from benchmarks.environments import ROOT, environment
from benchmarks.exact import expect
from benchmarks.results import Result
from consumers.cli.events import TOPIC
from tests.services import Process
from tests.services.release import release_command, release_folder

_CONFIG = "deploy/demo/synopses.yaml"
_PARTITIONS = 6
_SCRAPE_SECONDS = 5  # as the demo's Prometheus
_SETTLING_SECONDS, _SECONDS = 10, 40
_PERCENT = "% of a core"


def against_last_release(arena):
    """Both read the same topic at the same time, with the last release's config."""
    ours, theirs = environment("worker") / "synopses", _last_release()
    contestants = [(theirs, release_folder()), (ours, release_folder()), (ours, ROOT)]
    old, new, today = map(sum, _cores(arena, contestants, 1000))
    yield Result("the last release at 1,000 events a second", 100 * old, unit=_PERCENT)
    yield Result("this one, with the same config", 100 * new, unit=_PERCENT)
    yield Result("CPU against the last release", new / old, "at most", 0.33)
    yield Result("this one, with its own demo's config", 100 * today, unit=_PERCENT)


def fit(arena):
    """A straight line through two rates."""
    contestants, slow, fast = [(environment("worker") / "synopses", ROOT)], 1000, 20_000
    [low], [high] = (_cores(arena, contestants, rate) for rate in (slow, fast))
    for role, little, much in zip(("worker", "server"), low, high, strict=True):
        slope = (much - little) / (fast - slow)
        yield Result(f"a live {role}'s base", 100 * (little - slope * slow), unit=_PERCENT)
        yield Result(f"a live {role}'s CPU for each event", slope * 1e6, unit=" µs")


def _last_release():
    return release_command(python=environment("worker") / "python")


def _cores(arena, contestants, rate):
    """(worker, server) for each (executable, folder with the demo's config)."""
    arena.redis.client.flushall()
    arena.kafka.create_topic(_PARTITIONS, name=TOPIC)
    with ExitStack() as stack:
        stack.callback(arena.kafka.delete_topic, TOPIC)
        pairs = [stack.enter_context(_started(arena, *each)) for each in contestants]
        nodes = [node for pair in pairs for node in pair]
        synopses = environment("worker") / "synopses"
        command = [synopses, "demo-events", arena.kafka.bootstrap, "--rate", rate]
        with Process(command, arena.folder / "demo-events.log").start() as source:
            _scrape(nodes, _SETTLING_SECONDS)
            started, before = time.monotonic(), {node: _cpu(node) for node in nodes}
            _scrape(nodes, _SECONDS)
            seconds, after = time.monotonic() - started, {node: _cpu(node) for node in nodes}
            source.stop()
        sent = sum(end for _, end in arena.kafka.watermarks(TOPIC))
        expect(sent > 0.9 * rate * (_SETTLING_SECONDS + _SECONDS), "only", sent, "events were sent")
        for _, server in pairs:
            expect(server.wait_until_read(sent, timeout=10)["answers"], "there are no answers")
        return [[(after[node] - before[node]) / seconds for node in pair] for pair in pairs]


@contextmanager
def _started(arena, executable, folder):
    config = YAML(typ="safe").load(folder / _CONFIG)
    streams, every = config["streams"], config.get("checkpoint_every")
    with arena.pipeline_of(streams, executable, every) as pipeline:
        pipeline.command("compile", timeout=900, check=True)
        yield [node.wait_until_ready() for node in (pipeline.worker(), pipeline.serve())]


def _scrape(nodes, seconds):
    for _ in range(seconds // _SCRAPE_SECONDS):
        time.sleep(_SCRAPE_SECONDS)
        for node in nodes:
            node.get("/metrics")


def _cpu(node):
    return sum(psutil.Process(node.pid).cpu_times()[:2])
