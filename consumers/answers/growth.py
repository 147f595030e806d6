"""How the partitions' panes of one step came from those that were merged before."""

from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass, field

from consumers.answers.track_view import Part
from consumers.state.panes.pages import Page


@dataclass
class Growth:
    """The `parts` are the earlier merge and the panes `added`; if it is broken, those alone."""

    parts: list[Part] = field(default_factory=list)
    added: list[list[Page]] = field(default_factory=list)
    others: list[Part] = field(default_factory=list)  # which have no increments
    is_unbroken: bool = True


def follow(parts: Iterable[Part], merged: Iterable[bytes]) -> Growth:
    """Nothing can be taken out of a merge, so each pane in it must live on in one of the parts."""
    growth, unclaimed = Growth(), Counter(merged)
    for part in parts:
        for names, added in part.origins():
            if unclaimed[names]:
                unclaimed[names] -= 1
                growth.parts.append(part)
                growth.added += added
                break
        else:
            if part.has_grown:
                growth.parts.append(part)
                growth.added += part.layers()
            else:
                growth.others.append(part)
    if unclaimed.total():
        growth.added = [layer for part in growth.parts for layer in part.layers()]
        growth.is_unbroken = False
    return growth
