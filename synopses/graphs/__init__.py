"""Undirected graphs whose edges are the events."""

from synopses.graphs.connectivity import UnionFind
from synopses.graphs.matching import GreedyMatching
from synopses.graphs.spanner import Spanner
from synopses.graphs.triangles import TriangleSample

SYNOPSES = (UnionFind, Spanner, GreedyMatching, TriangleSample)

__all__ = ["GreedyMatching", "Spanner", "TriangleSample", "UnionFind"]
