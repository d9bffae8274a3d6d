"""Common lines: riders board the first vehicle that is worth taking (Chriqui and Robillard 1975).

Between two stops, a set of lines costs half its combined headway plus its frequency-weighted ride.
The best set is always some number of the fastest lines, with or without a cap on the wait.
"""

from dataclasses import dataclass

import numpy as np

from network.arrays import Bools, Floats, Ints, firsts, lasts
from network.patterns import Patterns

# Stands in for a headway of 0, so that frequencies stay finite.
_LEAST_HEADWAY_MIN = 1e-12
_TIE_MIN = 1e-9


@dataclass(frozen=True)
class Pool:
    """Links from stop `tail` to stop `head`, each with its expected wait and ride.

    `link` and `share` are by ride: the link that it belongs to, and its part of that link's riders.
    """

    tail: Ints
    head: Ints
    wait_min: Floats
    ride_min: Floats
    link: Ints
    share: Floats

    @property
    def minutes(self) -> Floats:
        """Each link's wait and ride together."""
        return self.wait_min + self.ride_min


@dataclass(frozen=True)
class Load:
    """Riders at each call of some patterns. Those `aboard` ride from it to the next."""

    boardings: Floats
    alightings: Floats
    aboard: Floats


@dataclass(frozen=True)
class Links(Pool):
    """A pool of rides on patterns, from the call `board` to the call `alight`.

    `pattern` is by call.
    """

    board: Ints
    alight: Ints
    pattern: Ints

    def load(self, riders: Floats) -> Load:
        """Share the `riders` of each link among its patterns, by their frequency."""
        size, each = len(self.pattern), riders[self.link] * self.share

        def total(index: Ints, values: Floats) -> Floats:
            return np.bincount(index, values, size).astype(np.float64)

        def aboard(values: Floats) -> Floats:
            round_ring = total(self.pattern[self.board], values * (self.alight <= self.board))
            net = np.cumsum(total(self.board, values) - total(self.alight, values))
            return (net + round_ring[self.pattern]) * ~lasts(self.pattern)

        # Counting the rides too keeps the running sum's rounding off the hops that nobody rides.
        ridden = aboard((each != 0).astype(np.float64)) > 0
        return Load(total(self.board, each), total(self.alight, each), aboard(each) * ridden)


def pool(
    tail: Ints,
    head: Ints,
    ride_min: Floats,
    headway_min: Floats,
    max_wait_min: Floats | float = np.inf,
) -> Pool:
    """Pool the rides that join the same two stops.

    The arrays have a row for each line and pair of stops. Times are finite; a headway may be 0.
    `max_wait_min` is the most that a wait costs, however rare the service. Given by row, a link
    has that of its fastest line.

    Returns:
        A link for each pair of stops, in order. It depends on no other pair's rides.
    """
    pair = tail * (head.max(initial=0) + 1) + head
    order = np.lexsort((ride_min, pair))
    opens = firsts(pair[order])
    start, link = np.flatnonzero(opens), np.cumsum(opens) - 1
    count = np.diff(start, append=len(order))
    fastest_min = ride_min[order[start]]
    slower_min = ride_min[order] - fastest_min[link]
    frequency = 1 / np.maximum(headway_min[order], _LEAST_HEADWAY_MIN)

    # Sums over the lines tried so far, and the best set of them: its size, wait and extra ride.
    tried, tried_min = frequency[start], np.zeros(len(start))
    admitted, extra_min = np.ones(len(start), dtype=np.int64), np.zeros(len(start))
    wait_min = np.minimum(headway_min / 2, max_wait_min)[order[start]]
    active = np.arange(len(start))
    for rank in range(1, count.max(initial=0)):
        active = active[count[active] > rank]
        best_min = wait_min[active] + extra_min[active]
        useful = slower_min[start[active] + rank] < np.maximum(best_min, _TIE_MIN)
        active, best_min = active[useful], best_min[useful]
        ride = start[active] + rank
        tried[active] += frequency[ride]
        tried_min[active] += frequency[ride] * slower_min[ride]
        wait = np.minimum(0.5 / tried[active], wait_min[active])
        extra = tried_min[active] / tried[active]
        better = wait + extra <= best_min + _TIE_MIN / 1000
        admitted[active[better]] = rank + 1
        wait_min[active[better]], extra_min[active[better]] = wait[better], extra[better]

    frequency *= np.arange(len(order)) - start[link] < admitted[link]
    share, own_link = np.empty(len(order)), np.empty_like(order)
    share[order], own_link[order] = frequency / np.bincount(link, frequency)[link], link
    first = order[start]
    return Pool(tail[first], head[first], wait_min, fastest_min + extra_min, own_link, share)


def common_lines(
    patterns: Patterns, max_wait_min: Floats | float = np.inf, pooled_only: bool = False
) -> Links:
    """A link for each ordered pair of stops that a ride on some pattern joins.

    Args:
        patterns: From a timetable or drawn.
        max_wait_min: The most that a wait costs, however rare the service: one number, or one for
            each call.
        pooled_only: Give only the links whose riders share several patterns. They are for a graph
            that also has each pattern's own chain of calls, which is far smaller than a link for
            every pair.
    """
    board, alight, ride_min = _rides(patterns)
    tail, head = patterns.stop[board], patterns.stop[alight]
    kept = _worth_pooling(tail, head, patterns.pattern[board], ride_min, pooled_only)
    board, alight = board[kept], alight[kept]
    cap_min = np.broadcast_to(max_wait_min, len(patterns.stop))[board]
    found = pool(tail[kept], head[kept], ride_min[kept], patterns.headway_min[board], cap_min)
    taken = found.share > 0
    wanted: Bools = np.bincount(found.link[taken], minlength=len(found.tail)) > int(pooled_only)
    taken &= wanted[found.link]
    ride_min = found.ride_min
    if pooled_only:
        # At the cap, equal lines cost together what each does alone. Riders still share them.
        at_cap = np.bincount(found.link, (found.wait_min[found.link] >= cap_min) & (cap_min > 0))
        ride_min = (ride_min - _TIE_MIN / 10 * (at_cap > 0)).clip(0)
    return Links(
        tail=found.tail[wanted],
        head=found.head[wanted],
        wait_min=found.wait_min[wanted],
        ride_min=ride_min[wanted],
        link=(np.cumsum(wanted) - 1)[found.link[taken]],
        share=found.share[taken],
        board=board[taken],
        alight=alight[taken],
        pattern=patterns.pattern,
    )


def _rides(patterns: Patterns) -> tuple[Ints, Ints, Floats]:
    """Every ride: its first and last call and its minutes. All advance together, a call a step."""
    onward = patterns.onward()
    board = np.flatnonzero((patterns.headway_min < np.inf) & ~lasts(patterns.pattern))
    leaves, minutes = board, np.zeros(len(board))
    found = [(board[:0], board[:0], minutes[:0])]
    while len(board):
        call, minutes = leaves + 1, minutes + patterns.run_min[leaves]
        is_open = minutes < np.inf
        off = is_open & patterns.may_alight[call] & (patterns.stop[call] != patterns.stop[board])
        found.append((board[off], call[off], minutes[off]))
        on = is_open & (onward[call] >= 0) & (onward[call] != board)
        board, leaves, minutes = (
            board[on],
            onward[call[on]],
            (minutes + patterns.dwell_min[call])[on],
        )
    board, alight, minutes = map(np.concatenate, zip(*found, strict=True))
    return board, alight, minutes


def _worth_pooling(
    tail: Ints, head: Ints, pattern: Ints, ride_min: Floats, pooled_only: bool
) -> Ints:
    """Each pattern's shortest ride between two stops: one that loops is still one vehicle."""
    pair = tail * (head.max(initial=0) + 1) + head
    order = np.lexsort((ride_min, pattern, pair))
    order = order[firsts(pair[order], pattern[order])]
    return order[~(firsts(pair[order]) & lasts(pair[order]))] if pooled_only else order
