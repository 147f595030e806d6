"""Groups of points that lie close together."""

from synopses.clusters.k_center import KCenter

SYNOPSES = (KCenter,)

__all__ = ["KCenter"]
