"""Joining new lines to a network: where they touch or cross, and from loose ends."""

import heapq
from itertools import groupby

import numpy as np
import shapely

from network.arrays import Floats, Ints, as_numbers
from network.graph import Graph
from network.lines import Lines

# Lines that were drawn to touch can miss by this much once rounded and projected.
TOUCH_M = 0.1
_SEGMENTS_AT_ONCE = 100_000


def joined(old: Lines, new: Lines, join_m: float, noded: bool) -> tuple[Lines, int]:
    """Both as one network, and the number of loose ends that were joined.

    The new lines' numbers must follow the old ones'. Every join is a segment of a new line, so
    that with those closed the old network is as it was. `noded` lines already share a node wherever
    they meet each other, and pass over or under whatever they cross elsewhere.
    """
    if not len(new.tail):
        return old, 0
    first_new = int(new.line.min())
    lines, number = old.with_nodes(new.xy)
    lines = lines.with_segments(number[new.tail], number[new.head], new.line, new.oneway)
    if noded and not len(old.tail):
        return lines, 0
    # Noded lines that share a node with the old ones come from the same map, whose gaps are real.
    if noded and np.isin(as_numbers(new.xy), as_numbers(old.xy)).any():
        join_m = 0
    return _join_loose_ends(_join_contacts(lines, first_new, noded), first_new, join_m, noded)


def _near_new(lines: Lines, first_new: int, margin_m: float) -> Ints:
    """The segments in the bounding box of the new lines."""
    low, high = lines.only(lines.line >= first_new).boxes()
    return lines.near(low.min(axis=0) - margin_m, high.max(axis=0) + margin_m)


def _join_contacts(lines: Lines, first_new: int, noded: bool) -> Lines:
    near = _near_new(lines, first_new, TOUCH_M)
    low, high = lines.only(near).boxes()
    # The tree sees only bounding boxes, and a diagonal is the cheapest shape that has a given one.
    boxes = shapely.linestrings(np.stack([low - TOUCH_M / 2, high + TOUCH_M / 2], axis=1))
    tree = shapely.STRtree(boxes)
    new = np.flatnonzero(lines.line[near] >= first_new)
    found = []
    for some in np.array_split(new, 1 + len(new) // _SEGMENTS_AT_ONCE):
        hit, other = tree.query(boxes[some])
        one, other = near[some[hit]], near[other]
        wanted = (lines.line[other] < first_new) | ((one < other) & (not noded))
        for end in (lines.tail[one], lines.head[one]):
            wanted &= (end != lines.tail[other]) & (end != lines.head[other])
        found += _contacts(lines, one[wanted], other[wanted], noded)
    one, share, other, other_share = map(np.concatenate, zip(*found, strict=True))
    line = lines.line[one]
    lines, nodes = lines.cut(np.concatenate([one, other]), np.concatenate([share, other_share]))
    joins = np.unique(np.vstack([np.sort(nodes.reshape(2, -1), axis=0), line]), axis=1)
    tail, head, line = joins[:, joins[0] != joins[1]]
    return lines.with_segments(tail, head, line, oneway=False)


def _contacts(
    lines: Lines, one: Ints, other: Ints, noded: bool
) -> list[tuple[Ints, Floats, Ints, Floats]]:
    """Where pairs of segments meet: `one`, its share, `other` and its share."""
    found, apart = [], np.ones(len(one), dtype=bool)
    for mine, theirs in ((one, other),) if noded else ((one, other), (other, one)):
        for end, nodes in enumerate((lines.tail, lines.head)):
            share, gap_m = lines.project(lines.xy[nodes[mine]], theirs)
            touch = gap_m <= TOUCH_M
            apart &= gap_m > 1e-6
            at_end, along = np.full(touch.sum(), float(end)), share[touch]
            first, second = (at_end, along) if mine is one else (along, at_end)
            found.append((one[touch], first, other[touch], second))
    if not noded:
        start, other_start = lines.xy[lines.tail[one]], lines.xy[lines.tail[other]]
        step, other_step = (
            lines.xy[lines.head[one]] - start,
            lines.xy[lines.head[other]] - other_start,
        )
        with np.errstate(divide="ignore", invalid="ignore"):
            share = _cross(other_start - start, other_step) / _cross(step, other_step)
            other_share = _cross(other_start - start, step) / _cross(step, other_step)
        cross = apart & (share > 0) & (share < 1) & (other_share > 0) & (other_share < 1)
        found.append((one[cross], share[cross], other[cross], other_share[cross]))
    return found


def _cross(one: Floats, other: Floats) -> Floats:
    return one[:, 0] * other[:, 1] - one[:, 1] * other[:, 0]


def _join_loose_ends(lines: Lines, first_new: int, join_m: float, noded: bool) -> tuple[Lines, int]:
    near = _near_new(lines, first_new, 3 * join_m)
    local = lines.only(near)
    graph = local.distances()
    own_line = np.zeros(graph.size, dtype=np.int64)
    np.maximum.at(own_line, np.concatenate([local.tail, local.head]), np.tile(local.line, 2))
    ends = np.flatnonzero(np.diff(graph.offsets()) == 1)
    hit, segment = lines.candidates(lines.xy[ends], near, join_m)
    end = ends[hit]
    is_new, onto_new = own_line[end] >= first_new, lines.line[segment] >= first_new
    wanted = np.flatnonzero(is_new != onto_new if noded else is_new | onto_new)
    taken, share = _gaps(graph, lines, end[wanted], segment[wanted], join_m)
    end, segment = end[wanted[taken]], segment[wanted[taken]]
    line = np.where(own_line[end] >= first_new, own_line[end], lines.line[segment])
    lines, nodes = lines.cut(segment, share)
    return lines.with_segments(end, nodes, line, oneway=False), len(np.unique(end))


def alongside(lines: Lines, nodes: Ints, join_m: float) -> tuple[Lines, Ints, Ints]:
    """Put a node on each line that passes one of `nodes` without joining it there.

    Gives those nodes after the position in `nodes` that each is for.
    """
    if not len(nodes):
        return lines, nodes, nodes
    hit, segment = lines.candidates(lines.xy[nodes], np.arange(len(lines.line)), join_m)
    taken, share = _gaps(lines.distances(), lines, nodes[hit], segment, join_m)
    lines, beside = lines.cut(segment[taken], share)
    return lines, hit[taken], beside


def _gaps(
    graph: Graph, lines: Lines, end: Ints, segment: Ints, join_m: float
) -> tuple[Ints, Floats]:
    """Which pairs of a node and a segment need a join, and at what share along the segment.

    The nearest line is often the node's own, or one that it has just crossed. So a node joins each
    line that it cannot already reach within twice `join_m`, counting the joins made from it so far.
    """
    reach_m, offsets = 2 * join_m, graph.offsets()
    tail, head, length_m = lines.tail[segment], lines.head[segment], lines.length_m[segment]
    share, gap_m = lines.project(lines.xy[end], segment)
    order = np.lexsort((segment, gap_m, end))
    order = order[((gap_m <= join_m) & (end != tail) & (end != head))[order]]

    def spread(known: dict[int, float], queue: list[tuple[float, int]]) -> None:
        while queue:
            metres, node = heapq.heappop(queue)
            if metres < known.get(node, reach_m):
                known[node] = metres
                for edge in range(offsets[node], offsets[node + 1]):
                    heapq.heappush(queue, (metres + graph.minutes[edge], graph.head[edge]))

    taken = []
    for node, candidates in groupby(order.tolist(), key=end.__getitem__):
        known: dict[int, float] = {}
        spread(known, [(0.0, int(node))])
        for at in candidates:
            sides = [
                (share[at] * length_m[at], tail[at]),
                ((1 - share[at]) * length_m[at], head[at]),
            ]
            if all(known.get(side, np.inf) + metres > reach_m for metres, side in sides):
                taken.append(at)
                spread(known, sorted((gap_m[at] + metres, side) for metres, side in sides))
    return np.array(taken, dtype=np.int64), share[taken]
