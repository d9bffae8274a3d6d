"""How far to trust a GMM estimate: its covariance, first stage, objective and residuals."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from qsm.arrays import Floats
from qsm.errors import ModelError
from qsm.estimation.commutes import slope
from qsm.estimation.objective import BOUNDS, GRID_POINTS, Objective, Values


@dataclass(frozen=True, eq=False)
class BandResiduals:
    """One equation of one shock: means by band, from the centre outwards.

    `total` is the change in log productivity or amenity, and `residual` the part of it that
    spillovers leave unexplained, which is near 0 in every band if the model fits.
    """

    shock: str
    kind: str
    distance_m: Floats
    zones: Floats
    total: Floats
    residual: Floats


def band_residuals(objective: Objective, values: Values) -> tuple[BandResiduals, ...]:
    """Those of each equation."""
    decay, theta = values["commuting_decay"], values["commuting_elasticity"]
    return tuple(
        BandResiduals(
            shock=each.shock,
            kind=each.kind,
            distance_m=each.band_means(each.distance_m),
            zones=each.zones_in_band.astype(np.float64),
            total=each.band_means(each.total(decay, theta)),
            residual=each.band_means(residual),
        )
        for each, residual in zip(objective.equations, objective.residuals(values), strict=True)
    )


def covariance(
    objective: Objective, values: Values, whitener: Floats, on_bounds: Sequence[str]
) -> Floats:
    """(G'WG)⁻¹ over the parameters that are inside their range, and NaN for the others."""
    inside = np.array([name not in on_bounds for name in objective.free])
    matrix = np.full((len(inside), len(inside)), np.nan)
    if inside.any():
        names = [name for name in objective.free if name not in on_bounds]
        effects = whitener @ objective.jacobian(values, names)
        scale = np.maximum(np.linalg.norm(effects, axis=0), 1e-300)
        _, sizes, directions = np.linalg.svd(effects / scale, full_matrices=False)
        if sizes[-1] < 1e-8:
            tied = [
                name for name, load in zip(names, directions[-1], strict=True) if abs(load) > 0.1
            ]
            raise ModelError(
                f"The moments do not identify {' and '.join(tied)}: their effects on the moments "
                "are nil or collinear. Hold one fixed."
            )
        root = directions.T / sizes / scale[:, None]
        matrix[np.ix_(inside, inside)] = root @ root.T
    return matrix


def first_stage(objective: Objective, values: Values, kind: str) -> float:
    """Cragg and Donald's statistic, for the slopes of one equation in its free parameters."""
    between, within, moments, zones = [], [], 0, 0
    decay = values[f"{kind}_decay"]
    for each in objective.equations_of(kind):
        slopes = [
            each.spillover(decay) if name.endswith("_spillover") else slope(each.spillover, decay)
            for name in objective.free_in(kind)
        ]
        between.append(np.array([each.band_means(column)[each.band] for column in slopes]))
        within.append(np.array(slopes) - between[-1])
        moments += len(each.zones_in_band) - 1
        zones += len(each.band) - len(each.zones_in_band)
    explained, rest = np.hstack(between), np.hstack(within)
    ratios = np.linalg.eigvals(np.linalg.pinv(rest @ rest.T) @ explained @ explained.T)
    return float(ratios.real.min() * zones / moments)


def profile(
    objective: Objective, values: Values, whitener: Floats, name: str, error: float
) -> tuple[Floats, Floats]:
    """Values of one parameter around its estimate, and the objective with λ and η refitted."""
    lowest, highest = BOUNDS[name]
    estimate = values[name]
    half_width = 4 * error if error > 0 else (highest - lowest) / 4
    if name.startswith("commuting"):  # A far larger ν is slow to balance, and tells nothing more.
        half_width = min(half_width, estimate / 2)
    points = np.clip(estimate + half_width * np.linspace(-1, 1, 9), lowest, highest)
    if name in ("productivity_decay", "amenity_decay"):
        points = np.append(points, np.geomspace(lowest, highest, GRID_POINTS))
    points = np.unique(points)
    fits = (objective.refit_spillovers(values | {name: x}, whitener, name) for x in points.tolist())
    return points, np.array([objective.value(fit, whitener) for fit in fits])
