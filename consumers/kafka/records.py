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
from synopses.compiled import Bytes, Integers, inline, kernel, prefetch
from synopses.keys import key_text

# The words of rd_kafka_message_t on a 64-bit machine, and then the timestamp.
_ERROR, _TOPIC, _PARTITION, _VALUE, _VALUE_SIZE, _KEY, _KEY_SIZE, _OFFSET, _TIME = range(9)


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
    columns, edges = _columns(addresses)
    for start, end in pairwise(edges.tolist()):
        some, own = columns[:, start:end], addresses[start:end]
        code, topic, number = some[:_VALUE, 0].tolist()
        partition = Partition(rd.topic_name(topic).decode() if topic else "", number)
        if code:
            error = KafkaError(code, key_text(rd.message_errstr(int(own[0]))))
            yield Event(partition, int(some[_OFFSET, 0]), error)
            continue
        messages = Messages(
            offsets=some[_OFFSET].copy(),
            values=_binary(some[_VALUE], some[_VALUE_SIZE]),
            keys=_binary(some[_KEY], some[_KEY_SIZE]) if "keys" in parts else None,
            timestamps=some[_TIME].copy(),
            headers=_headers(own) if "headers" in parts else None,
            partition=partition,
        )
        yield Records(partition, messages, epoch_or_none(rd.message_leader_epoch(int(own[-1]))))


def _binary(addresses: Integers, sizes: Integers) -> Any:
    """An Arrow array, in which a null pointer is null."""
    data, edges = _gather(addresses, sizes)
    valid = None if addresses.all() else np.packbits(addresses != 0, bitorder="little")
    buffers = [None if each is None else pa.py_buffer(each) for each in (valid, edges, data)]
    return pa.Array.from_buffers(pa.large_binary(), len(addresses), buffers)


def _headers(addresses: Integers) -> list[Headers]:
    edges = _find_headers(addresses, np.empty((0, 4), np.int64))
    if not edges[-1]:
        return [None] * len(addresses)
    found = np.empty((edges[-1], 4), np.int64)
    _find_headers(addresses, found)
    columns = found.T.copy()
    names = _binary(*columns[:2]).to_pylist()
    texts = {name: key_text(name) for name in set(names)}
    values = _binary(*columns[2:]).to_pylist()
    pairs = list(zip(map(texts.__getitem__, names), values, strict=True))
    return [pairs[start:end] or None for start, end in pairwise(edges.tolist())]


def warm_up() -> None:
    nothing = np.empty(0, np.int64)
    _gather(nothing, nothing)
    for step in (_columns, _headers, _free):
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
def _columns(addresses: Integers) -> tuple[Integers, Integers]:
    """The messages' fields, and the edges between runs of one partition. An error stands alone."""
    columns, struct = np.empty((_TIME + 1, len(addresses)), np.int64), np.empty(_TIME, np.int64)
    edges, runs = np.empty(len(addresses) + 1, np.int64), 0
    before = np.int64(0), np.int64(0), np.int64(-2)
    for row in range(len(addresses)):
        _prefetch_message(addresses, row)
        rd.memcpy(np.int64(struct.ctypes.data), addresses[row], struct.nbytes)
        for field in (_ERROR, _PARTITION):  # these have only 32 bits
            struct[field] = np.int32(struct[field])
        for field in range(_TIME):
            columns[field, row] = struct[field]
        columns[_TIME, row] = rd.message_timestamp(addresses[row], 0)
        source = struct[_ERROR], struct[_TOPIC], struct[_PARTITION]
        if struct[_ERROR] or source != before:
            edges[runs], runs, before = row, runs + 1, source
    edges[runs] = len(addresses)
    return columns, edges[: runs + 1]


@inline
def _prefetch_message(addresses: Integers, row: int) -> None:
    """A later one, with what librdkafka keeps around it. They lie scattered over megabytes."""
    ahead = addresses[min(row + 8, len(addresses) - 1)] - np.int64(addresses.ctypes.data)
    for line in range(-2, 3):
        prefetch(addresses, (ahead + 64 * line) // addresses.itemsize)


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
    for row in range(len(addresses)):
        _prefetch_message(addresses, row)
        rd.message_destroy(addresses[row])
