"""A transit service as a graph, and its riders by stop, route and link.

Each stop has one node at which riders board and another at which they alight. The only way from
the first kind to the second is a ride, so a line that nobody rides shortens no walk.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from network.arrays import ArrayTable, Bools, Floats, Ints
from network.common_lines import Links, Load
from network.edges import Edges
from network.graph import components
from network.patterns import Transfers
from network.ways import Ways


@dataclass(frozen=True)
class Stops:
    """Places to board. Those with the same `station`, unless it is '', are linked on foot."""

    xy: Floats = field(default_factory=lambda: np.empty((0, 2)))
    station: Sequence[str] = ()

    def __len__(self) -> int:
        return len(self.xy)


@dataclass(frozen=True)
class Calls(ArrayTable):
    """Each `stop` with each line that calls there. A line is a `row` of one of the mode's files."""

    stop: Ints
    file: Ints
    row: Ints


@dataclass(frozen=True)
class Boarding(ArrayTable):
    """What edits do at each call.

    They set a `wait_min`, which is otherwise NaN; multiply the `frequency`; or make it `closed`.
    """

    wait_min: Floats
    frequency: Floats
    closed: Bools


@dataclass(frozen=True)
class Section:
    """Transit links: `ways`, with each segment's speed, minutes, route and leg.

    Riders are counted by leg: a segment of a drawn line, or the hop between two stops.
    """

    ways: Ways
    kmh: Floats
    minutes: Floats
    route: Ints
    leg: Ints


@dataclass(frozen=True)
class Counters:
    """The call at which each edge `boards` or `alights`, and the leg that it `rides`; or -1."""

    boards: Ints
    alights: Ints
    rides: Ints

    @classmethod
    def of(cls, *groups: tuple[Edges, dict[str, Ints]]) -> "Counters":
        """For groups of edges end to end, each with the counters that it has."""

        def column(name: str) -> Ints:
            return np.concatenate([own.get(name, np.full(len(each), -1)) for each, own in groups])

        return cls(column("boards"), column("alights"), column("rides"))


@dataclass(frozen=True, eq=False)
class Service:
    """The graph of one mode or feed, with `size` nodes.

    Of n stops, stop s is boarded at node s and left at node n + s. The last edges are the `pooled`
    links of common lines. A scenario's service that is nowhere worse than the baseline's
    `improves` on that one, by its `faster` edges.
    """

    mode: str
    stops: Stops
    routes: Sequence[str]
    sections: Sequence[Section]
    size: int
    edges: Edges
    counters: Counters
    call_stop: Ints
    call_route: Ints
    call_wait_min: Floats
    """Infinite where nobody may board."""
    call_per_hour: Floats
    """Departures, which are NaN for a drawn line without a wait."""
    call_closed: Bools
    pooled: Links | None = None
    transfers: Transfers = field(default_factory=Transfers)
    improves: "Service | None" = None

    def load(self, volume: Floats, changes: Floats) -> tuple[Load, float]:
        """From the trips on each edge, those by call and by leg; and the minutes they wait.

        `changes` alight at each stop and board there again. Where one route with no wait serves
        it, they have only crossed to another of its tracks, and count as staying aboard.
        """

        def total(counter: Ints, size: int) -> Floats:
            return np.bincount(counter + 1, volume, size + 1)[1:].astype(np.float64)

        calls = len(self.call_stop)
        legs = max(calls, *(each.leg.max(initial=0) + 1 for each in self.sections))
        on, off = total(self.counters.boards, calls), total(self.counters.alights, calls)
        aboard, wait_min = total(self.counters.rides, legs), on[on > 0] @ self.call_wait_min[on > 0]
        if self.pooled is not None:
            riders = volume[len(volume) - len(self.pooled.tail) :]
            shared = self.pooled.load(riders)
            on, off, aboard = on + shared.boardings, off + shared.alightings, aboard + shared.aboard
            wait_min += riders @ self.pooled.wait_min
        stop, count = self.call_stop, len(self.stops)
        route = np.zeros(count, dtype=np.int64)
        route[stop] = self.call_route
        real = (self.call_route != route[stop]) | (self.call_wait_min > 0)
        staying = np.where(np.bincount(stop, real, count) > 0, 0, changes)
        for riders in (on, off):
            everyone = np.bincount(stop, riders, count)
            riders *= 1 - (staying / np.where(everyone > 0, everyone, 1)).clip(max=1)[stop]
        return Load(on, off, aboard), float(wait_min)

    def outruns(self, walk_kmh: float) -> bool:
        """Whether it is anywhere faster than walking."""
        return any((section.kmh > walk_kmh).any() for section in self.sections)

    def pieces(self) -> Ints:
        """For each stop, a number that it shares with the stops that rides connect it to."""
        edges, count = self.edges.only(self.edges.minutes < np.inf), len(self.stops)
        tail = np.append(edges.tail, np.arange(count))
        head = np.append(edges.head, count + np.arange(count))
        return components(self.size, tail, head)[:count]
