"""The spellings that `null_values` and `where` take for one value."""

import re
from functools import lru_cache

import numpy as np

from consumers.decode.cells import NUMBER, TEXT, Cells
from consumers.decode.values.keys import among, to_keys
from synopses.compiled import Flags


def null_rows(cells: Cells, null_values: tuple[str, ...]) -> Flags:
    texts = spellings(null_values)
    rows = among(cells.keys_where(cells.tags >= TEXT), texts) & (cells.tags >= TEXT)
    if len(numbers := np.flatnonzero(cells.tags == NUMBER)):
        rows[numbers] |= among(to_keys(cells[numbers])[0], texts)
    return rows


@lru_cache(maxsize=1024)
def spellings(texts: tuple[str, ...]) -> tuple[str, ...]:
    """With the ways in which spreadsheets and data frames write booleans and whole numbers."""
    more = [case(text) for text in {"true", "false"} & {*texts} for case in (str.title, str.upper)]
    return (*texts, *more, *(f"{text}.0" for text in texts if re.fullmatch("-?[0-9]+", text)))
