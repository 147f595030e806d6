"""The interface of a second pass, which finds exactly what a synopsis estimated."""

from typing import Any, Literal, Protocol, runtime_checkable

from synopses.answer import Answer


class Recount(Protocol):
    """Reads the same columns as its synopsis did, in any order, in as much memory as it takes."""

    def update(self, *columns: Any) -> None:
        """Takes one batch, a column for each of the synopsis's inputs."""

    def memory(self) -> int:
        """About how many bytes it holds now."""

    def exact(self, answer: Answer) -> float | None:
        """The true value of that answer, or None if there is no telling."""


@runtime_checkable
class Locating(Protocol):
    """A recount that may know a value to be outside its bounds, without knowing the value."""

    def side(self, answer: Answer) -> Literal["below", "above"] | None:
        """Where the truth lies from the bounds, if `exact` cannot tell it."""


@runtime_checkable
class Ranking(Protocol):
    """A recount that can check the members of a top list."""

    def rank(self, answer: Answer) -> int | None:
        """One more than the number of items that are more frequent than a listed one."""
