"""Settings of a synopsis: declared as typed fields, refused with their allowed range."""

import reprlib
from collections.abc import Mapping
from typing import Annotated, Any, TypeVar

import msgspec
import numpy as np
from msgspec import Meta, inspect

from synopses.errors import SettingsError, unknown

DEFAULT_DELTA = 0.01  # sizes a synopsis whose `delta` is not given

Fraction = Annotated[float, Meta(gt=0, lt=1)]
Seed = Annotated[int, Meta(ge=0, le=2**63 - 1)]


class Settings(msgspec.Struct, frozen=True, kw_only=True, forbid_unknown_fields=True):
    """Subclass with one field a setting. `__post_init__` may raise ValueError.

    Two names have a shared meaning: `delta`, when it is not None, sets the confidence of the
    answers to 1 − δ, and `seed` picks the random words of a `draw` input.
    """


S = TypeVar("S", bound=msgspec.Struct)


def parse_settings(declared: type[S], given: Mapping[str, Any]) -> S:
    """Checks each setting by itself, and then all together. Raises SettingsError."""
    fields = {field.encode_name: field for field in msgspec.structs.fields(declared)}
    values = {}
    for name, value in given.items():
        if name not in fields:
            raise SettingsError(unknown("setting", name, fields), name)
        plain = value.tolist() if isinstance(value, np.generic | np.ndarray) else value
        try:
            values[fields[name].name] = msgspec.convert(plain, fields[name].type, strict=False)
        except msgspec.ValidationError:
            allowed = describe(inspect.type_info(fields[name].type))
            shown = "a mapping" if isinstance(value, Mapping) else reprlib.repr(value)
            raise SettingsError(f"{name} must be {allowed}, not {shown}", name) from None
    for name, field in fields.items():
        if field.required and name not in given:
            raise SettingsError(f"{name} is required: {describe(inspect.type_info(field.type))}")
    try:
        return declared(**values)
    except ValueError as error:
        raise SettingsError(str(error)) from None


def describe(allowed: inspect.Type) -> str:
    """A type and its range in words.

    >>> describe(inspect.type_info(Fraction))
    'a number above 0 and below 1'
    """
    match allowed:
        case inspect.Metadata():
            return describe(allowed.type)
        case inspect.UnionType():
            given = [each for each in allowed.types if not isinstance(each, inspect.NoneType)]
            return " or ".join(map(describe, given))
        case inspect.IntType() | inspect.FloatType():
            noun = "a whole number" if isinstance(allowed, inspect.IntType) else "a number"
            words = ("above", "at least", "below", "at most")
            limits = zip(words, (allowed.gt, allowed.ge, allowed.lt, allowed.le), strict=True)
            span = " and ".join(f"{word} {limit:,}" for word, limit in limits if limit is not None)
            return f"{noun} {span}".strip()
        case inspect.CollectionType():
            filled = "non-empty " if allowed.min_length else ""
            most = f" of at most {allowed.max_length:,} items" if allowed.max_length else ""
            if isinstance(allowed.item_type, inspect.AnyType):
                return f"a {filled}list{most}"
            return f"a {filled}list{most}, each {describe(allowed.item_type)}"
        case inspect.LiteralType():
            return "one of " + ", ".join(map(str, allowed.values))
        case inspect.BoolType():
            return "true or false"
        case inspect.StrType():
            return "non-empty text" if allowed.min_length else "text"
    return "a mapping"
