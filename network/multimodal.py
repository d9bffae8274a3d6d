"""A network of roads and transit: built once, then changed, skimmed and loaded with trips."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from network.access import Access
from network.arrays import Floats, Ints
from network.common_lines import Load
from network.lines import Lines
from network.road_graph import RoadGraph
from network.roads import Roads
from network.transit import Service
from network.travel import Travel
from network.travel_graph import TravelGraph


@dataclass(frozen=True)
class Assignment:
    """Trips on a network.

    `roads` are cut where zones and stops join them, and each is a piece of the network's road
    `segment`. `road_trips` counts both directions. `riders` has an entry for each service that the
    travellers may use. All minutes are weighted person-minutes.
    """

    roads: Lines
    segment: Ints
    road_trips: Floats
    road_min: Floats
    riders: Sequence[Load]
    ride_min: float
    wait_min: float
    access_min: float
    unrouted: float


@dataclass(frozen=True, eq=False)
class Network:
    """Roads and transit services among zones. A scenario's network knows its `baseline`.

    `connector_kmh` is the speed on centroid connectors of those who go at the roads' speeds.
    """

    roads: Roads
    services: Sequence[Service]
    connector_kmh: float
    baseline: "Network | None" = None
    _access: dict[Travel, Access] = field(default_factory=dict, init=False, repr=False)
    _graphs: dict[Travel, TravelGraph] = field(default_factory=dict, init=False, repr=False)

    def with_changes(self, roads: Roads, services: Sequence[Service]) -> "Network":
        """A scenario. What it keeps of this network must be the same objects, or made from them."""
        return replace(self, roads=roads, services=services, baseline=self)

    @property
    def has_rebuilt_roads(self) -> bool:
        """Whether it is a scenario whose roads do not build on the baseline's."""
        if self.baseline is None or self.roads is self.baseline.roads:
            return False
        old = self.baseline.roads
        return (old.straight_kmh is None) != (self.roads.straight_kmh is None) or (
            bool(old.ways.parts) and self.roads.ways.baseline is None
        )

    def touches(self, travel: Travel) -> bool:
        """Whether it is a scenario in which that traveller meets anything that has changed."""
        if self.baseline is None:
            return False
        new, old = self.roads, self.baseline.roads
        if self.has_rebuilt_roads or (
            travel.rides and set(self.services) != set(self.baseline.services)
        ):
            return True
        return new is not old and (
            new.straight_min_per_m(travel) != old.straight_min_per_m(travel)
            or bool((new.streets(travel).kmh != new.ways.before(old.streets(travel).kmh, 0)).any())
        )

    def access(self, travel: Travel) -> Access:
        """That traveller's links to the roads. A scenario keeps those of its baseline."""
        if travel not in self._access:
            self._access[travel] = self._linked(travel)
        return self._access[travel]

    def graph(self, travel: Travel) -> TravelGraph:
        """That traveller's graph."""
        if travel not in self._graphs:
            old = (
                self.baseline.graph(travel)
                if self.baseline and not self.has_rebuilt_roads
                else None
            )
            numbering = (old.roads, old.size) if old else (None, 0)
            roads = RoadGraph(travel, self.roads, self.access(travel), *numbering)
            services = self.services if travel.rides else ()
            self._graphs[travel] = TravelGraph(roads, services, self.connector_kmh, old)
        return self._graphs[travel]

    def skim(self, travel: Travel, threads: int = 1, baseline: Floats | None = None) -> Floats:
        """Weighted minutes from each zone (rows) to each, and infinity where there is no path.

        The diagonal means nothing. Given the `baseline`'s skim of the same travel, a scenario is
        routed faster, and the times that it leaves alone are kept bit for bit.
        """
        if baseline is not None and not self.touches(travel):
            return np.array(baseline)
        return self.graph(travel).skim(threads, baseline)

    def assign(
        self, demand: Callable[[Ints], Floats], travel: Travel, threads: int = 1
    ) -> Assignment:
        """Load trips onto the paths of the skim. `demand(origins)` gives those rows of trips."""
        graph = self.graph(travel)
        volumes = graph.router.load(demand, threads)
        volume, lines, segment = volumes.edges, graph.roads.lines, graph.roads.segment
        minutes = volume * np.where(volume > 0, graph.edges.minutes, 0)
        along = lines.edges()[2]
        ends = np.cumsum([len(along), *(len(each.edges) for each in graph.services)])
        by_service = np.split(volume, ends)[1:-1], graph.changes_within_stops(volume)
        loads = [each.load(*own) for each, *own in zip(graph.services, *by_service, strict=True)]
        wait_min = travel.time_weight * sum(wait_min for _, wait_min in loads)
        return Assignment(
            lines,
            segment,
            np.bincount(along, volume[: len(along)], len(segment)).astype(np.float64),
            np.bincount(along, minutes[: len(along)], len(segment)).astype(np.float64),
            [load for load, _ in loads],
            float(minutes[ends[0] : ends[-1]].sum() - wait_min),
            wait_min,
            float(volumes.access_min + minutes[ends[-1] :].sum()),
            volumes.unrouted,
        )

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_graphs": {}}

    def _linked(self, travel: Travel) -> Access:
        access = (
            self.baseline.access(travel) if self.baseline else Access.of_zones(self.roads.centroids)
        )
        first = len(access.xy) if self.baseline else 0
        if travel.rides and self.services:
            access = access.with_stops(np.vstack([each.stops.xy for each in self.services]))
        if self.roads.straight_kmh is not None:
            return access
        streets = self.roads.streets(travel)
        if self.baseline and self.roads is not self.baseline.roads:
            access, ways = access.onto(self.roads.ways), self.roads.ways
            before_kmh = ways.before(self.baseline.roads.streets(travel).kmh, 0)
            # Stops that were too far try again, but only if there is more road. Otherwise a
            # closure could link one, by changing which piece is the longest.
            first *= not ((before_kmh == 0) & (streets.kmh > 0)).any()
        return access.linked(streets, first)
