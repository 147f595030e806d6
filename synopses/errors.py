"""What the library raises when it is given something it cannot use."""

from collections.abc import Iterable
from difflib import get_close_matches


class SynopsisError(ValueError):
    """The base of every error below."""


class SettingsError(SynopsisError):
    """A kind, algorithm or setting is unknown or out of range."""

    def __init__(self, message: str, setting: str | None = None) -> None:
        super().__init__(message)
        self.setting = setting


class MergeError(SynopsisError):
    """Two synopses differ in algorithm or in a setting that shapes their state."""


class QuestionError(SynopsisError):
    """A synopsis was asked something that it does not answer."""


class DamagedError(SynopsisError):
    """Stored bytes fail their checksum or describe an impossible state."""


class VersionError(SynopsisError):
    """Stored bytes were written by a newer release."""


def unknown(what: str, name: object, known: Iterable[str]) -> str:
    """A message for a name that is not one of `known`, with the way out.

    >>> unknown("kind", "distnct", ["count", "distinct"])
    'unknown kind "distnct"; did you mean "distinct"?'
    """
    choices = sorted(known)
    if close := get_close_matches(str(name).lower(), choices, n=1):
        return f'unknown {what} "{name}"; did you mean "{close[0]}"?'
    way_out = f"choose from {', '.join(choices)}" if choices else "there are none"
    return f'unknown {what} "{name}"; {way_out}'
