"""One synopsis at one length of step in one partition, with its own next offset."""

from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager

from msgspec.structs import replace

from consumers.config import TrackConfig
from consumers.logs import log
from consumers.secrets import redact
from consumers.state.batch import Batch
from consumers.state.checkpoint import TrackHead, page_name, split_names
from consumers.state.pane import Pane
from consumers.state.timeline import Placement, Timeline


class Track:
    """Holds every step as pages, and as live synopses only while events still arrive for it.

    If the synopsis raises, the track falls back to its last checkpoint and takes no more events.
    It catches up from there when the partition is next loaded.
    """

    def __init__(
        self, config: TrackConfig, max_future: int, head: TrackHead, pages: dict[bytes, bytes]
    ) -> None:
        self.config = config
        self.head = replace(head, failure=None)  # its dicts are replaced, never changed
        self.pages = {name: pages[name] for name in head.page_names()}
        self._saved = replace(self.head)
        self._panes: dict[int, Pane] = {}
        self._timeline = config.steps and Timeline(config.steps, config.keep, max_future)

    @property
    def cells(self) -> int:
        """How many live synopses it holds."""
        return sum(map(len, self._panes.values()))

    def update(self, batch: Batch) -> None:
        end = int(batch.table.offsets[-1]) + 1
        if self.head.failure or end <= self.head.next_offset:
            return
        batch = batch.since(self.head.next_offset)
        feed = batch.feed(self.config.synopsis)
        if self._timeline:
            placement = self._timeline.place(batch, feed, self.head.oldest_step)
        else:
            placement = Placement(None, {0: feed.everything} if feed.everything else {}, {})
        self.head.next_offset = end
        if feed.skipped or placement.skipped:
            skipped = Counter(self.head.skipped)
            skipped.update(feed.skipped)
            skipped.update(placement.skipped)
            self.head.skipped = dict(sorted(skipped.items()))
        if placement.oldest_step is not None and placement.oldest_step != self.head.oldest_step:
            self._expire(placement.oldest_step)
        with self._guard():
            for step, portion in placement.portions.items():
                self._pane(step).update(portion)

    def _expire(self, oldest: int) -> None:
        self.head.oldest_step = oldest
        self.head.steps = {step: each for step, each in self.head.steps.items() if step >= oldest}
        self._panes = {step: pane for step, pane in self._panes.items() if step >= oldest}

    def _pane(self, step: int) -> Pane:
        if step not in self._panes:
            pages = [self.pages[name] for name in split_names(self.head.steps.get(step, b""))]
            self._panes[step] = Pane(self.config.synopsis, pages)
        return self._panes[step]

    def checkpoint(self) -> TrackHead:
        """Brings `pages` up to date, and returns the head that lists them."""
        newest = max(self._panes, default=0)
        self._panes = {
            step: pane for step, pane in self._panes.items() if pane.changed or step == newest
        }
        steps = dict(self.head.steps)
        with self._guard():
            for step, pane in self._panes.items():
                names = dict(enumerate(split_names(steps.get(step, b""))))
                for number, page in pane.changed_pages().items():
                    names[number] = page_name(page)
                    self.pages[names[number]] = page
                steps[step] = b"".join(names.values())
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
            self.head = replace(self._saved, failure=redact(repr(error))[:200])
            self._panes = {}
