"""A graph and its zones, asked for travel times and for the volumes on its edges."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TypeVar

import numpy as np

from network.arrays import Floats, Ints
from network.assignment import Volumes, load_trees, tie_broken
from network.edges import Edges
from network.graph import ROUNDING, Arcs, LabelledGraph
from network.minplus import find_gateways, lowered
from network.parallel import mapped
from network.plane import Plane
from network.reduction import Reduction
from network.search import Connectors

T = TypeVar("T")
Zones = Connectors | Plane

_CELLS_AT_ONCE = 1_000_000
_FEWEST_ORIGINS_AT_ONCE = 16
# In origins × edges, the least work that repays starting a process.
_WORK_PER_PROCESS = 100_000_000


@dataclass(frozen=True, eq=False)
class Router:
    """Shortest paths among `zones`, over `edges` between nodes `0 .. size`.

    Edges may be parallel, and their minutes may be zero or infinite. Of equally quick paths, trips
    take the one with the fewest edges that `boards` marks, and then follow an order that is fixed
    by the edges' `keys`. So an edge that keeps its key in a scenario keeps its trips, unless some
    time changes.

    The first question eliminates most nodes, and later ones reuse that work.
    """

    size: int
    edges: Edges
    zones: Zones

    def skim(self, threads: int = 1, baseline: Floats | None = None) -> Floats:
        """Minutes from each zone (rows) to each, and infinity where there is no path.

        The diagonal means nothing. Times that differ from a `baseline` only by rounding are taken
        from it. Large jobs use up to `threads` cores, with the same result.
        """
        times = np.empty((len(self.zones), len(self.zones)))
        for rows, new in self._by_block(_skim_block, self._reduction.graph, threads):
            if baseline is not None:
                old = baseline[rows]
                same = (new >= old * (1 - ROUNDING)) & (new <= old * (1 + ROUNDING))
                np.copyto(new, old, where=same)
            times[rows] = new
        return times

    def improved(self, baseline: Floats, threads: int = 1) -> Floats:
        """The skim, given the `baseline` skim of a graph in which the `faster` edges were slower.

        They may have been absent. No other edge may differ, but for being cut into pieces.
        """
        gateways = find_gateways(self.size, self.edges, self.zones.terminals)
        if not len(gateways.nodes):
            return np.array(baseline)
        if len(gateways.nodes) > _most_gateways(len(self.zones)):
            return self.skim(threads, baseline)
        reduction = self._reduction.restoring(gateways.nodes)
        zones, nodes = self._zones_in(reduction), reduction.numbers(gateways.nodes)
        outward, among = _from_gateways(zones, reduction.graph, nodes)
        inward, _ = _from_gateways(zones.reversed(), reduction.graph.reversed(), nodes)
        return lowered(baseline, inward.T.copy(), among, outward, gateways.in_pairs, threads)

    def load(self, flows: Callable[[Ints], Floats], threads: int = 1) -> Volumes:
        """Put trips on the shortest paths, and count them on each edge.

        `flows(rows)` gives the trips from the zones `rows` to every zone. Trips within a zone are
        ignored. Large jobs use up to `threads` cores, with the same result.
        """
        graph = self._reduction.graph
        edges = len(graph.tail)
        by_cost = replace(graph, minutes=graph.cost, label=np.arange(edges))
        volume, access_min, unrouted = np.zeros(edges), 0.0, 0.0
        loads = self._by_block(_load_block, by_cost, threads, lambda rows: (flows(rows), edges))
        for _, block in loads:
            volume += block.edges
            access_min += block.access_min
            unrouted += block.unrouted
        return Volumes(self._reduction.unpacked(volume, len(self.edges)), access_min, unrouted)

    def with_edges(self, size: int, added: Edges, zones: Zones) -> "Router":
        """This router with nodes up to `size`, `added` edges after its own, and other `zones`.

        The new one starts from this one's eliminated graph, and so is quick to make and to ask.
        Of its edges, only `added` ones can be `faster`.
        """
        old = replace(self.edges, faster=np.zeros(len(self.edges), dtype=bool))
        router = Router(size, Edges.joined(old, added), zones)
        reduction = self._reduction.restoring(zones.terminals, size, _arcs(added, len(old)))
        if reduction.graph.size > 2 * self._reduction.graph.size:
            reduction = reduction.keeping(zones.terminals, len(zones))
        vars(router)["_reduction"] = reduction
        return router

    @cached_property
    def _reduction(self) -> Reduction:
        whole = Reduction.of(self.size, _arcs(self.edges))
        return whole.keeping(self.zones.terminals, len(self.zones))

    def _zones_in(self, reduction: Reduction) -> Zones:
        return self.zones.at(reduction.numbers(self.zones.terminals))

    def _by_block(
        self,
        work: Callable[..., T],
        graph: LabelledGraph,
        threads: int,
        more: Callable[[Ints], tuple[object, ...]] = lambda rows: (),
    ) -> Iterator[tuple[Ints, T]]:
        """Blocks of origins with the results of `work(zones, graph, rows, *more(rows))`.

        The blocks do not depend on `threads`, so neither does any sum over them.
        """
        zones = self._zones_in(self._reduction)
        graph = zones.prepared(graph)
        blocks = _blocks(np.arange(len(zones)), max(graph.size, len(zones)))
        cores = min(threads, len(zones) * len(graph.tail) // _WORK_PER_PROCESS)
        tasks = ((zones, graph, rows, *more(rows)) for rows in blocks)
        return zip(blocks, mapped(work, tasks, len(blocks), cores), strict=True)


def _arcs(edges: Edges, first_label: int = 0) -> Arcs:
    cost = tie_broken(edges.minutes, edges.boards, edges.keys)
    return Arcs(edges.tail, edges.head, edges.minutes, cost, first_label + np.arange(len(edges)))


def _most_gateways(zones: int) -> int:
    """With more, a full skim is quicker. Each costs two searches, and their pairs cost too."""
    return max(zones // 25, min(zones // 5, 100))


def _blocks(origins: Ints, width: int) -> list[Ints]:
    """A few origins at a time, so that no origins × nodes array is held."""
    step = max(_FEWEST_ORIGINS_AT_ONCE, _CELLS_AT_ONCE // max(1, width))
    return [origins[start : start + step] for start in range(0, len(origins), step)]


def _from_gateways(zones: Zones, graph: LabelledGraph, nodes: Ints) -> tuple[Floats, Floats]:
    """The minutes from `nodes` to the zones, and to each other."""
    to_zones, among = [], []
    for block in _blocks(nodes, graph.size):
        trees = zones.from_nodes(graph, block)
        to_zones.append(trees.to_zones)
        among.append(trees.to_nodes[:, nodes])
    return np.vstack(to_zones), np.vstack(among)


def _skim_block(zones: Zones, graph: LabelledGraph, rows: Ints) -> Floats:
    return zones.from_zones(graph, rows).to_zones


def _load_block(
    zones: Zones, graph: LabelledGraph, rows: Ints, trips: Floats, labels: int
) -> Volumes:
    return load_trees(zones.from_zones(graph, rows), rows, trips, labels)
