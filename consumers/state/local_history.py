"""Histories in memory, for a run that has no Redis."""

from collections.abc import Sequence

from consumers.config import StreamConfig
from consumers.state.history import Fetch, History, absorb
from consumers.state.partition import PartitionState


class LocalHistories:
    def __init__(self, stream: StreamConfig) -> None:
        self.by_track = {track.id: History(track) for track in stream.tracks if track.is_history}
        self._pages: dict[str, dict[bytes, bytes]] = {key: {} for key in self.by_track}

    def take_from(self, states: Sequence[PartitionState], now: int, only_large: bool) -> None:
        """Seals what is due, hands it over, and lets go."""
        for state in states:
            state.seal(now, only_large)
        for key, history in self.by_track.items():
            offers = {
                state.partition: (track.head.sealed, track.pages)
                for state in states
                for track in state.tracks
                if track.config.id == key and track.head.sealed
            }
            if change := absorb(history, offers):
                known = self._pages[key] | change.pages
                pages = self._pages[key] = {name: known[name] for name in change.listed}
                history = self.by_track[key] = History(history.track, change.head, _among(pages))
                for state in states:
                    state.follows(key, history.mark(state.partition))


def _among(pages: dict[bytes, bytes]) -> Fetch:
    return lambda names: {name: pages[name] for name in names}
