"""Updating a skim after an improvement, by way of the few nodes at which it is entered."""

from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import breadth_first_order

from network.arrays import Floats, Ints
from network.edges import Edges
from network.graph import ROUNDING

_ROWS_AT_ONCE = 128
_CELLS_IN_CACHE = 60_000


@dataclass(frozen=True)
class Gateways:
    """Nodes of which every path that became faster passes one, or two if `in_pairs`."""

    nodes: Ints
    in_pairs: bool = False


def find_gateways(size: int, edges: Edges, terminals: Ints) -> Gateways:
    """The gateways of the paths among `terminals`, after some of the edges became `faster`.

    A faster path has a first faster edge, which it reaches by unchanged ones; so the tails of
    those edges will do, and so will their heads. It leaves its last by an unchanged one.
    """
    tail, head, is_open = edges.tail, edges.head, edges.minutes < np.inf
    faster, same = is_open & edges.faster, is_open & ~edges.faster
    start = np.concatenate([tail[same], np.full(len(terminals), size)])
    end = np.concatenate([head[same], terminals])
    unchanged = coo_array((np.ones(len(start)), (start, end)), shape=(size + 1, size + 1)).tocsr()
    reached = np.zeros(size + 1, dtype=bool)
    reached[breadth_first_order(unchanged, size, return_predecessors=False)] = True
    first = faster & reached[tail]
    tails, heads = np.unique(tail[first]), np.unique(head[first])
    way_out = np.diff(unchanged.indptr) > 0
    way_out[terminals] = True
    both_ends = np.union1d(tails, head[faster & way_out[head]])
    fewest = min(tails, heads, key=len)
    in_pairs = len(both_ends) <= 1.5 * len(fewest)
    return Gateways(both_ends if in_pairs else fewest, in_pairs)


def lowered(
    times: Floats, inward: Floats, among: Floats, outward: Floats, in_pairs: bool, threads: int
) -> Floats:
    """`times` among zones, lowered where a path through a gateway is faster beyond rounding.

    `inward` has the minutes from zones to gateways, `among` between gateways, and `outward` from
    gateways to zones.
    """
    to_points, best = _undominated(inward, among)
    if in_pairs:  # A gateway is then of use only if it is on the way to another.
        among = np.where(np.eye(len(among), dtype=bool), np.inf, among)
        limit = np.where(best < np.inf, best * (1 + ROUNDING), -1)
        for minutes, onward in zip(to_points.T, among, strict=True):
            minutes[~(minutes[:, None] + onward <= limit).any(axis=1)] = np.inf
    return _through(times, to_points, outward, threads)


def _undominated(direct: Floats, among: Floats) -> tuple[Floats, Floats]:
    """For each zone, its `direct` times to the points worth going to, and its best to all points.

    A point that is reached as soon by way of another is not worth it, and gets infinity.
    """
    worthwhile, best = np.full(direct.shape, np.inf), np.full(direct.shape, np.inf)
    for start in range(0, len(direct), _ROWS_AT_ONCE):
        zones = np.arange(start, min(start + _ROWS_AT_ONCE, len(direct)))
        left = direct[zones]
        while True:
            point = left.argmin(axis=1)
            minutes = left[np.arange(len(zones)), point]
            busy = minutes < np.inf
            if not busy.any():
                break
            zones, left, point, minutes = zones[busy], left[busy], point[busy], minutes[busy]
            worthwhile[zones, point] = minutes
            onward = among[point] + minutes[:, None]
            best[zones] = np.minimum(best[zones], onward)
            left[onward * (1 - ROUNDING / 10) <= left] = np.inf
    return worthwhile, best


def _through(known: Floats, to_points: Floats, from_points: Floats, threads: int) -> Floats:
    """The `known` times, lowered where the way through some point is faster beyond rounding."""
    zones = len(to_points)
    times = np.empty((zones, zones))
    # Zones that use the same points go together, as many at a time as fit in the cache.
    order = np.lexsort([*(to_points < np.inf).T, to_points.argmin(axis=1)])

    def fill(rows: Ints) -> None:
        old, access = known[rows], to_points[rows]
        new, way = old.copy(), np.empty_like(old)
        for point in np.flatnonzero((access < np.inf).any(axis=0)):
            np.minimum(new, np.add(access[:, point, None], from_points[point], out=way), out=new)
        np.copyto(new, old, where=new >= np.multiply(old, 1 - ROUNDING, out=way))
        times[rows] = new

    with ThreadPoolExecutor(threads) as pool:
        list(pool.map(fill, np.array_split(order, 1 + times.size // _CELLS_IN_CACHE)))
    return times
