"""A directed graph as arrays."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import connected_components

from network.arrays import ArrayTable, Bools, Floats, Ints, firsts

# Sums of the same edges in another order differ by less than this share.
ROUNDING = 1e-12


@dataclass(frozen=True)
class Graph:
    """Nodes `0 .. size`, and edges sorted by tail and then head, at most one for each pair."""

    size: int
    tail: Ints
    head: Ints
    minutes: Floats

    @classmethod
    def from_edges(cls, size: int, tail: Ints, head: Ints, minutes: Floats) -> "Graph":
        """Keep the fastest of parallel edges, and drop loops and edges that take for ever."""
        order, starts = _by_pair(size, tail, head, minutes)
        kept = order[starts]
        return Graph(size, tail[kept], head[kept], np.minimum.reduceat(minutes[order], starts))

    def offsets(self) -> Ints:
        """Where each node's outgoing edges start, and where the last node's end."""
        return np.concatenate([[0], np.cumsum(np.bincount(self.tail, minlength=self.size))])

    def matrix(self, values: Floats | Ints | None = None) -> Any:
        """The edges' minutes, or other `values`, for scipy. Assembled so that zeros survive."""
        values = self.minutes if values is None else values
        parts = (values, self.head.astype(np.int32), self.offsets().astype(np.int32))
        return csr_array(parts, shape=(self.size, self.size))


@dataclass(frozen=True)
class Arcs(ArrayTable):
    """Edges in any order, each with a `label` that says what it stands for.

    `cost` is the minutes plus the little that breaks ties. Skims use the one and loading the other.
    """

    tail: Ints
    head: Ints
    minutes: Floats
    cost: Floats
    label: Ints

    def renumbered(self, number: Ints) -> "Arcs":
        """The same edges, with `number[n]` for node `n`."""
        return Arcs(number[self.tail], number[self.head], self.minutes, self.cost, self.label)

    def graph(self, size: int) -> "LabelledGraph":
        """Parallel edges become one, with their least minutes and the label of the least cost."""
        order, starts = _by_pair(size, self.tail, self.head, self.minutes)
        cost = self.cost[order]
        least = np.minimum.reduceat(cost, starts)
        cheapest = np.flatnonzero(cost == np.repeat(least, np.diff(starts, append=len(order))))
        if len(cheapest) > len(starts):
            cheapest = cheapest[np.searchsorted(cheapest, starts)]
        kept, minutes = order[cheapest], np.minimum.reduceat(self.minutes[order], starts)
        return LabelledGraph(
            size, self.tail[kept], self.head[kept], minutes, least, self.label[kept]
        )


@dataclass(frozen=True)
class LabelledGraph(Graph):
    """A graph whose edges have the cost and the label of `Arcs`."""

    cost: Floats
    label: Ints

    @property
    def arcs(self) -> Arcs:
        """The edges, to be changed and made into another graph."""
        return Arcs(self.tail, self.head, self.minutes, self.cost, self.label)

    def only(self, kept: Bools) -> "LabelledGraph":
        """The graph with some of its edges."""
        return LabelledGraph(self.size, **vars(self.arcs.only(kept)))

    def reversed(self) -> "LabelledGraph":
        """The graph with every edge turned round."""
        return Arcs(self.head, self.tail, self.minutes, self.cost, self.label).graph(self.size)


def components(size: int, tail: Ints, head: Ints, directed: bool = False) -> Ints:
    """For nodes `0 .. size`, a number that those share which can all reach each other."""
    graph = csr_array((np.ones(len(tail)), (tail, head)), shape=(size, size))
    return np.asarray(connected_components(graph, directed, "strong")[1], dtype=np.int64)


def _by_pair(size: int, tail: Ints, head: Ints, minutes: Floats) -> tuple[Ints, Ints]:
    """The edges of any use in order of tail and head, and where each pair of nodes starts in it."""
    useful = np.flatnonzero((tail != head) & (minutes < np.inf))
    key = tail[useful] * size + head[useful]
    order = np.argsort(key, kind="stable")
    return useful[order], np.flatnonzero(firsts(key[order]))
