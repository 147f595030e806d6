"""Reads exactly the offsets that the stored state covers again, for `synopses audit`."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from consumers import clock
from consumers.answers.recount import SectionRecount
from consumers.cli.progress import progress_bar
from consumers.config import Config
from consumers.decode import Decoder
from consumers.kafka.cluster import Cluster
from consumers.kafka.replay import replay
from consumers.state.batch import Batch
from consumers.state.checkpoint import Partition


@dataclass(frozen=True)
class SecondPass:
    config: Config
    group: str
    cluster: Cluster
    recounts: list[SectionRecount]
    max_megabytes: int

    def run(self) -> None:
        partitions = sorted({key for each in self.recounts for key in each.view.heads})
        ranges = {partition: self._range_to_read(partition) for partition in partitions}
        with progress_bar("Reading again", sum(map(len, ranges.values()))) as progress:
            for partition, offsets in ranges.items():
                if offsets:
                    self._read(partition, offsets, progress)
        for each in self.recounts:
            each.finish()

    def _of(self, partition: Partition) -> list[SectionRecount]:
        return [each for each in self.recounts if partition in each.view.heads and not each.problem]

    def _range_to_read(self, partition: Partition) -> range:
        """A span of time may lie wholly in what Kafka still holds; its count will tell."""
        is_there = not self.cluster.is_deleted(partition.topic)
        held = self.cluster.offsets(partition) if is_there else range(0)
        topic_id = self.cluster.topic_id(partition.topic)
        for recount in self._of(partition):
            head, offsets = (
                recount.view.snapshot.checkpoints[partition].head,
                recount.read(partition),
            )
            lost = range(offsets.start, min(held.start, offsets.stop))
            if head.generation or head.recreated or topic_id != head.topic_id or not is_there:
                recount.lacks(f"Kafka no longer holds all of {partition}: it was cut or replaced")
            elif lost and not recount.section.span:
                span = f"{lost[0]:,} to {lost[-1]:,}"
                recount.give_up(f"Kafka no longer holds offsets {span} of {partition}")
        needed = [each.read(partition) for each in self._of(partition)]
        first = min((each.start for each in needed), default=0)
        last = max((each.stop for each in needed), default=0)
        return range(max(first, held.start), min(last, held.stop))

    def _read(self, partition: Partition, offsets: range, progress: Callable[[int], None]) -> None:
        stream = self.config.stream_of(partition.topic)
        assert stream
        decoder = Decoder(stream.keys, stream.paths, stream.timed)
        for messages in replay(self.config, self.group, partition, offsets, decoder.parts):
            for piece in decoder.pieces(messages):
                batch = Batch(decoder.decode(piece), 0, clock.now())
                for recount in self._of(partition):
                    read = recount.read(partition)
                    found = int(np.ptp(np.searchsorted(piece.offsets, [read.start, read.stop])))
                    recount.update(batch.since(read.start).before(read.stop), found)
                self._keep_to_memory()
            progress(len(messages))
            if not self._of(partition):
                return

    def _keep_to_memory(self) -> None:
        while sum(each.memory() for each in self.recounts) > self.max_megabytes * 1e6:
            max(self.recounts, key=SectionRecount.memory).give_up(
                f"the exact answer does not fit in {self.max_megabytes:,} MB; raise --max-memory"
            )
