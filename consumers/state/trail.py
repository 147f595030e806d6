"""What was added to a synopsis's large panes lately, so that a server need not read them whole."""

from collections import defaultdict
from dataclasses import dataclass, field
from functools import cached_property

from consumers.config import SynopsisConfig, TrackConfig
from consumers.state.checkpoint import Increment, pages_of
from consumers.state.panes import Pane
from consumers.state.panes.pages import Page, join_names
from consumers.state.panes.stored import write_pane
from consumers.state.portion import Portion
from consumers.state.track import Track
from synopses.tables import new_table

# With more groups, each has so few events between two checkpoints that merging costs more.
MOST_GROUPS = 512
LEAST_BYTES = 8192  # a smaller pane is read as fast as an increment
MOST_ROUNDS = 8  # checkpoints that a server may miss

_MOST_ADDITIONS = 4


@dataclass(eq=False)
class Addition:
    """Some events, which several tracks may share."""

    pane: Pane

    @cached_property
    def pages(self) -> list[Page]:
        return write_pane(self.pane)


@dataclass
class _Gain:
    """Of one pane since the last checkpoint, when it had so many bytes in these pages, if any."""

    before: bytes
    size: int
    additions: list[Addition] = field(default_factory=list)
    own: Pane | None = None  # the events that it shares with no other track

    def added(self) -> list[list[Page]]:
        shared = [each.pages for each in self.additions]
        return [*shared, write_pane(self.own)] if self.own else shared


@dataclass
class _Round:
    """What one checkpoint added."""

    increments: list[tuple[str, Increment]] = field(default_factory=list)  # by track
    pages: dict[bytes, bytes] = field(default_factory=dict)

    @property
    def size(self) -> int:
        return sum(map(len, self.pages.values()))


class Trail:
    """Is told of all that goes into a pane, before it does.

    No state depends on it, so it gives up wherever it would not pay. It never takes more room than
    the panes that changed last.
    """

    def __init__(self, synopsis: SynopsisConfig) -> None:
        self._blank = Pane(synopsis.prototype, len(synopsis.by))
        self._is_possible = new_table(synopsis.prototype).merges_in_any_order
        self._gains: dict[tuple[Track, int], _Gain | None] = {}  # None: given up
        self._rounds: list[_Round] = []
        self._pause = 0  # checkpoints until it tries again

    def merge(self, track: Track, key: int, addition: Addition) -> None:
        if (gain := self._gain_of(track, key)) and gain.before:
            gain.additions.append(addition)
            if len(gain.additions) > _MOST_ADDITIONS:
                self._gains[track, key] = None

    def update(self, track: Track, key: int, portion: Portion) -> None:
        if (gain := self._gain_of(track, key)) and gain.before:
            own = gain.own = gain.own or self._blank.empty()
            if len(own) > MOST_GROUPS or own.table.events.sum() + len(portion) > gain.size:
                self._gains[track, key] = None
            else:
                own.update(portion)

    def _gain_of(self, track: Track, key: int) -> _Gain | None:
        if not self._is_possible or track.config.is_history:
            return None
        if (track, key) not in self._gains:
            before = track.head.steps.get(key, b"")
            size = _size(before, track)
            is_large, is_next_step = size >= LEAST_BYTES, not before and self._rounds
            pays = (
                (is_large or is_next_step) and not self._pause and _is_plain(track.live_pane(key))
            )
            self._gains[track, key] = _Gain(before, size) if pays else None
        return self._gains[track, key]

    def close(self) -> None:
        """Once the tracks have made their checkpoints."""
        if not self._gains:
            return
        latest, room = _Round(), 0
        for (track, key), gain in self._gains.items():
            after = track.head.steps.get(key)
            if gain and after and not track.head.failure and _is_plain(track.live_pane(key)):
                added = gain.added() if gain.before else [pages_of(after, track.pages)]
                increment = Increment(gain.before, tuple(map(join_names, added)), after)
                latest.increments.append((track.config.id, increment))
                latest.pages.update(page for pages in added for page in pages)
                room += _size(after, track)
        self._gains, self._pause = {}, max(self._pause - 1, 0)
        # It is harder to start than to go on, as each break has the server read every partition.
        if latest.size > (room if self._rounds else room / 2):
            self._rounds, self._pause = [], MOST_ROUNDS
        elif latest.increments:
            self._rounds = [*self._rounds, latest][-MOST_ROUNDS:]
            while sum(each.size for each in self._rounds) > room:
                del self._rounds[0]
        else:
            self._rounds = []

    @property
    def increments(self) -> dict[str, tuple[Increment, ...]]:
        found: dict[str, tuple[Increment, ...]] = defaultdict(tuple)
        for track_id, increment in (pair for each in self._rounds for pair in each.increments):
            found[track_id] += (increment,)
        return dict(found)

    @property
    def pages(self) -> dict[bytes, bytes]:
        return {name: page for each in self._rounds for name, page in each.pages.items()}


def most_bytes(track: TrackConfig, pane: Pane, size: float) -> float:
    """The room that increments may take beside an open pane whose pages have that size."""
    is_fit = pane.table.merges_in_any_order and _is_plain(pane) and not track.is_history
    return size if is_fit and size >= LEAST_BYTES else 0


def _size(names: bytes, track: Track) -> int:
    return sum(len(page.data) for page in pages_of(names, track.pages))


def _is_plain(pane: Pane | None) -> bool:
    """Where a group has lost events, merging would not give what updating did."""
    return pane is not None and not pane.losses and len(pane) <= MOST_GROUPS
