"""A timetable's patterns as a transit service, with the edits that a scenario makes to them."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from network.arrays import Floats, Ints, firsts, lasts, minutes_at
from network.common_lines import common_lines
from network.edges import Edges
from network.patterns import Patterns, Transfers
from network.transit import Boarding, Calls, Counters, Section, Service, Stops
from network.ways import Ways


@dataclass(frozen=True, eq=False)
class Timetable:
    """A feed before its edits. `ways` has the lines of its `patterns`, and `routes` their names."""

    stops: Stops
    patterns: Patterns
    routes: Sequence[str]
    transfers: Transfers
    ways: Ways
    max_wait_min: float
    boarding_min: float = 0

    @property
    def calls(self) -> Calls:
        """The calls of the patterns."""
        file = np.full(len(self.patterns.stop), self.ways.parts[0].file)
        return Calls(self.patterns.stop, file, self.patterns.pattern)

    def service(self, boarding: Boarding) -> Service:
        """A chain of calls for each pattern, and a link between stops that common lines join."""
        routes, route = np.unique(self.routes, return_inverse=True)
        patterns, section = self._at_its_speeds()
        patterns = _with_boarding(patterns, boarding)
        cap_min = np.where(np.isnan(boarding.wait_min), self.max_wait_min, np.inf)
        may_board = patterns.headway_min < np.inf
        wait_min = np.where(may_board, np.minimum(patterns.headway_min / 2, cap_min), np.inf)
        wait_min += self.boarding_min

        # A rider at a call's node has arrived there aboard, so every boarding rides at least a hop.
        stops, onward, run_min = len(self.stops), patterns.onward(), patterns.run_min
        node = 2 * stops + np.arange(len(patterns.stop))
        on = np.flatnonzero(may_board & ~lasts(patterns.pattern))
        off, stay = np.flatnonzero(patterns.may_alight), np.flatnonzero(onward >= 0)
        leg = onward[stay]
        links = common_lines(patterns, cap_min, pooled_only=True)
        links = replace(links, wait_min=links.wait_min + self.boarding_min)
        groups: tuple[tuple[Edges, dict[str, Ints]], ...] = (
            (
                Edges.between(
                    patterns.stop[on], node[on + 1], (wait_min + run_min)[on], True, True
                ),
                {"boards": on, "rides": on},
            ),
            (
                Edges.between(node[stay], node[leg + 1], patterns.dwell_min[stay] + run_min[leg]),
                {"rides": leg},
            ),
            (Edges.between(node[off], stops + patterns.stop[off], 0), {"alights": off}),
            # Unmarked, a pooled link wins its tie with one line when both wait as long as they may.
            (
                Edges.between(
                    links.tail, stops + links.head, links.minutes, True, not self.max_wait_min
                ),
                {},
            ),
        )
        return Service(
            mode=self.ways.parts[0].mode,
            stops=self.stops,
            routes=routes.tolist(),
            sections=[replace(section, route=route[section.route])],
            size=2 * stops + len(node),
            edges=Edges.joined(*(edges for edges, _ in groups)),
            counters=Counters.of(*groups),
            call_stop=patterns.stop,
            call_route=route[patterns.pattern],
            call_wait_min=wait_min,
            call_per_hour=60 / np.maximum(patterns.headway_min, 1e-3),
            call_closed=boarding.closed,
            pooled=links,
            transfers=self.transfers,
        )

    def _at_its_speeds(self) -> tuple[Patterns, Section]:
        """The patterns where speeds override the timetable, and their hops, numbered by pattern."""
        patterns, hops, lines = self.patterns, self.ways.parts[0].lines, self.ways.lines
        kmh, hop, size = self.ways.speeds_kmh(), lines.parents(hops), len(patterns.stop)
        call, is_timed = hops.tail[hop] // 2, np.isnan(kmh)
        whole = firsts(hop) & lasts(hop)
        share = np.divide(lines.length_m, hops.length_m[hop], out=np.ones(len(hop)), where=~whole)
        minutes = np.where(
            is_timed, patterns.run_min[call] * share, minutes_at(lines.length_m, kmh)
        )
        edited = np.bincount(call, ~is_timed, size) > 0
        run_min = np.where(edited, np.bincount(call, minutes, size), patterns.run_min)

        # A speed that is given includes the time spent at stops.
        given = np.zeros(size + 1, dtype=bool)
        given[call[firsts(hop)]] = kmh[firsts(hop)] > 0
        dwell_min = np.where(given[patterns.onward()], 0, patterns.dwell_min)

        # For maps, each pattern's mean speed by its timetable.
        total_min = np.bincount(patterns.pattern, patterns.run_min + patterns.dwell_min)
        total_m = np.bincount(hops.line, hops.length_m, len(total_min))
        mean_kmh = 0.06 * total_m / np.maximum(total_min, 1 / 60)
        shown_kmh = np.where(is_timed, mean_kmh[lines.line], kmh)
        section = Section(self.ways, shown_kmh, minutes, lines.line, call)
        return replace(patterns, run_min=run_min, dwell_min=dwell_min), section


def _with_boarding(patterns: Patterns, boarding: Boarding) -> Patterns:
    """The patterns with their edited headways, passing through the stops that are closed.

    A wait that is set is that for a route's next vehicle, whichever of its patterns that is.
    """
    headway_min = patterns.headway_min.copy()
    at = np.flatnonzero(~np.isnan(boarding.wait_min) & (headway_min < np.inf))
    towards = np.column_stack([patterns.route, patterns.stop, np.roll(patterns.stop, -1)])[at]
    group = np.unique(towards, axis=0, return_inverse=True)[1].ravel()
    frequency: Floats = 1 / headway_min[at]
    headway_min[at] = 2 * boarding.wait_min[at] * np.bincount(group, frequency)[group] / frequency
    return replace(
        patterns,
        headway_min=np.where(boarding.closed, np.inf, headway_min / boarding.frequency),
        may_alight=patterns.may_alight & ~boarding.closed,
    )
