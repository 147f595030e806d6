"""Time windows: standing ranges that move in steps."""

from dataclasses import dataclass
from fractions import Fraction
from math import ceil

from consumers.config.durations import DAY, SECOND
from consumers.config.keys import WindowKeys
from consumers.config.steps import Steps, calendar_unit, length_of, steps_of

STEPS_A_WINDOW = 12
MAX_STEPS = 2000

_LEAD = 60 * SECOND  # by which a partition may be ahead of the slowest, and lose no closed step


@dataclass(frozen=True)
class Window:
    """`size` steps, of the `keep` that are stored. Without steps, the whole stream."""

    name: str
    steps: Steps | None = None
    size: int = 1
    keep: int = 1
    closed: bool = False

    def covers(self, time: int) -> range:
        """The steps that answer for `time`. The whole stream is the one step 0."""
        last = self.steps.at(time) - self.closed if self.steps else 0
        return range(last - self.size + 1, last + 1)


ALL = Window("all")


def build_window(keys: WindowKeys, zone: str | None, grace: int) -> Window:
    """Raises ValueError."""
    size = length_of(keys.size)
    if step := keys.step or calendar_unit(keys.size):
        steps = steps_of(step, zone)
    else:
        length = Fraction(size, STEPS_A_WINDOW)
        steps = Steps(length, None if length % DAY else zone)
    keep = length_of(keys.keep) if keys.keep else size
    if size % steps.length:
        raise ValueError(f"the size {keys.size} must be a whole number of steps of {step}")
    if keep < size:
        raise ValueError(f"keep ({keys.keep}) must be at least the size ({keys.size})")
    if keep / steps.length > MAX_STEPS:
        raise ValueError(f"a window keeps at most {MAX_STEPS:,} steps; choose a longer step")
    kept = ceil(keep / steps.length)
    if keys.closed:  # it trails the newest step
        kept += 1 + min(ceil((grace + _LEAD) / steps.length), MAX_STEPS)
    return Window(keys.name or keys.size, steps, int(size / steps.length), kept, keys.closed)
