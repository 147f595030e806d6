"""What DuckDB knows of its functions."""

from collections import defaultdict
from dataclasses import dataclass
from functools import cache

from consumers.config.sql.engine import ask


@dataclass(frozen=True)
class Overload:
    type: str  # scalar, macro, aggregate, table …
    parameters: list[str | None]
    varargs: str | None
    result: str | None
    stability: str | None
    definition: str | None  # of a macro

    def takes(self, count: int) -> bool:
        return count == len(self.parameters) or bool(self.varargs and count > len(self.parameters))

    def parameter(self, position: int) -> str | None:
        return self.parameters[position] if position < len(self.parameters) else self.varargs


@cache
def overloads() -> dict[str, list[Overload]]:
    """By the function's name in lower case."""
    found = defaultdict(list)
    for name, *details in ask(
        "SELECT lower(function_name), function_type, parameter_types, varargs, return_type, "
        "stability, macro_definition FROM duckdb_functions()"
    ):
        found[name].append(Overload(*details))
    return dict(found)
