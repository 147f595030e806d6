"""The interface of a second pass, which finds exactly what a synopsis estimated."""

from typing import Any, Protocol

from synopses.answer import Answer


class Recount(Protocol):
    """Reads the same columns as its synopsis did, in any order, in as much memory as it takes."""

    def update(self, *columns: Any) -> None:
        """Takes one batch, a column for each of the synopsis's inputs."""

    def memory(self) -> int:
        """About how many bytes it holds now."""

    def exact(self, answer: Answer) -> float | None:
        """The true value of that answer, or None if there is no telling."""
