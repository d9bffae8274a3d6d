"""Difference-in-differences: the change in an outcome, regressed on bands of distance."""

import warnings
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from numpy.typing import ArrayLike

from qsm.arrays import Floats, Mask, Positions, as_floats
from qsm.errors import ModelError, ModelWarning
from qsm.estimation.conley import checked_places, conley_covariance, warn_of_few_pairs
from qsm.estimation.results import Estimate, table

_FEW_ZONES = 5


@dataclass(frozen=True, eq=False)
class Bands:
    """Each zone's distance from one place, and the outer edges of the bands around it.

    A band includes its inner edge, and the first starts at 0. Zones at or beyond the last edge
    are the comparison group.
    """

    distance_m: ArrayLike
    edges_m: Sequence[float] = (500, 1000, 1500, 2000, 2500, 3000)


@dataclass(frozen=True, eq=False)
class BandRegression:
    """Coefficients in log points. Each set of bands has one per band, from the inside out."""

    bands: dict[str, tuple[Estimate, ...]]
    zones_in_band: dict[str, tuple[int, ...]]
    controls: tuple[Estimate, ...]
    zones: int
    zones_left_out: int

    @property
    def estimates(self) -> tuple[Estimate, ...]:
        """Every coefficient: the bands, then the controls."""
        return (*(band for bands in self.bands.values() for band in bands), *self.controls)

    def __str__(self) -> str:
        return f"{table(self.estimates)}\n{self.zones} zones; {self.zones_left_out} left out"


def band_regression(
    before: ArrayLike,
    after: ArrayLike,
    bands: Mapping[str, Bands],
    xy_m: ArrayLike,
    *,
    controls: Mapping[str, ArrayLike] | None = None,
    districts: ArrayLike | None = None,
    cutoff_m: float = 500.0,
) -> BandRegression:
    """OLS of log(after / before) on named sets of distance bands, with Conley's errors.

    Zones whose outcome is not positive in both periods, or that lack a control, are left out and
    counted. The errors carry no small-sample correction.

    Args:
        before, after: The outcome in each of N zones, in any unit.
        bands: Sets of bands by name, which enter the regression together.
        xy_m: N × 2 coordinates in metres.
        controls: Further regressors by name, with a value per zone.
        districts: A label per zone, for fixed effects.
        cutoff_m: The distance at which Conley's weights reach 0.

    Returns:
        The coefficients in log points, each against the zones beyond its set's last band.
    """
    if not bands:
        raise ModelError("A band regression needs at least one set of bands.")
    count = np.size(before)
    old, new = _per_zone("before", before, count), _per_zone("after", after, count)
    extra = {name: _per_zone(name, values, count) for name, values in (controls or {}).items()}
    used = (old > 0) & (new > 0) & np.isfinite([old, new, *extra.values()]).all(axis=0)
    if not used.any():
        raise ModelError("No zone has a positive outcome in both periods and every control.")
    places = checked_places(xy_m, count)[used]
    labels = np.zeros(count) if districts is None else np.asarray(districts).astype(str)
    if labels.shape != (count,):
        raise ModelError(f"districts has shape {labels.shape}, but there are {count} zones.")
    group = np.unique(labels[used], return_inverse=True)[1]

    sets = {name: _indicators(name, one, used) for name, one in bands.items()}
    columns = [(name, zones.astype(float)) for one in sets.values() for name, zones in one.items()]
    columns += [(name, values[used]) for name, values in extra.items()]
    names = [name for name, _ in columns]
    if used.sum() <= len(names) + group.max() + 1:
        raise ModelError(
            f"{used.sum()} zones are too few for {len(names)} coefficients and {group.max() + 1} "
            "fixed effects. Use fewer bands, controls or districts."
        )
    raw = np.column_stack([values for _, values in columns])
    design = np.column_stack([_within(column, group) for column in raw.T])
    change = _within(np.log(new[used] / old[used]), group)

    basis, triangle = np.linalg.qr(design)
    redundant = np.abs(np.diag(triangle)) <= 1e-9 * np.linalg.norm(raw, axis=0)
    if redundant.any():
        raise ModelError(
            f"'{names[redundant.argmax()]}' is collinear with the "
            f"{'constant' if districts is None else 'district fixed effects'} and the bands and "
            "controls before it, so its effect cannot be told from theirs. Leave one of them out."
        )
    influence = np.linalg.solve(triangle, basis.T).T
    coefficients = change @ influence
    residuals = change - design @ coefficients
    warn_of_few_pairs(places, cutoff_m)
    variances = np.diag(conley_covariance(influence * residuals[:, None], places, cutoff_m))
    if (variances < 0).any():
        raise ModelError(
            f"The Conley variance of '{names[variances.argmin()]}' is negative at a cutoff of "
            f"{cutoff_m:,g} m, as can happen in a small sample. Try another cutoff."
        )
    found = (
        Estimate(name, float(value), float(error), "bands")
        for name, value, error in zip(names, coefficients, np.sqrt(variances), strict=True)
    )
    return BandRegression(
        bands={name: tuple(next(found) for _ in one) for name, one in sets.items()},
        zones_in_band={
            name: tuple(int(inside.sum()) for inside in one.values()) for name, one in sets.items()
        },
        controls=tuple(found),
        zones=int(used.sum()),
        zones_left_out=int(count - used.sum()),
    )


def _per_zone(name: str, values: ArrayLike, count: int) -> Floats:
    array = as_floats(name, values)
    if array.shape != (count,):
        raise ModelError(f"'{name}' has shape {array.shape}, but there are {count} zones.")
    return array


def _within(values: Floats, group: Positions) -> Floats:
    return values - (np.bincount(group, values) / np.bincount(group))[group]


def _indicators(name: str, bands: Bands, used: Mask) -> dict[str, Mask]:
    """Which zones lie in each band, under its label."""
    distance_m = _per_zone(name, bands.distance_m, len(used))[used]
    edges_m = [0.0, *bands.edges_m]
    if len(edges_m) < 2 or not (np.diff(edges_m) > 0).all():
        raise ModelError(f"The edges of the bands '{name}' must be positive and rising.")
    if not (distance_m >= 0).all():
        raise ModelError(f"Some distances from '{name}' are negative or missing.")
    extent = f"Zones lie from {distance_m.min():,.0f} to {distance_m.max():,.0f} m away"
    if distance_m.max() < edges_m[-1]:
        raise ModelError(
            f"No zone lies beyond the last band of '{name}', so there is nothing to compare the "
            f"bands with. {extent}: use fewer or narrower bands."
        )
    columns = {
        f"{name} {inner:g}-{outer:g} m": (distance_m >= inner) & (distance_m < outer)
        for inner, outer in pairwise(edges_m)
    }
    if empty := [label for label, inside in columns.items() if not inside.any()]:
        raise ModelError(f"No zone lies in the band {', '.join(empty)}. {extent}: use wider bands.")
    sizes = {label: inside.sum() for label, inside in columns.items()}
    sizes[f"the comparison group of {name}"] = np.sum(distance_m >= edges_m[-1])
    if thin := [f"{label} ({size:.0f})" for label, size in sizes.items() if size < _FEW_ZONES]:
        warnings.warn(
            f"Fewer than {_FEW_ZONES} zones lie in {', '.join(thin)}, so the errors come out too "
            "small there. Use wider bands.",
            ModelWarning,
            stacklevel=3,
        )
    return columns
