"""`synopses export`: merged state as Apache DataSketches images, a file a window and group."""

import hashlib
import re
from collections.abc import Iterator
from pathlib import Path

from msgspec import Struct

from consumers import clock
from consumers.answers.answerer import RANGE, Answerer
from consumers.answers.report import iso
from consumers.answers.request import Options
from consumers.answers.section import Section
from consumers.answers.snapshot import Snapshot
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
    start: str | None = None
    end: str | None = None


def run(config: Config, options: Options, folder: Path, as_json: bool) -> None:
    name, now = options.synopsis, clock.now()
    chosen = [each for each in select(config.synopses, name) if each.prototype.export() is not None]
    if not chosen:
        which = f'the synopsis "{name}" has no' if name else "no synopsis of this config has a"
        raise UserError(f"{which} DataSketches image; those of kind distinct have one")
    moment, request = options.moment(config.timezone, now), options.request(config.timezone, now)

    def write(snapshot: Snapshot) -> list[Exported]:
        answerer = Answerer(config, snapshot, moment)
        by_track = [found for each in chosen for found in answerer.sections(each, request)]
        folder.mkdir(parents=True, exist_ok=True)
        return [f for _, sections in by_track for each in sections for f in _write(each, folder)]

    with Store(config) as store:
        reader = Reader(store, chosen)
        if not (snapshot := reader.read()).checkpoints:
            raise UserError("there is nothing to export: no worker has saved a checkpoint yet")
        try:
            files = reader.using(snapshot, write)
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
    synopsis, window = section.synopsis.name, section.window
    listing = section.chosen.listing(None, section.synopsis.confidence)
    start, end = map(iso, section.span) if section.span else (None, None)
    times = [re.sub(r"\W", "", each).lower() for each in (start, end) if each and window == RANGE]
    for row, (group, lost) in enumerate(zip(listing.groups, listing.lost, strict=True)):
        labels, state = section.labels(group), listing.synopsis(row)
        stem = file_stem([synopsis, window, *times, *labels.values()])
        path, shortfall = folder / f"{stem}.{state.algorithm}", section.shortfall_of(lost)
        path.write_bytes(state.export() or b"")
        note = shortfall.note if shortfall else None
        yield Exported(str(path), synopsis, window, labels, note, start, end)


def file_stem(parts: list[str]) -> str:
    """Safe and distinct on any file system, also on one that ignores case.

    >>> file_stem(["visitors", "all"]), file_stem(["visitors", "all", "../DE"])
    ('visitors-all', 'visitors-all-___DE.d4d2a833cfb256b6')
    """
    stem = "-".join(re.sub(r"\W", "_", part, flags=re.ASCII) for part in parts)
    if len(stem) <= 100 and all(re.fullmatch("[a-z0-9_]+", part) for part in parts):
        return stem
    return f"{stem[:100]}.{hashlib.sha256(repr(parts).encode()).hexdigest()[:16]}"
