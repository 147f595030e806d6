"""Why a message is rejected or a field is unusable, and the limits on input."""

from enum import IntEnum

import numpy as np

from synopses.compiled import Bytes, Flags

MAX_MESSAGE_BYTES = 64 * 2**20
MAX_KEY_BYTES = 64 * 2**10
MAX_DEPTH = 512


class Reason(IntEnum):
    """Kernels write one of these a row. Users see the name in lower case."""

    NONE = 0

    # A whole message is rejected.
    TOMBSTONE = 1
    TOO_LARGE = 2
    TOO_DEEP = 3
    INVALID_UTF8 = 4
    INVALID_JSON = 5
    NOT_AN_OBJECT = 6
    NO_MATCH = 7
    INVALID_CSV = 8
    INVALID_AVRO = 9
    INVALID_PROTOBUF = 10
    UNKNOWN_SCHEMA = 11

    # One field is unusable.
    MISSING = 12
    WRONG_TYPE = 13
    NOT_FINITE = 14
    OUT_OF_RANGE = 15
    KEY_TOO_LONG = 16
    AMBIGUOUS_NUMBER = 17
    INVALID_TIME = 18
    AMBIGUOUS_TIME = 19

    # A kernel leaves the row to slower code. Never seen outside this package.
    UNDECIDED = 20


def by_name(reasons: Bytes) -> dict[str, Flags]:
    """The rows of each reason that occurs."""
    if not np.count_nonzero(reasons):
        return {}
    codes = np.unique(reasons[reasons != 0]).tolist()
    return {Reason(code).name.lower(): reasons == code for code in codes}


def undecided(reasons: Bytes) -> np.ndarray:
    return np.flatnonzero(reasons == Reason.UNDECIDED.value)
