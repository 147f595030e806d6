"""Logical types: what a schema says that an integer or some bytes stand for.

Avro, Kafka Connect and Debezium each have their own names for the same few.
"""

from collections.abc import Iterable
from decimal import Decimal

import numpy as np
import pyarrow as pa

from consumers.decode.cells import EPOCH_MS, EPOCH_NS, EPOCH_US, NO_DATE, NUMBER, Cells
from consumers.decode.values.arrow import to_cells
from synopses.compiled import Integers

_CONNECT, _DEBEZIUM = "org.apache.kafka.connect.data.", "io.debezium.time."

DECIMAL = f"{_CONNECT}Decimal"
VARIABLE_SCALE_DECIMAL = "io.debezium.data.VariableScaleDecimal"
BITS = "io.debezium.data.Bits"
DATES = ("date", f"{_CONNECT}Date", f"{_DEBEZIUM}Date")

# These stay integers as keys and as numbers. The tag tells how to read them as a time.
INTEGER_TAGS = {
    f"{_CONNECT}Timestamp": EPOCH_MS,
    f"{_DEBEZIUM}Timestamp": EPOCH_MS,
    f"{_DEBEZIUM}MicroTimestamp": EPOCH_US,
    f"{_DEBEZIUM}NanoTimestamp": EPOCH_NS,
    **dict.fromkeys(("time-millis", "time-micros", f"{_CONNECT}Time"), NO_DATE),
    **{
        f"{_DEBEZIUM}{name}": NO_DATE
        for name in ("Time", "MicroTime", "NanoTime", "MicroDuration", "NanoDuration", "Year")
    },
}

MAX_DECIMAL_BYTES = 400


def dates(days: Integers) -> Cells:
    """Days since 1970."""
    limits = np.iinfo(np.int32)
    return to_cells(pa.array(days.clip(limits.min, limits.max).astype(np.int32)).view(pa.date32()))


def decimals(numbers: Iterable[tuple[bytes, int]]) -> Cells:
    r"""Each is its digits as a big-endian integer, and how many of them follow the point.

    >>> decimals([(b"\x07\xcf", 2)]).raw()
    [b'1999e-2']
    """
    texts = [
        f"{Decimal(int.from_bytes(unscaled, signed=True)):f}e{-scale}"
        if len(unscaled) <= MAX_DECIMAL_BYTES
        else "inf"
        for unscaled, scale in numbers
    ]
    return Cells.of_texts(texts, NUMBER)


def bit_strings(values: Iterable[bytes]) -> Cells:
    """A BIT(n) column, which travels little-endian, as the number that it spells."""
    return decimals((b"\0" + bits[::-1], 0) for bits in values)


def scale_in(parameters: object) -> int | None:
    """Kafka Connect gives a decimal's scale as text, among the parameters of its type."""
    try:
        return int(parameters["scale"]) if isinstance(parameters, dict) else None
    except (KeyError, TypeError, ValueError, OverflowError):
        return None
