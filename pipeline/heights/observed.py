"""Read an observed skyline: one height per use for each cell of the line."""

from collections.abc import Iterator
from typing import Any, cast

import numpy as np
import pandas as pd
import shapely

from pipeline.arrays import Floats, Mask
from pipeline.config.heights import Buildings
from pipeline.config.inputs import Variable
from pipeline.config.source import Source
from pipeline.errors import InputError, some
from pipeline.heights.line import Line
from pipeline.read.columns import number_column, place, text_column
from pipeline.read.formats import is_raster
from pipeline.read.layers import read_layer
from pipeline.read.rasters import open_raster
from pipeline.read.tables import read_table
from pipeline.record import Record
from qsm.heights.parameters import USES
from qsm.heights.site import CELLS_PER_KM

# No building has more; a greater height is in other units, or is a raster's mark for no data.
MOST_FLOORS = 300


def read_skyline(source: Buildings, radius_km: float, record: Record) -> pd.DataFrame:
    """Columns `x_km`, `commercial` and `residential`, in floors, with 0 where nothing stands."""
    read = _from_raster if is_raster(source) else _from_rows
    buildings = read(source, radius_km, record)
    if buildings.empty:
        raise InputError(
            source.file,
            "None of its buildings stands on the line.",
            "Check `centre` (longitude first) and `bearing`, or that `distance` is in km.",
        )
    width = _bin_cells(source)
    # Bins are centred on multiples of their width, so that one straddles the centre.
    bins = (np.round(buildings["x_km"] * CELLS_PER_KM).astype(int) + width // 2) // width
    floors = buildings[list(USES)].groupby(bins).agg(source.statistic)
    cells = np.arange(bins.min() * width, (bins.max() + 1) * width)
    skyline = floors.reindex(cells // width).fillna(0).reset_index(drop=True)
    return skyline.assign(x_km=(cells - width // 2) / CELLS_PER_KM)


def _bin_cells(source: Buildings) -> int:
    return round(source.bin_km * CELLS_PER_KM)


def _from_rows(source: Buildings, radius_km: float, record: Record) -> pd.DataFrame:
    """A table of distances, points or footprints, as floors per use with NaN for the other use."""
    if source.distance:
        table = read_table(source, record)
        x_km = number_column(table, source.distance, source, record)
    else:
        line = Line.of(source, radius_km)
        table = read_layer(source, record, line.crs)
        x_km = line.positions_km(table.geometry.to_numpy())

    if source.commercial_height and source.residential_height:
        offices = _floors(table, source.commercial_height, source, record)
        flats = _floors(table, source.residential_height, source, record)
        floors = np.fmax(offices, flats)
    elif source.height:
        floors = _floors(table, source.height, source, record)
        offices, flats = (
            np.where(use, floors, np.nan) for use in _uses(table, x_km, source, record)
        )
    else:
        raise InputError(source.file, "No column of heights is named.", "Give `height`.")

    kept = np.ones(len(table), bool)
    for passes, fault in (
        (~np.isnan(x_km), "have no distance" if source.distance else "are off the transect"),
        (np.abs(x_km) <= radius_km, f"are over {radius_km:g} km from the centre"),
        (~np.isnan(floors), "have no height above 0"),
    ):
        record.count(
            "dropped", source.file, (kept & ~passes).sum(), f"of {len(table):,} rows {fault}."
        )
        kept &= passes
    unused = kept & np.isnan(np.fmax(offices, flats))
    if source.use and unused.any():
        uses = text_column(table, source.use, source).str.casefold()[unused].unique()
        fault = (
            f"have a use that is neither `commercial` nor `residential` ({some(map(repr, uses))})"
        )
        if unused.sum() == kept.sum():
            raise InputError(source.file, f"All its buildings {fault}.", "List their values there.")
        record.count("dropped", source.file, unused.sum(), f"of {len(table):,} rows {fault}.")
    return pd.DataFrame({"x_km": x_km, "commercial": offices, "residential": flats})[kept & ~unused]


def _uses(table: pd.DataFrame, x_km: Floats, source: Buildings, record: Record) -> list[Mask]:
    """Which buildings are commercial, and which residential."""
    if source.use:
        uses = text_column(table, source.use, source).str.casefold()
        return [uses.isin([value.casefold() for value in getattr(source, use)]) for use in USES]
    if source.commercial_area:
        area = _commercial_area(source.commercial_area, table.crs, record)
        commercial = shapely.intersects(area, shapely.centroid(table.geometry.to_numpy()))
    else:
        commercial = np.abs(x_km) <= cast(float, source.commercial_km)
    return [commercial, ~commercial]


def _floors(table: pd.DataFrame, name: str, source: Buildings, record: Record) -> Floats:
    heights = number_column(table, name, source, record)
    floors = heights / _units_per_floor(source)
    wrong = np.flatnonzero((floors < 0) | (floors > MOST_FLOORS))
    if wrong.size:
        raise InputError(
            source.file,
            f"No building is {heights[wrong[0]]:g} {source.unit} high.",
            "Check `unit`, or leave such rows out with `query`.",
            place(table, int(wrong[0]), name),
        )
    return np.where(floors > 0, floors, np.nan)


def _units_per_floor(source: Buildings) -> float:
    return source.metres_per_floor if source.unit == "metres" else 1


def _commercial_area(source: Source, crs: Any, record: Record) -> Any:
    polygons = read_layer(source, record, crs, kind="polygons")
    area = shapely.union_all(polygons.geometry.to_numpy())
    shapely.prepare(area)
    return area


def _from_raster(source: Buildings, radius_km: float, record: Record) -> pd.DataFrame:
    """A row per bin that has built raster cells."""
    for key in ("distance", "height", "use", "commercial_height"):
        if getattr(source, key):
            fix = "Give `centre`, and `commercial_km` or `commercial_area` for the uses."
            raise InputError(source.file, f"A raster has no column for `{key}`.", fix)
    if "unit" not in source.model_fields_set:
        fix = "Give `unit: metres` or `unit: floors`."
        raise InputError(source.file, "A raster does not say what its heights are in.", fix)
    line = Line.of(source, radius_km)
    try:
        rows = list(_raster_bins(source, line, record))
    except InputError as error:
        cause = error.cause.replace("the zones", "the line's surroundings")
        raise InputError(error.file, cause, error.fix, error.place) from None
    return pd.DataFrame(rows, columns=["x_km", *USES]).dropna(subset=list(USES), how="all")


def _raster_bins(source: Buildings, line: Line, record: Record) -> Iterator[tuple[float, ...]]:
    area = source.commercial_area and _commercial_area(source.commercial_area, line.crs, record)
    last_bin = int(line.radius_km / source.bin_km + 1e-9)
    with open_raster(cast(Variable, source), record, line.crs, line.bounds) as raster:

        def height(pieces: list[Any]) -> float:
            found = [raster.cells(piece) for piece in pieces if piece.area > 0]
            values, shares = np.hstack([np.empty((2, 0)), *found])
            # A cell that is mostly in the next bin belongs there, unless cells are wider than bins.
            inside = shares >= min(0.5, shares.max(initial=0) / 2)
            floors = values[inside] / _units_per_floor(source)
            if floors.max(initial=0) > MOST_FLOORS:
                cause = f"No building is {values.max():g} {source.unit} high."
                raise InputError(source.file, cause, "Check `unit`, or name it as `nodata`.")
            built = floors[floors > 0]
            return float(getattr(np, source.statistic)(built)) if built.size else np.nan

        for x_km in np.arange(-last_bin, last_bin + 1) * _bin_cells(source) / CELLS_PER_KM:
            ground = line.ground(x_km - source.bin_km / 2, x_km + source.bin_km / 2)
            ground = [piece for piece in ground if raster.window(piece.bounds)]
            if area is not None:
                inside = [(piece & area).buffer(0) for piece in ground]  # Without stray lines.
                yield x_km, height(inside), height([piece - area for piece in ground])
            elif abs(x_km) <= cast(float, source.commercial_km):
                yield x_km, height(ground), np.nan
            else:
                yield x_km, np.nan, height(ground)
