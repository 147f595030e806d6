"""An expression once it is checked: what it reads, and the queries that evaluate it."""

from dataclasses import dataclass
from enum import Enum, auto

TABLE = "input"


class Reading(Enum):
    """How an expression reads a field."""

    TEXT = auto()
    NUMBER = auto()
    INTEGER = auto()
    BOOLEAN = auto()
    TIME = auto()
    BYTES = auto()
    JSON = auto()  # text, or the text of an object or a list
    PRESENCE = auto()  # only whether it is null

    @property
    def sql_type(self) -> str:
        return _SQL_TYPES.get(self, "VARCHAR")


_SQL_TYPES = {
    Reading.NUMBER: "DOUBLE",
    Reading.INTEGER: "BIGINT",
    Reading.BOOLEAN: "BOOLEAN",
    Reading.TIME: "TIMESTAMP WITH TIME ZONE",
    Reading.BYTES: "BLOB",
    Reading.PRESENCE: "BOOLEAN",
}


class Result(Enum):
    """What an expression gives. The last three arrive as text."""

    DOUBLE = auto()
    INTEGER = auto()
    BOOLEAN = auto()
    BYTES = auto()
    TEXT = auto()
    DECIMAL = auto()
    TIME = auto()


@dataclass(frozen=True)
class Program:
    """Both queries give a struct a row of TABLE, which is null if the row raised an error.

    `guarded` is for rows in which some input is unusable. It also reads a guard for each input,
    and raises only if the expression gets to an input whose guard is not "true".
    """

    text: str  # without its comments and needless spaces
    inputs: tuple[tuple[str, Reading], ...]  # paths
    query: str
    guarded: str
    result: Result
    is_path: bool  # and nothing more


def input_column(number: int) -> str:
    return f"#{number}"


def guard_column(number: int) -> str:
    return f"#{number} is usable"
