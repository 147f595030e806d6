"""How a command prints its answers."""

from enum import Enum, auto

from consumers.errors import UserError


class Output(Enum):
    TABLES = auto()
    JSON = auto()
    CSV = auto()

    @classmethod
    def of(cls, json: bool, csv: bool) -> "Output":
        if json and csv:
            raise UserError("choose one of --json and --csv")
        return cls.JSON if json else cls.CSV if csv else cls.TABLES
