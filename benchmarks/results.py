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
    relation: str
    target: float
    unit: str = "×"

    @property
    def met(self):
        return bool(_RELATIONS[self.relation](self.figure, self.target))
