"""One track in one partition: its panes, and its own next offset."""

from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass

from msgspec.structs import replace

from consumers.config import TrackConfig
from consumers.logs import log
from consumers.secrets import redact
from consumers.state.batch import Batch
from consumers.state.checkpoint import TrackHead, pages_of
from consumers.state.future import with_future
from consumers.state.panes import Pane
from consumers.state.panes.pages import join_names
from consumers.state.panes.stored import StoredPane
from consumers.state.timeline import Oldest, Placement, place
from synopses.tables.objects import ObjectTable


@dataclass(frozen=True)
class Arrival:
    """What a batch holds for a track."""

    next_offset: int
    skipped: dict[str, int]  # by the synopsis, whatever their time
    events: int  # the others
    placement: Placement


class Track:
    """Holds every pane as pages, and as a live table only while events still arrive for it.

    If the synopsis raises, the track falls back to its last checkpoint and takes no more events.
    It catches up from there when the partition is next loaded.
    """

    def __init__(
        self, config: TrackConfig, max_future: int, head: TrackHead, pages: dict[bytes, bytes]
    ) -> None:
        self.config = config
        self.pages = pages
        self._max_future = max_future
        self._blank = Pane.of(config.synopsis)
        self.restart(replace(head, failure=None))

    def restart(self, head: TrackHead) -> None:
        """Goes on from a head whose pages it holds."""
        self.head = replace(head)  # its dicts are replaced, never changed
        self.pages = {name: self.pages[name] for name in head.page_names()}
        self._saved = replace(head)
        self._live: dict[int, StoredPane] = {}

    def let_go(self) -> None:
        """Of the sealed segment."""
        self.head.sealed, self._saved = None, replace(self._saved, sealed=None)

    @property
    def keys(self) -> set[int]:
        """Of its panes."""
        return self.head.steps.keys() | self._live.keys()

    @property
    def cells(self) -> int:
        """How many calls an update of all that is live takes."""
        tables = (each.pane.table for each in self._live.values())
        return sum(len(table) if isinstance(table, ObjectTable) else 1 for table in tables)

    def arrival(self, batch: Batch, end_offset: int) -> Arrival | None:
        """None if the batch has nothing for it. `end_offset` is the partition's."""
        end = int(batch.table.offsets[-1]) + 1
        if self.head.failure or end <= self.head.next_offset:
            return None
        batch = batch.since(self.head.next_offset)
        feed = batch.feed(self.config.synopsis)
        placement = place(self.config, self._max_future, batch, self.head, end_offset - end)
        return Arrival(end, feed.skipped, len(feed.everything), placement)

    def update(self, arrival: Arrival, panes: bool = True) -> None:
        """Without `panes`, the events must reach theirs by `merge` before the next checkpoint."""
        head, placement = self.head, arrival.placement
        unplaced = sum(placement.skipped.values())
        head.next_offset = arrival.next_offset
        head.taken += arrival.events - unplaced
        head.unplaced += unplaced
        if arrival.skipped or unplaced:
            skipped = Counter(head.skipped) + Counter(arrival.skipped) + Counter(placement.skipped)
            head.skipped = dict(sorted(skipped.items()))
        if span := placement.span:
            before = span.first if head.newest is None else head.newest
            head.newest = max(span.last, before)
            head.lateness = max(head.lateness, span.lateness, before - span.first)
        if placement.future is not None:
            head.future = with_future(head.future, placement.future)
        if placement.oldest != head.oldest:
            self._expire(placement.oldest)
        with self._guard():
            for key, portion in placement.portions.items() if panes else ():
                self._pane(key).update(portion)

    def merge(self, key: int, pane: Pane) -> None:
        if not self.head.failure:
            with self._guard():
                self._pane(key).merge(pane)

    def live_pane(self, key: int) -> Pane | None:
        """None if it cannot be read; `update` then fails the track."""
        with suppress(Exception):
            return self._pane(key)
        return None

    def _expire(self, oldest: Oldest) -> None:
        """A fine step stays past its tier's `keep`: the coarser tiers still want its events."""
        head, config = self.head, self.config
        moved = head.oldest_step != oldest[-1]
        head.finer_oldest, head.oldest_step = oldest[:-1], oldest[-1]
        if moved:
            start = config.tiers[-1].steps.start(oldest[-1])
            head.steps = {k: v for k, v in head.steps.items() if config.span(k)[0] >= start}
            head.future = tuple(each for each in head.future if each.last >= start)
            self._live = {k: v for k, v in self._live.items() if config.span(k)[0] >= start}

    def _pane(self, key: int) -> Pane:
        if key not in self._live:
            pages = pages_of(self.head.steps.get(key, b""), self.pages)
            self._live[key] = StoredPane(self._blank, pages)
        return self._live[key].pane

    def checkpoint(self) -> TrackHead:
        """Brings `pages` up to date, and returns the head that lists them."""
        changed = {key: each for key, each in self._live.items() if each.changed}
        newest = max(self._live, default=0)
        self._live = {k: v for k, v in self._live.items() if k in changed or k == newest}
        steps = dict(self.head.steps)
        with self._guard():
            for key, each in changed.items():
                pages = each.pages()
                self.pages |= pages
                steps[key] = join_names(pages)
            self.head.steps = dict(sorted(steps.items()))
        self.pages = {name: self.pages[name] for name in self.head.page_names()}
        self._saved = replace(self.head)
        return self._saved

    @contextmanager
    def _guard(self) -> Iterator[None]:
        try:
            yield
        except Exception as error:  # a plug-in may raise anything, and leave its state torn
            log.exception('synopsis "%s" failed; the others go on', self.config.synopsis.name)
            self.restart(replace(self._saved, failure=redact(repr(error))[:200]))
