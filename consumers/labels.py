"""Users' text as the value of a Prometheus label. Different texts stay different."""

import hashlib
import re

_HASH_CHARACTERS = 16
# Control characters, but the line break, for which the text format has an escape of its own; and
# the backslash of text that looks like our spelling of one.
_UNPRINTABLE = re.compile(r"[\x00-\x09\x0b-\x1f\x7f-\x9f]|\\(?=u00(?:[0189][0-9a-f]|7f|5c))")


def label_value(text: str, limit: int) -> str:
    r"""Spells out control characters. A value that reaches the limit ends in a hash of the whole.

    >>> print(label_value("bell\a", 24), label_value(r"bell\u0007", 24))
    bell\u0007 bell\u005cu0007
    >>> label_value("a" * 30, 24)
    'aaaaaaa~3a54fc0cbc0b0ef4'
    """
    value = _UNPRINTABLE.sub(lambda found: f"\\u{ord(found[0]):04x}", text)
    if len(value) < limit:
        return value
    digest = hashlib.sha256(value.encode()).hexdigest()[:_HASH_CHARACTERS]
    return f"{value[: limit - _HASH_CHARACTERS - 1]}~{digest}"
