"""Where zones and stops join the roads: centroid connectors, and the walks to stops."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.sparse.csgraph import dijkstra

from network.arrays import Bools, Floats, Ints, as_numbers, minutes_at
from network.errors import NetworkError
from network.graph import Graph
from network.lines import Lines
from network.roads import Streets
from network.ways import Ways

STOP_ACCESS_M = 2000
# A closed street is left by its nearest open end, and by those that are up to this much farther.
_OTHER_ENDS_M = 500
_CELLS_AT_ONCE = 4_000_000


@dataclass(frozen=True)
class Access:
    """The `zones` centroids and then the places of stops, at `xy`, each with its link to a road.

    A link is `length_m` long, and ends at `road_xy` on a `segment`. That is -1 where no road is
    near enough. With straight-line roads there are no links.
    """

    zones: int
    xy: Floats
    road_xy: Floats
    segment: Ints
    length_m: Floats

    @classmethod
    def of_zones(cls, centroids: Floats) -> "Access":
        """Zones that are not linked yet."""
        count = len(centroids)
        return cls(count, centroids, centroids, np.full(count, -1), np.zeros(count))

    def with_stops(self, xy: Floats) -> "Access":
        """With the places `xy` too, not linked yet. Those that are there keep their links."""
        places = np.setdiff1d(as_numbers(xy), as_numbers(self.xy[self.zones :]))
        new = np.column_stack([places.real, places.imag])
        return Access(
            self.zones,
            np.vstack([self.xy, new]),
            np.vstack([self.road_xy, new]),
            np.append(self.segment, np.full(len(new), -1)),
            np.append(self.length_m, np.zeros(len(new))),
        )

    def rows_of_stops(self, xy: Floats) -> Ints:
        """The rows for stops at `xy`."""
        places = as_numbers(self.xy[self.zones :])
        order = np.argsort(places)
        return self.zones + order[np.searchsorted(places, as_numbers(xy), sorter=order)]

    def linked(self, streets: Streets, first: int = 0) -> "Access":
        """With a link for each row from `first` on that lacks one. An old link is carried on."""
        rows = first + np.flatnonzero(self.segment[first:] < 0)
        if not len(rows):
            return self
        found, share, distance_m = streets.entries.nearest(self.road_xy[rows])
        near = distance_m < np.where(rows < self.zones, np.inf, STOP_ACCESS_M + 1e-9)
        rows, found = rows[near], found[near]
        road_xy, segment, length_m = self.road_xy.copy(), self.segment.copy(), self.length_m.copy()
        road_xy[rows], segment[rows] = streets.lines.point(found, share[near]), found
        length_m[rows] += distance_m[near]
        if (segment[: self.zones] < 0).any():
            raise NetworkError(
                "No part of the roads is open and connected both ways.",
                "Check their speeds, edits and `network_type`.",
            )
        return Access(self.zones, self.xy, road_xy, segment, length_m)

    def onto(self, ways: Ways) -> "Access":
        """The same links on a scenario's `ways`. If those are rebuilt, links must be made again."""
        if ways.baseline is None:
            return replace(self, segment=np.full(len(self.segment), -1))
        rows = np.flatnonzero(self.segment >= 0)
        parents = ways.parents[ways.parents >= 0]
        whole, old = ways.baseline.lines, self.segment[rows]
        starts = whole.project(ways.lines.xy[ways.lines.tail[: len(parents)]], parents)[0]
        share = whole.project(self.road_xy[rows], old)[0]
        segment = self.segment.copy()
        segment[rows] = np.searchsorted(2 * parents + starts, 2 * old + share, side="right") - 1
        return replace(self, segment=segment)

    def cut(self, lines: Lines) -> tuple[Lines, Ints]:
        """The roads with a node at the end of each link, and each row's node or else -1."""
        rows, nodes = np.flatnonzero(self.segment >= 0), np.full(len(self.segment), -1)
        share = lines.project(self.road_xy[rows], self.segment[rows])[0]
        lines, nodes[rows] = lines.cut(self.segment[rows], share)
        return lines, nodes


def ways_out(
    lines: Lines, kmh: Floats, is_open: Bools, nodes: Ints, inward: bool
) -> tuple[Ints, Ints, Floats]:
    """The paths by which `nodes` that a closure has cut off still reach the open roads.

    They run over the segments that are not `is_open`, at `kmh`; and towards the nodes if `inward`.
    Each is given by its place in `nodes`, the open node at its other end, and its minutes.
    """
    tail, head, segment = lines.edges()
    if inward:
        tail, head = head, tail
    is_end = lines.touched(is_open)
    kept = ~is_end[tail] & (kmh[segment] > 0)
    tail, head, segment = tail[kept], head[kept], segment[kept]
    used, number = np.unique(np.concatenate([nodes, tail, head]), return_inverse=True)
    tail, head = number[len(nodes) :].reshape(2, -1)
    minutes = minutes_at(lines.length_m[segment], kmh[segment])
    matrix = Graph.from_edges(len(used), tail, head, minutes).matrix()
    margin_min = np.zeros(len(used))
    margin_min[tail] = 0.06 * _OTHER_ENDS_M / kmh[segment]
    ends, found = np.flatnonzero(is_end[used]), []
    for rows in np.array_split(np.arange(len(nodes)), 1 + len(nodes) * len(used) // _CELLS_AT_ONCE):
        to_ends = dijkstra(matrix, indices=number[rows])[:, ends]
        most_min = to_ends.min(axis=1, initial=np.inf) + margin_min[number[rows]]
        row, end = np.nonzero((to_ends <= most_min[:, None]) & (to_ends < np.inf))
        found.append((rows[row], used[ends[end]], to_ends[row, end]))
    which, end, minutes = map(np.concatenate, zip(*found, strict=True))
    return which, end, minutes
