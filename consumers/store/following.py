"""Which pages a reader needs of a checkpoint, given the one that it read before."""

from collections.abc import Collection
from itertools import chain
from typing import NamedTuple

from consumers.state.checkpoint import Checkpoint, Head, Layers
from consumers.state.panes.pages import split_names

MOST_LAYERS = 8  # or they would pile up, in memory and in each merge from scratch


class Plan(NamedTuple):
    pages: set[bytes]
    layers: Layers


def plan(head: Head, tracks: Collection[str], known: Checkpoint | None) -> Plan:
    """Of a pane that grew from a known one, just what was added; but now and then all of it."""
    panes, layers = list[bytes](), Layers()
    for track_id in tracks:
        increments, whole = head.increments.get(track_id, ()), set(head.tracks[track_id].panes())
        if increments and known and track_id in known.head.tracks:
            had = set(known.head.tracks[track_id].steps.values())
            for names in whole.intersection(each.after for each in increments):
                origin = next((o for o in head.origins(track_id, names) if o.names in had), None)
                if origin:
                    panes += origin.added
                    earlier = known.layers_of(track_id, origin.names)
                    if not origin.added or len(earlier) <= MOST_LAYERS:
                        layers[track_id, names] = *earlier, *origin.added
                        whole.remove(names)
        panes += whole
    pages = set(split_names(*chain(panes, *layers.values())))
    if known:  # the last merge may be of an older checkpoint than the last read
        pages |= known.pages.keys() & split_names(*head.added())
    return Plan(pages, layers)
