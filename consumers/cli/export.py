"""`synopses export`: merged state as Apache DataSketches images, a file a window and group."""

import hashlib
import re
from collections.abc import Iterator
from pathlib import Path

from msgspec import Struct

from consumers import clock
from consumers.answers.answerer import Answerer, Section
from consumers.cli import tables
from consumers.config import Config
from consumers.config.questions import select
from consumers.errors import UserError
from consumers.store.reader import Reader
from consumers.store.store import Store


class Exported(Struct, omit_defaults=True):
    file: str
    synopsis: str
    window: str
    labels: dict[str, str]
    note: str | None = None


def run(config: Config, name: str | None, folder: Path, at: str | None, as_json: bool) -> None:
    chosen = [each for each in select(config.synopses, name) if each.prototype.export() is not None]
    if not chosen:
        which = f'the synopsis "{name}" has no' if name else "no synopsis of this config has a"
        raise UserError(f"{which} DataSketches image; those of kind distinct have one")
    moment = clock.moment_asked(at, config.timezone)
    with Store(config) as store:
        snapshot = Reader(store).read()
    if not snapshot.checkpoints:
        raise UserError("there is nothing to export: no worker has saved a checkpoint yet")
    answerer = Answerer(config, snapshot, moment)
    sections = [answerer.section(each, window) for each in chosen for window in each.windows]
    try:
        folder.mkdir(parents=True, exist_ok=True)
        files = [file for section in sections for file in _write(section, folder)]
    except OSError as error:
        raise UserError(f"cannot write to {folder}: {error.strerror}") from None
    if as_json:
        tables.print_json({"files": files})
    else:
        rows = [
            (f.file, f.synopsis, f.window, tables.labels(f.labels), f.note or "") for f in files
        ]
        tables.console().print(tables.table(["file", "synopsis", "window", "labels", "note"], rows))


def _write(section: Section, folder: Path) -> Iterator[Exported]:
    synopsis, window = section.synopsis.name, section.window.name
    for group, state in section.groups().items():
        labels = section.labels(group)
        path = folder / f"{file_stem([synopsis, window, *labels.values()])}.{state.algorithm}"
        path.write_bytes(state.export() or b"")
        yield Exported(str(path), synopsis, window, labels, section.flaw_of(group))


def file_stem(parts: list[str]) -> str:
    """Safe and distinct on any file system, also on one that ignores case.

    >>> file_stem(["visitors", "all"]), file_stem(["visitors", "all", "../DE"])
    ('visitors-all', 'visitors-all-___DE.d4d2a833cfb256b6')
    """
    stem = "-".join(re.sub(r"\W", "_", part, flags=re.ASCII) for part in parts)
    if len(stem) <= 100 and all(re.fullmatch("[a-z0-9_]+", part) for part in parts):
        return stem
    return f"{stem[:100]}.{hashlib.sha256(repr(parts).encode()).hexdigest()[:16]}"
