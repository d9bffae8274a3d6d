"""What stands on each cell at a given wage and employment."""

import math
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike, NDArray

from qsm.arrays import Floats
from qsm.errors import ModelError
from qsm.heights.parameters import USES, Parameters
from qsm.heights.site import CELLS_PER_KM, Site
from qsm.outcome import summary

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Skyline:
    """A city on the line. Arrays have one value per cell.

    Attributes:
        x_km: The cell's position; the centre is at 0.
        wage, employment: y and N.
        share_commercial, share_residential: How much of the cell each use takes: 0 or 1, but for
            the marginal cells that are split to clear the labor market.
        height_USE, floor_rent_USE, land_rent_USE: Each use's bid, whether or not it wins.
        jobs, residents: People in the cell.
    """

    parameters: Parameters
    wage: float
    employment: float
    x_km: Floats
    share_commercial: Floats
    share_residential: Floats
    height_commercial: Floats
    height_residential: Floats
    floor_rent_commercial: Floats
    floor_rent_residential: Floats
    land_rent_commercial: Floats
    land_rent_residential: Floats
    jobs: Floats
    residents: Floats

    def __repr__(self) -> str:
        rows = {
            "wage": f"{self.wage:.4f}",
            "employment": f"{self.employment:,.0f}",
            "land rent": f"{self.total_land_rent:,.0f}",
            "centre's edge": f"{self.centre_edge_km:.2f} km",
            "city's edge": f"{self.city_edge_km:.2f} km",
            "tallest": f"{self.height.max():.1f} floors",
            "residual": f"{self.residual:.1e}",
        }
        return summary(f"Skyline of {len(self.x_km):,} cells", rows)

    @property
    def use(self) -> NDArray[np.str_]:
        """commercial, residential or farmland; for a split cell, whichever takes most of it."""
        shares = [self.share_commercial, self.share_residential, 1 - self._built]
        return np.asarray(np.take([*USES, "farmland"], np.argmax(shares, axis=0)))

    @property
    def height(self) -> Floats:
        """The floors that stand on each cell; 0 on farmland."""
        return self._winning("height", 0)

    @property
    def floor_rent(self) -> Floats:
        """The rent of each cell's floor space; NaN on farmland."""
        return self._winning("floor_rent", np.nan)

    @property
    def land_rent(self) -> Floats:
        """The highest bid for each cell, farming included."""
        return self._winning("land_rent", self.parameters.farmland_rent)

    @property
    def total_land_rent(self) -> float:
        """The land rent of the built cells."""
        return float((self._built * self.land_rent).sum())

    @property
    def built_km(self) -> float:
        """The length of line that is built on, both sides together, at 0.01 km a cell."""
        return float(self._built.sum() / CELLS_PER_KM)

    @property
    def centre_edge_km(self) -> float:
        """How far out the last commercial cell lies."""
        return float(np.abs(self.x_km[self.share_commercial > 0]).max(initial=0))

    @property
    def city_edge_km(self) -> float:
        """How far out the last built cell lies."""
        return float(np.abs(self.x_km[self._built > 0]).max(initial=0))

    @property
    def residual(self) -> float:
        """The relative gap between `employment` and the sum of jobs or of residents."""
        return float(max(abs(n.sum() / self.employment - 1) for n in (self.jobs, self.residents)))

    def to_frame(self) -> "pd.DataFrame":
        """The cells as a table."""
        import pandas as pd

        names = ["x_km", "use", "height", "floor_rent", "land_rent", "jobs", "residents"]
        names += [
            f"{n}_{use}" for n in ("share", "height", "floor_rent", "land_rent") for use in USES
        ]
        return pd.DataFrame({name: getattr(self, name) for name in names})

    @property
    def _built(self) -> Floats:
        return self.share_commercial + self.share_residential

    def _winning(self, name: str, farmland: float) -> Floats:
        winner = self.use
        bids = [getattr(self, f"{name}_{use}") for use in USES]
        return np.asarray(np.select([winner == use for use in USES], bids, farmland))


def evaluate(
    parameters: Parameters,
    wage: float,
    employment: float,
    *,
    x_km: ArrayLike | None = None,
    fundamental_commercial: ArrayLike = 1.0,
    fundamental_residential: ArrayLike = 1.0,
) -> Skyline:
    """One pass over the cells, each going whole to its highest bid. No market need clear.

    Args:
        wage, employment: y in the model's units, and N in people.
        parameters, x_km, fundamental_commercial, fundamental_residential: As in `solve`.

    Returns:
        The skyline, whose `residual` says how far it is from an equilibrium.
    """
    if not (0 < wage < math.inf and 0 < employment < math.inf):
        raise ModelError(f"wage and employment must be above 0, not {wage} and {employment}.")
    site = Site.checked(parameters, x_km, fundamental_commercial, fundamental_residential)
    return develop(site, wage, employment)


def develop(
    site: Site, wage: float, employment: float, shares: tuple[Floats, Floats] | None = None
) -> Skyline:
    """The bids at this wage and employment, with cells shared as given or else won outright."""
    firms, homes = site.commercial, site.residential
    by_firms, by_homes = np.exp(site.log_factors(math.log(wage), math.log(employment)))
    offices, office_rent = firms.build(firms.appeal * by_firms)
    flats, flat_rent = homes.build(homes.appeal * by_homes)
    firms_bid, homes_bid = firms.land_rent(offices, office_rent), homes.land_rent(flats, flat_rent)
    if shares is None:
        farming = site.parameters.farmland_rent
        commercial = firms_bid >= np.maximum(homes_bid, farming)
        shares = commercial.astype(float), (~commercial & (homes_bid >= farming)).astype(float)
    paid, earned = site.pay_per_rent()
    return Skyline(
        parameters=site.parameters,
        wage=wage,
        employment=employment,
        x_km=site.x_km,
        share_commercial=shares[0],
        share_residential=shares[1],
        height_commercial=offices / site.commercial_factor,
        height_residential=flats,
        floor_rent_commercial=office_rent,
        floor_rent_residential=flat_rent,
        land_rent_commercial=firms_bid,
        land_rent_residential=homes_bid,
        jobs=shares[0] * office_rent * offices * (paid / wage),
        residents=shares[1] * flat_rent * flats * (earned / wage),
    )
