"""Lay square or hexagonal cells over a boundary."""

from typing import Any

import numpy as np
import shapely

from pipeline.arrays import Shapes
from pipeline.config.inputs import Grid
from pipeline.errors import InputError
from pipeline.limits import refuse_far_too_many
from pipeline.read.layers import only

MAX_GRID_CELLS = 1_000_000

# A boundary drawn as a round rectangle in another CRS overshoots its last cells by a hair.
_SLIVER_SHARE = 1e-6


def lay_grid(boundary: Any, grid: Grid, file: str) -> Shapes:
    """The cells that overlap the boundary, cut to it, in rows from the south-west."""
    west, south, east, north = boundary.bounds
    # Corners are whole multiples of a unit, so neighbours share them exactly.
    if grid.shape == "square":
        unit, pitch, margin = np.full(2, grid.size_m), np.array([1, 1]), 0
        corners = np.array([(0, 0), (1, 0), (1, 1), (0, 1)])
    else:
        unit, pitch, margin = grid.size_m / np.array([2, np.sqrt(12)]), np.array([2, 3]), 1
        corners = np.array([(0, -2), (1, -1), (1, 1), (0, 2), (-1, 1), (-1, -1)])
    across, up = np.ceil(np.array([east - west, north - south]) / (unit * pitch)) + margin
    refuse_far_too_many(round(boundary.area / (unit * pitch).prod()), file)
    if across * up > MAX_GRID_CELLS:
        raise InputError(
            file,
            f"Cells of {grid.size_m:g} m would number {across * up:,.0f} over its bounding box; "
            f"the limit is {MAX_GRID_CELLS:,}.",
            "Raise `size_m`, which is in metres.",
        )
    row, column = np.divmod(np.arange(int(across * up)), int(across))
    origins = np.column_stack([column, row]) * pitch
    origins[:, 0] += margin * (row % 2)
    cells = shapely.polygons((origins[:, None] + corners) * unit + (west, south))
    whole = shapely.area(cells[0])
    shapely.prepare(boundary)
    cells = cells[shapely.intersects(boundary, cells)]
    edge = ~shapely.contains(boundary, cells)
    cells[edge] = only(shapely.intersection(cells[edge], boundary), "polygons")
    return np.asarray(cells[shapely.area(cells) > _SLIVER_SHARE * min(whole, boundary.area)])
