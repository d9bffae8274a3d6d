"""The line of cells, and what a developer would build on each for either use."""

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike

from qsm.arrays import Floats, Positions, as_floats
from qsm.errors import ModelError
from qsm.heights.parameters import Parameters

CELLS_PER_KM = 100


def grid(radius_km: float = 50.0) -> Floats:
    """The positions of cells 0.01 km wide, from −radius_km to radius_km."""
    if not 1 / CELLS_PER_KM <= radius_km <= 5000:
        raise ModelError(f"radius_km must be from 0.01 to 5000, not {radius_km!r}.")
    cells = round(radius_km * CELLS_PER_KM)
    return np.arange(-cells, cells + 1) / CELLS_PER_KM


def checked_positions(x_km: ArrayLike | None) -> Floats:
    """The cells' positions, which are the default grid's if none are given."""
    positions = grid() if x_km is None else as_floats("x_km", x_km).copy()
    if positions.ndim != 1 or not positions.size or not np.isfinite(positions).all():
        raise ModelError("x_km must be a list of finite positions, one per cell.")
    return positions


def checked_cells(name: str, values: ArrayLike, x_km: Floats) -> Floats:
    """A finite value of 0 or more per cell, from one number or from one per cell."""
    array = as_floats(name, values)
    if array.shape not in ((), x_km.shape):
        raise ModelError(f"{name} has shape {array.shape}, but there are {len(x_km)} cells.")
    array = np.broadcast_to(array, x_km.shape)
    wrong = np.flatnonzero(~(np.isfinite(array) & (array >= 0)))
    if wrong.size:
        raise ModelError(
            f"{name} must be finite and 0 or more, but is {array[wrong[0]]:g} at "
            f"{x_km[wrong[0]]:g} km."
        )
    return array


@dataclass(frozen=True, eq=False)
class Use:
    """One use's developers. The rent shifter a is `appeal` times a factor for the whole city."""

    nonfloor_share: float  # α
    cost_elasticity: float  # θ
    rent_elasticity: float  # ω
    cost: float  # c
    appeal: Floats  # (ā a_i e^(−τ|x|))^(1/(1−α))
    limit: Floats  # In the model's floors.

    @classmethod
    def on(
        cls, x_km: Floats, p: Parameters, use: str, fundamental: ArrayLike, factor: float = 1.0
    ) -> "Use":
        """`factor` is the number of the model's floors in one of the user's."""
        share = p.of(use, "nonfloor_share")
        local = checked_cells(f"fundamental_{use}", fundamental, x_km)
        quality = p.of(use, "level") * local * np.exp(-p.of(use, "decay") * np.abs(x_km))
        return cls(
            nonfloor_share=share,
            cost_elasticity=p.of(use, "cost_elasticity"),
            rent_elasticity=p.of(use, "rent_elasticity"),
            cost=p.of(use, "cost"),
            appeal=quality ** (1 / (1 - share)),
            limit=p.floors_allowed(use, x_km) * factor,
        )

    def at(self, cells: Positions | slice) -> "Use":
        """The same use on some of the cells."""
        return replace(self, appeal=self.appeal[cells], limit=self.limit[cells])

    def build(self, shifter: Floats) -> tuple[Floats, Floats]:
        """The most profitable height S that is allowed, and its floor rent p."""
        theta, omega = self.cost_elasticity, self.rent_elasticity
        with np.errstate(over="ignore"):  # A limit can make sense of an infinite wish.
            best = (shifter / (self.cost * (1 + theta))) ** (1 / (theta - omega))
        height = np.minimum(best, self.limit)
        premium = np.power(height, omega, out=np.zeros_like(height), where=height > 0)
        return height, shifter * premium / (1 + omega)

    def land_rent(self, height: Floats, floor_rent: Floats) -> Floats:
        """What is left for the land: pS − cS^(1+θ)."""
        return floor_rent * height - self.cost * height ** (1 + self.cost_elasticity)

    def shifter_for_height(self, height: Floats) -> Floats:
        """The rent shifter at which developers freely choose this height."""
        theta = self.cost_elasticity
        return self.cost * (1 + theta) * height ** (theta - self.rent_elasticity)

    def height_for_rent(self, land_rent: Floats | float) -> Floats:
        """The freely chosen height that pays this land rent."""
        theta, omega = self.cost_elasticity, self.rent_elasticity
        scaled = land_rent * (1 + omega) / (self.cost * (theta - omega))
        return np.asarray(scaled ** (1 / (1 + theta)))

    def log_factor_to_outbid(self, land_rent: Floats | float) -> Floats:
        """The log city-wide factor at which each cell pays this rent; infinite if it never can."""
        height = np.minimum(self.height_for_rent(land_rent), self.limit)
        with np.errstate(divide="ignore", invalid="ignore"):
            revenue = land_rent + self.cost * height ** (1 + self.cost_elasticity)
            shifter = revenue * (1 + self.rent_elasticity) / height ** (1 + self.rent_elasticity)
            return np.asarray(np.log(shifter) - np.log(self.appeal))


@dataclass(frozen=True, eq=False)
class Site:
    """The cells and both uses. `commercial_factor` is the model's floors per observed floor."""

    x_km: Floats
    parameters: Parameters
    commercial: Use
    residential: Use
    commercial_factor: float

    @classmethod
    def checked(
        cls,
        parameters: Parameters | None,
        x_km: ArrayLike | None,
        fundamental_commercial: ArrayLike,
        fundamental_residential: ArrayLike,
        commercial_factor: float = 1.0,
    ) -> "Site":
        """The site for the arguments of `solve`, with its defaults."""
        p, x_km = parameters or Parameters(), checked_positions(x_km)
        commercial = Use.on(x_km, p, "commercial", fundamental_commercial, commercial_factor)
        residential = Use.on(x_km, p, "residential", fundamental_residential)
        return cls(x_km, p, commercial, residential, commercial_factor)

    def log_factors(self, log_wage: float, log_employment: float) -> tuple[float, float]:
        """The city-wide part of each log rent shifter: commercial, then residential."""
        labor = self.commercial.nonfloor_share
        return (
            (self.parameters.agglomeration * log_employment - labor * log_wage) / (1 - labor),
            log_wage / (1 - self.residential.nonfloor_share),
        )

    def pay_per_rent(self) -> tuple[float, float]:
        """The wages that go with one unit of floor rent: paid by firms, and earned by residents."""
        labor = self.commercial.nonfloor_share
        return labor / (1 - labor), 1 / (1 - self.residential.nonfloor_share)
