"""The benchmarks by name: which races each needs, and what it makes of their medians."""

from collections.abc import Callable
from dataclasses import dataclass

from benchmarks import freshness, memory, overheads, workloads
from benchmarks.race import BARE, BYTEWAX, DESERIALIZER, PLAIN, QUIX, WORKER, Entry
from benchmarks.results import Result


@dataclass(frozen=True)
class Row:
    entries: list[Entry]
    judge: Callable  # (arena, median run by entry) -> results


def rows(events):
    """Rows whose peer is slow drain a shorter topic, the same for both sides."""
    standard = workloads.standard(events)
    worker = Entry(WORKER, standard)

    def against(workload, *targets, relation="at least"):
        ours = Entry(WORKER, workload)
        return _ratios(
            *((ours, Entry(peer, workload), relation, target) for peer, target in targets)
        )

    def beside_standard(workload, target):
        return _ratios((Entry(WORKER, workload), worker, "at least", target))

    def from_standard(judge):
        return Row([worker], lambda arena, medians: judge(arena, standard, medians[worker]))

    return {
        "standard": against(standard, (BARE, 0.6), (PLAIN, 2), (QUIX, 6), (BYTEWAX, 6)),
        "windows": beside_standard(workloads.windows(events), 0.8),
        "twelve": against(workloads.twelve(events // 2), (PLAIN, 3)),
        "groups": beside_standard(workloads.groups(events), 0.5),
        "malformed": beside_standard(workloads.malformed(events), 0.8),
        "integers": beside_standard(workloads.integers(events), 0.8),
        "arithmetic": beside_standard(workloads.arithmetic(events), 0.85),
        "pattern": beside_standard(workloads.pattern(events), 0.7),
        "each": beside_standard(workloads.each(events), 1),
        "avro": against(workloads.avro(events // 5), (DESERIALIZER, 1), relation="over"),
        "protobuf": against(workloads.protobuf(events // 5), (DESERIALIZER, 1), relation="over"),
        "checkpoints": from_standard(overheads.checkpoints),
        "freshness": from_standard(freshness.at_half_load),
        "start": from_standard(overheads.start),
        "memory": from_standard(memory.peak_and_growth),
        "cardinality": Row([], lambda arena, medians: memory.endless_groups(arena, 2 * events)),
    }


def _ratios(*comparisons):
    def judge(arena, medians):
        for ours, other, relation, target in comparisons:
            peer = "the standard workload" if other.contestant == WORKER else other.contestant
            ratio = medians[ours].messages_a_second / medians[other].messages_a_second
            yield Result(f"rate against {peer}", ratio, relation, target)

    return Row([entry for comparison in comparisons for entry in comparison[:2]], judge)
