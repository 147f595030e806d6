"""Moves what the partitions have sealed into their histories."""

from collections.abc import Mapping

from consumers import clock
from consumers.config import Config, StreamConfig, TrackConfig
from consumers.errors import UnavailableError, UserError
from consumers.health import Health
from consumers.logs import Throttle, log
from consumers.secrets import redact
from consumers.state.checkpoint import Checkpoint, Partition
from consumers.state.history import Offer
from consumers.state.partition import PartitionState
from consumers.store.history import HistoryStore
from consumers.store.store import Store

_CHECKPOINTS_A_SEAL = 5  # or each late event would have the day's pane written anew


class Handover:
    """A history that cannot be written pauses nothing: its panes wait in the checkpoints."""

    def __init__(self, config: Config, store: Store, health: Health) -> None:
        self._histories = HistoryStore(store)
        self._health = health
        self._period = _CHECKPOINTS_A_SEAL * config.checkpoint_every * 1000
        self._sealed_in: dict[Partition, float] = {}  # the number of the period
        self._throttle = Throttle()

    def run(self, saved: Mapping[PartitionState, Checkpoint]) -> list[Partition]:
        """Takes each state with its latest save. Returns the partitions to load anew."""
        astray: list[Partition] = []
        streams: dict[StreamConfig, None] = dict.fromkeys(state.stream for state in saved)
        for track in (track for stream in streams for track in stream.tracks if track.is_history):
            own = {state: each for state, each in saved.items() if track in state.stream.tracks}
            astray += self._hand_over(track, own)
        now = clock.now()
        for state in saved:
            state.seal(now, only_large=now // self._period == self._sealed_in.get(state.partition))
            self._sealed_in[state.partition] = now // self._period
        return list(dict.fromkeys(astray))

    def _hand_over(
        self, track: TrackConfig, saved: Mapping[PartitionState, Checkpoint]
    ) -> list[Partition]:
        offers: dict[Partition, Offer] = {
            state.partition: (head.sealed, checkpoint.pages)
            for state, checkpoint in saved.items()
            if (head := checkpoint.head.tracks.get(track.id)) and head.sealed
        }
        try:
            history = self._histories.hand_over(track, offers)
        except Exception as error:  # a plug-in's merge may raise anything
            if isinstance(error, UserError) and not isinstance(error, UnavailableError):
                raise
            cause = str(error) if isinstance(error, UserError) else redact(repr(error))
            problem = f'the history of "{track.synopsis.name}" cannot be written: {cause}'
            self._throttle.warn(track.id, problem)
            self._health.report(track.id, problem)
            return []
        self._health.report(track.id, None)
        astray = [
            state.partition
            for state in saved
            if not state.follows(track.id, history.mark(state.partition))
        ]
        for partition in astray:
            log.warning(
                '%s: the history of "%s" has gone back or on; reading from where it ends',
                partition,
                track.synopsis.name,
            )
        return astray
