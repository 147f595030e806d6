"""Lets an event update one pane, however many windows and tiers it counts in."""

from collections.abc import Sequence

from consumers.config import SynopsisConfig
from consumers.state.batch import Batch
from consumers.state.panes import Pane
from consumers.state.portion import Portion
from consumers.state.track import Arrival, Track
from consumers.state.trail import MOST_GROUPS, Addition, Trail
from synopses.tables import new_table


class Rollup:
    """The tracks of one synopsis. Where merging is exact, they share the work of updating.

    Events gather in one pane for as long as they fall into the same step of each track. That pane
    is merged into all those steps when one of them ends, and before a checkpoint. It is used only
    while every group has a slot, so the result is the very state of updating each track.
    """

    def __init__(self, synopsis: SynopsisConfig, tracks: Sequence[Track]) -> None:
        self._synopsis = synopsis
        self._tracks = tracks
        self._shares = len(tracks) > 1 and _is_worth_sharing(synopsis)
        self._recent: Pane | None = None
        self._targets: dict[Track, int] = {}  # with the key of the pane
        self.trail = Trail(synopsis)

    def update(self, batch: Batch, end_offset: int) -> None:
        batch = batch.of(self._synopsis)
        found = ((track, track.arrival(batch, end_offset)) for track in self._tracks)
        arrivals = {track: arrival for track, arrival in found if arrival}
        if self._shares and arrivals:
            self._gather(batch.feed(self._synopsis).everything, arrivals)
        for track, arrival in arrivals.items():
            is_gathered = track in self._targets
            for key, portion in () if is_gathered else arrival.placement.portions.items():
                self.trail.update(track, key, portion)
            track.update(arrival, panes=not is_gathered)

    def _gather(self, portion: Portion, arrivals: dict[Track, Arrival]) -> None:
        targets, panes = {}, []
        for track, arrival in arrivals.items():
            for key, own in arrival.placement.portions.items():
                pane = track.live_pane(key) if own is portion else None
                if pane and pane.room and len(pane) <= MOST_GROUPS:
                    targets[track] = key
                    panes.append(pane)
        if targets != self._targets:
            self.flush()
        if len(targets) < 2:
            return
        recent = self._recent or Pane(self._synopsis.prototype, len(self._synopsis.by))
        slots = recent.admit(portion)
        # Only now, since the flush may have filled them.
        if len(recent.index) - 1 > min(MOST_GROUPS, *(pane.room for pane in panes)):
            self.flush()
            return
        recent.absorb(slots, portion)
        self._recent, self._targets = recent, targets

    def flush(self) -> None:
        if self._recent:
            addition = Addition(self._recent)
            for track, key in self._targets.items():
                self.trail.merge(track, key, addition)
                track.merge(key, self._recent)
        self._recent, self._targets = None, {}


def _is_worth_sharing(synopsis: SynopsisConfig) -> bool:
    """Groups that are objects would each cost a merge."""
    is_plain = not synopsis.is_weighted and not synopsis.by
    counts_exactly = bool(vars(type(synopsis.prototype)).get("merges_counts_exactly"))
    return new_table(synopsis.prototype).merges_exactly or (is_plain and counts_exactly)
