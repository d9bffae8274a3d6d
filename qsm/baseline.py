"""The inverted city, from which every scenario starts."""

import os
import warnings
from collections.abc import Mapping
from dataclasses import dataclass
from numbers import Real

import numpy as np
from numpy.typing import ArrayLike

from qsm import storage
from qsm.equilibrium import Equilibrium
from qsm.errors import ModelError, ModelWarning
from qsm.outcome import Outcome, summary
from qsm.result import Result, solve
from qsm.scenario import ByName, Scenario, require_option
from qsm.stability import tipping_zones


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Baseline(Outcome):
    """The observed city with the fundamentals that explain it. `qsm.invert` makes one."""

    def __repr__(self) -> str:
        rows = {
            "population": f"{self.residents.sum():,.0f}",
            "with residents": f"{len(self.city.homes):,}",
            "with workers": f"{len(self.city.workplaces):,}",
            "lowest wage": f"{np.nanmin(self.wage):.3f}",
            "highest wage": f"{np.nanmax(self.wage):.3f}",
            "residual": f"{self.residual:.1e}",
        }
        return summary(f"Baseline of {len(self.city):,} zones", rows)

    def solve(
        self,
        travel_time: ByName | None = None,
        *,
        fares: Mapping[str, float] | None = None,
        productivity: ArrayLike = 1.0,
        amenity: ByName = 1.0,
        density: ArrayLike = 1.0,
        land: ArrayLike = 1.0,
        wedge: ArrayLike = 1.0,
        closure: str = "closed",
        land_use: str = "mixed",
        floor_supply_elasticity: float = 0.0,
        frozen_spillovers: bool = False,
        tolerance: float = 1e-8,
        progress: bool = False,
    ) -> Result:
        """The stable equilibrium that the city moves to after a change.

        Args:
            travel_time: New N × N minutes; with choices, a dict of those that change, by name.
                The result refers to these matrices and does not copy them.
            fares: New money per trip, for the choices whose fare changes.
            productivity, amenity, density, land, wedge: Factors on a, b, φ, K and ξ: a number,
                or one per zone. `amenity` may be a dict of those, by group.
            closure: "closed" fixes the population, "open" fixes welfare.
            land_use: "mixed" lets floor space change use, "fixed" does not.
            floor_supply_elasticity: How the stock of floor space responds to its price.
            frozen_spillovers: Keep Υ and Ω at their baseline values.
            tolerance: The largest relative miss allowed in any equation.
            progress: Show the residual on standard error once a solve has taken a few seconds.

        Returns:
            The city's new arrays, with its welfare, population and output over the baseline's.

        Raises:
            ConvergenceError: The tolerance was not reached.
            NoOpenCityError: The closure is open, and growth feeds itself at these parameters.
        """
        require_option("closure", closure, "closed", "open")
        if not (isinstance(tolerance, Real) and 0 < float(tolerance) < 1):
            raise ModelError(f"tolerance must be above 0 and below 1, not {tolerance!r}.")
        scenario = Scenario.checked(
            self.city,
            self._trips.commuting,
            land_use,
            floor_supply_elasticity,
            frozen_spillovers,
            travel_time,
            fares,
            productivity=productivity,
            amenity=amenity,
            density=density,
            land=land,
            wedge=wedge,
        )
        return solve(self, scenario, closure, tolerance, progress)

    def check_stability(
        self, land_use: str = "mixed", floor_supply_elasticity: float = 0.0
    ) -> bool:
        """Whether the city returns to the baseline after a small disturbance; warns if not.

        Args:
            land_use, floor_supply_elasticity: As in `solve`.
        """
        commuting = self._trips.commuting
        scenario = Scenario.checked(self.city, commuting, land_use, floor_supply_elasticity)
        equations = Equilibrium(self.city, self.parameters, self._allocation, scenario)
        zones = tipping_zones(equations, equations(np.zeros(equations.size)))
        if zones.size:
            warnings.warn(
                "The baseline is unstable at these parameters: spillovers would turn any small "
                f"change into a large one, first in {self.city.name_zones(zones)}. A scenario's "
                "result then mixes its own effect with that drift. Try weaker spillovers, or check "
                "that travel times within zones are not too short.",
                ModelWarning,
                stacklevel=2,
            )
        return not zones.size

    def save(self, path: str | os.PathLike[str], travel_time: bool = True) -> None:
        """Write the baseline, whole or not at all.

        Args:
            path: The file, a NumPy archive whatever its suffix.
            travel_time: Whether to store the matrices. Without them, `load` must be given them.
        """
        storage.write(self, path, travel_time)

    @classmethod
    def load(cls, path: str | os.PathLike[str], travel_time: ByName | None = None) -> "Baseline":
        """Read a saved baseline.

        Args:
            path: A file that `save` wrote, in this release or an earlier one.
            travel_time: The N × N minutes that it was inverted with, or a dict of each choice's.
                Needed if they were not stored.
        """
        return cls(**storage.read(path, travel_time))
