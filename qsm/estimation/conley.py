"""Conley's (1999) covariance, for errors that are correlated between nearby zones."""

import warnings

import numpy as np
from numpy.typing import ArrayLike
from scipy.spatial import KDTree

from qsm.arrays import Floats, as_floats
from qsm.errors import ModelError, ModelWarning

_ROWS_AT_ONCE = 512  # A wide cutoff pairs every zone with every other; this bounds the memory.


def conley_covariance(scores: ArrayLike, xy_m: ArrayLike, cutoff_m: float = 500.0) -> Floats:
    """The covariance of the scores' sum: Σ_i Σ_j max(0, 1 − d_ij / cutoff) s_i s_j'.

    Args:
        scores: N × K.
        xy_m: N × 2 coordinates in metres.
        cutoff_m: 0 keeps only rows at the same place, which gives White's covariance.

    Returns:
        A symmetric K × K matrix.
    """
    rows = as_floats("scores", scores)
    places = checked_places(xy_m, len(rows))
    if not 0 <= cutoff_m < np.inf:
        raise ModelError(f"cutoff_m is {cutoff_m}; it must be a distance of 0 or more.")
    tree = KDTree(places)
    total = np.zeros((rows.shape[1], rows.shape[1]))
    for start in range(0, len(rows), _ROWS_AT_ONCE):
        part = slice(start, start + _ROWS_AT_ONCE)
        near = KDTree(places[part]).sparse_distance_matrix(tree, cutoff_m, output_type="coo_matrix")
        near.data = 1 - near.data / (cutoff_m or 1.0)
        total += rows[part].T @ (near @ rows)
    return (total + total.T) / 2


def checked_places(xy_m: ArrayLike, count: int) -> Floats:
    """The coordinates of `count` zones as an array, refused unless all are there."""
    places = as_floats("xy_m", xy_m)
    if places.shape != (count, 2) or not np.isfinite(places).all():
        raise ModelError(
            f"xy_m must hold a finite x and y in metres for each of the {count} zones; "
            f"it has shape {places.shape} and {np.sum(~np.isfinite(places))} missing values."
        )
    return places


def warn_of_few_pairs(xy_m: Floats, cutoff_m: float) -> None:
    """Warn if the cutoff is so short that Conley's errors allow for hardly any correlation."""
    tree = KDTree(xy_m)
    pairs = (tree.count_neighbors(tree, np.nextafter(cutoff_m, 0)) - len(xy_m)) // 2
    if cutoff_m > 0 and pairs < len(xy_m) / 2:
        spacing_m = np.median(tree.query(xy_m, k=2)[0][:, 1])
        warnings.warn(
            f"Only {pairs} pairs of the {len(xy_m)} zones lie within the cutoff of {cutoff_m:,g} "
            "m, so the errors allow for little spatial correlation. A zone's nearest neighbour is "
            f"typically {spacing_m:,.0f} m away: set cutoff_m to twice that or more.",
            ModelWarning,
            stacklevel=3,
        )
