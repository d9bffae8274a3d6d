"""Fused passes over float32 kernels, with float64 sums, for cities too large for the cache.

Rows are cut into a fixed number of chunks, so no sum depends on the number of threads. The threads
are Python's own: unlike numba's, they do not spin on a busy machine, and they survive a fork.
"""

from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import Any, TypeVar, cast

import numba
import numpy as np

from qsm.arrays import Floats, Matrix, Positions, read_only

F = TypeVar("F", bound=Callable[..., Any])
T = TypeVar("T")

CHUNKS = 24
LOWEST_POWER = -120.0  # Smaller entries become 0, since subnormal numbers are slow.
LOG2_E = float(np.log2(np.e))
LN_2 = float(np.log(2))


def build(
    minutes: Matrix, decay: float, rows: Positions, columns: Positions
) -> tuple[Matrix, Floats]:
    """The kernel with its rows scaled to a largest entry of 1, and each row's shortest time."""
    values, minutes = np.empty((len(rows), len(columns)), np.float32), read_only(minutes)
    parts = by_chunk(len(rows), lambda c: _fill(minutes, float(decay), rows[c], columns, values[c]))
    return values, np.concatenate(parts)


def build_block(
    minutes: Matrix, decay: float, rows: Positions, columns: Positions
) -> tuple[Matrix, Floats]:
    """The same for a few rows, in float64 and on the caller's thread."""
    values = np.empty((len(rows), len(columns)))
    return values, _fill(read_only(minutes), float(decay), rows, columns, values)


def lower(
    least: Floats, minutes: Matrix, scale: float, rows: Positions, columns: Positions
) -> None:
    """Lower `least` to `scale` times a block of `minutes`, wherever that is less."""
    _lower(least, read_only(minutes), float(scale), rows, columns)


def row_sums(kernel: Matrix, weights: Floats) -> Floats:
    """kernel @ weights."""
    return np.concatenate(by_chunk(len(kernel), lambda c: _row_sums(kernel[c], weights)))


def commuting_sums(
    kernel: Matrix, attraction: Floats, pay: Floats, appeal: Floats
) -> tuple[Floats, Floats, Floats]:
    """kernel @ attraction, kernel @ pay and appeal @ kernel."""
    parts = by_chunk(len(kernel), lambda c: _commuting_sums(kernel[c], attraction, pay, appeal[c]))
    access, earned, firm_access = zip(*parts, strict=True)
    return np.concatenate(access), np.concatenate(earned), np.sum(firm_access, axis=0)


def balancing_sums(kernel: Matrix, attraction: Floats, totals: Floats) -> tuple[Floats, Floats]:
    """access = kernel @ attraction, and (totals / access) @ kernel."""
    parts = by_chunk(len(kernel), lambda c: _balancing_sums(kernel[c], attraction, totals[c]))
    access, firm_access = zip(*parts, strict=True)
    return np.concatenate(access), np.sum(firm_access, axis=0)


def by_chunk(rows: int, work: Callable[[slice], T]) -> list[T]:
    """The results of `work` on each chunk of the rows, in order."""
    waiting, done = iter(range(CHUNKS)), {}

    def drain() -> None:
        for k in waiting:
            done[k] = work(slice(rows * k // CHUNKS, rows * (k + 1) // CHUNKS))

    # Each thread takes chunks until none is left. A task per chunk would cost a tenth of a pass.
    threads = numba.get_num_threads()
    with ThreadPoolExecutor(threads) as pool:
        others = [pool.submit(drain) for _ in range(threads - 1)]
        drain()
        for other in others:
            other.result()
    return [done[k] for k in range(CHUNKS)]


def _compile(function: F) -> F:
    # Sums may be reordered, which lets them use vector instructions; infinities are kept.
    options = {"nogil": True, "fastmath": {"reassoc", "contract"}, "error_model": "numpy"}
    try:
        return cast(F, numba.njit(cache=True, **options)(function))
    except RuntimeError:  # Neither the install nor the user's cache can be written to.
        return cast(F, numba.njit(**options)(function))


@_compile
def _exp2(power: float) -> float:
    """2^power to 1e-9, in a form that vectorises, which the C library's exp does not."""
    kept = power > LOWEST_POWER  # False for the NaN that a missing path can give, too.
    power = power if kept else 0.0
    whole = np.floor(power + 0.5)
    x = (power - whole) * LN_2
    series = 1 / 120 + x * (1 / 720 + x * (1 / 5040 + x * (1 / 40320)))
    series = 1 + x * (1 + x * (1 / 2 + x * (1 / 6 + x * (1 / 24 + x * series))))
    scale = np.int64((np.int64(whole) + 1023) << 52).view(np.float64)
    return float(series * scale) if kept else 0.0


@_compile
def _gather(source: Matrix, columns: Positions, into: Floats) -> float:
    """Copy some of a row's times, and return the shortest."""
    for j in range(len(columns)):
        into[j] = source[np.uint64(columns[j])]
    # Floats above 0 sort as their bits do, and an integer minimum vectorises.
    bits, least = into.view(np.int64), np.float64(np.inf).view(np.int64)
    for j in range(len(bits)):
        least = min(least, bits[j])
    return float(np.int64(least).view(np.float64))


@_compile
def _lower(
    least: Floats, minutes: Matrix, scale: float, rows: Positions, columns: Positions
) -> None:
    for i in range(len(rows)):
        source, into = minutes[rows[i]], least[i]
        for j in range(len(columns)):
            into[j] = min(into[j], scale * source[np.uint64(columns[j])])


@_compile
def _fill(
    minutes: Matrix, decay: float, rows: Positions, columns: Positions, values: Matrix
) -> Floats:
    nearest, times = np.empty(len(rows)), np.empty(len(columns))
    for i in range(len(rows)):
        least = nearest[i] = _gather(minutes[rows[i]], columns, times)
        row, rate = values[i], decay * LOG2_E
        for j in range(len(times)):
            row[j] = _exp2((least - times[j]) * rate)
    return nearest


@_compile
def _four_rows(first: int, rows: int) -> tuple[int, int, int, int]:
    """Rows go four at a time, to share each load of a weight. The last row may repeat."""
    return first, min(first + 1, rows - 1), min(first + 2, rows - 1), min(first + 3, rows - 1)


@_compile
def _row_sums(kernel: Matrix, weights: Floats) -> Floats:
    sums = np.empty(len(kernel))
    for first in range(0, len(kernel), 4):
        a, b, c, d = _four_rows(first, len(kernel))
        row_a, row_b, row_c, row_d = kernel[a], kernel[b], kernel[c], kernel[d]
        sum_a = sum_b = sum_c = sum_d = 0.0
        for j in range(len(weights)):
            sum_a += row_a[j] * weights[j]
            sum_b += row_b[j] * weights[j]
            sum_c += row_c[j] * weights[j]
            sum_d += row_d[j] * weights[j]
        sums[a], sums[b], sums[c], sums[d] = sum_a, sum_b, sum_c, sum_d
    return sums


@_compile
def _commuting_sums(
    kernel: Matrix, attraction: Floats, pay: Floats, appeal: Floats
) -> tuple[Floats, Floats, Floats]:
    access, earned, firm_access = (
        np.empty(len(kernel)),
        np.empty(len(kernel)),
        np.zeros(len(attraction)),
    )
    for first in range(0, len(kernel), 4):
        a, b, c, d = _four_rows(first, len(kernel))
        row_a, row_b, row_c, row_d = kernel[a], kernel[b], kernel[c], kernel[d]
        by_a, by_b = appeal[a], appeal[b] * (b > a)
        by_c, by_d = appeal[c] * (c > b), appeal[d] * (d > c)
        sum_a = sum_b = sum_c = sum_d = pay_a = pay_b = pay_c = pay_d = 0.0
        for j in range(len(attraction)):
            at_a, at_b, at_c, at_d = row_a[j], row_b[j], row_c[j], row_d[j]
            sum_a += at_a * attraction[j]
            sum_b += at_b * attraction[j]
            sum_c += at_c * attraction[j]
            sum_d += at_d * attraction[j]
            pay_a += at_a * pay[j]
            pay_b += at_b * pay[j]
            pay_c += at_c * pay[j]
            pay_d += at_d * pay[j]
            firm_access[j] += at_a * by_a + at_b * by_b + at_c * by_c + at_d * by_d
        access[a], access[b], access[c], access[d] = sum_a, sum_b, sum_c, sum_d
        earned[a], earned[b], earned[c], earned[d] = pay_a, pay_b, pay_c, pay_d
    return access, earned, firm_access


@_compile
def _appeal(total: float, access: float) -> float:
    return total / access if total else 0.0


@_compile
def _balancing_sums(kernel: Matrix, attraction: Floats, totals: Floats) -> tuple[Floats, Floats]:
    access, firm_access = np.empty(len(kernel)), np.zeros(len(attraction))
    for first in range(0, len(kernel), 4):
        access[first : first + 4] = _row_sums(kernel[first : first + 4], attraction)
        a, b, c, d = _four_rows(first, len(kernel))
        row_a, row_b, row_c, row_d = kernel[a], kernel[b], kernel[c], kernel[d]
        by_a, by_b = _appeal(totals[a], access[a]), _appeal(totals[b], access[b]) * (b > a)
        by_c, by_d = (
            _appeal(totals[c], access[c]) * (c > b),
            _appeal(totals[d], access[d]) * (d > c),
        )
        for j in range(len(attraction)):
            firm_access[j] += row_a[j] * by_a + row_b[j] * by_b + row_c[j] * by_c + row_d[j] * by_d
    return access, firm_access
