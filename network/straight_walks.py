"""The soonest straight walk to each of many points from starts with different times. Compiled."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
import numpy as np
from scipy.spatial import KDTree

from network.arrays import Floats, Ints

F = TypeVar("F", bound=Callable[..., Any])

_LEAF_POINTS = 64


def soonest(
    at_start: Floats, homes: Floats, starts: Floats, ends: Floats, min_per_m: float
) -> tuple[Floats, Ints]:
    """For each row of `at_start`, the soonest arrival at each of `ends`, and from which start.

    `at_start` has the minute at which each of the points `starts` is left, or infinity. Each row
    may also leave its point of `homes`, unless that is NaN, at minute 0: that start is called -1.
    """
    order = KDTree(ends, leafsize=_LEAF_POINTS // 2, compact_nodes=False).indices
    x, y = ends[order].T.copy()
    # The ordered points are halved again and again. Cell c has the halves 2c and 2c + 1.
    leaves = 1 << int(np.ceil(np.log2(max(1, len(ends) / _LEAF_POINTS))))
    bounds = np.arange(leaves + 1) * len(ends) // leaves
    low, high = np.zeros((2, 2 * leaves, 2))
    for corner, extreme in ((low, np.minimum), (high, np.maximum)):
        corner[leaves:] = extreme.reduceat(np.column_stack([x, y]), bounds[:-1])
        for first in leaves >> np.arange(1, leaves.bit_length()):
            halves = corner[2 * first : 4 * first]
            corner[first : 2 * first] = extreme(halves[::2], halves[1::2])
    circles = np.column_stack([(low + high) / 2, np.hypot(*(high - low).T) / 2])

    minutes = np.empty((len(homes), len(ends)))
    start = np.empty(minutes.shape, dtype=np.int64)
    # Home comes first, so that it wins a tie.
    points = np.vstack([np.zeros(2), starts])
    times = np.column_stack([np.where(np.isnan(homes[:, 0]), np.inf, 0), at_start])
    for row, points[0] in enumerate(homes):
        tree = (circles, bounds, x, y, order)
        _descend(times[row], points, min_per_m, tree, minutes[row], start[row])
    return minutes, start


def _compiled(function: F) -> F:
    try:
        return cast(F, numba.njit(error_model="numpy", cache=True)(function))
    except RuntimeError:  # There is no folder to cache in.
        return cast(F, numba.njit(error_model="numpy")(function))


@_compiled
def _descend(
    times: Floats,
    points: Floats,
    pace: float,
    tree: tuple[Floats, Ints, Floats, Floats, Ints],
    minutes: Floats,
    start: Ints,
) -> None:
    """Hand each cell's halves only the starts that could be the best somewhere in it."""
    circles, bounds, x, y, order = tree
    leaves = len(bounds) - 1
    depth = int(np.log2(leaves) + 0.5)
    rivals = np.empty((depth + 2, len(times)), dtype=np.int64)
    counts = np.zeros(depth + 2, dtype=np.int64)
    for point in range(len(times)):
        rivals[0, counts[0]] = point
        counts[0] += times[point] < np.inf
    seen = np.empty((len(times), 3))  # Each rival's time to the centre, and its heading there.
    best, source = np.empty(_LEAF_POINTS), np.empty(_LEAF_POINTS, dtype=np.int64)
    for leaf in range(leaves):
        for level in range(depth + 1):
            if leaf & ((1 << (depth - level)) - 1):  # The leaf before is in the same cell.
                continue
            cell = (leaves + leaf) >> (depth - level)
            radius, least, leader, leader_m = circles[cell, 2], np.inf, 0, 1.0
            for at in range(counts[level]):
                point = rivals[level, at]
                dx, dy = circles[cell, 0] - points[point, 0], circles[cell, 1] - points[point, 1]
                metres = np.sqrt(dx * dx + dy * dy)
                per_m = 1 / (metres + 1e-100)
                seen[at, 0] = times[point] + pace * metres
                seen[at, 1], seen[at, 2] = dx * per_m, dy * per_m
                if seen[at, 0] < least:
                    least, leader, leader_m = seen[at, 0], at, metres + 1e-100
            # Within the circle, a rival gains on the leader by no more than their headings differ,
            # plus what the leader's own heading may turn.
            kept, turn = 0, radius / (2 * leader_m)
            for at in range(counts[level]):
                dx, dy = seen[at, 1] - seen[leader, 1], seen[at, 2] - seen[leader, 2]
                gain = pace * radius * min(2.0, np.sqrt(dx * dx + dy * dy) + turn)
                rivals[level + 1, kept] = rivals[level, at]
                kept += seen[at, 0] <= (least + gain) * (1 + 1e-9)
            counts[level + 1] = kept
        first, last = bounds[leaf], bounds[leaf + 1]
        own_x, own_y = x[first:last], y[first:last]
        for end in range(last - first):
            best[end], source[end] = np.inf, -1
        for at in range(counts[depth + 1]):
            point = rivals[depth + 1, at]
            time, from_x, from_y = times[point], points[point, 0], points[point, 1]
            for end in range(last - first):
                dx, dy = own_x[end] - from_x, own_y[end] - from_y
                arrival, old = time + pace * np.sqrt(dx * dx + dy * dy), best[end]
                source[end] = point - 1 if arrival < old else source[end]
                best[end] = arrival if arrival < old else old
        for end in range(last - first):
            minutes[order[first + end]], start[order[first + end]] = best[end], source[end]
