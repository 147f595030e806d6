"""A few centres that every point is near."""

import math
import sys
from collections.abc import Iterable
from typing import Annotated, Any, Self

import numpy as np
from msgspec import Meta

from synopses import settings
from synopses.answer import Answer, Measure
from synopses.base import DEFAULT_CONFIDENCE, Synopsis
from synopses.columns import Input
from synopses.compiled import Floats, inline, kernel
from synopses.errors import MergeError
from synopses.serial import Part, Parts, require

CLUSTER_RADIUS = Measure(
    "cluster_radius", "Distance within which k centres reach every point.", trend="rises"
)

MAX_DIMENSIONS = 4096

_NO_CENTRES: Floats = np.empty((0, 0))
_NO_RADII: Floats = np.empty(0)


class KCenter(Synopsis):
    """At most k centres, within 8 times the best possible radius of every point.

    A point within `reach` of a centre joins it, and any other becomes a centre. When there are
    k+1, two of them must share a cluster, so half their least distance is a lower bound; the
    reach at least doubles to that distance, and the centres are clustered again. O(k) distances
    a point. Charikar, Chekuri, Feder and Motwani, "Incremental clustering and dynamic
    information retrieval", 1997.

    A merge adds the other's centres, each with the radius of its points. The bounds still hold,
    and the factor between them grows by at most 4 for each level of merging.

    >>> towns = KCenter(k=2)
    >>> towns.update([[0, 0], [100, 0], [3, 4], [100, 1]])
    >>> towns.items(), [(each.lower, each.upper) for each in towns.answers()[1:]]
    ([[0.0, 0.0], [100.0, 0.0]], [(2.5, 5.0)])
    """

    kind, algorithm = "clusters", "k_center"
    inputs = (Input("fields", "point"),)
    measures = (CLUSTER_RADIUS,)

    class Settings(settings.Settings, frozen=True):
        k: Annotated[int, Meta(ge=1, le=10_000)] = 10
        dimensions: Annotated[int, Meta(ge=1, le=MAX_DIMENSIONS)] | None = None  # else as it comes

    def _clear(self) -> None:
        self._centres, self._radii, self._size = _NO_CENTRES, _NO_RADII, 0
        self._reach = self._lower = 0.0

    def _dimensions(self) -> int | None:
        return self._centres.shape[1] or self.settings.dimensions or None

    def _update(self, points: Floats) -> None:
        width, expected = points.shape[1], self._dimensions()
        if width != (expected or width) or not 1 <= width <= MAX_DIMENSIONS:
            allowed = expected or f"1 to {MAX_DIMENSIONS:,}"
            raise ValueError(f"expected points of {allowed} dimensions, not of {width}")
        self._add(points, _NO_RADII)

    def _add(self, points: Floats, radii: Floats) -> None:
        k, row = self.settings.k, 0
        while row < len(points):
            if self._size == len(self._radii):
                room, width = min(self._size + 16, k + 1 - self._size), points.shape[1]
                self._centres = np.append(self._centres, np.zeros(room * width)).reshape(-1, width)
                self._radii = np.append(self._radii, np.zeros(room))
            state = self._centres, self._radii, self._size, self._reach
            row, self._size = _cluster(*state, points, radii, row)
            while self._size > k:
                closest = _closest(self._centres)
                self._lower = max(self._lower, min(closest, sys.float_info.max) / 2)
                self._widen(_power_of_two(closest))

    def _widen(self, reach: float) -> None:
        centres, radii = self._centres[: self._size].copy(), self._radii[: self._size].copy()
        _, self._size = _cluster(self._centres, self._radii, 0, reach, centres, radii, 0)
        self._reach = reach

    def _merge(self, other: Self) -> None:
        ours, theirs = self._dimensions(), other._dimensions()
        if ours not in (None, theirs):
            raise MergeError(f"cannot merge points of {theirs} dimensions into points of {ours}")
        self._lower = max(self._lower, other._lower)
        if other._reach > self._reach:
            self._widen(other._reach)
        self._add(other._centres[: other._size], other._radii[: other._size])

    def _answers(self, confidence: float) -> Iterable[Answer]:
        """The value is the radius of these centres; the bounds are on the best of any k."""
        radius = float(self._radii[: self._size].max(initial=self._lower))
        if not self.events:
            yield Answer.exact(CLUSTER_RADIUS.name, None)
        elif math.isinf(radius):
            note = "the points are further apart than a number can say"
            yield Answer(CLUSTER_RADIUS.name, None, self._lower, None, 1.0, note=note)
        else:
            yield Answer(CLUSTER_RADIUS.name, radius, self._lower, radius, 1.0)

    def items(self) -> list[Any]:
        return list(self._centres[: self._size].tolist())

    def _save(self) -> Iterable[Part]:
        centres, radii = self._centres[: self._size], self._radii[: self._size]
        return self._reach, self._lower, centres.shape[1], radii, centres

    def _load(self, parts: Parts) -> None:
        self._reach, self._lower = parts.number(), parts.number()
        width, self._radii = parts.integer(most=MAX_DIMENSIONS), parts.array(np.float64)
        self._size = size = len(self._radii)
        self._centres = parts.array(np.float64, size * width).reshape(size, width)
        require(min(1, self.events) <= size <= min(self.settings.k, self.events), "up to k centres")
        expected = (self.settings.dimensions or max(width, 1)) if size else 0
        require(width == expected, "centres of the set dimensions")
        require(np.isfinite(self._centres).all() and math.isfinite(self._lower), "finite numbers")
        require(self._reach >= 0 and self._lower >= 0 and (self._radii >= 0).all(), "distances")

    def guarantee(self, confidence: float = DEFAULT_CONFIDENCE) -> str:
        return (
            f"bounds that always hold the best radius of {self.settings.k:,} centres, "
            "within a factor of 8 in one partition"
        )

    def memory(self, key_bytes: int = 32) -> int:
        return int(self.settings.k + 1) * 8 * ((self._dimensions() or 2) + 1) + 16


def _power_of_two(least: float) -> float:
    """The first from `least` up. Reaches that are equal or far apart keep merges tight."""
    if not 0 < least <= 2.0**1023:
        return least
    fraction, exponent = math.frexp(least)
    return least if fraction == 0.5 else math.ldexp(1, exponent)


@inline
def _distance(these: Floats, this: int, those: Floats, that: int) -> float:
    total = 0.0
    for axis in range(these.shape[1]):
        total += (these[this, axis] - those[that, axis]) ** 2
    if 1e-280 < total < 1e280:
        return math.sqrt(total)
    total = 0.0  # the squares may have left the range of floats
    for axis in range(these.shape[1]):
        total = math.hypot(total, these[this, axis] - those[that, axis])
    return total


@kernel
def _cluster(
    centres: Floats, radii: Floats, size: int, reach: float, points: Floats, own: Floats, start: int
) -> tuple[int, int]:
    """Takes points, with their `own` radii if they have any, until `centres` is full.

    Returns the row that it reached, and the number of centres.
    """
    for row in range(start, len(points)):
        nearest, least, radius = 0, math.inf, own[row] if len(own) else 0.0
        for centre in range(size):
            distance = _distance(centres, centre, points, row)
            nearest, least = centre if distance < least else nearest, min(distance, least)
        if size and least <= reach:
            radii[nearest] = max(radii[nearest], least + radius)
        else:
            for axis in range(points.shape[1]):
                centres[size, axis] = points[row, axis]
            radii[size] = radius
            size += 1
            if size == len(centres):
                return row + 1, size
    return len(points), size


@kernel
def _closest(centres: Floats) -> float:
    least = math.inf
    for centre in range(len(centres)):
        for earlier in range(centre):
            least = min(least, _distance(centres, centre, centres, earlier))
    return least
