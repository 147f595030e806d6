"""The types that a synopsis reads a field as."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Literal

from consumers.decode.cells import Cells
from consumers.decode.values.keys import to_keys
from consumers.decode.values.numbers import to_integers, to_numbers, to_weights
from synopses.columns import Column
from synopses.compiled import Bytes, Flags

ValueType = Literal["key", "number", "weight", "integer"]
Converted = tuple[Column, Bytes]  # with why each unusable row is

CONVERSIONS: dict[ValueType, Callable[[Cells], Converted]] = {
    "key": to_keys,
    "number": to_numbers,
    "weight": to_weights,
    "integer": to_integers,
}


@dataclass
class Values:
    """One row an event. An unusable row is an empty key, NaN or 0.

    `faults` holds the rows of each reason that occurs. A row that is no event is in none of them.
    """

    column: Column
    faults: dict[str, Flags]
