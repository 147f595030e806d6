"""Numbers in text that may as well be decimals in base64, as Kafka Connect writes them in JSON."""

import numpy as np

from consumers.decode.cells import TEXT, Cells
from consumers.decode.reasons import Reason
from consumers.decode.values.conversions import Converted
from synopses.compiled import Flags

_BASE64 = r"^([A-Za-z0-9+/]{4})+$"


def without_base64(cells: Cells, converted: Converted, untyped: Flags) -> Converted:
    """Refuses, in the `untyped` rows, text such as "1234": with a scale of 2 it is -26588.24."""
    numbers, reasons = converted
    assert isinstance(numbers, np.ndarray)
    if len(rows := np.flatnonzero(untyped & (cells.tags == TEXT) & (reasons == 0))):
        import pyarrow.compute as pc

        found = pc.match_substring_regex(cells[rows].keys().to_arrow(), _BASE64)
        rows = rows[found.to_numpy(zero_copy_only=False)]
        numbers[rows] = np.nan if numbers.dtype == np.float64 else 0
        reasons[rows] = Reason.AMBIGUOUS_NUMBER
    return numbers, reasons
