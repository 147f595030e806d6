"""What a sample of messages holds: how to read them, and what each field looks like."""

import re
from collections import Counter
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Literal

import numpy as np
from msgspec.structs import replace

from consumers.config.decoding import Decoding
from consumers.decode.cells import Cells
from consumers.decode.decimals import NULL_WORDS
from consumers.decode.decoder import Decoder
from consumers.decode.keys import to_keys
from consumers.decode.numbers import to_numbers
from consumers.decode.reasons import Reason
from consumers.decode.table import Table
from consumers.decode.times import to_times

Role = Literal["time", "number", "category", "identifier", "empty"]

ACCESS_LOG = (
    r'^(?P<client>\S+) \S+ (?P<user>\S+) \[(?P<time>[^\]]+)\] "(?P<method>\S+) (?P<path>\S+)[^"]*" '
    r"(?P<status>\d{3}) (?P<bytes>\S+)"
)
MAX_FIELDS = 200

_MOST = 0.95
_FEW = 50
_PLAUSIBLE = (631_152_000_000, 4_102_444_800_000)  # 1990 to 2100
_TIME_NAME = re.compile(r"(^|_)(ts|time|timestamp|date|datetime|at|created|updated|epoch)(_|$)")
_ID_NAME = re.compile(r"(^|_)(id|key|code|status|zip|port|user|year|month|day|hour|minute)$")


@dataclass(frozen=True)
class Field:
    path: str
    role: Role
    present: int
    distinct: int


@dataclass(frozen=True)
class Survey:
    decoding: Decoding  # with `time` and `null_values` as found
    messages: int
    rejected: dict[str, int]
    fields: list[Field]

    @property
    def accepted(self) -> int:
        return self.messages - sum(self.rejected.values())


def survey(sample: Callable[[Decoder], Table], candidates: Iterable[Decoding]) -> Survey:
    """By the first way of reading that most of the sample fits, or else by the last."""
    for decoding in candidates:
        table = sample(Decoder(decoding, [], timed=False))
        if _fits(table, decoding):
            break
    paths = table.names()[:MAX_FIELDS]
    if decoding.format not in ("csv", "text") and _is_debezium(table.names()):
        decoding = replace(decoding, envelope="debezium")
        paths = sample(Decoder(decoding, [], timed=False)).names()[:MAX_FIELDS]
    table = sample(Decoder(decoding, paths, timed=False))
    nulls = {text for path in paths for text in _null_values(table.cells(path))}
    decoding = replace(decoding, null_values=tuple(sorted(nulls)))
    table = sample(Decoder(decoding, paths, timed=False))
    fields = [_describe(path, table.cells(path)) for path in paths]
    times = [field for field in fields if field.role == "time"]
    time = max(times, key=lambda field: field.present, default=None)
    rejected = {reason: len(rows) for reason, rows in table.rejected.items()}
    return Survey(replace(decoding, time=time and time.path), len(table), rejected, fields)


def words(path: str) -> str:
    """A path in lower case, with an underscore between its words.

    >>> words('user["createdAt"]')
    'user_created_at'
    """
    return re.sub(r"[^a-z0-9]+", "_", re.sub(r"(?<=[a-z])(?=[A-Z])", "_", path).lower()).strip("_")


def _fits(table: Table, decoding: Decoding) -> bool:
    counts = Counter({reason: len(rows) for reason, rows in table.rejected.items()})
    tombstones = counts.pop("tombstone", 0)
    # A Parquet or Avro file is read whatever the pattern, and then has other fields.
    used = not decoding.pattern or all(f"<{name}>" in decoding.pattern for name in table.names())
    return used and 2 * counts.total() < len(table) - tombstones


def _is_debezium(paths: list[str]) -> bool:
    parts = {path.removeprefix("payload.").partition(".")[0] for path in paths}
    return {"op", "before", "after"} <= parts


def _null_values(cells: Cells) -> set[str]:
    """Only among numbers is such a word sure to mean none: NA is also Namibia."""
    numbers, reasons = to_numbers(cells)
    others = set(to_keys(cells[np.flatnonzero(np.isnan(numbers))])[0].texts()) - {""}
    return others if others <= NULL_WORDS and (reasons == Reason.NONE.value).any() else set()


def _describe(path: str, cells: Cells) -> Field:
    counts = Counter(filter(None, to_keys(cells)[0].texts()))
    return Field(path, _role(words(path), cells, counts), counts.total(), len(counts))


def _role(name: str, cells: Cells, counts: Counter[str]) -> Role:
    if not counts:
        return "empty"
    most = _MOST * counts.total()
    numbers, _ = to_numbers(cells)
    numbers = numbers[np.isfinite(numbers)]
    times, _ = to_times(cells, Decoding())
    plausible = np.count_nonzero((times > _PLAUSIBLE[0]) & (times < _PLAUSIBLE[1]))
    if plausible >= most and (len(numbers) < most or _TIME_NAME.search(name)):
        return "time"
    if len(numbers) >= most and not _ID_NAME.search(name) and np.abs(numbers).max() < 2**53:
        return "number"
    repeats = counts.total() >= 2 * len(counts)
    return "category" if len(counts) <= _FEW and repeats else "identifier"
