"""The walks between two rides, and the rules that a timetable sets for them."""

from collections.abc import Sequence

import numpy as np
from scipy.sparse.csgraph import dijkstra
from scipy.spatial import KDTree

from network.arrays import Floats, Ints, distances_m, firsts, matching, minutes_at, ranges
from network.graph import Graph
from network.patterns import Transfers
from network.transit import Service

_TRANSFER_M = 200
_CELLS_AT_ONCE = 4_000_000


def rules_of(services: Sequence[Service]) -> Transfers:
    """The transfer rules of all services, whose stops are numbered in turn."""
    offsets = np.cumsum([0, *(len(each.stops) for each in services)])
    return Transfers.joined(
        *(
            Transfers(rules.from_stop + first, rules.to_stop + first, rules.minutes)
            for rules, first in zip((each.transfers for each in services), offsets, strict=False)
        )
    )


def direct_transfers(services: Sequence[Service], xy: Floats, walk_kmh: float) -> Transfers:
    """The changes that need no street: at one stop, in one station, nearby, or by a rule.

    A service that is no faster than walking has no links to stops nearby. People would ride it a
    few metres only to earn the use of those.
    """
    counts = [len(each.stops) for each in services]
    useful = np.flatnonzero(np.repeat([each.outruns(walk_kmh) for each in services], counts))
    near = useful[KDTree(xy[useful]).query_pairs(_TRANSFER_M, output_type="ndarray").T]
    same, rules = np.arange(len(xy)), rules_of(services)
    pairs, offset = [near, near[::-1], (same, same), (rules.from_stop, rules.to_stop)], 0
    for service in services:
        names = np.array(service.stops.station, dtype=str)
        inside = np.flatnonzero(names != "")
        station = np.unique(names[inside], return_inverse=True)[1]
        pairs.append(offset + inside[np.array(matching(station, station))])
        offset += len(service.stops)
    keys = np.sort(np.concatenate([one * len(xy) + other for one, other in pairs]))
    one, other = np.divmod(keys[firsts(keys)], len(xy))
    walk_min = minutes_at(distances_m(xy[one], xy[other]), walk_kmh)
    return Transfers(one, other, np.maximum(walk_min, least_minutes(rules, one, other, len(xy))))


def least_minutes(rules: Transfers, one: Ints, other: Ints, stops: int) -> Floats:
    """What the `rules` ask for a change from each stop of `one` to that of `other`, or else 0."""
    pair, rule = matching(one * stops + other, rules.from_stop * stops + rules.to_stop)
    minutes = np.zeros(len(one))
    minutes[pair] = rules.minutes[rule]
    return minutes


def longest_rules(rules: Transfers, to_road_min: Floats) -> Floats:
    """For each stop, the longest of its rules that a walk by the street could dodge, or else 0.

    `to_road_min` is the walk between each stop and the street.
    """
    binds = rules.minutes > to_road_min[rules.from_stop] + to_road_min[rules.to_stop]
    minutes = np.zeros(len(to_road_min))
    np.maximum.at(minutes, rules.from_stop[binds], rules.minutes[binds])
    return minutes


Paths = tuple[Ints, Ints, Floats]


def surroundings(
    streets: Graph, nodes: Ints, within_min: Floats, ends: Ints
) -> tuple[Paths, Paths]:
    """Where one gets from each of `nodes` within some minutes, and the first nodes beyond.

    Each path is given by its place in `nodes`, its end and its minutes. Those within end at a place
    in `ends`, and those beyond at a node.
    """
    matrix, offsets, order = streets.matrix(), streets.offsets(), np.argsort(within_min)
    inside, beyond = [], []
    for rows in np.array_split(
        order, min(len(order), 1 + len(order) * streets.size // _CELLS_AT_ONCE)
    ):
        minutes = dijkstra(matrix, indices=nodes[rows], limit=within_min[rows].max())
        near = minutes <= np.minimum(within_min[rows, None], np.finfo(float).max)
        row, end = np.nonzero(near[:, ends])
        inside.append((rows[row], end, minutes[row, ends[end]]))
        row, node = np.nonzero(near)
        which, edge = ranges(offsets[node], offsets[node + 1] - offsets[node])
        out = ~near[row[which], streets.head[edge]]
        row, node, edge = row[which[out]], node[which[out]], edge[out]
        beyond.append((rows[row], streets.head[edge], minutes[row, node] + streets.minutes[edge]))
    return _joined(inside), _joined(beyond)


def _joined(groups: Sequence[Paths]) -> Paths:
    start, end, minutes = map(np.concatenate, zip(*groups, strict=True))
    return start, end, minutes
