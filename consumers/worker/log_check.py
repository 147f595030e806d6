"""Whether Kafka's log is still the one that a checkpoint was read from, and what to do if not.

In doubt it goes on and tells of a loss, since a message that counted twice would break even the
lower bounds.
"""

import zlib
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property

from msgspec.structs import replace

from consumers.config import Config
from consumers.decode import Messages
from consumers.errors import UnavailableError, UserError
from consumers.kafka.leaders import Leaders, LogEnd
from consumers.kafka.replay import replay
from consumers.logs import log
from consumers.state.checkpoint import Head, Mark, Partition
from consumers.state.log_changes import restart, rewind

Landmark = tuple[int, int]  # a message's offset and checksum

_PATIENCE = 5  # seconds, for reading one message


def landmark(messages: Messages, row: int) -> Landmark:
    time = 0 if messages.timestamps is None else int(messages.timestamps[row])
    value = messages.values[row].as_py() or b""
    return int(messages.offsets[row]), zlib.crc32(value, zlib.crc32(b"%d" % time))


@dataclass(frozen=True)
class OutOfRange:
    """A leader's reply that its log does not go on from `offset`."""

    generation: int
    offset: int
    diverges_at: int | None
    is_replaced: bool = False  # the leader did go on, but from another message than the one read


@dataclass(frozen=True)
class LogCheck:
    """Changes no offset without a leader that its replicas confirm. Raises UnavailableError."""

    config: Config
    group: str
    leaders: Leaders
    partition: Partition
    topic_id: str | None
    held: range  # by one reply, which may be stale

    def follow(self, head: Head, reply: OutOfRange | None) -> Head:
        """`reply` is one that came twice, for two fetches."""
        reply = reply if reply and reply.generation == head.generation else None
        has_ids, is_replaced = head.topic_id and self.topic_id, bool(reply and reply.is_replaced)
        if head.topic_id and self.topic_id and head.topic_id != self.topic_id:
            head = self._follow_other_id(head)
        elif not has_ids and (changed := self._follow_without_id(head, is_replaced)):
            head = changed
        elif reply and not is_replaced and reply.offset <= head.next_offset:
            head = self._follow_truncation(head, reply.diverges_at)
        if not (self.topic_id or head.landmarks):
            head = self._with_landmark(head)
        return replace(head, topic_id=self.topic_id or head.topic_id, end_offset=self.held.stop)

    def holds_last(self, head: Head) -> bool:
        """Whether the last message that was read is still in the log."""
        return bool(head.landmarks and self._holds(head.landmarks[-1]))

    def resumes_at(self, mark: Mark) -> int | None:
        """Where a history must go on, unless this is the log that it was read from."""
        offset = mark.track.next_offset
        if mark.topic_id and self.topic_id and mark.topic_id != self.topic_id:
            read = Head(first_offset=0, next_offset=offset, landmarks=mark.landmarks)
            followed = self._follow_other_id(read)
            return followed.next_offset if followed.generation > read.generation else None
        is_shorter = self.held.stop < offset and self._end.offset < offset
        if is_shorter or (mark.landmarks and self._holds(mark.landmarks[-1]) is False):
            log.warning("%s: the log has lost messages that a history holds", self.partition)
            return min(offset, self._end.offset)
        return None

    @cached_property
    def _end(self) -> LogEnd:
        end = self.leaders.end(self.partition)
        if not end.is_of(self.topic_id):
            raise UnavailableError(f'the brokers disagree on the topic "{self.partition.topic}"')
        return end

    def _follow_other_id(self, head: Head) -> Head:
        """A topic that was made anew, or a mirror that keeps the offsets."""
        end = self._end.offset
        last = self._holds(head.landmarks[-1]) if head.landmarks else False
        if not last and (not head.landmarks or self._lacks_first(head)):
            return self._restart(head)
        if end < head.next_offset:
            raise UnavailableError(
                f"its topic seems to be a mirror that has reached only offset {end:,} of the "
                f"{head.next_offset:,} that were read; wait for it, or run `synopses reset`"
            )
        if last or head.landmarks[-1][0] < self.held.start:
            log.warning("%s: the topic is now a mirror of the one that was read", self.partition)
            return replace(head, leader_epoch=None)  # a mirror has epochs of its own
        log.warning("%s: the topic is now a mirror that lacks messages", self.partition)
        return rewind(head, head.next_offset)

    def _follow_without_id(self, head: Head, is_replaced: bool) -> Head | None:
        """None for the same log, and for a cut that the leader will find."""
        if not head.landmarks or (last := self._holds(head.landmarks[-1])):
            return None
        # A new leader's cut may have taken all that was read, and is still no new topic.
        is_later = (self._end.leader_epoch or 0) > (head.leader_epoch or 0)
        has_new_leader = is_later and not is_replaced
        if self._lacks_first(head) and not (has_new_leader and head.landmarks[0][0] > 0):
            return self._restart(head)
        if last is False and not (has_new_leader and head.leader_epoch is not None):
            log.warning("%s: the log has lost messages, and grown again", self.partition)
            head = replace(head, landmarks=head.landmarks[:-1])
            return rewind(head, min(head.next_offset, self._end.offset))
        return None

    def _with_landmark(self, head: Head) -> Head:
        """Under `start: latest` nothing may have been read yet by which to know the log."""
        with suppress(UnavailableError):
            if head.next_offset and (found := self._read(head.next_offset - 1)):
                return replace(head, landmarks=(found, found))
        return head

    def _lacks_first(self, head: Head) -> bool:
        first = head.landmarks[0]
        return self._holds(first) is False or first[0] >= self._end.offset

    def _follow_truncation(self, head: Head, diverges_at: int | None) -> Head:
        end = self._end
        offset = end.offset if diverges_at is None else diverges_at
        if offset < head.next_offset:
            log.warning(
                "%s: the log was cut back from %d to %d", self.partition, head.next_offset, offset
            )
            return replace(rewind(head, offset), lost_until=min(head.lost_until, offset))
        if end.leader_epoch is not None and end.leader_epoch < (head.leader_epoch or 0):
            log.warning("%s: the leader epochs have gone back", self.partition)
            is_same = self.holds_last(head)
            return replace(head, leader_epoch=None) if is_same else rewind(head, head.next_offset)
        return head

    def _restart(self, head: Head) -> Head:
        log.warning(
            "%s: the topic was deleted and made anew; reading it from its start", self.partition
        )
        return replace(restart(head), lost_until=0)

    def _holds(self, mark: Landmark) -> bool | None:
        """None if the log has no message at that offset."""
        found = self._read(mark[0])
        return found == mark if found else None

    def _read(self, offset: int) -> Landmark | None:
        offsets = range(offset, offset + 1)
        if offset < self.held.start:
            return None
        if offset >= self.held.stop and offset >= self._end.offset:  # it may have grown since
            return None
        try:
            found = list(replay(self.config, self.group, self.partition, offsets, (), _PATIENCE))
        except UserError as error:
            raise UnavailableError(str(error)) from None
        return landmark(found[0], 0) if found else None
