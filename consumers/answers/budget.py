"""A limit on the work of one request."""

from collections import Counter
from dataclasses import dataclass, field

from consumers.errors import UserError

_WHAT = {
    "panes": "stored steps",
    "groups": "stored groups",
    "rows": "spans times groups",
    "answers": "answers",
}


@dataclass(frozen=True)
class Budget:
    """The most `panes` and `groups` to merge, `rows` to list and `answers` to questions."""

    limits: dict[str, int] = field(default_factory=dict)
    _spent: Counter[str] = field(default_factory=Counter)

    def spend(self, **amounts: int) -> None:
        for name, amount in amounts.items():
            self._spent[name] += amount
            if self._spent[name] > self.limits.get(name, self._spent[name]):
                raise UserError(
                    f"that takes {self._spent[name]:,} {_WHAT[name]} or more, and one request may "
                    f"ask for {self.limits[name]:,}; ask for fewer spans, groups or questions"
                )
