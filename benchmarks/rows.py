"""The benchmarks by name: which races each needs, and what it makes of their medians."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

from benchmarks import first_answers, freshness, live, memory, overheads, sizing, workloads
from benchmarks.peers import BYTEWAX, C_LOOP, DESERIALIZER, FLINK, PLAIN, QUIX, STREAMS
from benchmarks.race import WORKER, Entry
from benchmarks.results import Result

# Ways to compare two runs. The higher, the better.
RATE = "messages a second", lambda run: run.messages_a_second
THRIFT = "messages a CPU second", lambda run: 1 / run.cpu_ns_a_message


@dataclass(frozen=True)
class Row:
    entries: list[Entry]
    judge: Callable  # (arena, median run by entry) -> results


def rows(events):
    """Rows with a slow peer or large messages drain a shorter topic, the same for both sides."""
    standard, production = workloads.standard(events), workloads.production(events // 4)
    worker = Entry(WORKER, standard)

    def against(workload, targets, measure=RATE, relation="at least"):
        others = {Entry(peer, workload): target for peer, target in targets.items()}
        return _ratios(Entry(WORKER, workload), others, [measure], relation)

    def beside_standard(workload, target):
        return _ratios(Entry(WORKER, workload), {worker: target}, [RATE, THRIFT], "at least")

    def from_standard(judge):
        return Row([worker], lambda arena, medians: judge(arena, standard, medians[worker]))

    def alone(judge, *arguments):
        return Row([], lambda arena, medians: judge(arena, *arguments))

    short = events // 4
    return {
        "standard": against(standard, {C_LOOP: 0.7, FLINK: 1.8, STREAMS: None}, THRIFT),
        "production": against(production, {C_LOOP: 0.8, FLINK: 1.3, STREAMS: None}, THRIFT),
        "windows": beside_standard(workloads.windows(events), 0.9),
        "long-windows": beside_standard(workloads.long_windows(events), None),
        "history": beside_standard(workloads.history(events), 0.9),
        "twelve": beside_standard(workloads.twelve(events), 0.75),
        "live": alone(live.against_last_release),
        "demo": alone(first_answers.against_last_release),
        "sizing": Row(sizing.entries(events), partial(sizing.fit, events)),
        "python": against(workloads.standard(short), {PLAIN: 2, QUIX: 6, BYTEWAX: 6}),
        "python-production": against(production, {PLAIN: None}),
        "python-twelve": against(workloads.twelve(short), {PLAIN: 3}),
        "groups": beside_standard(workloads.groups(events // 2), 0.5),
        "malformed": beside_standard(workloads.malformed(events // 2), 0.8),
        "integers": beside_standard(workloads.integers(events // 2), 0.8),
        "arithmetic": beside_standard(workloads.arithmetic(events), 0.85),
        "pattern": beside_standard(workloads.pattern(events), 0.7),
        "each": beside_standard(workloads.each(events), 1),
        "avro": against(workloads.avro(events // 10), {DESERIALIZER: 1}, relation="over"),
        "protobuf": against(workloads.protobuf(events // 10), {DESERIALIZER: 1}, relation="over"),
        "checkpoints": from_standard(overheads.checkpoints),
        "freshness": from_standard(freshness.at_half_load),
        "start": from_standard(overheads.start),
        "memory": from_standard(memory.peak_and_growth),
        "cardinality": alone(memory.endless_groups, events),
    }


def _ratios(ours, targets, measures, relation):
    def judge(arena, medians):
        for other, target in targets.items():
            peer = "the standard workload" if other.contestant == WORKER else other.contestant
            for name, of in measures:
                ratio = of(medians[ours]) / of(medians[other])
                yield Result(f"{name}, against {peer}", ratio, target and relation, target)

    return Row([ours, *targets], judge)
