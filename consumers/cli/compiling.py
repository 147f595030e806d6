"""`synopses compile`: fills numba's cache, which every later process loads from."""

import tempfile
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path

import msgspec

import synopses
from consumers.cli.progress import progress_bar
from consumers.config import Config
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

Step = Callable[[], None]


def run(config: Config | None) -> None:
    started = time.monotonic()
    try:
        steps = _steps_of(config) if config else _every_step()
    except SettingsError as error:
        raise UserError(str(error)) from None
    with progress_bar("Compiling", len(steps)) as advance:
        for step in steps:
            step()
            advance(1)
    print(f"The inner loops are compiled and cached ({time.monotonic() - started:.0f} s).")


def _steps_of(config: Config) -> list[Step]:
    return [
        records.warm_up,
        *(Decoder(each.keys, each.paths, each.timed).warm_up for each in config.streams),
        *(partial(warm_up, each.prototype, answers=True) for each in config.synopses.values()),
    ]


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
