"""The open city, which is the closed one with every zone and group scaled alike."""

import math
import warnings
from dataclasses import dataclass, replace

import numpy as np

from qsm.allocation import Allocation
from qsm.arrays import Floats, log_sum_exp
from qsm.errors import ModelWarning, NoOpenCityError
from qsm.groups import Workforce
from qsm.parameters import Parameters

FRAGILE_CROWDING = 0.1
LARGEST_LOG_SIZE = 200


@dataclass(frozen=True, eq=False)
class Growth:
    """Elasticities to the city's population."""

    floor_price: float  # g
    wage: float  # v
    crowding: Floats  # χ: each group's welfare falls by this much
    weights: Floats  # Each group's, in the city's welfare.
    groups: list[Parameters]

    @classmethod
    def at(cls, people: Workforce, p: Parameters, floor_supply_elasticity: float) -> "Growth":
        """How the city scales, provided that crowding puts an end to growth."""
        e, groups = floor_supply_elasticity, people.parameters(p)
        price = (p.productivity_spillover + p.labor_share) / (1 + p.labor_share * e)
        wage = (1 + e) * price - 1
        housing = np.array([1 - own.consumption_share for own in groups])
        crowding = housing * price - wage - p.amenity_spillover
        growth = cls(price, wage, crowding, people.income_shares, groups)
        if growth.mean_crowding <= 1e-12:  # Rounding can leave an exact 0 just above it.
            raise growth._unbounded()
        return growth

    @property
    def mean_crowding(self) -> float:
        """The city's χ."""
        return float(self.weights @ self.crowding)

    def log_size(self, log_welfare: Floats) -> float:
        """The log growth that brings the mean of the groups' welfare back to 1."""
        if self.mean_crowding < FRAGILE_CROWDING:
            warnings.warn(
                f"The open city is fragile at these parameters (χ = {self.mean_crowding:.3g}): 1% "
                f"of welfare moves its population by about {1 / self.mean_crowding:.0f}%.",
                ModelWarning,
                stacklevel=3,
            )
        # The log of the mean is convex in the log size, so Newton's steps cannot miss the root.
        log_size = 0.0
        for _ in range(100):
            terms = np.log(self.weights) + log_welfare - self.crowding * log_size
            log_mean = log_sum_exp(terms)
            slope = float(np.exp(terms - log_mean) @ self.crowding)
            if slope <= 0:
                break
            log_size += log_mean / slope
            if abs(log_size) > LARGEST_LOG_SIZE:
                raise NoOpenCityError(
                    f"The open city's population is beyond measure (χ = {self.mean_crowding:.3g}). "
                    "Use the closed city."
                )
            if abs(log_mean) < 1e-12:
                return log_size
        raise self._unbounded()

    def scaled(self, closed: Allocation, log_size: float) -> Allocation:
        """The closed city at its new size."""
        p, size = self.groups[0], math.exp(log_size)
        elasticities: dict[str, float | Floats] = {
            "residents": 1,
            "workers": 1,
            "floor_price": self.floor_price,
            "commercial_floor_price": self.floor_price,
            "wage": self.wage,
            "income": self.wage,
            "cma": self.wage,
            "fma": np.array([[1 / own.commuting_elasticity - self.wage] for own in self.groups]),
            "productivity": p.productivity_spillover,
            "amenity": p.amenity_spillover,
        }
        scaled = {name: getattr(closed, name) * size**power for name, power in elasticities.items()}
        return replace(closed, **scaled)

    def _unbounded(self) -> NoOpenCityError:
        least = self.crowding.min()
        return NoOpenCityError(
            f"The open city has no stable size at these parameters (χ = {least:.3g}): "
            "spillovers outweigh crowding, so growth feeds itself. Use the closed city, weaker "
            "spillovers or a lower floor_supply_elasticity."
        )
