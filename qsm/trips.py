"""The trips to work in an equilibrium: how they are made, and how long they take."""

from collections.abc import Sequence
from functools import partial

import numpy as np

from qsm.allocation import Allocation
from qsm.arrays import Floats, Positions, log_or_absent, scatter
from qsm.commuting import Commuting, Measure, TripSums
from qsm.travel import require_unchanged


class Trips:
    """Figures per resident of each zone, which the closed and the open city share.

    Each takes a pass over every pair of zones, so it is worked out when first asked for, and kept.
    """

    def __init__(self, commuting: Sequence[Commuting], allocation: Allocation) -> None:
        self.commuting, self.travel = tuple(commuting), commuting[0].travel
        self.homes = np.flatnonzero((allocation.income > 0).any(axis=0))
        self.jobs = np.flatnonzero((allocation.wage > 0).any(axis=0))
        self._log_wage = log_or_absent(allocation.wage[:, self.jobs])
        self._minutes: list[TripSums] = []
        self._changes: list[TripSums] = []

    def sums(self, group: int, measure: Measure) -> TripSums:
        """A group's trips and a measure of them, with a value for every zone."""
        commuting = self.commuting[group]
        log_attraction = commuting.elasticity * self._log_wage[group]
        sums = commuting.trip_sums(self.homes, self.jobs, log_attraction, measure)
        return TripSums(*(scatter(self.travel.zones, self.homes, each, 0) for each in sums))

    def minutes(self, group: int) -> TripSums:
        """A group's trips and their weighted minutes."""

        def minutes(_: int, path: int, rows: Positions) -> Floats:
            return self.travel.skims[path].take(rows, self.jobs)

        if not self._minutes:
            require_unchanged(self.travel)
            self._minutes = [self.sums(g, minutes) for g in range(len(self.commuting))]
        return self._minutes[group]

    def change_from(self, baseline: "Trips", group: int) -> TripSums:
        """The baseline's trips, and how much longer each takes here by the same choice."""
        old, new = baseline.travel, self.travel

        def longer(after: Commuting, choice: int, path: int, rows: Positions) -> Floats | None:
            walk = old.walks[choice]
            same = all(old.skims[m] is new.skims[m] for m in (choice, walk) if m is not None)
            if same and (walk is None or old.fares == new.fares):
                return None
            minutes = after.minutes(choice, rows, baseline.jobs)
            with np.errstate(invalid="ignore"):
                minutes -= old.skims[path].take(rows, baseline.jobs)
            return minutes

        if old is new:
            return TripSums(*np.zeros((3, 1, 1, new.zones)))
        if not self._changes:
            require_unchanged(old, new)
            self._changes = [
                baseline.sums(g, partial(longer, after)) for g, after in enumerate(self.commuting)
            ]
        return self._changes[group]
