"""The graph kinds beside the same algorithms on networkx: speed in one run, then accuracy.

python -m benchmarks.graphs [EDGES]

EDGES has two vertices a line, and may be gzipped. Without it a social graph is generated.
"""

import argparse
import gzip
import heapq
import random
import statistics
import time
from collections.abc import Callable
from pathlib import Path

import networkx as nx
import pyarrow as pa

import synopses

Edges = list[tuple[str, str]]

STRETCH, PARTITIONS, BATCH = 3, 4, 20_000


def read_edges(path: Path | None) -> Edges:
    if path is None:
        graph = nx.powerlaw_cluster_graph(4000, 20, 0.8, seed=1)
        edges = [(str(u), str(v)) for u, v in graph.edges]
        random.Random(1).shuffle(edges)
        return edges
    with (gzip.open if path.suffix == ".gz" else open)(path, "rt") as lines:
        rows = (line.split() for line in lines if line.strip() and not line.startswith("#"))
        return [(u, v) for u, v, *_ in rows]


def nx_connectivity(edges: Edges) -> int:
    forest = nx.utils.UnionFind()
    for u, v in edges:
        if forest[u] != forest[v]:
            forest.union(u, v)
    return len(list(forest.to_sets()))


def nx_distance(edges: Edges) -> int:
    """Its two-ended search has no depth limit, yet is far faster here than a limited plain one."""
    kept = nx.Graph()
    for u, v in edges:
        try:
            near = len(nx.bidirectional_shortest_path(kept, u, v)) <= STRETCH + 1
        except (nx.NodeNotFound, nx.NetworkXNoPath):
            near = u == v
        if not near:
            kept.add_edge(u, v)
    return kept.number_of_edges()


def nx_matching(edges: Edges) -> int:
    return len(nx.maximal_matching(nx.Graph(edges)))


def nx_matching_loop(edges: Edges) -> int:
    """Written by hand to keep only the matched edges: nearly all its work is a dict look-up."""
    kept = nx.Graph()
    for u, v in edges:
        if u not in kept and v not in kept and u != v:
            kept.add_edge(u, v)
    return kept.number_of_edges()


def nx_triangles(edges: Edges) -> float:
    hashed = {hash((u, v) if u < v else (v, u)) % 2**61: (u, v) for u, v in edges if u != v}
    *sample, bar = heapq.nsmallest(len(edges) // 4 + 1, hashed)
    found = sum(nx.triangles(nx.Graph(hashed[each] for each in sample)).values()) / 3
    return found / (bar / 2**61) ** 3


def summarise(kind: str, table: pa.Table, partitions: int = 1, **settings) -> synopses.Synopsis:
    """Deals the edges round-robin, and merges."""
    merged, *others = parts = [synopses.create(kind, **settings) for _ in range(partitions)]
    for index, part in enumerate(parts):
        dealt = table.take(list(range(index, len(table), partitions))) if others else table
        for batch in dealt.to_batches(BATCH):
            part.update(*batch.columns)
    for other in others:
        merged.merge(other)
    return merged


def measured(synopsis: synopses.Synopsis, measure: str) -> synopses.Answer:
    return next(answer for answer in synopsis.answers() if answer.measure == measure)


def seconds(work: Callable[[], object]) -> float:
    start = time.process_time()
    work()
    return time.process_time() - start


def check(condition: object, claim: str) -> None:
    if not condition:
        raise SystemExit(f"wrong answer: expected {claim}")


def speed(edges: Edges, table: pa.Table, rounds: int) -> None:
    print("| kind | edges a second | on networkx | ratio |\n|---|---|---|---|")
    for name, measure, settings, peer in (
        ("connectivity", "components", {}, nx_connectivity),
        ("distance", "spanner_edges", {"stretch": STRETCH}, nx_distance),
        ("matching (nx.maximal_matching)", "matching_size", {}, nx_matching),
        ("matching (a streaming loop)", "matching_size", {}, nx_matching_loop),
        ("triangles", "triangles", {"size": max(1, len(edges) // 4)}, nx_triangles),
    ):
        kind = name.split()[0]

        def ours(kind=kind, measure=measure, settings=settings) -> synopses.Answer:
            return measured(summarise(kind, table, **settings), measure)

        def theirs(peer=peer) -> float:
            return peer(edges)

        answer, expected = ours(), theirs()  # this also compiles
        # These two take the edges in another order, or sample others.
        slack = {nx_matching: answer.value, nx_triangles: answer.upper - answer.lower}.get(peer, 0)
        check(abs(answer.value - expected) <= slack, f"{measure} of {expected}, not {answer.value}")
        turns = [(seconds(ours), seconds(theirs)) for _ in range(rounds)]
        fast, slow = (len(edges) / statistics.median(each) for each in zip(*turns, strict=True))
        print(f"| {name} | {fast:,.0f} | {slow:,.0f} | {fast / slow:.1f} |", flush=True)


def accuracy(edges: Edges, table: pa.Table) -> None:
    graph = nx.Graph(edges)
    graph.remove_edges_from(list(nx.selfloop_edges(graph)))
    print(f"\nDealt over {PARTITIONS} partitions and merged:")

    found = summarise("connectivity", table, PARTITIONS)
    counts = measured(found, "vertices").value, measured(found, "components").value
    check(counts == (len(graph), nx.number_connected_components(graph)), "exact counts")
    print(f"- vertices {counts[0]:,}, components {counts[1]:,}: both exact")

    spanner = summarise("distance", table, PARTITIONS, stretch=STRETCH)
    lots, vertices, stretches = random.Random(1), list(graph), []
    for _ in range(1000):
        u, v = lots.sample(vertices, 2)
        (answer,) = spanner.ask({"from": u, "to": v})
        if nx.has_path(graph, u, v):
            stretches.append(answer.value / nx.shortest_path_length(graph, u, v))
        else:
            check(answer.value == float("inf"), f"no path from {u} to {v}")
    check(all(1 <= each <= STRETCH for each in stretches), "distances within the stretch")
    print(
        f"- 1,000 distances from {measured(spanner, 'spanner_edges').value:,} edges: stretch "
        f"{statistics.mean(stretches or [1]):.2f} on average, {max(stretches or [1]):.2f} at most"
    )

    matching = measured(summarise("matching", table, PARTITIONS), "matching_size")
    most = len(nx.max_weight_matching(graph, maxcardinality=True))
    check(matching.holds(most), f"bounds that hold a matching of {most}")
    print(f"- matching from {matching.lower:,} to {matching.upper:,}; the maximum is {most:,}")

    truth, size = sum(nx.triangles(graph).values()) // 3, max(1, graph.number_of_edges() // 4)
    samples = (summarise("triangles", table, PARTITIONS, size=size, seed=n) for n in range(100))
    first, *_ = answers = [measured(each, "triangles") for each in samples]
    errors = [answer.value / truth - 1 if truth else 0 for answer in answers]
    print(
        f"- triangles from a quarter of the edges: {first.value:,} ({first.lower:,} to "
        f"{first.upper:,}), {errors[0]:+.1%} from {truth:,}; of 100 seeds, "
        f"{sum(abs(error) <= 0.05 for error in errors)} are within 5% and "
        f"{sum(answer.holds(truth) for answer in answers)} hold the truth"
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("edges", type=Path, nargs="?")
    parser.add_argument("--rounds", type=int, default=5, help="timed turns; the median is shown")
    parser.add_argument("--speed-only", action="store_true", help="networkx's matching is slow")
    arguments = parser.parse_args()
    edges = read_edges(arguments.edges)
    table = pa.table(dict(zip(("source", "target"), zip(*edges, strict=True), strict=True)))
    print(f"{len(edges):,} edges; CPU time, with hashing and the answer\n")
    speed(edges, table, arguments.rounds)
    if not arguments.speed_only:
        accuracy(edges, table)


if __name__ == "__main__":
    main()
