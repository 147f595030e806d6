"""`synopses compile`: fills numba's cache, which every later process loads from."""

import gc
import os
import sys
import tempfile
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager
from functools import partial
from pathlib import Path
from subprocess import DEVNULL, Popen

import msgspec
from numba.core import event

import synopses
from consumers.cli.progress import progress_bar
from consumers.config import Config, load
from consumers.config.decoding import Decoding
from consumers.decode import Decoder
from consumers.decode.files import read_file
from consumers.errors import UserError
from consumers.kafka import records
from consumers.logs import log
from consumers.state.warm_up import made_up_columns, warm_up
from synopses import SettingsError, Synopsis

_DECODINGS = (
    Decoding(),
    Decoding(format="text", pattern="(?P<a>.)"),
    Decoding(format="csv", columns=("a", "b")),
    Decoding(fields={"a": "a + 1"}),
    # A warm-up asks the registry nothing.
    Decoding(format="avro", schema_registry="http://localhost", each="b"),
    Decoding(format="protobuf", schema_registry="http://localhost"),
)
_FILES = {"a.jsonl": '{"a": 1}\n', "a.json": '[{"a": 1}]', "a.csv": "a,b\n1,2\n"}
_OBJECTS_A_COLLECTION = 200_000  # the compiler makes millions, and keeps most

Step = Callable[[], None]


def run(config: Config | None) -> None:
    started = time.monotonic()
    try:
        steps = _steps_of(config) if config else _every_step()
    except SettingsError as error:
        raise UserError(str(error)) from None
    with progress_bar("Compiling", len(steps)) as advance:
        for _ in _take(steps):
            advance(1)
    print(f"The inner loops are compiled and cached ({time.monotonic() - started:.0f} s).")


def second_core(path: Path) -> AbstractContextManager[object]:
    """If any loop must be compiled meanwhile, another process starts on that config's synopses."""
    helper: AbstractContextManager[object] = event.install_listener("numba:compile", _Helper(path))
    return helper


def load_loops(config: Config, stop: threading.Event) -> None:
    """It comes to the synopses last and from their end, so it finds what `second_core` has done."""
    for _ in _take([*_reading_steps(config), *reversed(_synopsis_steps(config))]):
        if stop.is_set():
            return


class _Helper(event.Listener):  # type: ignore[misc]
    """It ends by itself. Killed while it writes, it could leave the cache inconsistent."""

    def __init__(self, path: Path) -> None:
        self._command = [sys.executable, "-P", "-m", __name__, str(path)]
        self._is_wanted = (os.cpu_count() or 1) > 1

    def on_start(self, _: object) -> None:
        if self._is_wanted:
            self._is_wanted = False
            helper = Popen(self._command, stdin=DEVNULL, stdout=DEVNULL, stderr=DEVNULL)
            threading.Thread(target=helper.wait, daemon=True).start()

    def on_end(self, _: object) -> None:
        pass


def _take(steps: list[Step]) -> Iterator[None]:
    usual = gc.get_threshold()
    gc.set_threshold(_OBJECTS_A_COLLECTION)
    try:
        for step in steps:
            step()
            yield
    finally:
        gc.set_threshold(*usual)


def _steps_of(config: Config) -> list[Step]:
    return [*_reading_steps(config), *_synopsis_steps(config)]


def _reading_steps(config: Config) -> list[Step]:
    decoders = (Decoder(each.keys, each.paths, each.timed) for each in config.streams)
    return [records.warm_up, *(each.warm_up for each in decoders)]


def _synopsis_steps(config: Config) -> list[Step]:
    return [partial(warm_up, each.prototype, answers=True) for each in config.synopses.values()]


def _every_step() -> list[Step]:
    return [
        records.warm_up,
        *(Decoder(each, ["a"], timed=False).warm_up for each in _DECODINGS),
        _read_files,
        *(partial(_exercise, cls) for cls in synopses.registered()),
    ]


def _read_files() -> None:
    with tempfile.TemporaryDirectory() as folder:
        for name, content in _FILES.items():
            (path := Path(folder, name)).write_text(content)
            for table in read_file(str(path), Decoder(Decoding(), ["a"], False), lambda _: None):
                table.values("a", "number")


def _exercise(cls: type[Synopsis]) -> None:
    """As a worker, a server and an audit do. A required setting is taken for a list of numbers."""
    required = (each for each in msgspec.structs.fields(cls.Settings) if each.required)
    try:
        synopsis = cls(**{each.encode_name: [1] for each in required})
    except SettingsError as error:
        log.warning("%s is left out (%s); compile a config that uses it", cls.kind, error)
        return
    warm_up(synopsis, answers=True)
    columns = made_up_columns(synopsis)
    synopsis.absorb(len(columns[0]), columns)
    answers = synopsis.answers()
    if recount := synopsis.recount(answers):
        recount.update(*columns)
        for answer in answers[1:]:
            recount.exact(answer)


if __name__ == "__main__":
    list(_take(_synopsis_steps(load(Path(sys.argv[1])))))
