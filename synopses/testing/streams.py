"""Seeded events for any synopsis, made from the inputs that it declares."""

from collections.abc import Mapping, Sequence
from typing import Any, TypeAlias

import numpy as np

from synopses.answer import Answer
from synopses.base import Synopsis
from synopses.columns import Input, as_column
from synopses.common.hashing import draws

Stream: TypeAlias = dict[str, Any]  # a numpy array for each input, by name

KEY_BYTES = 32  # no key made here is longer


def key(number: int) -> str:
    """Short and long keys, some of them not ASCII."""
    return ("k{}", "é→{}", "a-rather-longer-key-{}")[number % 3].format(number)


def make_stream(synopsis: Synopsis, size: int, seed: int) -> Stream:
    """Odd seeds leave the optional inputs out, unless there is no other."""
    inputs = [each for each in synopsis.inputs if each.type != "draw"]
    required = [each for each in inputs if not each.optional]
    random = np.random.default_rng(seed)
    dimensions = getattr(synopsis.settings, "dimensions", None) or 2
    return {
        each.name: _column(each, size, dimensions, random)
        for each in (required if required and seed % 2 else inputs)
    }


def _column(wanted: Input, size: int, dimensions: int, random: np.random.Generator) -> Any:
    match wanted.type:
        case "key":  # a few hot keys and a long tail
            hot, tail = random.zipf(1.5, size) % 1000, random.integers(0, size + 1, size)
            numbers = np.where(random.random(size) < 0.4, hot, tail)
            return np.array([key(number) for number in numbers.tolist()], object)
        case "record":
            pairs = random.integers(0, 50, (size, 2)).tolist()
            return np.array(
                [{"a": key(a), "b": key(b) if b % 5 else None} for a, b in pairs], object
            )
        case "number":
            return random.lognormal(3, 2, size).round(2) * random.choice([-1, 0, 1, 1, 1], size)
        case "weight":
            return random.integers(0, 100, size) / random.choice([1, 10])
        case "time":  # out of order, and often tied
            return 1_700_000_000_000 + np.arange(size) // 3 + random.integers(0, 9, size)
        case "integer":
            return random.permutation(size + 1)[:size] + 1
        case _:
            centres = random.normal(0, 100, (5, dimensions))
            return random.choice(centres, size) + random.normal(0, 1, (size, dimensions))


def length(stream: Stream) -> int:
    return len(next(iter(stream.values())))


def cut(stream: Stream, edges: Sequence[int]) -> list[Stream]:
    """The pieces before, between and after these rows."""
    spans = zip([0, *edges], [*edges, None], strict=True)
    return [{name: column[start:end] for name, column in stream.items()} for start, end in spans]


def recounted(synopsis: Synopsis, answers: Sequence[Answer], stream: Stream) -> list[float | None]:
    """The truth of each answer over the whole stream, where the synopsis's recount can tell."""
    recount = synopsis.recount(answers)
    if recount is None:
        return [None] * len(answers)
    for piece in cut(stream, [length(stream) // 3]):
        recount.update(*(converted(each, piece) for each in synopsis.inputs))
    return [recount.exact(answer) for answer in answers]


def converted(wanted: Input, stream: Mapping[str, Any]) -> Any:
    if wanted.type == "draw":
        return draws(0, 0, np.arange(length(dict(stream))))
    return as_column(stream[wanted.name], wanted.type)[0] if wanted.name in stream else None
