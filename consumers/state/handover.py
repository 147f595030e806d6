"""A partition's side of a history: which events it still holds, and where it goes on.

A partition seals all that it has gathered as a segment, and saves it. One fenced write then merges
the segment into the history and moves the partition's mark there to the segment's end. Only then
does the partition let go. A segment is taken only if it starts at the mark, so handing it over
twice is harmless, and a reader adds just the segments that follow the mark.
"""

from collections.abc import Collection

from msgspec.structs import replace

from consumers import clock
from consumers.config import TrackConfig
from consumers.state.checkpoint import Head, Mark, Position, Segment, TrackHead
from consumers.state.log_changes import rewind

MANY_PANES = 16  # as in a backfill


def is_due(
    config: TrackConfig, track: TrackHead, keys: Collection[int], now: int, only_large: bool
) -> bool:
    """Whether a step has closed. Without any event the mark moves too, ahead of retention."""
    if track.sealed or track.failure or track.awaits_first:
        return False
    if only_large or len(keys) > MANY_PANES:
        return len(keys) > MANY_PANES
    if keys:
        return any(config.span(key)[1] <= now for key in keys)
    return track.next_offset != (track.after.offset if track.after else track.first_offset)


def seal(head: Head, track: TrackHead) -> TrackHead:
    mark = Mark(
        track=replace(track, steps={}, after=None),
        topic_id=head.topic_id,
        generation=head.generation,
        generation_start=head.generation_start,
        landmarks=tuple(each for each in head.landmarks if each[0] < track.next_offset),
    )
    sealed = Segment(after=track.after, mark=mark, steps=track.steps)
    return replace(track, steps={}, after=mark.position, sealed=sealed)


def pending(head: Head, track: TrackHead, mark: Mark | None) -> list[dict[int, bytes]] | None:
    """The panes that the history lacks. None if some events are in neither."""
    position = mark.position if mark else None
    if track.sealed and position == track.sealed.after:
        return [track.sealed.steps, track.steps]
    if position == track.after:
        return [track.steps]
    return [] if position and position >= Position(head.generation, track.next_offset) else None


def resume(head: Head, track: TrackHead, mark: Mark | None) -> tuple[Head, TrackHead]:
    """If Redis has lost writes to either side, the track reads on from the history's mark."""
    if pending(head, track, mark):
        return head, track
    if not mark:
        first = track.first_offset
        anew = TrackHead(first_offset=first, next_offset=first, since=track.since)
        return head, anew.with_gap(0, None, clock.now()) if head.generation else anew

    if mark.generation >= head.generation:  # lost state has forgotten how often offsets went back
        head = replace(head, generation=mark.generation, generation_start=mark.generation_start)
    resumed = replace(mark.track, after=mark.position)
    if mark.generation < head.generation:  # what it had read past the mark is gone from Kafka
        resumed = after_cut(resumed, head.generation_start)
    return head, resumed


def with_cut_of(head: Head, mark: Mark) -> Head:
    """Redis may have gone back to before a cut of the log that the history has followed.

    If the partition met that cut anew, it would take the history back with it.
    """
    offset = max(mark.generation_start, head.first_offset)
    if mark.generation <= head.generation or offset >= head.next_offset:
        return head
    return replace(rewind(head, offset), lost_until=min(head.lost_until, offset))


def is_unchecked(head: Head, track: TrackHead, mark: Mark) -> bool:
    """Whether only the mark knows the log that the history was read from."""
    if mark.generation < head.generation:
        return False
    is_ahead = mark.position > Position(head.generation, head.next_offset)
    return is_ahead or (mark.topic_id != head.topic_id and not pending(head, track, mark))


def after_cut(track: TrackHead, offset: int) -> TrackHead:
    """What a history had read from `offset` on is gone from Kafka, and maybe more."""
    track = track.with_gap(0, track.newest, clock.now())
    return replace(track, next_offset=min(track.next_offset, offset))
