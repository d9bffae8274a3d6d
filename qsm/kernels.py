"""Kernels exp(−decay × minutes) between two sets of zones, and the passes over them.

A float64 kernel is passed over in blocks: each is read from memory once, and is too small for
BLAS to start threads, which crawl on a busy machine. A float32 kernel goes to `qsm.compiled`.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from qsm.arrays import Floats, Mask, Matrix, Positions, row_blocks

# From this many zones, float32 kernels and compiled passes repay the second that numba costs.
LARGE_CITY = 3000


@dataclass(frozen=True, eq=False)
class Kernel:
    """exp(−decay × minutes[i, j]) = exp(log_scale[i]) × values[i, j].

    Each row is scaled so that its largest entry is near 1, which keeps a remote zone's row from
    underflowing. A row with no path at all is 0, and its `log_scale` is −∞.
    """

    values: Matrix
    log_scale: Floats

    @classmethod
    def build(cls, minutes: Matrix, decay: float, rows: Positions, columns: Positions) -> "Kernel":
        """The kernel from the zones at `rows` to the zones at `columns`."""
        if is_large(len(minutes)):
            from qsm import compiled

            narrow, nearest = compiled.build(minutes, decay, rows, columns)
            return cls(narrow, log_kernel(nearest, decay))
        values, log_scale = np.empty((len(rows), len(columns))), np.empty(len(rows))
        for block in row_blocks(*values.shape):
            log_scale[block] = _fill(take(minutes, rows[block], columns), decay, values[block])
        return cls(values, log_scale)

    @classmethod
    def block(cls, minutes: Matrix, decay: float, rows: Positions, columns: Positions) -> "Kernel":
        """The kernel for a few rows, in float64 whatever the city's size."""
        if not is_large(max(minutes.shape)):
            return cls.build(minutes, decay, rows, columns)
        from qsm import compiled

        values, nearest = compiled.build_block(minutes, decay, rows, columns)
        return cls(values, log_kernel(nearest, decay))

    @classmethod
    def from_blocks(
        cls, zones: int, rows: int, columns: int, make: Callable[[slice], "Kernel"]
    ) -> "Kernel":
        """A kernel in a city of so many zones, put together from blocks of its rows."""
        values = np.empty((rows, columns), np.float32 if is_large(zones) else np.float64)
        log_scale = np.empty(rows)

        def fill(block: slice) -> None:
            part = make(block)
            values[block], log_scale[block] = part.values, part.log_scale

        for_blocks(zones, rows, columns, fill)
        return cls(values, log_scale)

    def rows(self, block: slice) -> "Kernel":
        """Some of its rows, not copied."""
        return Kernel(self.values[block], self.log_scale[block])

    def reaches(self, columns: Mask) -> Mask:
        """Whether each row has a path to any of these columns."""
        if columns.all():
            return np.isfinite(self.log_scale)
        return row_sums(self.values, columns.astype(np.float64)) > 0

    def reached(self, rows: Mask) -> Mask:
        """Whether any of these rows has a path to each column."""
        reached = np.zeros(self.values.shape[1], bool)
        for block in row_blocks(*self.values.shape):
            reached |= self.values[block][rows[block]].any(axis=0)
            if reached.all():
                break
        return reached

    def log_sums(self, log_weights: Floats) -> Floats:
        """log Σ_j kernel[i, j] × exp(log_weights[j]), for each row."""
        top = log_weights.max()
        with np.errstate(divide="ignore"):
            logs = np.log(row_sums(self.values, np.exp(log_weights - top)))
        return np.asarray(logs + top + self.log_scale)

    def log_column_sums(self, log_weights: Floats) -> Floats:
        """log Σ_i exp(log_weights[i]) × kernel[i, j], for each column."""
        logs, unused = log_weights + self.log_scale, np.zeros(self.values.shape[1])
        top = logs.max() if np.isfinite(logs).any() else 0.0
        with np.errstate(divide="ignore"):
            sums = commuting_sums(self.values, unused, unused, np.exp(logs - top))[2]
            return np.asarray(np.log(sums) + top)


def is_large(zones: int) -> bool:
    """Whether a city of so many zones takes the compiled path."""
    return zones >= LARGE_CITY


def for_blocks(zones: int, rows: int, columns: int, work: Callable[[slice], None]) -> None:
    """Call `work` on every block of rows: on several threads, in a large city."""

    def walk(chunk: slice) -> None:
        for block in row_blocks(chunk.stop - chunk.start, columns):
            work(slice(chunk.start + block.start, min(chunk.start + block.stop, chunk.stop)))

    if is_large(zones):
        from qsm import compiled

        compiled.by_chunk(rows, walk)
    else:
        walk(slice(0, rows))


def take(minutes: Matrix, rows: Positions, columns: Positions) -> Floats:
    """A float64 copy of some rows and columns."""
    if 8 * len(columns) < minutes.shape[1]:
        block = minutes[np.ix_(rows, columns)]
    elif len(columns) == minutes.shape[1] and (columns[1:] > columns[:-1]).all():
        block = minutes[rows]
    else:
        block = minutes[rows].take(columns, axis=1)
    return block.astype(np.float64, copy=False)


def _fill(times: Floats, decay: float, values: Floats) -> Floats:
    """Write the scaled rows of a kernel into `values`, and return their log scales."""
    nearest = times.min(axis=1, initial=np.inf)
    times -= np.where(np.isinf(nearest), 0, nearest)[:, None]
    powers = np.multiply(times, -decay / math.log(2), out=times) if decay else log_kernel(times, 0)
    np.exp2(powers, out=values)  # This is most of a build, and exp2 is quicker than exp.
    return log_kernel(nearest, decay)


def log_kernel(minutes: Floats, decay: float) -> Floats:
    """−decay × minutes, which is −∞ where there is no path even if nothing decays."""
    return minutes * -decay if decay else np.where(np.isinf(minutes), -np.inf, 0.0)


def row_sums(kernel: Matrix, weights: Floats) -> Floats:
    """kernel @ weights."""
    if kernel.dtype == np.float32:
        from qsm import compiled

        return compiled.row_sums(kernel, weights)
    sums = np.empty(len(kernel))
    for block in row_blocks(*kernel.shape):
        sums[block] = kernel[block] @ weights
    return sums


def commuting_sums(
    kernel: Matrix, attraction: Floats, pay: Floats, appeal: Floats
) -> tuple[Floats, Floats, Floats]:
    """kernel @ attraction, kernel @ pay and appeal @ kernel, in one pass."""
    if kernel.dtype == np.float32:
        from qsm import compiled

        return compiled.commuting_sums(kernel, attraction, pay, appeal)
    (access, earned), firm_access = np.empty((2, len(kernel))), np.zeros(len(attraction))
    for block in row_blocks(*kernel.shape):
        access[block], earned[block] = kernel[block] @ attraction, kernel[block] @ pay
        firm_access += appeal[block] @ kernel[block]
    return access, earned, firm_access


def balancing_sums(kernel: Matrix, attraction: Floats, totals: Floats) -> tuple[Floats, Floats]:
    """access = kernel @ attraction, and (totals / access) @ kernel over the rows with a total."""
    if kernel.dtype == np.float32:
        from qsm import compiled

        return compiled.balancing_sums(kernel, attraction, totals)
    access, firm_access = np.empty(len(kernel)), np.zeros(len(attraction))
    for block in row_blocks(*kernel.shape):
        access[block] = kernel[block] @ attraction
        firm_access += (totals[block] / (access[block] + (totals[block] == 0))) @ kernel[block]
    return access, firm_access
