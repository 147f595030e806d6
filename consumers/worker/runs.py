"""Sorts what `consume` returned into runs of one partition, with no bytecode a message."""

from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass
from itertools import compress, pairwise
from operator import itemgetter, not_
from typing import Any

import numpy as np
import pyarrow as pa
from confluent_kafka import Message

from consumers import clock
from consumers.decode import Messages
from consumers.state.checkpoint import Partition
from synopses.compiled import Integers


@dataclass(frozen=True)
class Run:
    partition: Partition
    messages: Messages
    _originals: Sequence[Any]

    def timestamp(self, row: int) -> int:
        """Kafka's time for one message, or the present if it has none."""
        time: int = self._originals[row].timestamp()[1]
        return time if time > 0 else clock.now()


def split_events(consumed: list[Any]) -> tuple[list[Any], list[Any]]:
    """The real messages, and those that report an error or the end of a partition."""
    errors = list(map(Message.error, consumed))
    if not any(errors):
        return consumed, []
    return list(compress(consumed, map(not_, errors))), list(compress(consumed, errors))


def runs_of(consumed: list[Any], topics: Sequence[str], parts: Collection[str]) -> Iterator[Run]:
    """`topics` are all that the messages may be from; `parts` are as in `Decoder.parts`."""
    if not consumed:
        return
    sources = _integers(map(Message.partition, consumed), len(consumed))
    if len(topics) > 1:
        numbers: dict[Any, int] = {topic: number for number, topic in enumerate(topics)}
        names = map(Message.topic, consumed)
        sources |= _integers(map(numbers.__getitem__, names), len(consumed)) << 32
    edges = [0, *(np.flatnonzero(sources[1:] != sources[:-1]) + 1).tolist(), len(consumed)]
    for start, end in pairwise(edges):
        some = consumed if end - start == len(consumed) else consumed[start:end]
        yield Run(Partition(some[0].topic(), some[0].partition()), _gather(some, parts), some)


def _gather(consumed: list[Any], parts: Collection[str]) -> Messages:
    times = map(itemgetter(1), map(Message.timestamp, consumed))
    return Messages(
        offsets=_integers(map(Message.offset, consumed), len(consumed)),
        values=_binary(map(Message.value, consumed)),
        keys=_binary(map(Message.key, consumed)) if "keys" in parts else None,
        timestamps=_integers(times, len(consumed)) if "timestamps" in parts else None,
        headers=list(map(Message.headers, consumed)) if "headers" in parts else None,  # type: ignore[arg-type]
    )


def _integers(values: Iterator[Any], count: int) -> Integers:
    return np.fromiter(values, np.int64, count)


def _binary(values: Iterator[Any]) -> Any:
    return pa.array(list(values), pa.large_binary())
