"""Exact elimination of the nodes that no trip starts or ends at."""

from dataclasses import dataclass, replace

import numpy as np

from network.arrays import Bools, Floats, Ints, ranges
from network.graph import Arcs, Graph, LabelledGraph

# The most shortcuts that may replace a node, raised whenever few nodes are left under the limit.
_SHORTCUT_LIMITS = (4, 9, 16, 36, 64, 144, 400, 1024)
# Above this limit, a round also looks at every pair of edges for detours.
_MOST_UNPRUNED = 16
# That many pairs take as long as a search spends on a node, and as a round spends on an edge.
_PAIRS_PER_VISIT, _PAIRS_PER_EDGE = 3, 2
_PAIRS_AT_ONCE = 2_000_000


@dataclass(frozen=True)
class _Round:
    """The edges into and out of the nodes that one round eliminated, between original nodes.

    `halves` has a column for each shortcut that it made: the labels of the two edges replaced.
    """

    entering: Arcs
    leaving: Arcs
    halves: Ints


@dataclass(frozen=True)
class Reduction:
    """A small graph with the same times among its nodes as a large one, and how it was made.

    `nodes` holds their numbers in the large graph, in rising order. An edge's label is that of an
    original edge, from 0 up, or of a shortcut, from -1 down.
    """

    graph: LabelledGraph
    nodes: Ints
    size: int
    rounds: tuple[_Round, ...] = ()

    @classmethod
    def of(cls, size: int, arcs: Arcs) -> "Reduction":
        """The whole graph, with no node eliminated yet."""
        return cls(arcs.graph(size), np.arange(size), size)

    def numbers(self, nodes: Ints) -> Ints:
        """The numbers in the small graph of `nodes` that it has kept."""
        return np.searchsorted(self.nodes, nodes)

    def keeping(self, terminals: Ints, searches: int) -> "Reduction":
        """Eliminate other nodes while a round costs less than it saves in that many `searches`."""
        reduction = self
        for limit in _SHORTCUT_LIMITS:
            while True:
                graph = reduction.graph
                shortcuts = np.bincount(graph.head, minlength=graph.size) * np.diff(graph.offsets())
                doomed = _independent_set(graph, reduction.numbers(terminals), shortcuts, limit)
                prunes = limit > _MOST_UNPRUNED
                work = _PAIRS_PER_EDGE * len(graph.tail) + prunes * shortcuts.sum()
                saved = doomed.sum() * searches * _PAIRS_PER_VISIT
                if doomed.sum() <= 0.03 * graph.size or saved < work:
                    break
                reduction = reduction._without(doomed)
                if prunes:
                    reduction = replace(reduction, graph=_without_detours(reduction.graph))
        return reduction

    def restoring(self, nodes: Ints, size: int = 0, added: Arcs | None = None) -> "Reduction":
        """Bring back `nodes` and the ends of `added` edges, in a large graph grown to `size`.

        A node returns with the edges that it had when it went. Those lead to nodes that went later,
        which return too: a few dozen for each, as in a contraction hierarchy.
        """
        groups = [] if added is None else [added]
        wanted = np.zeros(max(size, self.size), dtype=bool)
        wanted[nodes] = wanted[self.size :] = True
        for each in groups:
            wanted[each.tail] = wanted[each.head] = True
        wanted[self.nodes] = False
        for step in self.rounds:
            entering = step.entering.only(np.flatnonzero(wanted[step.entering.head]))
            leaving = step.leaving.only(np.flatnonzero(wanted[step.leaving.tail]))
            wanted[entering.tail] = wanted[leaving.head] = True
            groups += [entering, leaving]
        wanted[self.nodes] = True
        kept = np.flatnonzero(wanted)
        arcs = Arcs.joined(self.graph.arcs.renumbered(self.nodes), *groups)
        graph = arcs.renumbered(np.cumsum(wanted) - 1).graph(len(kept))
        return Reduction(graph, kept, len(wanted), self.rounds)

    def unpacked(self, volume: Floats, labels: int) -> Floats:
        """The `volume` on the small graph's edges, passed down to that many original labels."""
        end = self._shortcuts()
        # Counted from the back, the same array has a place for each negative label.
        total = np.zeros(labels + end)
        np.add.at(total, self.graph.label, volume)
        for step in reversed(self.rounds):
            start = end - step.halves.shape[1]
            on_shortcuts = total[~np.arange(start, end)]
            for half in step.halves:
                np.add.at(total, half, on_shortcuts)
            end = start
        return total[:labels].copy()

    def _shortcuts(self) -> int:
        return sum(step.halves.shape[1] for step in self.rounds)

    def _without(self, doomed: Bools) -> "Reduction":
        """Replace each doomed node by an edge from every node before it to every node after it."""
        arcs, offsets = self.graph.arcs, self.graph.offsets()
        enters, leaves = doomed[arcs.head], doomed[arcs.tail]
        entering = arcs.only(np.flatnonzero(enters))
        first, second = ranges(offsets[entering.head], np.diff(offsets)[entering.head])
        onward = np.flatnonzero(entering.tail[first] != arcs.head[second])
        first, second, made = first[onward], second[onward], self._shortcuts()
        shortcuts = Arcs(
            entering.tail[first],
            arcs.head[second],
            entering.minutes[first] + arcs.minutes[second],
            entering.cost[first] + arcs.cost[second],
            ~(made + np.arange(len(first))),
        )
        nodes = self.nodes[~doomed]
        left = Arcs.joined(arcs.only(np.flatnonzero(~(enters | leaves))), shortcuts)
        graph = left.renumbered(np.cumsum(~doomed) - 1).graph(len(nodes))
        # Only the shortcuts that beat their parallel edges are remembered.
        new = np.flatnonzero(graph.label < -made)
        which = ~graph.label[new] - made
        graph.label[new] = ~(made + np.arange(len(new)))
        step = _Round(
            entering.renumbered(self.nodes),
            arcs.only(np.flatnonzero(leaves)).renumbered(self.nodes),
            np.array([entering.label[first[which]], arcs.label[second[which]]]),
        )
        return Reduction(graph, nodes, self.size, (*self.rounds, step))


def _independent_set(graph: Graph, terminals: Ints, shortcuts: Ints, limit: int) -> Bools:
    """Nodes that need few shortcuts, no two of them neighbours."""
    free = shortcuts <= limit
    free[terminals] = False
    # Ties are broken at random, or a chain would lose one node a round.
    rank = shortcuts * graph.size + np.random.default_rng(0).permutation(graph.size)
    chosen = np.zeros(graph.size, dtype=bool)
    tail, head = graph.tail, graph.head
    for _ in range(3):
        rivals = np.flatnonzero(free[tail] & free[head])
        tail, head = tail[rivals], head[rivals]
        winners = free.copy()
        winners[np.where(rank[tail] > rank[head], tail, head)] = False
        chosen |= winners
        free &= ~winners
        free[head[winners[tail]]] = free[tail[winners[head]]] = False
    return chosen


def _without_detours(graph: LabelledGraph) -> LabelledGraph:
    """Drop the edges that two others beat. They are on no shortest path, and they breed."""
    tail, head, cost, offsets = graph.tail, graph.head, graph.cost, graph.offsets()
    if not len(tail):
        return graph
    onward = np.diff(offsets)[head]
    key = tail * graph.size + head
    dearest = np.zeros(graph.size)
    np.maximum.at(dearest, tail, cost)
    kept = np.ones(len(tail), dtype=bool)
    for edges in np.array_split(np.arange(len(tail)), 1 + onward.sum() // _PAIRS_AT_ONCE):
        first, second = ranges(offsets[head[edges]], onward[edges])
        total = cost[edges][first] + cost[second]
        hopeful = np.flatnonzero(total < dearest[tail[edges]][first])
        first, second = edges[first[hopeful]], second[hopeful]
        wanted = tail[first] * graph.size + head[second]
        direct = np.minimum(np.searchsorted(key, wanted), len(key) - 1)
        beaten = np.flatnonzero((key[direct] == wanted) & (total[hopeful] < cost[direct]))
        first, second, direct = first[beaten], second[beaten], direct[beaten]
        minutes = graph.minutes[first] + graph.minutes[second]
        kept[direct[minutes <= graph.minutes[direct]]] = False
    return graph.only(kept)
