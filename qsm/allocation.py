"""Where people live and work, and at what prices: the arrays behind a baseline or a result."""

from collections.abc import Sequence
from dataclasses import dataclass, fields

import numpy as np

from qsm import equations
from qsm.arrays import Floats, mean_over_groups, read_only
from qsm.parameters import Parameters

BY_GROUP = (
    "residents",
    "workers",
    "wage",
    "income",
    "amenity",
    "amenity_fundamental",
    "cma",
    "fma",
)


@dataclass(frozen=True, eq=False, kw_only=True)
class Allocation:
    """The columns of an `Outcome`, NaN where not defined. A city with no prices has prices of 1."""

    # Groups × zones.
    residents: Floats
    workers: Floats
    wage: Floats
    income: Floats
    amenity: Floats
    amenity_fundamental: Floats
    cma: Floats
    fma: Floats
    # One value per zone.
    floor_price: Floats
    commercial_floor_price: Floats
    productivity: Floats
    productivity_fundamental: Floats
    density: Floats
    commercial_share: Floats

    def __post_init__(self) -> None:
        for name, values in self.arrays().items():
            object.__setattr__(self, name, read_only(values))

    def arrays(self) -> dict[str, Floats]:
        """All of them, by name."""
        return {field.name: getattr(self, field.name) for field in fields(self)}

    @property
    def wage_bill(self) -> Floats:
        """What each group earns in each workplace."""
        return np.nan_to_num(self.wage * self.workers)

    def residential_rent(self, groups: Sequence[Parameters]) -> Floats:
        """What each group, with its own parameters, pays for floor space in each home."""
        earnings = np.nan_to_num(self.income * self.residents)
        return np.array(list(map(equations.residential_rent, groups, earnings)))

    @property
    def mean_wage(self) -> Floats:
        """Each zone's wage bill per worker."""
        return mean_over_groups(self.wage, self.workers)
