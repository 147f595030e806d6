"""The one DuckDB of a process: a single thread, shut off from files and the network."""

from functools import cache
from typing import Any

import duckdb

from consumers.config.sql.functions import FUNCTIONS

_SETTINGS: dict[str, Any] = {
    "threads": 1,
    "temp_directory": "",
    "autoinstall_known_extensions": False,
    "autoload_known_extensions": False,
}


def connect(timezone: str | None = None) -> Any:
    """A connection that owes nothing to the machine's zone or locale."""
    connection = _database().cursor()
    connection.execute("SET Calendar = 'gregorian'; SET TimeZone = ?", [timezone or "UTC"])
    # A projection gains nothing from it, and it would cost every batch as much as the rest.
    connection.execute("PRAGMA disable_optimizer").fetchall()
    return connection


def ask(query: str, *parameters: object) -> list[Any]:
    """The rows of a query. Raises ValueError with DuckDB's cause."""
    try:
        with _database().cursor() as connection:
            rows: list[Any] = connection.execute(query, parameters).fetchall()
    except duckdb.Error as error:
        raise ValueError(cause_of(error)) from None
    return rows


def cause_of(error: Exception) -> str:
    """Without the quoted query and the list of overloads, which are not the user's text."""
    return str(error).splitlines()[0].partition("Error: ")[2].partition(" You might need")[0]


@cache
def _database() -> Any:
    database: Any = duckdb.connect(config=_SETTINGS)
    database.execute("SET enable_external_access = false").fetchall()  # after temp_directory
    for function, parameters, result in FUNCTIONS:
        types = list(map(database.sqltype, parameters))
        database.create_function(function.__name__, function, types, database.sqltype(result))
    return database
