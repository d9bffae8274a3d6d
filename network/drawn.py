"""Drawn lines as a transit service.

A node stands for having ridden a segment in one direction. Vehicles do not turn back, so nobody
can board, ride a few metres and alight where they started, only to use a stop's transfer links.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from network.arrays import Floats, Ints, firsts, matching, minutes_at
from network.edges import Edges
from network.tracks import Track, Tracks
from network.transit import Boarding, Calls, Counters, Section, Service, Stops

# A call's key packs its stop, its route and its line into one number.
_BITS = 21


@dataclass(frozen=True, eq=False)
class Drawn:
    """A mode of line layers before its edits. `wait_min` has the wait of each line, by file."""

    mode: str
    tracks: Tracks
    wait_min: Sequence[Floats]
    baseline: "tuple[Drawn, Service] | None" = None

    @property
    def stops(self) -> Stops:
        """Its stations, and the stops that were spaced along its lines."""
        return self.tracks.stops

    @cached_property
    def calls(self) -> Calls:
        """Each stop with each line that touches one of its platforms."""
        stop, route, line = self._calls
        file, row = np.zeros((2, len(stop)), dtype=np.int64)
        for number, track in enumerate(self.tracks.by_route.values()):
            file[route == number], row[route == number] = track.ways.rows(line[route == number])
        return Calls(stop, file, row)

    def service(self, boarding: Boarding) -> Service:
        """The graph of its tracks, with what is faster in it than in the `baseline`."""
        stop, route, _ = self._calls
        offsets = np.cumsum([0, *map(len, self.wait_min)])
        usual_min = np.concatenate(self.wait_min)[offsets[self.calls.file] + self.calls.row]
        wait_min = np.where(np.isnan(boarding.wait_min), usual_min, boarding.wait_min)
        wait_min = np.where(boarding.closed, np.inf, wait_min / boarding.frequency)
        before_min = np.full(len(stop), np.inf)
        if self.baseline is not None:
            old, service = self.baseline
            before_min[np.searchsorted(self._keys, old._keys)] = service.call_wait_min
        is_worse = bool((wait_min > before_min).any())

        size, legs, sections, groups = 2 * len(self.stops), 0, [], []
        for number, (name, track) in enumerate(self.tracks.by_route.items()):
            lines, kmh = track.ways.lines, track.ways.speeds_kmh()
            before_kmh, old_platforms = np.zeros(len(kmh)), 0
            if self.baseline is not None and track.ways.baseline is not None:
                before_kmh = track.ways.before(track.ways.baseline.speeds_kmh(), 0)
                old_platforms = len(self.baseline[0].tracks.by_route[name].stop)
            is_worse |= bool((kmh < before_kmh).any())
            minutes, leg = minutes_at(lines.length_m, kmh), legs + np.arange(len(kmh))
            sections.append(Section(track.ways, kmh, minutes, np.full(len(kmh), number), leg))

            arc, start, end, own, old_kmh = _arcs(track, kmh, before_kmh)
            faster = kmh[own] > old_kmh
            one, other = matching(end, start)
            one, other = one[start[one] != end[other]], other[start[one] != end[other]]
            onward = Edges.between(size + one, size + other, minutes[own[other]], faster[other])

            platform, leaving, key = _departures(track, number)
            call, out = np.searchsorted(self._keys, key), arc[leaving]
            back = np.roll(arc, len(arc) // 2)[leaving]
            is_new = (platform >= old_platforms) | (before_min[call] == np.inf)
            sooner = is_new | (wait_min < before_min)[call] | faster[out]
            on = Edges.between(
                stop[call], size + out, wait_min[call] + minutes[own[out]], sooner, True
            )
            off_min = np.where(boarding.closed[call], np.inf, 0)
            off = Edges.between(size + back, len(self.stops) + stop[call], off_min, is_new)
            groups += [
                (onward, {"rides": leg[own[other]]}),
                (on, {"boards": call, "rides": leg[own[out]]}),
                (off, {"alights": call}),
            ]
            size, legs = size + len(own), legs + len(kmh)
        edges = Edges.joined(*(each for each, _ in groups))
        return Service(
            mode=self.mode,
            stops=self.stops,
            routes=list(self.tracks.by_route),
            sections=sections,
            size=size,
            edges=replace(edges, faster=edges.faster & (edges.minutes < np.inf)),
            counters=Counters.of(*groups),
            call_stop=stop,
            call_route=route,
            call_wait_min=wait_min,
            call_per_hour=30 / np.where(wait_min > 0, wait_min, np.nan),
            call_closed=boarding.closed,
            improves=None if self.baseline is None or is_worse else self.baseline[1],
        )

    @cached_property
    def _keys(self) -> Ints:
        tracks = enumerate(self.tracks.by_route.values())
        return np.unique(np.concatenate([_departures(track, at)[2] for at, track in tracks]))

    @property
    def _calls(self) -> tuple[Ints, Ints, Ints]:
        """Each call's stop, route and line."""
        mask = (1 << _BITS) - 1
        return self._keys >> 2 * _BITS, self._keys >> _BITS & mask, self._keys & mask


def _arcs(track: Track, kmh: Floats, before_kmh: Floats) -> tuple[Ints, Ints, Ints, Ints, Floats]:
    """One arc for all segments that lead from one node to another.

    Gives the arc of each direction of each segment; and each arc's tail, head, fastest segment and
    highest speed in the baseline.
    """
    ridden, segment, _ = track.ridden
    tail, head, segment = *ridden.edges()[:2], np.tile(segment, 2)
    order = np.lexsort((segment, -kmh[segment], head, tail))
    opens = firsts(tail[order], head[order])
    arc, first = np.empty_like(order), order[opens]
    arc[order] = np.cumsum(opens) - 1
    old_kmh = np.maximum.reduceat(before_kmh[segment[order]], np.flatnonzero(opens))
    return arc, tail[first], head[first], segment[first], old_kmh


def _departures(track: Track, route: int) -> tuple[Ints, Ints, Ints]:
    """Each platform with each direction of a segment that leaves it, and the key of that call."""
    lines, _, node = track.ridden
    tail, _, segment = lines.edges()
    platform, leaving = matching(node, tail)
    line = lines.line[segment[leaving]]
    return platform, leaving, (track.stop[platform] << _BITS | route) << _BITS | line
