"""A measured figure beside its target."""

import operator
from dataclasses import dataclass

_RELATIONS = {
    "at least": operator.ge,
    "over": operator.gt,
    "at most": operator.le,
    "under": operator.lt,
}


@dataclass(frozen=True)
class Result:
    what: str
    figure: float
    relation: str | None = None  # of a figure that has a target
    target: float | None = None
    unit: str = "×"

    @property
    def met(self):
        return self.relation and bool(_RELATIONS[self.relation](self.figure, self.target))
