"""The GMM objective: all the moments as one vector, their covariance, and the search."""

from collections.abc import Sequence
from itertools import product

import numpy as np
from scipy.linalg import block_diag
from scipy.optimize import least_squares

from qsm.arrays import Floats
from qsm.errors import ConvergenceError, ModelError
from qsm.estimation.commutes import DECAY_RANGE, slope
from qsm.estimation.conley import conley_covariance
from qsm.estimation.moments import KINDS, Equation
from qsm.estimation.results import Estimate
from qsm.estimation.wages import ELASTICITY_RANGE, WageMoment

Values = dict[str, float]

BOUNDS = {
    "commuting_decay": DECAY_RANGE,
    "commuting_elasticity": ELASTICITY_RANGE,
    "productivity_spillover": (-1.0, 1.0),
    "productivity_decay": (0.01, 3.0),
    "amenity_spillover": (-1.0, 1.0),
    "amenity_decay": (0.01, 3.0),
}
GRID_POINTS = 21

# No datum is taken as more exact than this, so that data without noise still have weights.
_LEAST_VARIANCE = 1e-12


class Objective:
    """The moments in order: each equation's bands, then commuting, then wages."""

    def __init__(
        self,
        equations: Sequence[Equation],
        commuting: Estimate | None,
        wages: WageMoment | None,
        free: Sequence[str],
    ) -> None:
        self.equations, self.free = equations, free
        self._commuting, self._wages = commuting, wages

    def equations_of(self, kind: str) -> list[Equation]:
        """The equations of `productivity` or of `amenity`, one for each shock."""
        return [each for each in self.equations if each.kind == kind]

    def free_in(self, kind: str) -> list[str]:
        """The free parameters of that spillover."""
        return [name for name in self.free if name.startswith(kind)]

    def residuals(self, values: Values) -> list[Floats]:
        """Δlog a or Δlog b of each equation's zones."""
        return [
            each.total(values["commuting_decay"], values["commuting_elasticity"])
            - values[f"{each.kind}_spillover"] * each.spillover(values[f"{each.kind}_decay"])
            for each in self.equations
        ]

    def moments(self, values: Values) -> Floats:
        """All of them, each 0 at the truth."""
        pairs = zip(self.residuals(values), self.equations, strict=True)
        parts = [residual @ each.instruments for residual, each in pairs]
        decay = values["commuting_decay"]
        if self._commuting:
            parts.append(np.array([decay / self._commuting.estimate - 1]))
        if self._wages:
            parts.append(np.array([self._wages(decay, values["commuting_elasticity"])]))
        return np.concatenate(parts)

    def jacobian(self, values: Values, names: Sequence[str]) -> Floats:
        """Moments by parameters."""

        def column(name: str) -> Floats:
            return slope(lambda value: self.moments(values | {name: value}), values[name])

        return np.array([column(name) for name in names]).T

    def whitener(self, values: Values, cutoff_m: float) -> Floats:
        """The matrix that turns the moments into independent ones of variance 1."""
        pairs = zip(self.residuals(values), self.equations, strict=True)
        scores = block_diag(*(residual[:, None] * each.instruments for residual, each in pairs))
        # A zone's rows all stand at one place, so its equations and shocks may be correlated.
        places = np.vstack([each.xy_m for each in self.equations])
        floor = block_diag(*(each.instruments.T @ each.instruments for each in self.equations))
        blocks = [conley_covariance(scores, places, cutoff_m) + _LEAST_VARIANCE * floor]
        if self._commuting:
            relative = self._commuting.std_error / self._commuting.estimate
            blocks.append(np.array([[relative**2 + _LEAST_VARIANCE]]))
        if self._wages:
            spread = self._wages.variance(values["commuting_decay"], values["commuting_elasticity"])
            blocks.append(np.array([[spread + _LEAST_VARIANCE]]))
        covariance = block_diag(*blocks)
        scale = np.sqrt(np.abs(np.diag(covariance)))
        spreads, directions = np.linalg.eigh(covariance / np.outer(scale, scale))
        if spreads[0] < 1e-6:
            owners = [each for each in self.equations for _ in each.instruments.T]
            loads = np.abs(directions[: len(owners), spreads < 1e-6]).max(axis=1)
            names = {
                f"{owners[k].kind} in '{owners[k].shock}'" for k in np.flatnonzero(loads > 0.1)
            }
            raise ModelError(
                f"The band moments of {' and '.join(sorted(names))} are collinear, so they cannot "
                "be weighted. Leave out a shock that repeats others, or use fewer bands or a "
                f"cutoff shorter than {cutoff_m:,g} m."
            )
        return np.asarray((directions / np.sqrt(spreads)).T / scale)

    def value(self, values: Values, whitener: Floats) -> float:
        """The weighted sum of squared moments."""
        return float(np.sum((whitener @ self.moments(values)) ** 2))

    def refit_spillovers(self, values: Values, whitener: Floats, but: str = "") -> Values:
        """The values with the best λ and η for the rest, by least squares: both enter linearly."""
        names = [name for name in self.free if name.endswith("_spillover") and name != but]
        if not names:
            return values
        moments = self.moments(values)
        effects = [self.moments(values | {name: values[name] + 1}) - moments for name in names]
        steps = np.linalg.lstsq(whitener @ np.array(effects).T, -whitener @ moments)[0]
        return values | {
            name: float(np.clip(values[name] + step, *BOUNDS[name]))
            for name, step in zip(names, steps, strict=True)
        }

    def minimise(self, values: Values, whitener: Floats) -> Values:
        """Scan each decay's whole range, since there can be several dips; then descend."""
        decays = [name for kind in KINDS if (name := f"{kind}_decay") in self.free]
        for _, name in product(range(2), decays):  # The weights tie each decay to the other.
            tried = [values[name], *np.geomspace(*BOUNDS[name], GRID_POINTS)]
            fits = [self.refit_spillovers(values | {name: decay}, whitener) for decay in tried]
            values = min(fits, key=lambda fit: self.value(fit, whitener))

        def at(point: Floats) -> Values:
            return values | dict(zip(self.free, point.tolist(), strict=True))

        lowest, highest = np.array([BOUNDS[name] for name in self.free]).T
        found = least_squares(
            lambda point: whitener @ self.moments(at(point)),
            np.clip([values[name] for name in self.free], lowest, highest),
            lambda point: whitener @ self.jacobian(at(point), self.free),
            bounds=(lowest, highest),
            x_scale="jac",
            ftol=1e-10,
            xtol=1e-8,
            gtol=None,
            max_nfev=500,
        )
        if not found.success:
            raise ConvergenceError(
                "The GMM search did not settle, which means that the data say little about "
                "some parameter. Hold productivity_decay or amenity_decay fixed."
            )
        return at(found.x)
