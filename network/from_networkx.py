"""Travel times on a networkx or OSMnx graph."""

from collections.abc import Hashable, Iterable
from typing import Any

import numpy as np

from network.arrays import Floats
from network.edges import Edges
from network.errors import NetworkError
from network.router import Router
from network.search import Connectors


def travel_times(
    graph: Any, nodes: Iterable[Hashable], weight: str = "minutes", *, threads: int = 1
) -> Floats:
    """The shortest times from each of `nodes` (rows) to each (columns), in the units of `weight`.

    `graph` is any networkx graph: directed or not, with parallel edges or without. Every edge needs
    the attribute `weight`, a number that is not negative; infinity closes the edge. A pair with no
    path gets infinity. Large jobs use up to `threads` cores. The graph is not changed.

    Raises `NetworkError` for a node that is not in the graph, or an edge without a valid weight.
    """
    number = {node: index for index, node in enumerate(graph)}
    try:
        wanted = np.array([number[node] for node in nodes], dtype=np.int64)
    except KeyError as error:
        raise NetworkError(
            f"Node {error.args[0]!r} is not in the graph.", "Pass ids from `graph.nodes`."
        ) from None
    tails, heads, weights = [], [], []
    for tail, head, given in graph.edges(data=weight):
        try:
            value = float(given)
        except (TypeError, ValueError):
            value = np.nan
        if not value >= 0:
            raise NetworkError(
                f"The edge from {tail!r} to {head!r} has {given!r} as its '{weight}'.",
                "Give every edge a number that is not negative, or name another `weight`.",
            )
        tails.append(number[tail])
        heads.append(number[head])
        weights.append(value)
    if not graph.is_directed():
        tails, heads, weights = tails + heads, heads + tails, weights * 2
    edges = Edges.between(np.array(tails, np.int64), np.array(heads, np.int64), np.array(weights))
    return Router(len(number), edges, Connectors(wanted, np.zeros(len(wanted)))).skim(threads)
