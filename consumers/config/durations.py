"""Durations as a config writes them."""

import re
from decimal import Decimal

SECOND = 1000
DAY = 86_400 * SECOND
LONGEST = 3660 * DAY

_UNITS = {"w": 7 * DAY, "d": DAY, "h": 3600 * SECOND, "m": 60 * SECOND, "s": SECOND, "ms": 1}
_PART = r"([0-9]{1,15}(?:\.[0-9]{1,9})?) ?(ms|s|m|h|d|w)"


def spelled(length: float) -> str:
    """In the largest unit, up to days, that it is a whole number of.

    >>> spelled(5_400_000), spelled(14 * DAY)
    ('90m', '14d')
    """
    units = (unit for unit, size in _UNITS.items() if unit != "w" and not length % size)
    unit = next(units, "ms")
    return f"{length / _UNITS[unit]:.15g}{unit}"


def milliseconds(text: object) -> int:
    """Raises ValueError for anything but a whole number of milliseconds, up to ten years.

    >>> milliseconds("1.5s"), milliseconds("1h30m")
    (1500, 5400000)
    """
    if not isinstance(text, str) or not re.fullmatch(f"({_PART})+", text):
        raise ValueError(f'"{text}" is no duration; write it like 500ms, 2s, 5m, 1h or 1d')
    total = sum(Decimal(number) * _UNITS[unit] for number, unit in re.findall(_PART, text))
    if not 0 < total <= LONGEST or total % 1:
        raise ValueError(f'"{text}" must be whole milliseconds, from 1ms to {LONGEST // DAY}d')
    return int(total)
