"""The change in welfare, and where it comes from."""

import itertools
import math
from collections.abc import Callable

import numpy as np

from qsm import equations
from qsm.allocation import Allocation
from qsm.arrays import Floats, log_or_absent, scatter
from qsm.parameters import Parameters
from qsm.trips import Trips

PARTS = ("commuting", "wages", "floor_prices", "amenities")


def log_welfare_change(g: int, p: Parameters, before: Allocation, after: Allocation) -> float:
    """The log change in one group's welfare."""

    def log_welfare(city: Allocation) -> float:
        homes = city.income[g] > 0
        amenity, price, cma = city.amenity[g, homes], city.floor_price[homes], city.cma[g, homes]
        log_access = p.commuting_elasticity * log_or_absent(cma)
        return equations.log_welfare(p, np.log(amenity), np.log(price), log_access)

    return log_welfare(after) - log_welfare(before)


def group_split(
    g: int, p: Parameters, cities: tuple[Allocation, Allocation], trips: tuple[Trips, Trips]
) -> Floats:
    """The Shapley values of the four parts in one group's log welfare, from baseline to result."""
    (before, after), theta = cities, p.commuting_elasticity
    homes = np.flatnonzero(before.residents[g])

    def both(old: Floats, new: Floats) -> tuple[Floats, Floats]:
        return log_or_absent(old), log_or_absent(np.where(np.isnan(new), old, new))

    wages = both(before.wage[g], after.wage[g])
    amenities = both(before.amenity[g], after.amenity[g])
    prices = both(before.floor_price, after.floor_price)
    access = {}  # log Φ by whose times and whose wages: 0 the baseline's, 1 the result's.
    for t, (city, made) in enumerate(zip(cities, trips, strict=True)):
        log_attraction = theta * np.where(city.wage[g] > 0, wages[1 - t], -np.inf)[made.jobs]
        crossed = made.commuting[g].kernel(made.homes, made.jobs).log_sums(log_attraction)
        solved = theta * log_or_absent(city.cma[g])
        for w, logs in ((t, solved), (1 - t, scatter(len(solved), made.homes, crossed))):
            access[t, w] = np.where(city.income[g] > 0, logs, -np.inf)[homes]

    def log_welfare(t: int, w: int, q: int, b: int) -> float:
        return equations.log_welfare(p, amenities[b][homes], prices[q][homes], access[t, w])

    return _shapley_values(log_welfare, len(PARTS))


def city_split(splits: Floats, log_welfare: Floats, weights: Floats) -> Floats:
    """The groups' splits as one that sums to the log of their mean welfare.

    Each group's parts are stretched from logs to percent, averaged, and shrunk back, so that in
    percent and in money every part of the city's is the sum of the groups'.
    """
    stretches = np.array([_stretch(each) for each in log_welfare])
    return np.asarray(
        weights * stretches @ splits / _stretch(math.log(weights @ np.exp(log_welfare)))
    )


def _shapley_values(worth: Callable[..., float], count: int) -> Floats:
    """What each of some arguments adds by going from 0 to 1, averaged over every order."""
    worths = {made: worth(*made) for made in itertools.product(range(2), repeat=count)}
    values = np.zeros(count)
    for (made, before), k in itertools.product(worths.items(), range(count)):
        if not made[k]:
            gain = worths[(*made[:k], 1, *made[k + 1 :])] - before
            values[k] += gain / (count * math.comb(count - 1, sum(made)))
    return values


def _stretch(log_ratio: float) -> float:
    return math.expm1(log_ratio) / log_ratio if log_ratio else 1.0
