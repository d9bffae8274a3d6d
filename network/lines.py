"""Linework as straight segments between numbered nodes, which can be cut but never renumbered."""

from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import chain
from typing import Any

import numpy as np
import shapely

from network.arrays import (
    Bools,
    Floats,
    Ints,
    as_numbers,
    distances_m,
    firsts,
    lasts,
    quick_tree,
    ranges,
)
from network.graph import Graph, components

_SAME_M = 1e-6
_SAMPLE_M = 100.0


def _no_numbers() -> Ints:
    return np.empty(0, dtype=np.int64)


@dataclass(frozen=True)
class Lines:
    """Nodes at `xy`, in metres, and segments from `tail` to `head`, each a piece of some `line`."""

    xy: Floats = field(default_factory=lambda: np.empty((0, 2)))
    tail: Ints = field(default_factory=_no_numbers)
    head: Ints = field(default_factory=_no_numbers)
    line: Ints = field(default_factory=_no_numbers)
    oneway: Bools = field(default_factory=lambda: np.empty(0, dtype=bool))

    @classmethod
    def from_geometry(cls, geometry: Any) -> "Lines":
        """Two-way segments of (multi)linestrings, in order, which join at equal vertices."""
        parts, line = shapely.get_parts(geometry, return_index=True)
        xy, part = shapely.get_coordinates(parts, return_index=True)
        places, node = np.unique(as_numbers(xy), return_inverse=True)
        at = np.flatnonzero((part[1:] == part[:-1]) & (node[1:] != node[:-1]))
        xy = np.column_stack([places.real, places.imag])
        return cls(xy, node[at], node[at + 1], line[part[at]], np.zeros(len(at), dtype=bool))

    @cached_property
    def length_m(self) -> Floats:
        """Each segment's length."""
        return distances_m(*self.ends())

    def ends(self) -> tuple[Floats, Floats]:
        """The x and y of each segment's tail, and of its head."""
        return self.xy.take(self.tail, axis=0), self.xy.take(self.head, axis=0)

    def boxes(self) -> tuple[Floats, Floats]:
        """Each segment's lowest and highest x and y."""
        ends = self.ends()
        return np.minimum(*ends), np.maximum(*ends)

    def near(self, low: Floats, high: Floats) -> Ints:
        """The segments whose boxes meet the box from `low` to `high`."""
        lows, highs = self.boxes()
        meets = (highs >= low) & (lows <= high)
        return np.flatnonzero(meets[:, 0] & meets[:, 1])

    def point(self, segment: Ints, share: Floats | float) -> Floats:
        """The points at a share of the way along segments."""
        start, end = self.only(segment).ends()
        xy: Floats = start + np.asarray(share)[..., None] * (end - start)
        return xy

    def with_nodes(self, xy: Floats) -> tuple["Lines", Ints]:
        """These lines with more nodes, and the numbers of those."""
        return replace(self, xy=np.vstack([self.xy, xy])), len(self.xy) + np.arange(len(xy))

    def with_segments(self, tail: Ints, head: Ints, line: Ints, oneway: Bools | bool) -> "Lines":
        """These lines with more segments between their nodes."""
        return Lines(
            self.xy,
            np.concatenate([self.tail, tail]),
            np.concatenate([self.head, head]),
            np.concatenate([self.line, line]),
            np.concatenate([self.oneway, np.broadcast_to(oneway, len(tail))]),
        )

    def only(self, kept: Bools | Ints) -> "Lines":
        """The same nodes, with only the `kept` segments."""
        return Lines(self.xy, self.tail[kept], self.head[kept], self.line[kept], self.oneway[kept])

    def project(self, xy: Floats, segment: Ints) -> tuple[Floats, Floats]:
        """For points paired with segments, the share along each that is nearest, and how near."""
        start, end = self.only(segment).ends()
        step = end - start
        along = np.vecdot(xy - start, step) / np.maximum(np.vecdot(step, step), 1e-30)
        share = np.clip(along, 0, 1)
        return share, distances_m(xy - start, share[:, None] * step)

    def nearest(self, xy: Floats, allowed: Bools) -> tuple[Ints, Floats, Floats]:
        """For each point the nearest allowed segment, the share along it, and the distance."""
        return SegmentIndex(self, np.flatnonzero(allowed)).nearest(xy)

    def candidates(self, xy: Floats, segments: Ints, within_m: float) -> tuple[Ints, Ints]:
        """Pairs of a point and one of the `segments`, among which are all that are that near."""
        return SegmentIndex(self, segments).candidates(xy, within_m)

    def samples(self, segments: Ints, step_m: float) -> tuple[Floats, Ints]:
        """Points of which one is within half a step of any place on `segments`, and their own."""
        counts = (self.length_m[segments] // step_m).astype(np.int64) + 1
        owner, step = ranges(np.zeros_like(counts), counts)
        return self.point(segments[owner], (step + 0.5) / counts[owner]), segments[owner]

    def parents(self, whole: "Lines") -> Ints:
        """The segment of `whole` that each segment was cut from. Pieces stay in their order."""
        return np.cumsum(self.tail < len(whole.xy)) - 1

    def compacted(self) -> "Lines":
        """Without the nodes that no segment touches."""
        used, number = np.unique(np.append(self.tail, self.head), return_inverse=True)
        tail, head = number.reshape(2, -1)
        return Lines(self.xy[used], tail, head, self.line, self.oneway)

    def cut(self, segment: Ints, share: Floats) -> tuple["Lines", Ints]:
        """Put a node at each of these places, and say which. Old nodes keep their numbers.

        Segments between the same two nodes are cut together, so that a node is on all of them.
        """
        tail, head = self.tail[segment], self.head[segment]
        length_m = distances_m(self.xy[tail], self.xy[head])
        nodes = np.where(share < 0.5, tail, head)
        inner = np.flatnonzero(np.minimum(share, 1 - share) * length_m > _SAME_M)
        if not len(inner):
            return self, nodes
        pairs = np.minimum(self.tail, self.head) * len(self.xy) + np.maximum(self.tail, self.head)
        along = np.where(tail < head, share, 1 - share) * length_m
        inner = inner[np.lexsort((along[inner], pairs[segment[inner]]))]
        new = firsts(pairs[segment[inner]]) | (np.diff(along[inner], prepend=0) > _SAME_M)
        nodes[inner] = len(self.xy) + np.cumsum(new) - 1
        cuts = inner[new]
        cut_pairs = pairs[segment[cuts]]

        first = np.searchsorted(cut_pairs, pairs)
        counts = np.searchsorted(cut_pairs, pairs, side="right") - first
        old, step = ranges(np.zeros_like(counts), counts + 1)
        upward = (self.tail < self.head)[old]
        reached = len(self.xy) + first[old] + np.where(upward, step, counts[old] - 1 - step)
        heads = np.where(lasts(old), self.head[old], reached)
        tails = np.where(firsts(old), self.tail[old], np.roll(heads, 1))
        xy = np.vstack([self.xy, self.point(segment[cuts], share[cuts])])
        return Lines(xy, tails, heads, self.line[old], self.oneway[old]), nodes

    def cut_at_border(self, area: Any) -> "Lines":
        """Cut the segments so that each lies inside `area` or outside it."""
        near, border = self.near(*np.reshape(shapely.bounds(area), (2, 2))), shapely.boundary(area)
        shapes = shapely.linestrings(self.xy[np.column_stack([self.tail[near], self.head[near]])])
        shapely.prepare(border)
        crossing = shapely.intersects(border, shapes)
        xy, which = shapely.get_coordinates(
            shapely.intersection(shapes[crossing], border), return_index=True
        )
        segment = near[crossing][which]
        return self.cut(segment, self.project(xy, segment)[0])[0]

    def inside(self, segment: Ints, area: Any) -> Bools:
        """Which of the segments have their middle in `area`."""
        shapely.prepare(area)
        inside: Bools = shapely.contains_xy(area, self.point(segment, 0.5))
        return inside

    def edges(self) -> tuple[Ints, Ints, Ints]:
        """The tail, head and segment of each direction that can be travelled."""
        back = np.flatnonzero(~self.oneway)
        return (
            np.concatenate([self.tail, self.head[back]]),
            np.concatenate([self.head, self.tail[back]]),
            np.concatenate([np.arange(len(self.tail)), back]),
        )

    def distances(self) -> Graph:
        """A two-way graph whose weights are metres."""
        tail, head = np.append(self.tail, self.head), np.append(self.head, self.tail)
        return Graph.from_edges(len(self.xy), tail, head, np.tile(self.length_m, 2))

    def pieces(self, is_open: Bools) -> Ints:
        """A number for each open segment, shared by those that can all reach each other; or -1."""
        if not is_open.any():
            return np.full(len(is_open), -1)
        tail, head, _ = self.only(is_open).edges()
        piece = components(len(self.xy), tail, head, directed=True)
        within = is_open & (piece[self.tail] == piece[self.head])
        return np.where(within, piece[self.tail], -1)

    def touched(self, segments: Bools) -> Bools:
        """Which nodes lie on those segments."""
        touched = np.zeros(len(self.xy), dtype=bool)
        touched[self.tail[segments]] = touched[self.head[segments]] = True
        return touched

    def spaced(self, spacing_m: float) -> Floats:
        """Points at the ends of each line and at every `spacing_m` from its start."""
        start = firsts(self.line) | (self.tail != np.roll(self.head, 1))
        length_m = self.length_m
        begins = np.cumsum(length_m) - length_m
        begins -= begins[start][np.cumsum(start) - 1]
        first, last = (
            np.ceil((metres - _SAME_M) / spacing_m).astype(np.int64)
            for metres in (begins, begins + length_m)
        )
        segment, count = ranges(first, last - first)
        share = np.clip((count * spacing_m - begins[segment]) / length_m[segment], 0, 1)
        ends = self.xy[self.head[np.roll(start, -1)]]
        return np.unique(np.vstack([self.point(segment, share), ends]), axis=0)

    def runs(self, segment: Ints, *keys: Ints | Floats) -> tuple[Any, Ints]:
        """The segments as shapely lines, joined end to end while their `keys` are the same.

        Also gives the first segment of each.
        """
        tail, head = self.tail[segment], self.head[segment]
        start = firsts(self.line[segment], *(key[segment] for key in keys))
        start |= (self.xy[tail] != self.xy[np.roll(head, 1)]).any(axis=1)
        at = np.flatnonzero(start)
        run = np.cumsum(start) - 1
        vertices = self.xy[np.insert(head, at, tail[at])]
        return shapely.linestrings(vertices, indices=np.insert(run, at, run[at])), segment[at]


@dataclass(frozen=True, eq=False)
class SegmentIndex:
    """Some `segments` of `lines`, ready to be searched by place many times."""

    lines: Lines
    segments: Ints

    def nearest(self, xy: Floats) -> tuple[Ints, Floats, Floats]:
        """For each point the nearest segment, the share along it, and the distance in metres."""
        if not len(self.segments) or not len(xy):
            return np.zeros(len(xy), dtype=np.int64), np.zeros(len(xy)), np.full(len(xy), np.inf)
        point, segment = self.candidates(xy, self._samples[0].query(xy)[0])
        share, distance_m = self.lines.project(xy[point], segment)
        best = np.lexsort((segment, distance_m, point))[firsts(point)]
        return segment[best], share[best], distance_m[best]

    def candidates(self, xy: Floats, within_m: Floats | float) -> tuple[Ints, Ints]:
        """Pairs of a point and a segment, among which are all that are that near."""
        tree, owner = self._samples
        found = tree.query_ball_point(xy, within_m + _SAMPLE_M / 2)
        point = np.repeat(np.arange(len(xy)), [len(each) for each in found])
        return point, owner[np.fromiter(chain.from_iterable(found), np.int64)]

    @cached_property
    def _samples(self) -> tuple[Any, Ints]:
        xy, owner = self.lines.samples(self.segments, _SAMPLE_M)
        return quick_tree(xy), owner
