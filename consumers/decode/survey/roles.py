"""What a field is, going by its name and a sample of its values."""

import re
from collections import Counter
from dataclasses import dataclass
from typing import Literal

import numpy as np

from consumers.config.decoding import Decoding
from consumers.config.paths import parse_path
from consumers.decode.cells import EPOCH_MS, Cells
from consumers.decode.reasons import Reason
from consumers.decode.survey.personal import is_personal
from consumers.decode.table import Table
from consumers.decode.values.decimals import NULL_WORDS
from consumers.decode.values.keys import to_keys
from consumers.decode.values.numbers import to_numbers
from consumers.decode.values.times import to_times
from synopses.compiled import Floats, Integers

Role = Literal["time", "number", "category", "identifier", "personal", "empty"]

_MOST = 0.95
_FEW = 50
_PLAUSIBLE = (631_152_000_000, 4_102_444_800_000)  # 1990 to 2100
_TIME_NAME = re.compile(r"(^|_)(ts|time|timestamp|date|datetime|at|created|updated|epoch)(_|$)")
_ID_NAME = re.compile(r"(^|_)(id|key|code|status|zip|port|user|year|month|day|hour|minute)$")

_CHANGE_TIME = "$envelope.source.ts_ms"  # a row's own dates need not say when it changed
_EVENT_TIME_NAME = re.compile(
    r"((event|log|occurred)_)?(t|ts|time|timestamp|date_?time|at)(_(utc|ms|unix_nano))?"
)
_OTHER_TIME_NAME = re.compile(r"(^|_)(birth\w*|born|dob|expir\w*|due|deadline|until)(_|$)")


@dataclass(frozen=True)
class Field:
    path: str
    role: Role
    present: int  # in how many events
    distinct: int
    rising: float = 0  # of a time: the share of its values that lie after the one before
    quantiles: tuple[float, ...] = ()  # of a number: its median, p90 and p99


def describe(path: str, table: Table) -> Field:
    items, owners = table.of([path])
    cells = items.cells(path)
    keys, _ = to_keys(cells)
    counts = Counter(filter(None, keys.texts()))
    present = counts.total() if owners is None else len(np.unique(owners[keys.present]))
    numbers, times = to_numbers(cells)[0], to_times(cells, Decoding())[0]
    numbers = numbers[np.isfinite(numbers)]
    times = times[(times > _PLAUSIBLE[0]) & (times < _PLAUSIBLE[1])]
    role = _role(path, cells, counts, numbers, times)
    rising = np.count_nonzero(np.diff(times) > 0) / len(times) if role == "time" else 0
    quantiles = np.quantile(numbers, [0.5, 0.9, 0.99], method="lower") if role == "number" else ()
    return Field(path, role, present, len(counts), rising, tuple(quantiles))


def event_time(fields: list[Field]) -> Field | None:
    """Of the times, the one most likely to say when the event happened."""
    times = [f for f in fields if f.role == "time" and not _OTHER_TIME_NAME.search(words(f.path))]
    usual = _MOST * max((field.present for field in times), default=0)

    def likelihood(field: Field) -> tuple[bool, bool, float, int]:
        steps = parse_path(field.path).steps or ("",)
        named = bool(_EVENT_TIME_NAME.fullmatch(words(steps[-1])))
        depth = len(steps) - 1 + field.path.startswith("$root") * 2
        score = 1.5 * named - min(depth, 3) + field.rising
        return field.path == _CHANGE_TIME, field.present >= usual, score, field.distinct

    return max(times, key=likelihood, default=None)


def null_values(cells: Cells) -> set[str]:
    """Only among numbers is such a word sure to mean none: NA is also Namibia."""
    numbers, reasons = to_numbers(cells)
    others = set(to_keys(cells[np.flatnonzero(np.isnan(numbers))])[0].texts()) - {""}
    return others if others <= NULL_WORDS and (reasons == Reason.NONE.value).any() else set()


def words(path: str) -> str:
    """A path in lower case, with an underscore between its words.

    >>> words('user["createdAt"]')
    'user_created_at'
    """
    return re.sub(r"[^a-z0-9]+", "_", re.sub(r"(?<=[a-z])(?=[A-Z])", "_", path).lower()).strip("_")


def _role(path: str, cells: Cells, counts: Counter[str], numbers: Floats, times: Integers) -> Role:
    if not counts:
        return "empty"
    name, most = words(path), _MOST * counts.total()
    is_typed = bool((cells.tags >= EPOCH_MS).any())
    if len(times) >= most and (len(numbers) < most or is_typed or _TIME_NAME.search(name)):
        return "time"
    if is_personal(name, counts):
        return "personal"
    if len(numbers) >= most and not _ID_NAME.search(name) and np.abs(numbers).max() < 2**53:
        return "number"
    repeats = counts.total() >= 2 * len(counts)
    return "category" if len(counts) <= _FEW and repeats else "identifier"
