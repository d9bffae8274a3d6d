"""The wage and employment at which jobs and residents both add up to the city's size.

Two searches are nested. The outer one raises the wage, which builds up residents' side of the
city. The inner one raises firms' bids until they employ exactly the residents whom they have not
displaced. The equilibrium is where that many workers make firms productive enough to bid so.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from qsm.arrays import Floats
from qsm.errors import ConvergenceError, ModelError
from qsm.heights.parameters import Parameters
from qsm.heights.site import CELLS_PER_KM, Site
from qsm.heights.skyline import Skyline, develop

TOLERANCE = 1e-8


def solve(
    parameters: Parameters | None = None,
    *,
    x_km: ArrayLike | None = None,
    fundamental_commercial: ArrayLike = 1.0,
    fundamental_residential: ArrayLike = 1.0,
) -> Skyline:
    """The largest stable city with any people in it.

    Args:
        parameters: Ahlfeldt and Barr's if left out.
        x_km: The cells' positions; `grid()` if left out. People are counted per cell, not per km.
        fundamental_commercial, fundamental_residential: Local productivity and amenity, as a
            number or one per cell. 0 bars that use from a cell.

    Returns:
        Its wage and employment, and the floors, rents and people of each cell.

    Raises:
        ModelError: There is no such city, or it reaches the end of the grid.
    """
    site = Site.checked(parameters, x_km, fundamental_commercial, fundamental_residential)
    city = find_equilibrium(site)
    for end in (np.argmin(city.x_km), np.argmax(city.x_km)):
        at_centre = abs(city.x_km[end]) <= 1 / CELLS_PER_KM  # A grid may cover one side only.
        if city.jobs[end] + city.residents[end] > 0 and not at_centre:
            raise ModelError(
                f"The city reaches the end of the grid at {city.x_km[end]:g} km, which would cut "
                "it short. Use a larger radius_km, or a higher farmland_rent or decay."
            )
    return city


def find_equilibrium(site: Site) -> Skyline:
    """The equilibrium on exactly these cells."""
    homes = Frontier(site.residential.log_factor_to_outbid(site.parameters.farmland_rent))
    if not homes.order.size or np.isinf(site.commercial.log_factor_to_outbid(1.0)).all():
        raise ModelError(
            "There is no equilibrium: a city needs a cell that is open to homes and one that is "
            "open to firms, and fundamentals or limits of 0 close them all."
        )

    def surplus(place: float) -> float:
        return _clear_labor_market(site, homes, place).surplus

    with np.errstate(over="ignore", invalid="ignore", divide="ignore"):
        market = _clear_labor_market(site, homes, _root(surplus, *_stable_bracket(surplus, homes)))
    city = develop(site, market.wage, market.employment, market.shares)
    if not city.residual <= TOLERANCE:
        raise ConvergenceError(f"The labor market does not clear (residual {city.residual:.1e}).")
    return city


class Frontier:
    """The order in which a use takes cells as its city-wide factor rises.

    Totals jump when a cell changes use, so a search runs over a *place* on a staircase instead.
    From 2k to 2k + 1 the factor waits while the k-th set of tied cells fills up. From there to
    2k + 2 it rises to the next set's threshold. Everything is continuous in the place.
    """

    def __init__(self, thresholds: Floats) -> None:
        open_cells = np.flatnonzero(np.isfinite(thresholds))
        self.order = open_cells[np.argsort(thresholds[open_cells], kind="stable")]
        ordered = thresholds[self.order]
        starts = np.flatnonzero(np.diff(ordered, prepend=-np.inf))
        self._levels, self._bounds = ordered[starts], np.append(starts, len(ordered))
        self._size = len(thresholds)
        self.full = 2 * len(starts) - 1  # From this place on, every cell is taken.

    def at(self, place: float) -> tuple[float, Floats]:
        """The log factor, and the shares taken of the first cells in `order`."""
        k = min(int(place) // 2, len(self._levels) - 1)
        part, level = place - 2 * k, self._levels[k]
        taken = np.ones(self._bounds[k + 1])
        taken[self._bounds[k] :] = min(part, 1)
        rise = self._levels[k + 1] - level if k + 1 < len(self._levels) else 1
        return float(level + max(part - 1, 0) * rise), taken

    def spread(self, taken: Floats) -> Floats:
        """Those shares, for every cell in its own order."""
        shares = np.zeros(self._size)
        shares[self.order[: len(taken)]] = taken
        return shares


@dataclass(frozen=True, eq=False)
class LaborMarket:
    """Jobs equal to residents. `surplus` is how far firms could raise their log bids and break
    even: above 0 the city grows, and below 0 it shrinks."""

    wage: float
    employment: float
    shares: tuple[Floats, Floats]
    surplus: float


# A wage so high or low that floating point gives out, which the search passes over.
OUT_OF_RANGE = LaborMarket(math.nan, math.nan, (np.zeros(0), np.zeros(0)), math.nan)


def _clear_labor_market(site: Site, homes: Frontier, place: float) -> LaborMarket:
    """Let firms outbid homes and farms until they employ everyone who is left."""
    paid, earned = site.pay_per_rent()
    log_factor, taken = homes.at(place)
    log_wage, housed = log_factor / site.log_factors(1, 0)[1], homes.spread(taken)
    height, rent = site.residential.build(site.residential.appeal * np.exp(log_factor))
    income = housed * height * rent * earned
    to_beat = np.maximum(site.residential.land_rent(height, rent), site.parameters.farmland_rent)

    firms = Frontier(site.commercial.log_factor_to_outbid(to_beat))
    if not (firms.order.size and np.isfinite(income).all()):
        return OUT_OF_RANGE
    contested, at_stake = site.commercial.at(firms.order), income[firms.order]
    safe = np.delete(income, firms.order).sum()
    beyond = safe + np.append(np.cumsum(at_stake[::-1])[::-1], 0)

    def wage_bills(inner: float) -> tuple[float, float]:
        log_bid, won = firms.at(inner)
        offices = contested.at(slice(len(won)))
        height, rent = offices.build(offices.appeal * np.exp(log_bid))
        left = beyond[len(won)] + ((1 - won) * at_stake[: len(won)]).sum()
        return paid * (won * height * rent).sum(), left

    def excess(inner: float) -> float:
        offered, wanted = wage_bills(inner)
        return 1 - 2 / (1 + offered / wanted)

    low, high = 0.0, 1.0
    while excess(high) < 0:
        low, high = high, min(4 * high, firms.full) if high < firms.full else high + 4
    if math.isnan(excess(high) + excess(low)):
        return OUT_OF_RANGE
    inner = _root(excess, low, high)
    log_bid, won = firms.at(inner)
    commercial = firms.spread(won)
    log_employment = float(np.log(wage_bills(inner)[0])) - log_wage
    return LaborMarket(
        wage=float(np.exp(log_wage)),
        employment=float(np.exp(log_employment)),
        shares=(commercial, housed * (1 - commercial)),
        surplus=site.log_factors(log_wage, log_employment)[0] - log_bid,
    )


def _stable_bracket(surplus: Callable[[float], float], homes: Frontier) -> tuple[float, float]:
    """The highest two places between which the city goes from growing to shrinking."""
    from scipy.optimize import minimize_scalar

    for steps in (8, 60):  # A quick look finds most cities.
        places = [
            *(homes.full + np.geomspace(16, 0.25, steps // 4)),
            *np.geomspace(homes.full, 0.5, steps),
            *np.geomspace(0.1, 1e-6, steps // 4),
        ]
        seen: list[float] = []
        for k, place in enumerate(places):
            seen.append(surplus(place))
            if k and seen[k] > 0 >= seen[k - 1]:
                return place, places[k - 1]
    # A city on the brink of collapse grows only in a narrow range, around its best size.
    for k in range(1, len(places) - 1):
        if seen[k - 1] < seen[k] <= 0 and seen[k] >= max(seen[k + 1 :]):
            bounds = places[k + 1], places[k - 1]
            best = minimize_scalar(lambda at: -surplus(at), bounds=bounds, method="bounded")
            if best.fun < 0:
                return float(best.x), places[k - 1]
    if any(value > 0 for value in seen):
        raise ModelError(
            "There is no stable equilibrium: agglomeration is so strong that a large city would "
            "grow without end. Lower agglomeration, or raise the cost elasticities."
        )
    raise ModelError(
        "There is no equilibrium with people in it: at no size can firms pay the wage that "
        "residents need. Relax the limits, lower the costs or farmland_rent, or raise the levels."
    )


def _root(function: Callable[[float], float], low: float, high: float) -> float:
    from scipy.optimize import brentq

    return float(brentq(function, low, high, xtol=1e-300, rtol=1e-15, maxiter=200, disp=False))
