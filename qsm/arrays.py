"""Array types, and the small helpers that every part of the model shares."""

from collections.abc import Iterator
from typing import Any, TypeVar

import numpy as np
from numpy.typing import ArrayLike, NDArray

from qsm.errors import ModelError

Floats = NDArray[np.float64]
Matrix = NDArray[np.floating]
Mask = NDArray[np.bool_]
Positions = NDArray[np.intp]
Array = TypeVar("Array", bound=NDArray[Any])

BLOCK_CELLS = 1 << 16  # A block of float64 and its temporaries stay in the processor's cache.


def as_floats(name: str, values: ArrayLike) -> Floats:
    """An argument as float64, without a copy if it is that already."""
    if np.ma.is_masked(values):
        raise ModelError(f"{name} has masked entries. Fill them first.")
    try:
        return np.asarray(values, dtype=np.float64)
    except (TypeError, ValueError) as error:
        raise ModelError(f"{name} must hold numbers: {error}.") from None


def read_only(values: Array) -> Array:
    """A view that cannot be written to; the array itself is left as it is."""
    view = values.view()
    view.flags.writeable = False
    return view


def scatter(size: int, positions: Positions, values: Floats, fill: float = np.nan) -> Floats:
    """One value per zone, from the values of some zones. Zones run along the last axis."""
    full = np.full((*values.shape[:-1], size), fill, np.float64)
    full.T[positions] = values.T
    return full


def positions_except(mask: Mask, excluded: Positions) -> Positions:
    """The positions at which a mask holds, without some."""
    rest = mask.copy()
    rest[excluded] = False
    return np.flatnonzero(rest)


def log_or_absent(values: Floats) -> Floats:
    """The log of each value, and −∞ for one that is 0 or not defined."""
    logs = np.full(values.shape, -np.inf)
    return np.log(values, out=logs, where=values > 0)


def mean_over_groups(values: Floats, weights: Floats) -> Floats:
    """Each zone's weighted mean of groups × zones values, over the groups that have one."""
    if len(values) == 1:
        return np.asarray(values[0])
    weights = np.where(np.isnan(values), 0, weights)
    with np.errstate(invalid="ignore"):
        return np.asarray(np.nansum(weights * values, axis=0) / weights.sum(axis=0))


def largest(sizes: Floats) -> Positions:
    """Where a size is at least half the largest, in falling order."""
    return np.argsort(-sizes, kind="stable")[: np.count_nonzero(sizes >= sizes.max() / 2)]


def log_sum_exp(logs: Floats) -> float:
    """log Σ exp, safe from overflow."""
    top = logs.max()
    return float(top + np.log(np.exp(logs - top).sum())) if top > -np.inf else -np.inf


def dot(left: Floats, right: Floats) -> Floats:
    """left @ right for a vector on the right, on one thread.

    BLAS would start threads that go on spinning, and slow the compiled passes that follow.
    """
    return np.asarray(np.einsum("...j,j->...", left, right))


def row_blocks(rows: int, columns: int) -> Iterator[slice]:
    """Slices that walk down a matrix a little at a time."""
    step = max(1, BLOCK_CELLS // max(columns, 1))
    return (slice(start, start + step) for start in range(0, rows, step))
