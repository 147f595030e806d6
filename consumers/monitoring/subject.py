"""What is worth showing of a synopsis, found from its measures, so that plug-ins get charts too."""

from dataclasses import dataclass

from consumers.config import SynopsisConfig
from synopses import Measure
from synopses.answer import EVENTS

# Measures that list their items unasked, which an empty synopsis does not give away.
_LISTS = {"frequent": "frequency", "majority": "frequency", "largest": "largest"}
# Where the first measure is not the one to chart.
_CHARTED = {
    "stats": ("mean", "minimum", "maximum"),
    "connectivity": ("vertices", "largest_component"),
}
# Questions about several groups at once, by their key, and the measures that answer them.
_ACROSS_GROUPS = {"with": ("overlap", "jaccard"), "set": ("distinct",)}


@dataclass(frozen=True)
class Subject:
    charted: tuple[Measure, ...]
    tabled: tuple[Measure, ...]
    quantiles: tuple[str, ...]
    across_groups: dict[str, tuple[Measure, ...]]  # by the label that their answers have

    @property
    def main(self) -> Measure:
        return self.charted[0]

    @property
    def is_list(self) -> bool:
        """Whether its answers have labels, such as `item`, that only the data can tell."""
        return bool(self.main.labels) and not self.quantiles


def subject_of(synopsis: SynopsisConfig) -> Subject:
    prototype = synopsis.prototype
    answers = prototype.all_answers()
    across: dict[str, tuple[Measure, ...]] = {}
    for question in synopsis.questions:
        if key := next(filter(question.__contains__, _ACROSS_GROUPS), None):
            across[key] = tuple(m for m in prototype.measures if m.name in _ACROSS_GROUPS[key])
        else:
            answers += prototype.ask(question)
    names = {answer.measure for answer in answers} | {_LISTS.get(prototype.kind)}
    given = {each.name: each for each in prototype.measures if each.name in names}
    given = given or {EVENTS.name: EVENTS}
    first = _LISTS.get(prototype.kind, next(iter(given)))
    charted = tuple(given[name] for name in _CHARTED.get(prototype.kind, [first]))
    asked = {each.labels.get("q") for each in answers if each.measure == first}
    # A list has its table to itself, so that it can be sorted.
    tabled = charted if charted[0].labels else tuple(given.values())
    return Subject(charted, tabled, tuple(sorted(filter(None, asked), key=float)), across)
