"""The documented results, worked out one message at a time with the standard library."""

import json
import math
import re
from decimal import Decimal, InvalidOperation

from synopses.keys import key_text
from tests.decode.reading import MISSING, WRONG_TYPE, Fault, Rejected

ABSENT = object()
SPACE = " \t\r\n"
NUMBER = re.compile(r"[-+]?([0-9]+\.?[0-9]*|\.[0-9]+)([eE][-+]?[0-9]+)?")


class Literal(str):
    """A JSON number as it was written."""


def load(message, arrays=False, scalars=False):
    if message is None:
        return Rejected("tombstone")
    frame = {b"\0": 5, b"\1": 17}.get(message[:1])
    body = message[frame:] if frame else message.removeprefix(b"\xef\xbb\xbf")
    try:
        root = json.loads(body.decode(), parse_int=Literal, parse_float=Literal)
    except UnicodeDecodeError:
        return Rejected("invalid_utf8")
    except ValueError:
        return Rejected("invalid_json")
    fits = isinstance(root, dict) or (arrays and isinstance(root, list))
    return root if fits or scalars else Rejected("not_an_object")


def field(root, steps, type):
    if isinstance(root, Rejected):
        return root
    return converted(find(root, steps), type)


def find(value, steps):
    """Nested keys first, then the rest of the path as one key, then JSON in a string."""
    dotted = ((*steps[:n], ".".join(steps[n:])) for n in reversed(range(len(steps) - 1)))
    for spelling in (steps, *dotted):
        if (found := walk(value, spelling)) is not ABSENT:
            return found
    for length in range(len(steps)):
        inner = opened(walk(value, steps[:length]))
        if inner is not None and (found := find(inner, steps[length:])) is not ABSENT:
            return found
    return ABSENT


def walk(value, steps):
    for step in steps:
        if isinstance(value, list):
            value = {str(index): item for index, item in enumerate(value)}
        value = value.get(step, ABSENT) if isinstance(value, dict) else ABSENT
    return value


def opened(value):
    """The object or array that a string holds, if it holds one."""
    inner = load(key_text(value).encode(), arrays=True) if isinstance(value, str) else None
    return inner if isinstance(inner, dict | list) else None


def converted(value, type):
    if isinstance(value, dict | list):
        return WRONG_TYPE
    if value is None or value is ABSENT:
        return MISSING
    if isinstance(value, float) and not math.isfinite(value):
        return Fault("not_finite")
    return key(value) if type == "key" else number(key_text(value), type)


def key(value):
    if not isinstance(value, Literal):
        return key_text(value) or MISSING
    try:
        return key_text(Decimal(value) if re.search("[.eE]", value) else int(value))
    except InvalidOperation:
        return Fault("not_finite")


def number(text, type):
    text = text.strip(SPACE)
    if not text:
        return MISSING
    if re.fullmatch("[-+]?(nan|inf|infinity)", text, re.IGNORECASE | re.ASCII):
        return Fault("not_finite")
    if not NUMBER.fullmatch(text):
        return WRONG_TYPE
    if type == "integer":
        return integer(text)
    if not math.isfinite(value := float(text)):
        return Fault("not_finite")
    return Fault("out_of_range") if type == "weight" and not 0 <= value <= 1e100 else value


def integer(text):
    digits, _, exponent = text.lower().partition("e")
    exact = Decimal(f"{digits}e{max(-9999, min(int(exponent or 0), 9999))}")
    if not -(2**63) <= exact < 2**63:
        return Fault("out_of_range")
    return int(exact) if exact == int(exact) else WRONG_TYPE
