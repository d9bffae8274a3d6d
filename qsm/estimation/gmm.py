"""Two-step GMM for commuting and the spillovers, from a city before and after shocks."""

import math
import warnings
from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy.special import chdtrc

from qsm.arrays import Floats
from qsm.errors import ModelError, ModelWarning
from qsm.estimation import diagnostics
from qsm.estimation.conley import warn_of_few_pairs
from qsm.estimation.moments import KINDS, Equation, Period, Shock
from qsm.estimation.objective import BOUNDS, Objective, Values
from qsm.estimation.results import Estimate, table
from qsm.estimation.wages import DistrictWages, WageMoment
from qsm.parameters import Parameters

WEAK_FIRST_STAGE = 10.0


@dataclass(frozen=True, eq=False)
class GmmResult:
    """Estimates by name, with their diagnostics.

    Attributes:
        estimates: Of the free parameters. One that sits on a bound has no error.
        covariance: Of the estimates, in the order of `names`; NaN for one on a bound.
        parameters: The model's parameters with the estimates in place.
        hansen_j, degrees_of_freedom, p_value: The test of the surplus moments.
        first_stage: For `productivity` and `amenity`, how strongly the bands predict the change
            in the spillover. Below 10 they are weak instruments.
        on_bounds: The parameters that ended at the edge of their range.
        profiles: For each parameter, values of it and the objective there, with λ and η refitted.
        residuals: By shock and equation.
    """

    estimates: dict[str, Estimate]
    covariance: Floats
    parameters: Parameters
    hansen_j: float
    degrees_of_freedom: int
    p_value: float
    first_stage: dict[str, float]
    on_bounds: tuple[str, ...]
    profiles: dict[str, tuple[Floats, Floats]]
    residuals: tuple[diagnostics.BandResiduals, ...]

    @property
    def names(self) -> tuple[str, ...]:
        """The estimated parameters, as the rows and columns of `covariance` run."""
        return tuple(self.estimates)

    def covariance_of(self, names: Sequence[str]) -> Floats:
        """The covariance of some of the estimates, in the order given."""
        for name in names:
            if name not in self.estimates:
                raise ModelError(f"{name!r} was not estimated, only {', '.join(self.names)}.")
        positions = [self.names.index(name) for name in names]
        return self.covariance[np.ix_(positions, positions)]

    def __str__(self) -> str:
        lines = [
            table(self.estimates.values()),
            f"Hansen's J {self.hansen_j:.2f} on {self.degrees_of_freedom} degrees of freedom, "
            f"p = {self.p_value:.3f}",
        ]
        lines += [f"First stage, {kind}: {value:.1f}" for kind, value in self.first_stage.items()]
        return "\n".join(lines)


def gmm(
    shocks: Shock | Sequence[Shock],
    parameters: Parameters,
    *,
    commuting: Estimate | None = None,
    wages: DistrictWages | None = None,
    fixed: Collection[str] = (),
    bands: int = 25,
    cutoff_m: float = 500.0,
) -> GmmResult:
    """Estimate ν, θ, λ, δ, η and ρ, taking changes in fundamentals as unrelated to distance.

    Args:
        shocks: One, or several to pool.
        parameters: Gives α and β, and the values of the fixed parameters. The search covers the
            whole range of the others, so it does not matter what they are here.
        commuting: ν from `gravity` or from a matched figure, which is the commuting moment.
        wages: For the wage moment.
        fixed: Names to hold at their values in `parameters`; ν is `commuting_decay`.
        bands: How many bands of distance, each with about as many zones, a shock has.
        cutoff_m: The distance at which Conley's weights reach 0.

    Returns:
        The estimates, with rates per minute, and their diagnostics.
    """
    shocks = [shocks] if isinstance(shocks, Shock) else list(shocks)
    free = _free_parameters(fixed, commuting, wages)
    if not shocks:
        raise ModelError("GMM needs at least one shock: a city before and after.")
    if bands < 2:
        raise ModelError(f"Too few bands: {bands} gives no moment. Use at least 3.")
    cities = [city for shock in shocks for city in (shock.before, shock.after)]
    periods = {
        city: Period(city, parameters) for city in {*cities, *([wages.city] if wages else [])}
    }
    equations = [
        Equation(shock, kind, periods[shock.before], periods[shock.after], bands)
        for shock in shocks
        for kind in KINDS
    ]
    wage_moment = WageMoment(wages, periods[wages.city].commutes) if wages else None
    objective = Objective(equations, commuting, wage_moment, free)
    _require_enough_bands(objective)
    warn_of_few_pairs(np.unique(np.vstack([each.xy_m for each in equations]), axis=0), cutoff_m)

    values = {name: float(getattr(parameters, name)) for name in BOUNDS}
    if commuting and "commuting_decay" in free:
        values["commuting_decay"] = commuting.estimate
    if wage_moment and "commuting_elasticity" in free:
        values["commuting_elasticity"] = wage_moment.solve(values["commuting_decay"])
    _require_a_change(objective, values)
    count = len(objective.moments(values))
    values = objective.minimise(values, np.eye(count))
    whitener = objective.whitener(values, cutoff_m)
    values = objective.minimise(values, whitener)

    on_bounds = tuple(name for name in free if np.isclose(values[name], BOUNDS[name], 1e-3).any())
    covariance = diagnostics.covariance(objective, values, whitener, on_bounds)
    errors = dict(zip(free, np.sqrt(np.diag(covariance)).tolist(), strict=True))
    hansen_j, surplus = objective.value(values, whitener), count - len(free)
    result = GmmResult(
        estimates={name: Estimate(name, values[name], errors[name], "gmm") for name in free},
        covariance=covariance,
        parameters=replace(
            parameters,
            time_cost=values["commuting_decay"] / values["commuting_elasticity"],
            **{name: value for name, value in values.items() if name != "commuting_decay"},
        ),
        hansen_j=hansen_j,
        degrees_of_freedom=surplus,
        p_value=float(chdtrc(surplus, hansen_j)) if surplus else math.nan,
        first_stage={
            kind: diagnostics.first_stage(objective, values, kind)
            for kind in KINDS
            if objective.free_in(kind)
        },
        on_bounds=on_bounds,
        profiles={
            name: diagnostics.profile(objective, values, whitener, name, errors[name])
            for name in free
        },
        residuals=diagnostics.band_residuals(objective, values),
    )
    for message in _warnings(result):
        warnings.warn(message, ModelWarning, stacklevel=2)
    return result


def _free_parameters(
    fixed: Collection[str], commuting: Estimate | None, wages: DistrictWages | None
) -> list[str]:
    held = {fixed} if isinstance(fixed, str) else set(fixed)
    if unknown := held - set(BOUNDS):
        raise ModelError(f"GMM does not estimate {min(unknown)!r}. Fix any of {', '.join(BOUNDS)}.")
    free = [name for name in BOUNDS if name not in held]
    if not free:
        raise ModelError("Every parameter is held fixed, so there is nothing to estimate.")
    if "commuting_decay" in free and commuting is None:
        raise ModelError("commuting_decay needs flows or a commuting figure. Give one, or fix it.")
    if "commuting_elasticity" in free and wages is None:
        raise ModelError("commuting_elasticity needs district wages. Give them, or fix it.")
    if commuting and not (commuting.std_error >= 0 and commuting.estimate > 0):
        raise ModelError(
            "GMM weighs the commuting moment by its error, so it needs a positive commuting_decay "
            "with a std_error. Give the observed figure's; 0 takes it as exact."
        )
    return free


def _require_enough_bands(objective: Objective) -> None:
    for kind in KINDS:
        moments = sum(each.instruments.shape[1] for each in objective.equations_of(kind))
        if moments < len(names := objective.free_in(kind)):
            raise ModelError(
                f"Too few bands: they give {moments} moment{'s' * (moments != 1)} for "
                f"{' and '.join(names)}, since demeaning uses one up and zones at one distance "
                "share a band. Use more bands, or hold a parameter fixed."
            )


def _require_a_change(objective: Objective, values: Values) -> None:
    for kind in KINDS:
        strength, decay = f"{kind}_spillover", f"{kind}_decay"
        if objective.free_in(kind) == [decay] and values[strength] == 0:
            raise ModelError(f"{decay} has no effect while {strength} is held at 0. Fix it too.")
        changes = (each.spillover(values[decay]) for each in objective.equations_of(kind))
        if objective.free_in(kind) and max(np.abs(change).max() for change in changes) < 1e-6:
            raise ModelError(
                f"The density behind {strength} changes alike in every zone, so the data cannot "
                "identify it. Check that the periods differ."
            )


def _warnings(result: GmmResult) -> list[str]:
    messages = [
        f"The bands are weak instruments for the {kind} spillover (first stage {value:.1f}, under "
        f"{WEAK_FIRST_STAGE:g}): its estimates may be far off, and their errors too small. Use a "
        f"stronger shock or fewer bands, or hold {kind}_decay fixed."
        for kind, value in result.first_stage.items()
        if value < WEAK_FIRST_STAGE
    ]
    messages += [
        f"{name} sits on a bound of its range, {BOUNDS[name][0]:g} to {BOUNDS[name][1]:g}: the "
        "data do not pin it down. It has no error, and the other errors take it as known."
        for name in result.on_bounds
    ]
    if result.p_value < 0.01:
        messages.append(
            f"Hansen's J rejects the moments (p = {result.p_value:.2g}): fundamentals changed "
            "with distance from the centre, a fixed value is wrong, or errors are correlated "
            "beyond the cutoff."
        )
    return messages
