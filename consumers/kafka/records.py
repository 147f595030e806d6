"""Copies librdkafka's messages into columns, with no Python object a message."""

from collections.abc import Collection, Iterator
from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import numpy as np
import pyarrow as pa
from confluent_kafka import KafkaError

from consumers.decode import Messages
from consumers.decode.messages import Headers
from consumers.kafka import librdkafka as rd
from consumers.kafka.raw_client import epoch_or_none
from consumers.state.checkpoint import Partition
from synopses.compiled import Bytes, Integers, kernel
from synopses.keys import key_text


@dataclass(frozen=True)
class Records:
    partition: Partition
    messages: Messages
    leader_epoch: int | None  # of the last


@dataclass(frozen=True)
class Event:
    """An error, or the end of a partition at `offset`."""

    partition: Partition
    offset: int
    error: KafkaError


def take(addresses: Integers, parts: Collection[str]) -> list[Records | Event]:
    """Frees the messages at these addresses. `parts` are as in `Decoder.parts`."""
    try:
        return list(_copies(addresses, parts))
    finally:
        _free(addresses)


def _copies(addresses: Integers, parts: Collection[str]) -> Iterator[Records | Event]:
    structs = _gather(addresses, np.full(len(addresses), rd.MESSAGE.itemsize))[0].view(rd.MESSAGE)
    errors, topics, numbers = structs["error"] != 0, structs["topic"], structs["partition"]
    breaks = errors[1:] | errors[:-1] | (topics[1:] != topics[:-1]) | (numbers[1:] != numbers[:-1])
    for start, end in pairwise([0, *(np.flatnonzero(breaks) + 1).tolist(), len(addresses)]):
        some, own = structs[start:end], addresses[start:end]
        topic = rd.topic_name(int(topics[start])).decode() if topics[start] else ""
        partition = Partition(topic, int(numbers[start]))
        if errors[start]:
            error = KafkaError(int(some["error"][0]), key_text(rd.message_errstr(int(own[0]))))
            yield Event(partition, int(some["offset"][0]), error)
            continue
        messages = Messages(
            offsets=some["offset"].copy(),
            values=_binary(some["value"], some["value_size"]),
            keys=_binary(some["key"], some["key_size"]) if "keys" in parts else None,
            timestamps=_timestamps(own),
            headers=_headers(own) if "headers" in parts else None,
            partition=partition,
        )
        yield Records(partition, messages, epoch_or_none(rd.message_leader_epoch(int(own[-1]))))


def _binary(addresses: Integers, sizes: Integers) -> Any:
    """An Arrow array, in which a null pointer is null."""
    addresses = addresses.copy()
    data, edges = _gather(addresses, sizes.copy())
    valid = None if addresses.all() else np.packbits(addresses != 0, bitorder="little")
    buffers = [None if each is None else pa.py_buffer(each) for each in (valid, edges, data)]
    return pa.Array.from_buffers(pa.large_binary(), len(addresses), buffers)


def _headers(addresses: Integers) -> list[Headers]:
    edges = _find_headers(addresses, np.empty((0, 4), np.int64))
    if not edges[-1]:
        return [None] * len(addresses)
    found = np.empty((edges[-1], 4), np.int64)
    _find_headers(addresses, found)
    names = _binary(found[:, 0], found[:, 1]).to_pylist()
    texts = {name: key_text(name) for name in set(names)}
    values = _binary(found[:, 2], found[:, 3]).to_pylist()
    pairs = list(zip(map(texts.__getitem__, names), values, strict=True))
    return [pairs[start:end] or None for start, end in pairwise(edges.tolist())]


def warm_up() -> None:
    nothing = np.empty(0, np.int64)
    _gather(nothing, nothing)
    for step in (_timestamps, _headers, _free):
        step(nothing)


@kernel
def _gather(addresses: Integers, sizes: Integers) -> tuple[Bytes, Integers]:
    """The memory at each address, end to end, and the edges between."""
    edges = np.zeros(len(sizes) + 1, np.int64)
    for row in range(len(sizes)):
        edges[row + 1] = edges[row] + (sizes[row] if addresses[row] else 0)
    data = np.empty(edges[-1], np.uint8)
    for row in range(len(sizes)):
        if addresses[row]:
            rd.memcpy(np.int64(data.ctypes.data) + edges[row], addresses[row], sizes[row])
    return data, edges


@kernel
def _timestamps(addresses: Integers) -> Integers:
    times = np.empty(len(addresses), np.int64)
    for row in range(len(addresses)):
        times[row] = rd.message_timestamp(addresses[row], 0)
    return times


@kernel
def _find_headers(addresses: Integers, found: Integers) -> Integers:
    """The edges between the messages' headers. Fills the rows that `found` has with each one's
    name, the name's size, its value and the value's size."""
    edges = np.zeros(len(addresses) + 1, np.int64)
    out = np.zeros(4, np.int64)  # where C writes: the list, a name, a value, its size
    at, count = np.int64(out.ctypes.data), 0
    for row in range(len(addresses)):
        if rd.message_headers(addresses[row], at) == 0:
            while rd.header_get_all(out[0], count - edges[row], at + 8, at + 16, at + 24) == 0:
                if count < len(found):
                    found[count, 0], found[count, 1] = out[1], rd.strlen(out[1])
                    found[count, 2], found[count, 3] = out[2], out[3]
                count += 1
        edges[row + 1] = count
    return edges


@kernel
def _free(addresses: Integers) -> None:
    for address in addresses:
        rd.message_destroy(address)
