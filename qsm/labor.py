"""Firms' demand for each group of workers, at a constant elasticity of substitution ε."""

import numpy as np

from qsm.allocation import Allocation
from qsm.arrays import Floats, Mask, Positions, log_or_absent


class LaborDemand:
    """How a workplace's cost of labour W is shared out as the groups' wages.

    The unknowns are log (ŵ / Ŵ), one for each group in each workplace that employs it. One group
    has none, and neither have pooled groups, whose wages all move with Ŵ.

    Args:
        works: Groups × `jobs`: where each group can still be employed.
        thetas: Each group's θ.
        substitution: ε, or None where there is only one count of jobs.
        first: The position of the first unknown.
    """

    def __init__(
        self,
        baseline: Allocation,
        jobs: Positions,
        works: Mask,
        thetas: Floats,
        substitution: float | None,
        first: int,
    ) -> None:
        bill = baseline.wage_bill[:, jobs]
        self.shares = bill / bill.sum(axis=0)
        premium = np.where(works, baseline.wage[:, jobs] / baseline.mean_wage[jobs], 0)
        self._log_premium = log_or_absent(premium)
        self._free = works & (substitution is not None)
        self._power = 1 - (substitution or 1)
        self._slopes = thetas[:, None] + (substitution or 1)
        self.unknowns = slice(first, first + int(self._free.sum()))
        self.zones = jobs[np.nonzero(self._free)[1]]

    def log_wages(self, point: Floats, log_cost: Floats) -> Floats:
        """Groups × workplaces log w, given log W; −∞ where a group has no jobs."""
        return log_cost + self._log_premium + self._relative(point)[0]

    def gap_and_step(
        self, point: Floats, log_bills: list[Floats], log_total: Floats
    ) -> tuple[Floats, Floats]:
        """log (demand / supply) for each unknown, and the step that would close it."""
        relative, drift = self._relative(point)
        gap = np.log(self.shares) + self._power * relative + log_total - log_bills
        return gap[self._free], (gap / self._slopes - drift)[self._free]

    def _relative(self, point: Floats) -> tuple[Floats, Floats]:
        """The relative wages, shifted so that their cost index is 1, and that shift.

        Steps undo the shift. Left free, it would be a direction in which nothing is stable.
        """
        logs = np.zeros(self._free.shape)
        logs[self._free] = point[self.unknowns]
        if self._power:
            # A group that is cut off has an infinite wage, and its term is 0.
            terms = np.where(self._free, np.expm1(self._power * logs), -1)
            drift = np.log1p((self.shares * terms).sum(axis=0)) / self._power
        else:
            drift = (self.shares * logs).sum(axis=0)
        return logs - drift, drift
