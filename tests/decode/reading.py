"""Tables as plain lists, in which a row is its value, its fault or its rejection."""

from dataclasses import dataclass

import numpy as np
import pyarrow as pa
from hypothesis import HealthCheck, settings

from consumers.config.decoding import Decoding
from consumers.decode import Decoder, Messages, read_file
from synopses.keys import Keys


def seeded(examples):
    return settings(
        max_examples=examples,
        derandomize=True,
        deadline=None,
        database=None,
        suppress_health_check=list(HealthCheck),
    )


@dataclass(frozen=True)
class Fault:
    reason: str


@dataclass(frozen=True)
class Rejected:
    reason: str


MISSING, WRONG_TYPE = Fault("missing"), Fault("wrong_type")


def decode(values, fields=(), /, keys=None, headers=None, timestamps=None, **decoding):
    decoder = Decoder(Decoding(**decoding), fields, timed=True)
    values = [value.encode() if isinstance(value, str) else value for value in values]
    messages = Messages(
        np.arange(len(values)),
        pa.array(values, pa.large_binary()),
        keys and pa.array(keys, pa.large_binary()),
        timestamps and np.array(timestamps),
        headers,
    )
    return decoder.decode(messages)


def column(table, field, type="key", rejected_are_blank=True):
    values = table.times() if type == "time" else table.values(field, type)
    is_keys = isinstance(values.column, Keys)
    array = values.column.spans if is_keys else values.column
    assert array.flags.c_contiguous
    assert array.flags.writeable
    rows = values.column.texts() if is_keys else values.column.tolist()
    assert len(rows) == len(table)
    unusable = [(row, Rejected(why)) for why, found in table.rejected.items() for row in found]
    for why, flags in values.faults.items():
        assert flags.any()
        unusable += [(row, Fault(why)) for row in np.flatnonzero(flags)]
    for row, outcome in unusable:
        if rejected_are_blank or isinstance(outcome, Fault):
            assert rows[row] in ("", 0) or np.isnan(rows[row])
        rows[row] = outcome
    return rows


def one(literal, type="key", **decoding):
    """What becomes of a JSON literal."""
    time = {"time": "a"} if type == "time" else {}
    return column(decode([f'{{"a": {literal}}}'], ["a"], **time, **decoding), "a", type)[0]


def scan(path, fields, **decoding):
    """Each of `fields`, a mapping from name to type, over a whole file."""
    decoder = Decoder(Decoding(**decoding), list(fields), timed=True)
    found = {field: [] for field in fields}
    for table in read_file(str(path), decoder, lambda size: None):
        for field, type in fields.items():
            found[field] += column(table, field, type)
    return found
