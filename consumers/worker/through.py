"""Through when a partition has been read: the latest time whose end offset it has passed."""

import threading
from collections import deque
from collections.abc import Callable, Iterator, Mapping

from consumers.kafka.leaders import Leaders, LogEnd
from consumers.state.checkpoint import Partition

_MOST_SAMPLES = 200
_QUICKEST, _SLOWEST = 0.5, 2.0  # seconds between samples


class EndSamples:
    """The ends of one partition that lie ahead of its reader, the oldest first.

    >>> samples = EndSamples()
    >>> for time, offset in (1000, 50), (2000, 80), (3000, 80), (4000, 120):
    ...     samples.add(LogEnd(time, offset, None, None))
    >>> samples.take_passed(100), samples.take_passed(100), samples.newest
    (3000, None, 120)
    """

    def __init__(self) -> None:
        self._samples: deque[LogEnd] = deque()

    def add(self, end: LogEnd) -> None:
        while self._samples and self._samples[-1].offset >= end.offset:
            self._samples.pop()
        self._samples.append(end)
        if len(self._samples) > _MOST_SAMPLES:
            self._samples = deque(self._thinned())

    def _thinned(self) -> Iterator[LogEnd]:
        """Half of them, evenly spaced in time, so that a steady lag still advances steadily."""
        *older, newest = self._samples
        due = older[0].time
        spacing = 2 * (newest.time - due) // _MOST_SAMPLES
        for sample in older:
            if sample.time >= due:
                due = sample.time + spacing
                yield sample
        yield newest

    @property
    def newest(self) -> int | None:
        return self._samples[-1].offset if self._samples else None

    def take_passed(self, offset: int) -> int | None:
        """The latest time at which the partition ended at or before `offset`."""
        time = None
        while self._samples and self._samples[0].offset <= offset:
            time = self._samples.popleft().time
        return time


class EndSampler:
    """A thread that keeps asking where the assigned partitions end."""

    def __init__(
        self,
        leaders: Leaders,
        checkpoint_every: float,
        positions: Callable[[], Mapping[Partition, int]],
    ) -> None:
        """`positions` says, to that thread, how far each partition has been read."""
        self._leaders = leaders
        self._positions = positions
        self._interval = min(max(checkpoint_every / 2, _QUICKEST), _SLOWEST)
        self._found: deque[tuple[Partition, LogEnd]] = deque()
        self._stop = threading.Event()
        self._thread = threading.Thread(target=self._run, name="end offsets", daemon=True)

    def __enter__(self) -> None:
        self._thread.start()

    def __exit__(self, *_: object) -> None:
        self._stop.set()
        self._thread.join()

    def _run(self) -> None:
        while not self._stop.wait(self._interval):
            if positions := self._positions():
                ends = self._leaders.ends(positions).items()
                # A log that ends before what was read from it is no longer the one that was read.
                self._found.extend((key, end) for key, end in ends if end.offset >= positions[key])

    def take(self) -> Iterator[tuple[Partition, LogEnd]]:
        """What has been found since the last call."""
        while self._found:
            yield self._found.popleft()
