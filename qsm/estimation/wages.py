"""The commuting elasticity θ, from how widely wages differ between districts."""

import math
from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.optimize import brentq

from qsm.arrays import Floats, as_floats
from qsm.city import City
from qsm.errors import ConvergenceError, ModelError
from qsm.estimation.commutes import Commutes, slope
from qsm.estimation.results import Estimate
from qsm.parameters import Parameters

ELASTICITY_RANGE = (1.01, 100.0)


@dataclass(frozen=True, eq=False)
class DistrictWages:
    """Observed mean wages by district of work.

    Attributes:
        city: The period in which they were observed.
        districts: The district of each of its zones. Those with no wage are excluded.
        wages: The mean wage of each district, in any unit.
    """

    city: City
    districts: Sequence[Hashable] | NDArray[Any]
    wages: Mapping[Any, float]


class WageMoment:
    """The model's variance of log district wages over the observed one, less 1."""

    def __init__(self, data: DistrictWages, commutes: Commutes) -> None:
        if len(data.districts) != len(data.city):
            raise ModelError(
                f"districts has {len(data.districts)} values for {len(data.city)} zones."
            )
        wages = as_floats("wages", list(data.wages.values()))
        if len(wages) < 3:
            raise ModelError(f"θ needs the wages of at least 3 districts, not {len(wages)}.")
        if not (np.isfinite(wages) & (wages > 0)).all():
            raise ModelError("Every district's wage must be a positive number.")
        if np.ptp(wages) == 0:
            raise ModelError("Wages are the same in every district, which no finite θ explains.")
        position = {district: k for k, district in enumerate(data.wages)}
        labels = list(data.districts)
        district = np.array([position.get(labels[j], -1) for j in commutes.jobs])
        if absent := [str(name) for name, k in position.items() if k not in district]:
            raise ModelError(
                f"{len(absent)} of the districts with a wage match no zone with workers: "
                f"{', '.join(absent[:5])}. The zones' districts look like {labels[0]!r}."
            )
        self._commutes, self._inside = commutes, district >= 0
        self._district = district[self._inside]
        self._workers = data.city.workers[commutes.jobs[self._inside]]
        self._observed = _squared_deviations(wages)

    def __call__(self, decay: float, elasticity: float) -> float:
        return float(self._terms(decay, elasticity).mean())

    def variance(self, decay: float, elasticity: float) -> float:
        """The moment's sampling variance, taking districts as independent."""
        terms = self._terms(decay, elasticity)
        # As in HC3: θ bends towards an outlying district, whose miss then understates its error.
        leverage = self._observed / self._observed.sum()
        return float(np.mean(((terms - terms.mean()) / (1 - leverage)) ** 2) / (len(terms) - 1))

    def solve(self, decay: float) -> float:
        """The θ that zeroes the moment, or the end of its range that comes nearest."""
        lowest, highest = ELASTICITY_RANGE
        if self(decay, lowest) <= 0:
            return lowest
        if self(decay, highest) >= 0:
            return highest
        return float(brentq(lambda elasticity: self(decay, elasticity), lowest, highest))

    def _terms(self, decay: float, elasticity: float) -> Floats:
        log_attraction = self._commutes.fixed_effects(decay)[1][self._inside]
        paid = np.bincount(self._district, self._workers * np.exp(log_attraction / elasticity))
        model = _squared_deviations(paid / np.bincount(self._district, self._workers))
        return np.asarray((model - self._observed) / self._observed.mean())


def wage_dispersion(
    wages: DistrictWages, commuting_decay: Estimate | float, parameters: Parameters | None = None
) -> Estimate:
    """The θ at which log district wages vary as much in the model as in the data.

    Args:
        wages: Those of at least three districts, with their city.
        commuting_decay: ν per minute. If it is an estimate with an error, θ's error includes it.
        parameters: Needed for a city with choices, for the nesting.

    Returns:
        `commuting_elasticity`.
    """
    if not isinstance(commuting_decay, Estimate):
        commuting_decay = Estimate("commuting_decay", commuting_decay, 0.0, "fixed")
    decay = commuting_decay.estimate
    if not 0 <= decay < math.inf:
        raise ModelError(f"commuting_decay must be 0 or more, not {decay}.")
    if len(wages.city.groups) > 1 or wages.city.workforce.overrides[0]:
        raise ModelError(
            "District wages cannot give the commuting elasticity of a city with groups, since "
            "they also differ by who works there. Estimate it without the groups."
        )
    moment, elasticity = _solved(wages, decay, parameters)
    if elasticity in ELASTICITY_RANGE:
        raise ModelError(
            f"No commuting elasticity from {ELASTICITY_RANGE[0]:g} to {ELASTICITY_RANGE[1]:g} fits "
            f"the wages: at {elasticity:g}, the variance of log district wages in the model is "
            f"still {moment(decay, elasticity) + 1:.3g} times the observed one. Check that wages "
            "are means by place of work, and not logs."
        )
    variance = moment.variance(decay, elasticity)
    if commuting_decay.std_error > 0:
        response = slope(lambda value: moment(value, elasticity), decay)
        variance += float(response * commuting_decay.std_error) ** 2
    error = math.sqrt(variance) / abs(slope(lambda value: moment(decay, value), elasticity))
    return Estimate("commuting_elasticity", elasticity, float(error), "wage dispersion")


def _solved(wages: DistrictWages, decay: float, p: Parameters | None) -> tuple[WageMoment, float]:
    """The moment and its θ. Fares weigh more at a higher θ, so with fares it takes some rounds."""
    for _ in range(100):
        moment = WageMoment(wages, Commutes(wages.city, p))
        elasticity = moment.solve(decay)
        if p is None or not any(choice.fare for choice in wages.city.choices.values()):
            return moment, elasticity
        if math.isclose(elasticity, p.commuting_elasticity, rel_tol=1e-7):
            return moment, elasticity
        p = replace(p, commuting_elasticity=elasticity)
    raise ConvergenceError(
        "The commuting elasticity does not settle, as the weight of fares depends on it. Check "
        "that fares are per trip and in the currency of annual_income."
    )


def _squared_deviations(wages: Floats) -> Floats:
    logs = np.log(wages)
    return np.asarray((logs - logs.mean()) ** 2)
