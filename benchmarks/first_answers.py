"""How long `synopses demo` takes to its first answers, with nothing compiled."""

import tempfile
import time

from benchmarks.environments import environment
from benchmarks.results import Result
from tests.services import Process, free_port, unique_name
from tests.services.release import release_command


def against_last_release(arena):
    old = _seconds(arena, release_command(python=environment("worker") / "python"))
    new = _seconds(arena, environment("worker") / "synopses")
    yield Result("the last release's first answers", old, unit=" s")
    yield Result("this one's", new, unit=" s")
    yield Result("time against the last release", new / old, "at most", 0.5)


def _seconds(arena, executable):
    command = [executable, "demo", "--listen", f"127.0.0.1:{free_port()}"]
    log = arena.folder / f"{unique_name('demo')}.log"
    with tempfile.TemporaryDirectory() as empty:
        started = time.monotonic()
        with Process(command, log, env={"NUMBA_CACHE_DIR": empty}).start() as demo:
            demo.wait_for(lambda: "messages read" in demo.log, 600, every=0.1)
            seconds = time.monotonic() - started
            demo.stop()
    return seconds
