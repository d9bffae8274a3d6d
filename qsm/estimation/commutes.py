"""The commuting flows that a decay ν implies, given where people live and where they work."""

from collections.abc import Callable
from dataclasses import replace
from functools import cache

import numpy as np
from scipy.optimize import brentq

from qsm.arrays import Floats, Positions
from qsm.calibration import Calibration, calibrate
from qsm.city import City
from qsm.commuters import implied_log_appeal
from qsm.errors import ConvergenceError, ModelError
from qsm.parameters import Parameters

# Per minute. At the ends, flows halve over five days and over twenty seconds.
DECAY_RANGE = (1e-4, 2.0)

_STEP = 1e-3  # Wide enough that the rounding of float32 kernels does not show in a slope.


class Commutes:
    """A city's flows at any ν: the inversion's, with wages and choice weights found at κ = ν/θ.

    The workplaces' θ log w are also the fixed effects of a gravity equation. Each search for them
    starts from the last.

    Args:
        parameters: Needed only for a city with choices or groups.
        check_paths: Refuse a city that falls into pieces, as the inversion does.
    """

    def __init__(self, city: City, parameters: Parameters | None, check_paths: bool = True) -> None:
        if parameters is None and not has_plain_kernel(city):
            raise ModelError(
                "A city with choices or groups needs `parameters`: its commuting depends on "
                "commuting_elasticity and nesting too."
            )
        self.city, self.homes, self.jobs = city, city.homes, city.workplaces
        self._parameters, self._check_paths = parameters or Parameters.preset("igc"), check_paths
        self._residents = city.workforce.residents[:, self.homes]
        self._last: Floats | None = None
        self._fixed_effects: dict[float, tuple[Floats, Floats]] = {}

    def fixed_effects(self, decay: float) -> tuple[Floats, Floats]:
        """The first group's log (R/Φ) by home, and θ log w by workplace. They are remembered."""
        if decay not in self._fixed_effects:
            fit = self._calibrate(decay)
            self._fixed_effects[decay] = self._log_appeal(fit, 0), fit.log_attraction[0]
        return self._fixed_effects[decay]

    def flows(self, decay: float) -> Floats:
        """Commuters of all groups, homes by workplaces."""
        fit, flows = self._calibrate(decay), np.zeros((len(self.homes), len(self.jobs)))
        for g, commuting in enumerate(fit.commuting):
            log_appeal = self._log_appeal(fit, g)
            commuting.add_flows(flows, self.homes, self.jobs, log_appeal, fit.log_attraction[g])
        return flows

    def mean(self, decay: float, of: Callable[[Floats], Floats]) -> float:
        """The mean over commuters of a function of their weighted minutes."""
        fit, total = self._calibrate(decay), 0.0

        def measure(_: int, path: int, rows: Positions) -> Floats:
            return of(fit.commuting[0].travel.skims[path].take(rows, self.jobs))

        for g, commuting in enumerate(fit.commuting):
            sums = commuting.trip_sums(self.homes, self.jobs, fit.log_attraction[g], measure)
            total += (sums.total @ self._residents[g]).sum()
        return total / self.city.population

    def decay_matching(self, of: Callable[[Floats], Floats], observed: float, what: str) -> float:
        """The ν at which `mean` equals an observed value. `mean` must fall as ν rises."""
        lowest, highest = DECAY_RANGE

        @cache
        def gap(decay: float) -> float:
            return self.mean(decay, of) - observed

        near = far = 0.1
        factor = 2.0 if gap(near) > 0 else 0.25
        while gap(near) * gap(far) > 0 or near == far:
            if far in DECAY_RANGE:
                raise ModelError(
                    f"No commuting decay from {lowest:g} to {highest:g} per minute gives {what} of "
                    f"{abs(observed):.4g}: the nearest is {abs(observed + gap(far)):.4g}, at "
                    f"{far:g}. Check that both are in minutes and measure the same trips."
                )
            near, far = far, min(max(far * factor, lowest), highest)
        if gap(near) == gap(far):
            raise ModelError(f"The commuting decay has no effect on {what} at these travel times.")
        return float(brentq(gap, near, far, xtol=1e-12, rtol=1e-9))

    def _calibrate(self, decay: float) -> Calibration:
        p = replace(self._parameters, time_cost=decay / self._parameters.commuting_elasticity)
        # At a later ν, trips can be so unlikely that they look like missing paths.
        check_paths = self._check_paths and self._last is None
        try:
            fit = calibrate(self.city, p, self._last, check_paths)
        except ConvergenceError:
            if check_paths:
                raise
            raise ConvergenceError(
                f"At a commuting decay of {decay:.3g} per minute, no flows add up to both the "
                "residents and the workers. Check that the travel times are in minutes, and that "
                "the observed commutes are not shorter than homes and jobs allow."
            ) from None
        self._last = fit.log_attraction
        return fit

    def _log_appeal(self, fit: Calibration, g: int) -> Floats:
        log_access = fit.commuting[g].kernel(self.homes, self.jobs).log_sums(fit.log_attraction[g])
        return implied_log_appeal(self._residents[g], log_access)


def has_plain_kernel(city: City) -> bool:
    """Whether its kernel is exp(−ν t) for one matrix t, up to a constant."""
    return len(city.choices) < 2 and len(city.workforce) == 1 and not city.workforce.overrides[0]


def slope(function: Callable[[float], Floats | float], at: float) -> Floats:
    """The derivative of a function of one parameter, by central differences."""
    step = _STEP * max(abs(at), DECAY_RANGE[0])
    return np.asarray((function(at + step) - function(at - step)) / (2 * step))
