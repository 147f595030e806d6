import math

import networkx as nx
import numpy as np
import pytest

from synopses import Keys
from synopses.graphs import GreedyMatching, Spanner, TriangleSample, UnionFind
from tests.library.coverage_trials import (
    TRIALS,
    assert_as_often_as_claimed,
    partitions,
    summarise,
    triple,
)

GRAPHS = {
    "scattered": lambda seed: nx.gnm_random_graph(150, 110, seed),
    "dense": lambda seed: nx.gnm_random_graph(60, 700, seed),
    "social": lambda seed: nx.powerlaw_cluster_graph(120, 4, 0.7, seed),
    "grid": lambda seed: nx.convert_node_labels_to_integers(nx.grid_2d_graph(10, 12)),
    "star": lambda seed: nx.star_graph(100),
}


def stream(graph, seed):
    """Each vertex as a loop and each edge twice, once each way; sorted for seed 0."""
    edges = np.array([*graph.edges, *((v, u) for u, v in graph.edges), *((v, v) for v in graph)])
    return (np.random.default_rng(seed).permutation(edges) if seed else edges).T.copy()


@pytest.fixture(params=[(name, merged) for name in GRAPHS for merged in (False, True)], ids=str)
def cases(request):
    """Pairs of a graph and the given synopsis of it."""
    name, merged = request.param

    def build(model):
        for seed in range(6):
            edges = stream(graph := GRAPHS[name](seed), seed)
            yield graph, summarise(model, edges, partitions(edges.shape[1], merged))

    build.merged = merged
    return build


def said(synopsis):
    return {answer.measure: answer for answer in synopsis.answers()}


def asked(synopsis, start, end):
    return synopsis.ask({"from": start, "to": end})[0]


def recounted(synopsis, edges, answer):
    recount = synopsis.recount([answer])
    for piece in np.array_split(edges, 3, axis=1):
        recount.update(*(Keys.of(column.copy()) for column in piece))
    assert recount.memory() > 0
    return recount.exact(answer)


def pairs(graph):
    return np.random.default_rng(0).integers(0, len(graph), (40, 2)).tolist()


def distance(graph, start, end):
    return nx.single_source_shortest_path_length(graph, start).get(end, math.inf)


def test_connectivity_is_exact(cases):
    for graph, forest in cases(UnionFind()):
        sizes = [len(each) for each in nx.connected_components(graph)]
        truths = len(graph), len(sizes), max(sizes), nx.is_connected(graph)
        assert [triple(each) for each in forest.answers()[1:]] == [(n, n, n) for n in truths]
        for u, v in pairs(graph):
            assert asked(forest, u, v).value == nx.has_path(graph, u, v)


@pytest.mark.parametrize("stretch", [1, 2, 3, 5])
def test_distances_are_within_the_stretch(cases, stretch):
    for graph, spanner in cases(Spanner(stretch=stretch)):
        for u, v in pairs(graph):
            answer, truth = asked(spanner, u, v), distance(graph, u, v)
            assert answer.lower <= truth <= answer.value == answer.upper <= stretch * truth
            assert answer.upper <= stretch * answer.lower


@pytest.mark.parametrize("stretch", [1, 2, 3, 4, 5])
def test_a_partition_keeps_no_cycle_shorter_than_the_stretch_plus_two(stretch):
    edges = stream(nx.gnm_random_graph(200, 3000, 1), 1)
    spanner, kept = summarise(Spanner(stretch=stretch), edges, [slice(None)]), nx.empty_graph(200)
    for u, v in edges.T.tolist():
        if not nx.has_path(kept, u, v) or nx.shortest_path_length(kept, u, v) > stretch:
            kept.add_edge(u, v)
    assert said(spanner)["spanner_edges"].value == kept.number_of_edges()
    assert nx.girth(nx.Graph(spanner._kept().tolist())) >= stretch + 2
    assert kept.number_of_edges() <= 200 ** (1 + 2 / stretch)


def test_a_merge_is_the_plain_union_of_the_spanners():
    square = [list("abcda"), list("bcdab")]
    spanner = summarise(Spanner(stretch=3), square, [slice(0, 2), slice(2, 5)])
    assert said(spanner)["spanner_edges"].value == 4


def test_an_unseen_vertex_has_no_path():
    for model, none in ((UnionFind(), 0), (Spanner(), math.inf)):
        assert triple(asked(model, "a", "b")) == (none, none, none)
        model.update(["a"], ["a"])
        assert triple(asked(model, "a", "b")) == (none, none, none)


def test_a_matching_is_real_and_its_bounds_hold_the_maximum(cases):
    for graph, matching in cases(GreedyMatching()):
        answer, edges = matching.answers()[1], {tuple(map(int, e)) for e in matching.items()}
        assert nx.is_matching(graph, edges)
        assert len(edges) == answer.lower
        assert answer.holds(len(nx.max_weight_matching(graph, maxcardinality=True)))
        if not cases.merged:
            assert nx.is_maximal_matching(graph, edges)
            assert answer.upper <= 2 * answer.lower


def test_a_merge_takes_the_largest_matching_of_the_kept_edges_and_can_go_on():
    path = [list("bac"), list("cbd")]
    matching = summarise(GreedyMatching(), path, [slice(0, 1), slice(1, 3)])
    matching.update(["a", "x"], ["x", "y"])
    assert matching.items() == [["a", "b"], ["c", "d"], ["x", "y"]]


def test_the_second_pass_finds_the_maximum_matching_through_nested_blossoms():
    for seed in range(TRIALS):
        vertices = 5 + seed % 60
        graph = nx.gnm_random_graph(vertices, vertices * (2 + seed % 5) // 3, seed)
        model = GreedyMatching()
        found = recounted(model, stream(graph, seed), model.answers()[1])
        assert found == len(nx.max_weight_matching(graph, maxcardinality=True))


def test_the_second_pass_is_exact_where_the_synopsis_was_capped():
    edges = stream(graph := GRAPHS["social"](1), 1)
    forest, spanner, sample = (
        summarise(model, edges, [slice(None)])
        for model in (UnionFind(max_vertices=9), Spanner(max_vertices=9), TriangleSample(size=9))
    )
    assert [recounted(forest, edges, each) for each in forest.answers()[1:]] == [120, 1, 120, 1]
    assert recounted(sample, edges, sample.answers()[1]) == triangles(graph)
    for u, v in pairs(graph):
        assert recounted(spanner, edges, asked(spanner, u, v)) == distance(graph, u, v)


@pytest.mark.parametrize("cls", [UnionFind, Spanner, GreedyMatching])
@pytest.mark.parametrize("slices", [[slice(0, 9)], [slice(0, 4), slice(4, 9)]])
def test_past_max_vertices_answers_say_so_and_show_only_bounds_that_hold(cls, slices):
    edges = np.array([[0, 1, 2, 4, 5, 6, 7, 8, 3], [1, 2, 3, 5, 6, 7, 8, 9, 9]])
    whole, capped = (summarise(cls(max_vertices=most), edges, slices) for most in (10, 9))
    assert not any(answer.note for answer in whole.answers())
    answers = capped.answers()[1:] + ([asked(capped, 0, 4)] if cls.question else [])
    for answer in answers:
        assert answer.note == "incomplete: the graph has more than max_vertices (9)"
        if answer.measure != "spanner_edges":
            assert answer.upper is None or (answer.labels and answer.upper == 1)
            assert answer.holds(recounted(capped, edges, answer))


@pytest.mark.parametrize(
    "model", [UnionFind(), Spanner(), GreedyMatching(), TriangleSample(size=99)]
)
def test_repeated_edges_change_nothing(model):
    edges = stream(GRAPHS["social"](1), 1)
    once, twice = (summarise(model, np.tile(edges, n), [slice(None)]) for n in (1, 2))
    assert (once.answers()[1:], once.items()) == (twice.answers()[1:], twice.items())


def triangles(graph):
    return sum(nx.triangles(graph).values()) // 3


def test_triangles_are_exact_while_all_edges_fit(cases):
    for graph, sample in cases(TriangleSample(size=700)):
        assert triple(sample.answers()[1]) == (triangles(graph),) * 3


def book(pages):
    """Every triangle has the edge 0-1, so a sample sees a share of them or none."""
    return nx.Graph([(0, 1), *((spine, page + 2) for page in range(pages) for spine in (0, 1))])


@pytest.mark.parametrize("merged", [False, True], ids=["single", "merged"])
@pytest.mark.parametrize(
    "graph",
    [
        nx.gnm_random_graph(100, 2000, 1),
        nx.powerlaw_cluster_graph(300, 8, 0.8, 1),
        nx.complete_graph(50),
        nx.complete_bipartite_graph(30, 30),
        book(500),
        nx.disjoint_union_all([book(100)] * 8),
    ],
    ids=["uniform", "power-law", "complete", "none", "book", "books"],
)
def test_triangle_bounds_hold_as_often_as_claimed_around_an_unbiased_value(graph, merged):
    edges, truth = [Keys.of(each) for each in stream(graph, merged)], triangles(graph)
    models = (TriangleSample(size=len(graph.edges) // 4, seed=seed) for seed in range(TRIALS))
    slices = partitions(len(edges[0]), merged)
    answers = [summarise(model, edges, slices).answers(0.9)[1] for model in models]
    assert_as_often_as_claimed([answer.holds(truth) for answer in answers], 0.9)
    values = [answer.value for answer in answers]
    assert abs(np.mean(values) - truth) <= 4 * np.std(values) / math.sqrt(TRIALS)


def test_triangle_bounds_on_a_social_graph_are_at_most_half_wider_than_its_variance_gives():
    graph = nx.connected_watts_strogatz_graph(1500, 40, 0.1, seed=1)
    truth, p = triangles(graph), 0.25
    shared = np.array([len(graph[u].keys() & graph[v].keys()) for u, v in graph.edges])
    deviation = math.sqrt(truth * (p**-3 - 1) + (shared * (shared - 1)).sum() * (1 / p - 1))
    edges = stream(graph, 1)
    model = TriangleSample(size=int(p * len(graph.edges)))
    answer = summarise(model, edges, partitions(edges.shape[1], True)).answers(0.99)[1]
    assert answer.holds(truth)
    assert abs(answer.value - truth) <= 2.58 * deviation
    assert answer.upper - answer.lower <= 1.5 * (2 * 2.58 * deviation)
