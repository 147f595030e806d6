"""What a user should know that is no fault of one answer."""

from collections.abc import Iterator, Mapping

from consumers.answers.coverage import MISTYPED
from consumers.answers.report import iso
from consumers.answers.snapshot import Snapshot
from consumers.answers.track_view import TrackView
from consumers.config import SynopsisConfig
from consumers.state.batch import FILTERED

_NUMERIC = ("number", "integer", "weight", "point")
_RECREATED = "the topic was deleted and made anew; what was unread then is not counted"


def of_partitions(snapshot: Snapshot) -> Iterator[str]:
    yield from (f"{key}: {why}" for key, why in snapshot.unusable.items())
    recreated = {key.topic for key, each in snapshot.checkpoints.items() if each.head.recreated}
    yield from (f"{topic}: {_RECREATED}" for topic in sorted(recreated))


def of_track(view: TrackView) -> Iterator[str]:
    """Why a synopsis has had no event, though its partitions have."""
    heads, synopsis = view.heads, view.track.synopsis
    if any(head.taken or head.unplaced for head in heads.values()):
        return
    skipped = {reason for head in heads.values() for reason in head.skipped}
    if skipped == {FILTERED}:
        events = sum(head.skipped.get(FILTERED, 0) for head in heads.values())
        yield f'synopsis "{synopsis.name}": its `where` has matched none of {events:,} events'
    elif skipped:
        reasons = ", ".join(sorted(skipped))
        yield f'synopsis "{synopsis.name}" has skipped every event so far ({reasons})'
    elif view.since and any(
        head.first_offset > view.snapshot.checkpoints[key].head.first_offset
        for key, head in heads.items()
    ):
        what = "its history" if view.track.is_history else "it"
        yield (
            f'synopsis "{synopsis.name}": {what} was added at {iso(view.since // 1000 * 1000)}, '
            "and no event has come since; to count what Kafka still holds, set `backfill: true` "
            f"and run `synopses reset CONFIG {synopsis.name}`"
        )


def of_change_events(synopsis: SynopsisConfig, skipped: Mapping[str, int]) -> Iterator[str]:
    """Kafka Connect writes a decimal in base64, in which "1234" is no 1234."""
    inputs = zip(synopsis.prototype.inputs, synopsis.fields, strict=True)
    if skipped.get(MISTYPED) and any(paths and each.type in _NUMERIC for each, paths in inputs):
        yield (
            f'synopsis "{synopsis.name}" has skipped values as `{MISTYPED}`; if they are decimals '
            "in base64, others may be misread: give the connector decimal.handling.mode=string"
        )
