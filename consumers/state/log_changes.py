"""The two ways in which a partition's offsets go back. All that was counted stays."""

from msgspec.structs import replace

from consumers import clock
from consumers.state.checkpoint import Head


def rewind(head: Head, offset: int) -> Head:
    """Kafka lost the log from `offset` on, perhaps with messages that were never read."""
    tracks = {
        key: replace(
            track.with_gap(0, head.through, clock.now()), next_offset=min(track.next_offset, offset)
        )
        for key, track in head.tracks.items()
    }
    return _next_generation(replace(head, tracks=tracks), offset)


def restart(head: Head) -> Head:
    """The topic was deleted and made anew. What was known to be unread is a gap."""
    end, tracks = max(head.end_offset, head.next_offset), {}
    for key, track in head.tracks.items():
        if unread := end - track.next_offset:
            track = track.with_gap(unread, head.through, clock.now())
        tracks[key] = replace(track, first_offset=0, next_offset=0)
    gap, recreated = head.gap + end - head.next_offset, head.recreated + 1
    head = replace(head, first_offset=0, tracks=tracks, gap=gap, recreated=recreated)
    return _next_generation(head, 0)


def _next_generation(head: Head, offset: int) -> Head:
    return replace(
        head,
        next_offset=offset,
        generation=head.generation + 1,
        generation_start=offset,
        leader_epoch=None,
        landmarks=tuple(each for each in head.landmarks if each[0] < offset),
    )
