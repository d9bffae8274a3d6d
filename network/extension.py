"""Drawing on a timetable: carrying its trips on from their terminus, and adding stations."""

from dataclasses import replace

import numpy as np
from scipy.sparse.csgraph import dijkstra
from scipy.spatial.distance import cdist

from network.arrays import Bools, Floats, Ints, firsts, lasts, minutes_at
from network.errors import NetworkError
from network.lines import Lines
from network.patterns import Patterns

_SAME_STATION_M = 100


def extended(
    calls: Patterns,
    stops_xy: Floats,
    track: Lines,
    stations_xy: Floats,
    snap_m: float,
    speed_kmh: float | None,
) -> tuple[Patterns, Ints]:
    """Extend each pattern that starts or ends within `snap_m` of an end of `track`, and say which.

    The stations are numbered after the stops. Patterns keep their headway and, without
    `speed_kmh`, their mean speed.
    """
    track, station_node = track.cut(*track.nearest(stations_xy, ~track.oneway)[:2])
    graph = track.distances()
    ends = np.flatnonzero(np.diff(graph.offsets()) == 1)
    if not len(ends) or not len(calls.stop):
        return calls, ends[:0]
    from_end_m = dijkstra(graph.matrix(), indices=ends)[:, station_node]
    between_m = dijkstra(graph.matrix(), indices=station_node)[:, station_node]

    def onward(terminus: int) -> tuple[Ints, Floats]:
        """The stations beyond a terminus in order, and the metres to each from the one before."""
        gap_m, beside_m = (
            cdist(stops_xy[[terminus]], xy)[0] for xy in (track.xy[ends], stations_xy)
        )
        metres = gap_m.min() + from_end_m[gap_m.argmin()]
        served = (metres < np.inf) & (beside_m > _SAME_STATION_M) & (gap_m.min() <= snap_m)
        order = np.flatnonzero(served)[np.argsort(metres[served])]
        if not np.allclose(between_m[order[:-1], order[1:]], np.diff(metres[order]), atol=50):
            raise NetworkError(
                "It branches, so the trips that it extends have no one way to go.",
                "Draw one line from the terminus, and make the branch a mode of its own.",
            )
        return order + len(stops_xy), np.diff(metres[order], prepend=0)

    hops = calls.lines(stops_xy)
    length_m = np.bincount(hops.line, hops.length_m)
    rows, changed = [], []
    bounds = np.flatnonzero(firsts(calls.pattern)), np.flatnonzero(lasts(calls.pattern))
    for number, (first, last) in enumerate(zip(*bounds, strict=True)):
        own = slice(first, last + 1)
        (before, before_m), (after, after_m) = onward(calls.stop[first]), onward(calls.stop[last])
        total_min = (calls.run_min[own] + calls.dwell_min[own]).sum()
        kmh = speed_kmh or 0.06 * length_m[number] / max(total_min, 1)
        run_min = [
            minutes_at(before_m[::-1], kmh),
            calls.run_min[first:last],
            minutes_at(after_m, kmh),
            np.zeros(1),
        ]
        margins = (len(before), len(after))
        # The old termini are now stops like any other.
        headway_min, may_alight = calls.headway_min[own].copy(), calls.may_alight[own].copy()
        usual_min = headway_min.min()
        if len(after):
            headway_min[-1] = usual_min
        may_alight[0] |= len(before) > 0
        rows.append(
            Patterns(
                np.pad(calls.pattern[own], margins, mode="edge"),
                np.pad(calls.route[own], margins, mode="edge"),
                np.concatenate([before[::-1], calls.stop[own], after]),
                np.concatenate(run_min),
                np.pad(calls.dwell_min[own], margins),
                np.pad(headway_min, margins, constant_values=usual_min),
                np.pad(may_alight, margins, constant_values=True),
                np.pad(calls.ring[own] & (not any(margins)), margins),
            )
        )
        changed.append(any(margins))
    return Patterns.joined(*rows), np.flatnonzero(changed)


def with_stations(calls: Patterns, stops_xy: Floats, after: Ints, stop: Ints) -> Patterns:
    """The patterns with a call at each `stop`, on the hop that follows the call `after`.

    The hop's time is shared by distance, so those who ride through lose nothing.
    """
    hops = Lines(stops_xy, calls.stop[after], calls.stop[after + 1], after, after < 0)
    share = hops.project(stops_xy[stop], np.arange(len(after)))[0]
    old = np.concatenate([np.arange(len(calls.stop)), after])
    share = np.concatenate([np.zeros(len(calls.stop)), share])
    order = np.lexsort((share, old))
    old, share, is_new = old[order], share[order], order >= len(calls.stop)

    # A vehicle that may not be boarded at the last call still runs as often as its pattern does.
    usual_min = np.full(len(calls.stop), np.inf)
    np.minimum.at(usual_min, calls.pattern, calls.headway_min)
    headway_min = calls.headway_min[old]
    headway_min = np.where(
        is_new & np.isinf(headway_min), usual_min[calls.pattern[old]], headway_min
    )
    return Patterns(
        calls.pattern[old],
        calls.route[old],
        np.append(calls.stop, stop)[order],
        calls.run_min[old] * (np.where(lasts(old), 1, np.roll(share, -1)) - share),
        calls.dwell_min[old] * ~is_new,
        headway_min,
        calls.may_alight[old] | is_new,
        calls.ring[old],
    )


def on_course(calls: Patterns, stops_xy: Floats, is_added: Bools) -> Lines:
    """The patterns' lines, on which a call at a stop that `is_added` makes no detour."""
    lines, added = calls.lines(stops_xy), np.flatnonzero(is_added[calls.stop])
    old = np.flatnonzero(~is_added[calls.stop])
    following = np.searchsorted(old, added)
    hops = Lines(lines.xy, 2 * old[following - 1], 2 * old[following], added, added < 0)
    hop, xy = np.arange(len(added)), lines.xy.copy()
    xy[2 * added] = xy[2 * added + 1] = hops.point(hop, hops.project(xy[2 * added], hop)[0])
    return replace(lines, xy=xy)
