"""The second pass of the graph kinds."""

from typing import Any

from synopses.answer import Answer
from synopses.base import Synopsis
from synopses.keys import Keys


class Rerun:
    """Feeds the edges to a synopsis that is set to drop none, and takes its exact answers.

    The synopsis tells its present size by `nbytes`. `skip` names a measure that is about a
    synopsis itself and not about the graph.
    """

    def __init__(self, synopsis: Any, skip: str | None = None) -> None:
        self._synopsis, self._skip = synopsis, skip

    def update(self, sources: Keys, targets: Keys) -> None:
        if len(sources):
            self._synopsis.absorb(len(sources), (sources, targets))

    def memory(self) -> int:
        return int(self._synopsis.nbytes)

    def exact(self, answer: Answer) -> float | None:
        synopsis: Synopsis = self._synopsis
        found = synopsis.ask(answer.labels) if answer.labels else synopsis.answers()
        for each in found:
            if each.measure == answer.measure != self._skip and each.lower == each.upper:
                return each.lower
        return None
