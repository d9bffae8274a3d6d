"""Roads, transit and zones linked into the one graph that a kind of traveller uses."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from network.arrays import Bools, Floats
from network.edges import Edges
from network.plane import Plane
from network.road_graph import RoadGraph
from network.router import Router
from network.search import Connectors
from network.transit import Service
from network.travel import Travel
from network.walkways import Walkways


@dataclass(frozen=True, eq=False)
class TravelGraph:
    """The graph of one travel, in its weighted minutes.

    The edges are those of the `roads`, then those of each service, then the walks to and between
    stops. No path can cut through a zone. `connector_kmh` is the speed on the centroid connectors
    of those who go at the roads' speeds.

    A scenario's graph keeps the numbers that its `baseline` gave to the nodes that both have, and
    gives higher ones to the others. So it can be routed as the baseline's graph with edges added.
    """

    roads: RoadGraph
    services: Sequence[Service]
    connector_kmh: float
    baseline: "TravelGraph | None" = None

    @property
    def travel(self) -> Travel:
        """Whose graph it is."""
        return self.roads.travel

    @cached_property
    def router(self) -> Router:
        """The router of this graph, which keeps its work from one question to the next."""
        return Router(self.size, self.edges, self.zones)

    def skim(self, threads: int = 1, baseline: Floats | None = None) -> Floats:
        """Minutes from zone to zone. Given the `baseline`'s skim, only the change is routed."""
        if baseline is None or self.baseline is None or not self._only_improves:
            return self.router.skim(threads, baseline)
        old, edges = self.baseline, self.edges
        added = edges.only(edges.faster | (np.maximum(edges.tail, edges.head) >= old.size))
        return old.router.with_edges(self.size, added, self.zones).improved(baseline, threads)

    @cached_property
    def zones(self) -> Connectors | Plane:
        """How trips join and leave the graph."""
        travel, roads, count = self.travel, self.roads, self.roads.access.zones
        end_min = travel.terminal_min * travel.time_weight / 2
        if roads.min_per_m is not None:
            portals = np.append(roads.roads.entrances, roads.node[count:])
            nodes, xy = roads.numbers[portals], roads.lines.xy[portals]
            if self._has_rules:
                ruled = self._walkways.is_ruled
                nodes = np.append(nodes, self._walkways.alight[ruled])
                xy = np.vstack([xy, self._walkways.xy[ruled]])
            final, pace = (
                np.arange(len(nodes)) >= len(portals),
                roads.min_per_m * travel.road_weight,
            )
            return Plane(roads.access.xy[:count], pace, nodes, xy, final, end_min)
        kmh = travel.own_kmh(roads.roads.walk_kmh) or self.connector_kmh
        minutes = roads.access.length_m[:count] * 0.06 / kmh * travel.road_weight + end_min
        street = roads.numbers[roads.node[:count]]
        exits = np.where(self._has_own_arrival, roads.arrivals, street)
        return Connectors(np.where(roads.zones_on_foot, roads.departures, street), minutes, exits)

    @cached_property
    def edges(self) -> Edges:
        """All the edges, in the order that the class describes."""
        rides = []
        for service, first in zip(self.services, self._first_nodes, strict=True):
            own = service.edges.shifted(first)
            is_old = self.baseline is not None and service in self.baseline.services
            faster = (own.faster | (service.improves is None)) & (not is_old)
            rides.append(replace(own, minutes=own.minutes * self.travel.time_weight, faster=faster))
        walks = [*self._zone_edges(), *([self._walkways.edges()] if self.services else [])]
        roads, *walks = (
            replace(each, minutes=each.minutes * self.travel.road_weight)
            for each in (self.roads.edges(), *walks)
        )
        return Edges.joined(roads, *rides, *walks)

    @cached_property
    def size(self) -> int:
        """The number of nodes."""
        pairs = zip(self._first_nodes, self.services, strict=True)
        return max([self.roads.size, *(first + each.size for first, each in pairs)])

    def changes_within_stops(self, volume: Floats) -> list[Floats]:
        """From the trips on each edge, those who alight and board again, by service and stop."""
        tail, head, changes = self.edges.tail, self.edges.head, []
        for service, first in zip(self.services, self._first_nodes, strict=True):
            count = len(service.stops)
            own = (head >= first) & (head < first + count) & (tail == head + count)
            changes.append(np.bincount(head[own] - first, volume[own], count).astype(np.float64))
        return changes

    def _zone_edges(self) -> list[Edges]:
        """The edges of the zones that have nodes of their own."""
        roads = self.roads
        ends, at = np.flatnonzero(self._has_own_arrival), np.flatnonzero(roads.zones_on_foot)
        groups = [
            Edges.between(roads.numbers[roads.node[ends]], roads.arrivals[ends], 0),
            Edges.between(roads.departures[at], roads.numbers[roads.node[at]], 0),
        ]
        if len(at):
            own = roads.departures[at], roads.arrivals[at], np.zeros(len(at))
            groups += roads.past_closures(at, *own, roads.roads.walk_kmh)
        return groups

    @cached_property
    def _walkways(self) -> Walkways:
        return Walkways(self.roads, self.services, self._first_nodes)

    @cached_property
    def _has_rules(self) -> bool:
        return bool(self.services and self._walkways.is_ruled.any())

    @property
    def _has_own_arrival(self) -> Bools:
        return self.roads.zones_on_foot | (self._has_rules and self.roads.min_per_m is None)

    @cached_property
    def _only_improves(self) -> bool:
        """Whether it is the baseline's graph, with edges that are added or marked as faster."""
        old, roads = self.baseline, self.roads
        assert old is not None
        walk_kmh = roads.roads.walk_kmh  # A service gains unmarked transfers when it passes that.
        improved = (each.improves for each in self.services)
        kept = {*self.services, *(each for each in improved if each and each.outruns(walk_kmh))}
        # The edges that hold riders to a transfer rule follow the roads, and are not marked.
        moves_rules = self._has_rules and not (old._has_rules and roads.roads is old.roads.roads)
        is_worse = roads.is_slower or not kept.issuperset(old.services)
        return roads.min_per_m == old.roads.min_per_m and not (is_worse or moves_rules)

    @cached_property
    def _first_nodes(self) -> list[int]:
        """The number of each service's first node."""
        old, size, firsts = self.baseline, self.roads.size, []
        known = dict(zip(old.services, old._first_nodes, strict=True)) if old else {}
        for service in self.services:
            firsts.append(known.get(service, size))
            size += 0 if service in known else service.size
        return firsts
