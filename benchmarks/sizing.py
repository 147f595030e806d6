"""The coefficients of the sizing model's CPU: for a backlog, for a step, and for live traffic."""

from benchmarks import live, workloads
from benchmarks.events import START_MS
from benchmarks.race import WORKER, Entry
from benchmarks.results import Result

_KINDS = (workloads.standard, workloads.long_windows, workloads.windows)
# Both windowed workloads have the window 5m. These are the steps of their others.
_STEP_OF_1M, _STEP_OF_1H = 5_000, 300_000


def entries(events):
    return [Entry(WORKER, kind(events)) for kind in _KINDS]


def fit(events, arena, medians):
    plain, slow, fast = (medians[each].cpu_ns_a_message for each in entries(events))
    yield Result("a message of a backlog", plain / 1e3, unit=" µs")
    yield Result("the same with three windows", slow / 1e3, unit=" µs")
    workload = workloads.standard(events)
    span, panes = workload.feed.end_ms - START_MS, workload.feed.partitions * len(workload.synopses)
    more_steps = panes * (span / _STEP_OF_1M - span / _STEP_OF_1H)
    step_ms = (fast - slow) * events / more_steps / 1e6
    yield Result("a step of one synopsis in one partition", step_ms, unit=" ms")
    yield from live.fit(arena)
