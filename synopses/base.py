"""The interface of every synopsis, and all that they have in common."""

from abc import ABC, abstractmethod
from collections import Counter
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any, ClassVar, Self

import msgspec
import numpy as np

from synopses import serial
from synopses.answer import EVENTS, Answer, Measure
from synopses.columns import KEY, Column, Input, Record, as_column
from synopses.common.frames import counts_of
from synopses.common.hashing import draws
from synopses.compiled import Hashes
from synopses.errors import DamagedError, MergeError, QuestionError, SettingsError, unknown
from synopses.keys import Keys, key_text
from synopses.recount import Recount
from synopses.serial import Part, Parts
from synopses.sets import Operand, SetExpression, parse_set
from synopses.settings import Settings, parse_settings

DEFAULT_CONFIDENCE = 0.99
MAGIC = b"SYNO"

_BLIND_TO_REPEATS = ("distinct", "membership")  # so any mapping can stand for its keys
_REPEATED_ROWS = 2**20  # at a time, when a count is spelled out as events


class Synopsis(ABC):
    """A small summary of a stream that merges with others of its shape.

    The state depends on the events and their order alone: not on how they were cut into batches,
    nor on being saved and loaded or asked in between. A subclass declares the class attributes
    and writes the methods under "What an algorithm writes".
    """

    kind: ClassVar[str]
    algorithm: ClassVar[str]
    inputs: ClassVar[tuple[Input, ...]] = (KEY,)
    measures: ClassVar[tuple[Measure, ...]] = ()
    question: ClassVar[tuple[str, ...]] = ()  # the keys that `ask` takes
    # Whether, without weights, a merge gives the very state that one pass over both streams would.
    # It counts only in the class that sets it, since a subclass may update in another way.
    merges_counts_exactly: ClassVar[bool] = False
    Settings: ClassVar[type[Settings]] = Settings

    settings: Any
    events: int  # taken in so far; inside `_update` and `_merge`, before the new ones
    skipped: int  # rows that `update` could not use: missing, NaN, infinite or a negative weight

    def __init__(self, **settings: Any) -> None:
        self._start(parse_settings(self.Settings, settings))

    def _start(self, settings: Any) -> None:
        self.settings = settings
        self.events = self.skipped = self._history = 0
        self._clear()

    def __repr__(self) -> str:
        settings = msgspec.structs.asdict(self.settings).items()
        shown = ", ".join(f"{name}={value!r}" for name, value in settings if value is not None)
        return f"<{type(self).__name__}({shown}) of {self.events:,} events>"

    def empty(self) -> Self:
        """A synopsis with the same settings that has seen nothing."""
        other = object.__new__(type(self))
        other._start(self.settings)
        return other

    def update(self, *columns: Any, ids: Any = None, **named: Any) -> None:
        """Takes a batch: a list, an array or a series for each input, in order or by name.

        A mapping such as a Counter, given alone, stands for each key as often as its value says.
        `ids` are integers that tell the events apart, for an algorithm that draws lots: unique
        across all that will be merged. They are needed only to merge synopses whose streams begin
        with the same long run of items.
        """
        given = self._bind(columns, named)
        (first, values), *others = given.items()
        if isinstance(values, Mapping) and first.type != "record" and not others and ids is None:
            self._update_counts(first, values)
            return
        converted = {each: as_column(values, each.type) for each, values in given.items()}
        sizes = {len(column) for column, _ in converted.values()}
        if ids is not None:
            sizes.add(len(ids))
        if len(sizes) != 1:
            raise ValueError(f"expected columns of one length, not of lengths {sorted(sizes)}")
        size = sizes.pop()
        ready = {each: column for each, (column, _) in converted.items()}
        ids = None if ids is None else np.array(ids, np.int64)
        if not all(good.all() for _, good in converted.values()):
            rows = np.flatnonzero(np.logical_and.reduce([good for _, good in converted.values()]))
            ready = {each: column[rows] for each, column in ready.items()}
            ids = None if ids is None else ids[rows]
            self.skipped += size - len(rows)
            size = len(rows)
        if size:
            for each in self.inputs:
                if each.type == "draw":
                    ready[each] = self._draws(next(iter(ready.values())), ids)
            self.absorb(size, [ready.get(each) for each in self.inputs])

    def _update_counts(self, wanted: Input, mapping: Mapping[Any, Any]) -> None:
        weight = next((each for each in self.inputs if each.type == "weight"), wanted)
        if self.kind in _BLIND_TO_REPEATS and not isinstance(mapping, Counter):
            self.update(**{wanted.name: list(mapping)})
        elif weight is not wanted:
            self.update(**{wanted.name: list(mapping), weight.name: counts_of(mapping)})
        else:
            column, good = as_column(list(mapping), wanted.type)
            counts = counts_of(mapping, whole=True).astype(np.int64)
            ends, skipped = np.cumsum(counts * good), int(counts[~good].sum())
            for start in range(0, int(ends[-1]) if len(ends) else 0, _REPEATED_ROWS):
                events = np.arange(start, min(start + _REPEATED_ROWS, ends[-1]))
                self.update(**{wanted.name: column[ends.searchsorted(events, "right")]})
            self.skipped += skipped

    def _bind(self, columns: Sequence[Any], named: Mapping[str, Any]) -> dict[Input, Any]:
        inputs = {each.name: each for each in self.inputs if each.type != "draw"}
        given = dict(zip(inputs, columns, strict=False))
        extra = len(columns) > len(inputs) or named.keys() - (inputs.keys() - given.keys())
        given = {
            name: values for name, values in (given | dict(named)).items() if values is not None
        }
        lacking = any(not each.optional and name not in given for name, each in inputs.items())
        if extra or lacking or not given:
            raise TypeError(f"{type(self).__name__}.update takes the columns {', '.join(inputs)}")
        return {each: given[name] for name, each in inputs.items() if name in given}

    def _draws(self, column: Column, ids: Any) -> Hashes:
        """Without ids, an event is named by all the items up to it, so unlike streams differ."""
        if ids is None:
            column = column.columns[0] if isinstance(column, Record) else column
            words = column.hashes if isinstance(column, Keys) else column.view(np.uint64)
            first = words.reshape(len(column), -1)[:, 0].astype(np.int64)
            positions = np.arange(self.events, self.events + len(column))
            steps = draws(0, 0, first + positions)
            history = np.cumsum(steps, dtype=np.uint64) + np.uint64(self._history)
            self._history = int(history[-1])
            ids = history.view(np.int64)
        return draws(self.seed, 0, ids)

    @property
    def seed(self) -> int:
        return getattr(self.settings, "seed", 0)

    def absorb(self, size: int, columns: Sequence[Column | None]) -> None:
        """`update` without the checks: `size` > 0 rows of columns that are as `Input` describes."""
        self._update(*columns)
        self.events += size

    def merge(self, other: Self) -> None:
        """Takes in the events of `other`, which is left as it is and shares nothing afterwards."""
        self._check_alike(other)
        if other is self:
            other = self.copy()
        if other.events:
            self._merge(other)
        self.events += other.events
        self.skipped += other.skipped
        self._history = (self._history + other._history) % 2**64

    def _check_alike(self, other: "Synopsis") -> None:
        if type(other) is not type(self):
            raise MergeError(f"cannot merge {type(other).__name__} into {type(self).__name__}")
        if other.settings is not self.settings and other.shape() != self.shape():
            raise MergeError(f"cannot merge unlike settings: {self.shape()} and {other.shape()}")

    def answers(self, confidence: float = DEFAULT_CONFIDENCE) -> list[Answer]:
        """`events`, and then what this kind answers without being asked."""
        return [Answer.exact(EVENTS.name, self.events), *self._answers(self._level(confidence))]

    def all_answers(self, confidence: float = DEFAULT_CONFIDENCE) -> list[Answer]:
        """`answers`, whose shape never changes, and then the measures that it leaves out."""
        return [*self.answers(confidence), *self._more_answers(self._level(confidence))]

    def answer(
        self, measure: str, /, *, confidence: float = DEFAULT_CONFIDENCE, **labels: object
    ) -> Answer:
        """One answer by its measure and labels, which are asked if they are a question."""
        known = [EVENTS.name, *(each.name for each in self.measures)]
        if measure not in known:
            raise QuestionError(unknown("measure", measure, known))
        if labels and labels.keys() == set(self.question):
            found = [a for a in self.ask(labels, confidence=confidence) if a.measure == measure]
        else:
            listed = [a for a in self.all_answers(confidence) if a.measure == measure]
            found = [a for a in listed if _texts(labels).items() <= a.labels.items()]
        if len(found) == 1:
            return found[0]
        keys = next((each.labels for each in self.measures if each.name == measure), ())
        call = ", ".join([f'"{measure}"', *(f"{key}=…" for key in keys)])
        way_out = f"write answer({call})" if set(keys) != labels.keys() else "see all_answers()"
        raise QuestionError(f"{len(found) or 'no'} answers of {measure} fit, not one; {way_out}")

    def value(self, measure: str, /, **labels: Any) -> float | None:
        """The value of `answer`, without its bounds.

        >>> import synopses
        >>> latency = synopses.create("quantiles")
        >>> latency.update([12, 7, 250])
        >>> latency.value("events"), latency.value("quantile", q=1)
        (3, 250)
        """
        return Synopsis.answer(self, measure, **labels).value

    def ask(
        self,
        question: Mapping[str, object] | None = None,
        /,
        *,
        confidence: float = DEFAULT_CONFIDENCE,
        **keys: object,
    ) -> list[Answer]:
        """Answers one question, such as `ask(item="a")` or `ask({"from": 1, "to": 2})`."""
        asked = {**(question or {}), **keys}
        if not self.question:
            raise QuestionError(f"{self.kind} ({self.algorithm}) takes no questions")
        if asked.keys() != set(self.question):
            expected, given = " and ".join(self.question), " and ".join(asked) or "nothing"
            raise QuestionError(f"{self.kind} is asked with {expected}, not with {given}")
        return list(self._ask(_texts(asked), self._level(confidence)))

    def compare(self, other: Self, confidence: float = DEFAULT_CONFIDENCE) -> list[Answer]:
        """Answers about this stream and another together, such as how far they overlap."""
        self._check_alike(other)
        return list(self._compare(other, self._level(confidence)))

    def count_set(
        self,
        expression: SetExpression | str,
        operands: Mapping[Operand, Self] | Mapping[str, Self],
        confidence: float = DEFAULT_CONFIDENCE,
    ) -> Answer:
        """The distinct items of an expression such as `view & cart`, over synopses like this one.

        This one's own events play no part. A plain name may stand for its `Operand`.
        """
        parsed = expression if isinstance(expression, SetExpression) else parse_set(expression)
        given = {Operand(k) if isinstance(k, str) else k: v for k, v in operands.items()}
        for each in parsed.operands:
            if each not in given:
                raise QuestionError(f"the set {parsed.text!r} needs a synopsis for {each}")
            self._check_alike(given[each])
        used = {each: given[each] for each in parsed.operands}
        return self._count_set(parsed, used, self._level(confidence))

    def _level(self, confidence: float) -> float:
        if not 0 < confidence < 1:
            raise SettingsError(f"confidence must be above 0 and below 1, not {confidence!r}")
        delta: float | None = getattr(self.settings, "delta", None)
        return confidence if delta is None else 1 - delta

    def state(self) -> list[Part]:
        """The bare state, for `serial.encode`. It may share arrays with this synopsis."""
        return [self.events, self.skipped, self._history, *self._save()]

    def restore(self, state: Sequence[Any]) -> Self:
        """A new synopsis with these settings and a decoded `state`. Raises DamagedError."""
        parts, other = Parts(state), self.empty()
        other.events, other.skipped = parts.integer(), parts.integer()
        other._history = parts.integer(most=2**64 - 1)
        other._load(parts)
        parts.finish()
        return other

    def copy(self) -> Self:
        return self.restore(serial.decode(serial.encode(self.state()), list))

    def to_bytes(self) -> bytes:
        """Kind, settings and state, with a format version and a checksum."""
        body = self.kind, self.algorithm, self.settings, self.state()
        return serial.seal(MAGIC, serial.encode(body))

    @classmethod
    def from_bytes(cls, data: bytes) -> Self:
        """The reverse of `to_bytes`. Raises DamagedError or VersionError."""
        kind, algorithm, settings, state = unpack(data)
        if (kind, algorithm) != (cls.kind, cls.algorithm):
            raise DamagedError(f"these bytes hold {kind} ({algorithm}), not {cls.__name__}")
        try:
            return cls(**settings).restore(state)
        except SettingsError as error:
            raise DamagedError(f"damaged state: {error}") from None

    # What an algorithm writes

    @abstractmethod
    def _clear(self) -> None:
        """Sets up the empty state from `self.settings`. It runs for every group: keep it cheap."""

    # `_update(self, *columns)` takes one column for each of `inputs`. The columns are shared
    # with other synopses, so it neither changes nor keeps them.
    _update: Callable[..., None]

    @abstractmethod
    def _merge(self, other: Self) -> None:
        """Takes in a synopsis of the same shape that has seen at least one event."""

    @abstractmethod
    def _save(self) -> Iterable[Part]:
        """The state, in a form that depends on the events alone."""

    @abstractmethod
    def _load(self, parts: Parts) -> None:
        """Reads what `_save` wrote, and `require`s all that the compiled loops rely on."""

    @abstractmethod
    def guarantee(self, confidence: float = DEFAULT_CONFIDENCE) -> str:
        """What the answers promise with these settings, in one sentence."""

    @abstractmethod
    def memory(self, key_bytes: int = 32) -> int:
        """The most bytes that the state can take, for keys of that length."""

    # What an algorithm may write

    def shape(self) -> dict[str, Any]:
        """The settings that the state depends on. A change to any other keeps the state."""
        return dict(msgspec.to_builtins(self.settings))

    def _answers(self, confidence: float) -> Iterable[Answer]:
        return ()

    def _more_answers(self, confidence: float) -> Iterable[Answer]:
        return ()

    def _ask(self, question: Mapping[str, str], confidence: float) -> Iterable[Answer]:
        raise NotImplementedError(f"{type(self).__name__} declares a question but no _ask")

    def _compare(self, other: Self, confidence: float) -> Iterable[Answer]:
        raise QuestionError(f"{self.kind} ({self.algorithm}) does not compare groups")

    def _count_set(
        self, expression: SetExpression, operands: Mapping[Operand, Self], confidence: float
    ) -> Answer:
        raise QuestionError(
            f"{self.kind} ({self.algorithm}) does not count sets; "
            "that takes `kind: distinct` with `algorithm: kmv`"
        )

    def in_window(self) -> Self:
        """This synopsis, only to be asked, if its events are a span cut out of a longer stream."""
        return self

    def items(self) -> list[Any] | None:
        """What it holds that is no number, such as a sample, as values that JSON can carry."""
        return None

    def export(self) -> bytes | None:
        """The state as an Apache DataSketches image, if there is one for it."""
        return None

    def recount(self, answers: Sequence[Answer]) -> Recount | None:
        """A second pass that settles these answers; None if they are exact or cannot be settled."""
        return None


def _texts(labels: Mapping[str, object]) -> dict[str, str]:
    try:
        return {name: key_text(value) for name, value in labels.items()}
    except TypeError as error:
        raise QuestionError(str(error)) from None


def unpack(data: bytes) -> tuple[str, str, dict[str, Any], list[Any]]:
    """The kind, algorithm, settings and state inside the result of `to_bytes`."""
    body = serial.unseal(MAGIC, bytes(data))
    return serial.decode(body, tuple[str, str, dict[str, Any], list[Any]])
