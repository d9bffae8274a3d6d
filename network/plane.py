"""Zones in a city without a road layer, where one goes straight between any two points.

An edge for every pair of stops would be too many, and few of them are on any shortest path. So
Dijkstra runs on the graph with the walks found so far. Any walk that would have made a later edge
quicker to reach is then added, and the origins that it helps are searched again, until there is
none. The result is that of the graph with every walk.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.typing import NDArray
from scipy.spatial.distance import cdist

from network.arrays import Bools, Floats, Ints, distances_m, ranges
from network.graph import ROUNDING, Arcs, Graph, LabelledGraph
from network.search import Trees, grow

# The walks that this many zones need are found once, and serve most of the others.
_SAMPLED_ZONES = 48
# In zones × portals × (zones + portals), the most that is done sooner than numba is loaded.
_MOST_UNCOMPILED = 30_000_000
# Stands in for the pace at speed 0, where a walk of no length must still take no time.
_STANDSTILL_MIN_PER_M = 1e30
_NEVER_MIN = 1e15


@dataclass(frozen=True)
class Plane:
    """Straight travel at `min_per_m` among the zones' `centroids` and the points `xy`, in metres.

    The graph is entered and left at the distinct nodes `portals`, which stand at `xy`. Nobody goes
    straight to a portal that `final` marks, and from it one goes straight only to a zone. Leaving
    a zone takes `end_min`, and so does entering one.
    """

    centroids: Floats
    min_per_m: float
    portals: Ints
    xy: Floats
    final: Bools
    end_min: float = 0

    def __len__(self) -> int:
        return len(self.centroids)

    @property
    def terminals(self) -> Ints:
        """The nodes at which trips join and leave the graph."""
        return self.portals

    def at(self, terminals: Ints) -> "Plane":
        """The same plane, with other numbers for its portals."""
        return replace(self, portals=terminals)

    def reversed(self) -> "Plane":
        """The plane for a search backwards from some nodes."""
        kept = ~self.final
        return replace(self, portals=self.portals[kept], xy=self.xy[kept], final=self.final[kept])

    def prepared(self, graph: LabelledGraph) -> LabelledGraph:
        """The graph on which to search from every zone: with most of the walks that they need."""
        sample = np.arange(0, len(self), max(8, len(self) // _SAMPLED_ZONES))
        return self.from_zones(graph, sample).graph

    def from_nodes(self, graph: LabelledGraph, nodes: Ints) -> Trees:
        """The trees of some nodes."""
        return self._trees(graph, nodes, from_zones=False)

    def from_zones(self, graph: LabelledGraph, zones: Ints) -> Trees:
        """The trees of some zones."""
        return self._trees(graph, zones, from_zones=True)

    @cached_property
    def _pace(self) -> float:
        return min(self.min_per_m, _STANDSTILL_MIN_PER_M)

    def _trees(self, graph: LabelledGraph, origins: Ints, from_zones: bool) -> Trees:
        homes = self.centroids[origins] if from_zones else np.full((len(origins), 2), np.nan)
        to_nodes = np.empty((len(origins), graph.size))
        parent = np.empty(to_nodes.shape, dtype=np.int32)
        alighted = np.empty((len(origins), len(self.portals)))
        rows, given = np.arange(len(origins)), graph
        while len(rows):
            found = self._grow(graph, homes[rows]) if from_zones else grow(graph, origins[rows])
            to_nodes[rows], parent[rows] = found
            alighted[rows] = self._alighted(*found, homes[rows])
            helped, start, end = self._missing_walks(given, found[0], alighted[rows], homes[rows])
            rows = rows[helped]
            if len(rows):
                minutes = distances_m(self.xy[start], self.xy[end]) * self._pace
                ends = self.portals[start], self.portals[end]
                walks = Arcs(*ends, minutes, minutes, np.full(len(start), -1))
                graph = Arcs.joined(graph.arcs, walks).graph(graph.size)
        to_zones, start = self._walk(alighted, homes, self.centroids)
        to_zones += self.end_min * (2 if from_zones else 1)
        return Trees(graph, to_nodes, parent, to_zones, np.append(self.portals, -1)[start])

    def _grow(self, graph: Graph, homes: Floats) -> tuple[Floats, NDArray[np.int32]]:
        """Search from a new node at each of `homes`, which has a walk to the portals."""
        sources, order = graph.size + np.arange(len(homes)), np.argsort(self.portals)
        order = order[~self.final[order]]
        whole = Graph(
            graph.size + len(homes),
            np.concatenate([graph.tail, np.repeat(sources, len(order))]),
            np.concatenate([graph.head, np.tile(self.portals[order], len(homes))]),
            np.concatenate([graph.minutes, cdist(homes, self.xy[order]).ravel() * self._pace]),
        )
        minutes, parent = grow(whole, sources)
        minutes, parent = minutes[:, : graph.size], parent[:, : graph.size]
        return minutes, np.where(parent < graph.size, parent, -1)

    def _alighted(self, to_nodes: Floats, parent: NDArray[np.int32], homes: Floats) -> Floats:
        """The minutes to the portals that are worth walking on from, and infinity for the others.

        Two walks in a row never beat one, so a portal that was reached on foot is not.
        """
        minutes, before = to_nodes[:, self.portals], parent[:, self.portals]
        xy = np.full((to_nodes.shape[1], 2), np.nan)
        xy[self.portals[~self.final]] = self.xy[~self.final]
        row, portal = np.nonzero(before >= 0)
        node = before[row, portal]
        walk = distances_m(xy[node], self.xy[portal]) * self._pace
        # Of two portals at one place, the later may be the one at which a ride ends.
        on_foot = minutes[row, portal] >= to_nodes[row, node] + walk
        minutes[row[on_foot], portal[on_foot]] = np.inf
        minutes[(before < 0) & ~np.isnan(homes[:, :1])] = np.inf
        return minutes

    def _missing_walks(
        self, graph: Graph, to_nodes: Floats, alighted: Floats, homes: Floats
    ) -> tuple[Ints, Ints, Ints]:
        """The rows in which a walk between portals makes an edge useful, and those walks' ends."""
        on_foot, start = self._walk(np.where(self.final, np.inf, alighted), homes, self.xy)
        on_foot[:, self.final] = np.inf
        row, end = np.nonzero(on_foot < to_nodes[:, self.portals] * (1 - ROUNDING / 10))
        minutes, node, offsets = on_foot[row, end], self.portals[end], graph.offsets()
        sooner = to_nodes.copy()
        sooner[row, node] = minutes
        walk, edge = ranges(offsets[node], np.diff(offsets)[node])
        onward = minutes[walk] + graph.minutes[edge]
        useful = walk[onward < sooner[row[walk], graph.head[edge]] * (1 - ROUNDING / 10)]
        row, end = row[useful], end[useful]
        pairs = np.unique(start[row, end] * len(self.xy) + end)
        return np.unique(row), *np.divmod(pairs, max(1, len(self.xy)))

    def _walk(self, alighted: Floats, homes: Floats, ends: Floats) -> tuple[Floats, Ints]:
        """The soonest that each row reaches `ends` on foot, and from which portal: -1 for home."""
        zones, portals = len(self), len(self.xy)
        if zones * portals * (zones + portals) > _MOST_UNCOMPILED:
            from network.straight_walks import soonest

            minutes, start = soonest(alighted, homes, self.xy, ends, self._pace)
        else:
            minutes = np.nan_to_num(cdist(homes, ends) * self._pace, copy=False, nan=np.inf)
            start = np.full(minutes.shape, -1)
            for portal in np.flatnonzero((alighted < np.inf).any(axis=0)):
                via = alighted[:, portal, None] + distances_m(self.xy[portal], ends) * self._pace
                start[via < minutes] = portal
                np.minimum(minutes, via, out=minutes)
        if self.min_per_m > _NEVER_MIN:
            minutes[minutes > _NEVER_MIN] = np.inf
        return minutes, start
