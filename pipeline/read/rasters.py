"""Read a raster tile by tile: the cells under polygons, each with the share that is covered."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import partial
from itertools import product
from typing import Any

import numpy as np
import shapely
from numpy.typing import NDArray
from pyproj import CRS

from pipeline.arrays import Floats, Positions, Shapes
from pipeline.config.inputs import Mask, Variable
from pipeline.config.source import Source
from pipeline.errors import InputError
from pipeline.read.crs import Bounds, project_shapes, settle_crs, unwrap
from pipeline.read.formats import DRIVERS, find, opened
from pipeline.read.nodata import is_nodata
from pipeline.record import Record

Tile = tuple[int, int, int, int]  # Left, top, right and bottom, in cells.

MAX_CELLS = 400_000_000

_TILE_CELLS = 1024


@dataclass(frozen=True)
class Cells:
    """An entry for each cell of a tile and each polygon that covers some of it."""

    polygon: Positions
    cell: Positions
    value: Floats
    share: Floats


@dataclass(frozen=True)
class Raster:
    """One band of an open raster. Its methods take and give shapes in the zones' CRS."""

    dataset: Any
    band: int
    source: Source
    own_crs: CRS
    crs: CRS

    def cover(self, shapes: Shapes) -> Iterator[Cells]:
        """The cells under polygons, without nodata, a tile at a time."""
        outlines = self._in_cells(shapes)
        tree = shapely.STRtree(outlines)
        for tile in self._tiles(outlines):
            near = np.sort(tree.query(shapely.box(*tile), "intersects"))
            if len(near):
                cells, shares = _coverage(outlines[near], tile)
                polygon, cell = np.repeat(near, list(map(len, cells))), np.concatenate(cells)
                value, share = self._read(tile).ravel()[cell], np.concatenate(shares)
                used = (share > 1e-7) & ~np.isnan(value)  # Less is rounding, along a cell's edge.
                yield Cells(polygon[used], cell[used], value[used], share[used].astype(float))

    def cells(self, shape: Any) -> tuple[Floats, Floats]:
        """The values of the cells under one polygon, and the share of each in it."""
        found = [np.array([each.value, each.share]) for each in self.cover(np.array([shape]))]
        values, shares = np.hstack([np.empty((2, 0)), *found])
        return values, shares

    def sizes(self, shapes: Shapes) -> Floats:
        """The polygons' areas, in cells."""
        areas = np.nan_to_num(shapely.area(self._own(shapes)))
        return np.asarray(areas / abs(self.dataset.transform.determinant))

    def total(self) -> float | None:
        """The sum of all cells, unless the raster is too large to read whole."""
        width, height = self.dataset.width, self.dataset.height
        if width * height > MAX_CELLS:
            return None
        tiles = self._tiles(np.array([shapely.box(0, 0, width, height)]))
        return float(sum(np.nansum(self._read(tile).clip(0)) for tile in tiles))

    def polygons(self, values: list[float], bounds: Bounds) -> Shapes:
        """The areas within `bounds` whose cells hold one of the values."""
        from rasterio import Affine, features

        wanted = np.array(values, dtype=np.float32)  # So that 0.1 as typed is 0.1 as stored.
        found = []
        for tile in self.window(bounds):
            chosen = np.isin(self._read(tile, masked=False).astype("f4"), wanted)
            corner = Affine.translation(*tile[:2])
            outlines = features.shapes(chosen.astype(np.uint8), chosen, transform=corner)
            found += [shapely.geometry.shape(outline) for outline, _ in outlines]

        # A vertex at each cell's corner, so that neighbours still meet when they are projected.
        shapes = shapely.segmentize(np.array(found, dtype=object), 1)
        shapes = project_shapes(
            _transformed(shapes, self.dataset.transform), self.own_crs, self.crs
        )
        return np.asarray(shapely.make_valid(shapes, method="structure", keep_collapsed=False))

    def window(self, bounds: Bounds) -> list[Tile]:
        """The tiles that cover `bounds`."""
        return list(self._tiles(self._in_cells(np.array([shapely.box(*bounds)]))))

    def _own(self, shapes: Shapes) -> Shapes:
        own = project_shapes(shapely.segmentize(shapes, 500), self.crs, self.own_crs)
        return unwrap(own) if self.own_crs.is_geographic else own

    def _in_cells(self, shapes: Shapes) -> Shapes:
        own = self._own(shapes)
        if self.own_crs.is_geographic:  # Its longitudes may run from 0 to 360, or end at 180.
            turns = [shapely.transform(own, partial(np.add, (by, 0))) for by in (-360, 360)]
            for turn in turns:
                seen = shapely.intersects(shapely.envelope(turn), shapely.box(*self.dataset.bounds))
                own[seen] = shapely.union(own[seen], turn[seen])
        return np.asarray(_transformed(own, ~self.dataset.transform))

    def _tiles(self, outlines: Shapes) -> Iterator[Tile]:
        size = (self.dataset.width, self.dataset.height)
        parts = shapely.get_parts(outlines)
        parts = parts[shapely.intersects(shapely.envelope(parts), shapely.box(0, 0, *size))]
        if not len(parts):
            return
        bounds, tree = shapely.total_bounds(parts), shapely.STRtree(parts)
        left, top = np.floor(np.clip(bounds[:2], 0, size)).astype(int).tolist()
        right, bottom = np.ceil(np.clip(bounds[2:], 0, size)).astype(int).tolist()
        for y, x in product(range(top, bottom, _TILE_CELLS), range(left, right, _TILE_CELLS)):
            tile = x, y, min(x + _TILE_CELLS, right), min(y + _TILE_CELLS, bottom)
            if len(tree.query(shapely.box(*tile))):
                yield tile

    def _read(self, tile: Tile, masked: bool = True) -> Floats:
        left, top, right, bottom = tile
        stored = self.dataset.read(self.band, window=((top, bottom), (left, right)), masked=masked)
        values = np.ma.filled(stored.astype(float), np.nan)
        if masked:
            values[is_nodata(values, self.source)] = np.nan
        scale, offset = self.dataset.scales[self.band - 1], self.dataset.offsets[self.band - 1]
        return np.asarray(values * scale + offset)


@contextmanager
def open_raster(
    source: Variable | Mask, record: Record, crs: Any, bounds: Bounds
) -> Iterator[Raster]:
    """Open a raster, which must meet `bounds`, the zones' in `crs`."""
    import rasterio

    with (
        opened(find(source), source) as (path, _),
        rasterio.Env(GDAL_CACHEMAX=256 * 2**20),
        warnings.catch_warnings(),
    ):
        warnings.simplefilter("ignore", rasterio.errors.NotGeoreferencedWarning)
        try:
            driver = DRIVERS.get(path.suffix.lower())
            with rasterio.open(path.absolute(), driver=driver) as dataset:
                yield _open_band(dataset, source, record, crs, bounds)
        except rasterio.errors.RasterioError as error:
            cause = f"It cannot be read as a raster ({error})."
            raise InputError(source.file, cause, "Export it again as a GeoTIFF.") from None


def _open_band(
    dataset: Any, source: Variable | Mask, record: Record, crs: Any, bounds: Bounds
) -> Raster:
    for key in ("query", "x", "geometry", "id", "column", "repeated_rows"):
        if getattr(source, key, None):
            raise InputError(source.file, f"A raster has no use for `{key}`.", "Remove it.")
    if (source.band or dataset.count) > (dataset.count if source.band else 1):
        cause = f"It has {dataset.count} bands."
        raise InputError(source.file, cause, "Choose one with `band`, counting from 1.")
    if dataset.transform.is_identity:
        raise InputError(source.file, "It is not georeferenced.", "Export it as a GeoTIFF.")
    extent = _transformed(shapely.box(0, 0, dataset.width, dataset.height), dataset.transform)
    stored = CRS(dataset.crs.to_wkt()) if dataset.crs else None
    boxes = np.array([extent.bounds])
    if 180 < boxes[0, 2] <= 361:
        boxes = np.vstack([boxes, boxes - (360, 0, 360, 0)])
    own = settle_crs(boxes, stored, source, record, crs, bounds)
    raster = Raster(dataset, source.band or 1, source, own, crs)
    tiles = raster.window(bounds)
    count = sum((right - left) * (bottom - top) for left, top, right, bottom in tiles)
    if count > MAX_CELLS:
        cause = f"{count:,} of its cells lie over the zones; the limit is {MAX_CELLS:,}."
        fix = "Aggregate it to larger cells: by their sum if they hold counts."
        raise InputError(source.file, cause, fix)
    record.count("read", source.file, count, "cells lie in the study area.")
    return raster


def _transformed(shapes: Any, affine: Any) -> Any:
    matrix = np.array([[affine.a, affine.d], [affine.b, affine.e]])
    return shapely.transform(shapes, lambda xy: xy @ matrix + (affine.c, affine.f))


def _coverage(outlines: Shapes, tile: Tile) -> tuple[list[Positions], list[NDArray[np.float32]]]:
    """For each polygon, given in cells, the cells of a tile that it touches and their shares."""
    from exactextract import exact_extract, feature, raster

    # As WKB, polygons are handed over four times faster than as GeoJSON.
    class Outline(feature.JSONFeature):  # type: ignore[misc]
        def geometry(self) -> bytes:
            return bytes(self.feature["wkb"])

    class Outlines(feature.JSONFeatureSource):  # type: ignore[misc]
        def __iter__(self) -> Iterator[Outline]:
            return map(Outline, self.src)

    left, top, right, bottom = tile
    upright = shapely.to_wkb(shapely.transform(outlines, lambda xy: xy * (1, -1)))
    blank = np.zeros((bottom - top, right - left), dtype=np.uint8)
    grid = raster.NumPyRasterSource(blank, left, -bottom, right, -top)
    found = exact_extract(grid, Outlines([{"wkb": e} for e in upright]), ["cell_id", "coverage"])
    cells = [each["properties"]["cell_id"].astype(np.intp) for each in found]
    return cells, [each["properties"]["coverage"] for each in found]
