"""Why a message is rejected or a field is unusable, and the limits on input."""

from enum import IntEnum, auto

import numpy as np

from synopses.compiled import Bytes, Flags, Integers

MAX_MESSAGE_BYTES = 64 * 2**20
MAX_KEY_BYTES = 64 * 2**10
MAX_DEPTH = 512
MAX_ITEMS = 100_000  # that one message gives of a list


class Reason(IntEnum):
    """Kernels write one of these a row. Users see the name in lower case."""

    NONE = 0

    # A whole message is rejected.
    TOMBSTONE = auto()
    TOO_LARGE = auto()
    TOO_DEEP = auto()
    INVALID_UTF8 = auto()
    INVALID_JSON = auto()
    NOT_AN_OBJECT = auto()
    NO_MATCH = auto()
    INVALID_CSV = auto()
    HEADER_ROW = auto()
    TOTAL_ROW = auto()
    INVALID_AVRO = auto()
    AMBIGUOUS_AVRO = auto()
    INVALID_PROTOBUF = auto()
    UNKNOWN_SCHEMA = auto()
    NOT_A_CHANGE = auto()
    SEVERAL_LINES = auto()
    INVALID_LOGFMT = auto()
    NO_LIST = auto()
    TOO_MANY_ITEMS = auto()

    # One field is unusable.
    MISSING = auto()
    WRONG_TYPE = auto()
    NOT_FINITE = auto()
    OUT_OF_RANGE = auto()
    KEY_TOO_LONG = auto()
    AMBIGUOUS_NUMBER = auto()
    INVALID_TIME = auto()
    AMBIGUOUS_TIME = auto()
    EXPRESSION_ERROR = auto()

    # Never seen outside this package.
    UNDECIDED = auto()  # a kernel leaves the row to slower code
    NO_EVENT = auto()  # the row only stands for a list without items


REJECTIONS = tuple(each.name.lower() for each in Reason if Reason.NONE < each < Reason.MISSING)
FIELD_FAULTS = tuple(
    each.name.lower() for each in Reason if Reason.MISSING <= each < Reason.UNDECIDED
)


def by_name(reasons: Bytes) -> dict[str, Flags]:
    """The rows of each reason that occurs."""
    if not np.count_nonzero(reasons):
        return {}
    codes = np.unique(reasons[reasons != 0]).tolist()
    return {Reason(code).name.lower(): reasons == code for code in codes}


def undecided(reasons: Bytes) -> Integers:
    return np.flatnonzero(reasons == Reason.UNDECIDED.value)
