"""Scale a kernel's rows and columns to given totals: the problem that identifies wages."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from qsm.anderson import Anderson
from qsm.arrays import Floats, Matrix, Positions, dot, scatter
from qsm.errors import ConvergenceError
from qsm.kernels import balancing_sums

MEMORY = 30
MAX_PASSES = 10_000


class Balance(NamedTuple):
    """θ log w of each column, with mean 0, and the largest relative miss on a column's total."""

    log_attraction: Floats
    residual: float


class _Attempt(NamedTuple):
    logs: Floats
    step: Floats
    residual: float
    loss: float


class BalancingError(ConvergenceError):
    """No scaling was found. `columns` are the ones whose weights ran away from the others'."""

    def __init__(self, message: str, columns: Positions) -> None:
        super().__init__(message)
        self.columns = columns


def balance(
    kernels: Sequence[Matrix],
    powers: Sequence[float],
    row_totals: Floats,
    column_totals: Floats,
    start: Floats | None = None,
    tolerance: float = 1e-12,
) -> Balance:
    """Find the columns' attraction at which the flows of some groups add up to both totals.

    Each group shares out a row's total in proportion to kernel × attraction^power.

    Args:
        kernels: Each group's, rows by columns. The scale of a row does not matter, so
            `Kernel.values` will do.
        powers: Each group's θ over the largest.
        row_totals: Groups × rows; residents, in the model.
        column_totals: For all groups together, with the same sum; workers, in the model. Where
            it is 0, the log attraction is −∞.
        start: An earlier `log_attraction`, to start warm.
        tolerance: The largest relative miss allowed on a column's total.
    """
    filled, size = np.flatnonzero(column_totals), len(column_totals)
    totals = column_totals[filled]
    log_totals = np.log(totals)

    @np.errstate(all="ignore")
    def attempt(logs: Floats) -> _Attempt:
        logs = logs - logs.mean()
        drawn, loss = np.zeros(size), -dot(totals, logs)
        for kernel, power, rows in zip(kernels, powers, row_totals, strict=True):
            attraction = scatter(size, filled, np.exp(power * logs), 0)
            access, firm_access = balancing_sums(kernel, attraction, rows)
            drawn += attraction * firm_access
            loss += dot(rows, np.log(np.where(rows > 0, access, 1))) / power
        step = log_totals - np.log(drawn[filled])
        residual = float(np.abs(np.expm1(-step)).max())
        usable = np.isfinite(residual) and np.isfinite(loss)
        return _Attempt(logs, step, residual, loss / totals.sum() if usable else np.inf)

    # Plain steps (Sinkhorn's) always lower a convex loss, so an extrapolation has to as well.
    best = attempt(log_totals if start is None else start[filled])
    anderson = Anderson(len(filled), MEMORY)
    for _ in range(MAX_PASSES):
        if best.residual <= tolerance:
            return Balance(scatter(size, filled, best.logs, -np.inf), best.residual)
        trial = attempt(anderson.next(best.logs, best.step))
        if not trial.loss <= best.loss + 1e-13 * (1 + abs(best.loss)):
            trial = attempt(best.logs + best.step)
        if trial.loss == np.inf:
            break
        best = trial
    order = np.argsort(best.logs)
    cut = np.argmax(np.diff(best.logs[order], prepend=best.logs.min()))
    raise BalancingError(
        f"No flows along these paths add up to both totals (residual {best.residual:.1e}).",
        filled[np.sort(min(order[cut:], order[:cut], key=len))],
    )
