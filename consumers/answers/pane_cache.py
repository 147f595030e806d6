"""The panes of histories that were asked for last, ready to merge."""

from collections import OrderedDict

from consumers.state.panes import Pane
from synopses.common.footprint import footprint

CACHED_BYTES = 256 * 2**20


class PaneCache:
    """By the names of their pages, so that none can be stale. For one thread at a time."""

    def __init__(self) -> None:
        self._panes: OrderedDict[bytes, tuple[Pane, int]] = OrderedDict()
        self._bytes = 0

    def get(self, names: bytes) -> Pane | None:
        if names not in self._panes:
            return None
        self._panes.move_to_end(names)
        return self._panes[names][0]

    def put(self, names: bytes, pane: Pane) -> None:
        size = footprint(pane)
        self._panes[names], self._bytes = (pane, size), self._bytes + size
        while self._bytes > CACHED_BYTES:
            self._bytes -= self._panes.popitem(last=False)[1][1]
