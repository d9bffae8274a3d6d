"""The local fundamentals that make an observed skyline the equilibrium, in closed form."""

import math
import warnings
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from qsm.arrays import Floats, Mask, as_floats
from qsm.errors import ModelError, ModelWarning
from qsm.heights.equilibrium import find_equilibrium
from qsm.heights.parameters import Parameters
from qsm.heights.site import Site, Use, checked_cells, checked_positions
from qsm.heights.skyline import Skyline, develop
from qsm.outcome import summary
from qsm.parameters import require_known


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Inversion:
    """An observed city with the fundamentals that explain it.

    Attributes:
        baseline: The fitted city. Its heights, like all heights here, are in observed floors.
        fundamental_commercial, fundamental_residential: Per cell; 0 where the use is not seen.
        commercial_factor: The model's floors per observed commercial floor, which makes jobs
            equal to residents.
        too_low: The cells left out because their building could not outbid farmland.
    """

    baseline: Skyline
    fundamental_commercial: Floats
    fundamental_residential: Floats
    commercial_factor: float
    too_low: Mask

    def __repr__(self) -> str:
        rows = {
            "wage": f"{self.baseline.wage:.4f}",
            "employment": f"{self.baseline.employment:,.0f}",
            "factor": f"{self.commercial_factor:.4f}",
            "cells too low": f"{self.too_low.sum():,}",
        }
        return summary(f"Inversion of {len(self.too_low):,} cells", rows)

    def solve(self, parameters: Parameters | None = None, **changes: Any) -> Skyline:
        """The city under other parameters or limits, holding the fundamentals.

        It cannot spread to cells, or change to uses, that were not observed. So it overstates what
        a height limit costs.

        Args:
            parameters: The baseline's if left out.
            changes: Values in place of some of them. Limits are in observed floors.
        """
        require_known(Parameters, changes)
        site = Site.checked(
            replace(parameters or self.baseline.parameters, **changes),
            self.baseline.x_km,
            self.fundamental_commercial,
            self.fundamental_residential,
            self.commercial_factor,
        )
        return find_equilibrium(site)


def invert(
    x_km: ArrayLike,
    height_commercial: ArrayLike,
    height_residential: ArrayLike,
    employment: float,
    parameters: Parameters | None = None,
) -> Inversion:
    """Fit the model to a skyline and a total employment.

    Args:
        x_km: The cells' positions.
        height_commercial, height_residential: Floors per cell; 0 or NaN where the use is absent.
            Where a cell has both, the taller counts, and in a tie the commercial one.
        employment: The city's jobs, which equal its residents.
        parameters: Ahlfeldt and Barr's if left out.

    Returns:
        The fitted city with its fundamentals, from which `solve` runs scenarios.
    """
    if not 0 < employment < math.inf:
        raise ModelError(f"employment must be above 0, not {employment!r}.")
    x_km = checked_positions(x_km)
    plain = Site.checked(parameters, x_km, 1.0, 1.0)
    p, uses = plain.parameters, (plain.commercial, plain.residential)
    offices, flats = (
        _checked_heights("commercial", height_commercial, plain.commercial, x_km),
        _checked_heights("residential", height_residential, plain.residential, x_km),
    )
    observed = (offices > 0) | (flats > 0)
    offices, flats = np.where(offices >= flats, offices, 0), np.where(flats > offices, flats, 0)

    paid, earned = plain.pay_per_rent()
    lowest = plain.residential.height_for_rent(p.farmland_rent)
    flats = _tall_enough("residential", flats, flats > lowest)
    wage_bill = earned * _revenue(plain.residential, flats).sum()
    offices, factor = _scale_offices(plain.commercial, offices, wage_bill / paid, p.farmland_rent)
    wage = float(wage_bill / employment)

    log_factors = plain.log_factors(math.log(wage), math.log(employment))
    fundamentals = [
        (use.shifter_for_height(height) / (use.appeal * np.exp(log))) ** (1 - use.nonfloor_share)
        for use, height, log in zip(uses, (offices * factor, flats), log_factors, strict=True)
    ]
    site = Site.checked(p, x_km, fundamentals[0], fundamentals[1], factor)
    too_low = observed & (offices + flats == 0)
    if too_low.any():
        warnings.warn(
            f"{too_low.sum():,} of {observed.sum():,} built cells are too low to outbid farmland "
            f"and are left out, the first at {x_km[too_low][0]:g} km. A lower farmland_rent would "
            "keep them.",
            ModelWarning,
            stacklevel=2,
        )
    inversion = Inversion(
        baseline=develop(site, wage, float(employment), (np.sign(offices), np.sign(flats))),
        fundamental_commercial=fundamentals[0],
        fundamental_residential=fundamentals[1],
        commercial_factor=factor,
        too_low=too_low,
    )
    _require_stable(site, employment)
    return inversion


def _checked_heights(name: str, heights: ArrayLike, use: Use, x_km: Floats) -> Floats:
    given = as_floats(f"height_{name}", heights)
    floors = checked_cells(f"height_{name}", np.where(np.isnan(given), 0, given), x_km)
    over = np.flatnonzero(floors > use.limit)
    if over.size:
        raise ModelError(
            f"height_{name} is {floors[over[0]]:g} at {x_km[over[0]]:g} km, above limit_{name}. "
            "Invert without the limit, and impose it in a scenario."
        )
    return floors


def _revenue(use: Use, height: Floats) -> Floats:
    """pS, for a building whose height was freely chosen."""
    omega = use.rent_elasticity
    return use.shifter_for_height(height) * height ** (1 + omega) / (1 + omega)


def _tall_enough(name: str, heights: Floats, kept: Mask) -> Floats:
    if not kept.any():
        raise ModelError(
            f"No cell has a {name} building that is its tallest and could outbid farmland. A city "
            "needs both uses: check the heights, or lower farmland_rent."
        )
    return np.where(kept, heights, 0)


def _scale_offices(
    use: Use, heights: Floats, revenue: float, farmland_rent: float
) -> tuple[Floats, float]:
    """The commercial buildings that count, and the factor on them that yields this revenue."""
    # Leaving out a low building raises the factor for the rest, so take the tallest first.
    levels, counts = np.unique(heights[heights > 0], return_counts=True)
    totals = np.cumsum((counts * _revenue(use, levels))[::-1])[::-1]
    factors = (revenue / totals) ** (1 / (1 + use.cost_elasticity))
    viable = factors * levels > use.height_for_rent(farmland_rent)
    kept = _tall_enough("commercial", heights, heights >= levels[viable].min(initial=np.inf))
    return kept, float(factors[viable][0])


def _require_stable(site: Site, employment: float) -> None:
    try:
        stable = math.isclose(find_equilibrium(site).employment, employment, rel_tol=1e-7)
    except ModelError:
        stable = False
    if not stable:
        raise ModelError(
            "The observed city is not a stable equilibrium at these parameters, so no scenario "
            "could be compared with it. Lower agglomeration."
        )
