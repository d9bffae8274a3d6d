"""Aggregating synthetic price points, rasters and phone records: speed and memory."""

from collections.abc import Iterator
from pathlib import Path
from tempfile import TemporaryDirectory

import geopandas as gpd
import joblib
import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.csv
import rasterio
import shapely

from benchmarks.measure import Figure, in_fresh_process, peak_bytes, seconds, timed
from pipeline.config.inputs import Variable, Zones
from pipeline.read.rasters import MAX_CELLS
from pipeline.record import Record
from pipeline.zones.build import build_zones
from pipeline.zones.counts import read_count
from pipeline.zones.prices import read_price
from pipeline.zoneset import ZoneSet

PRICE_POINTS = 850_000
PHONE_RECORDS = 50_000_000

_SOUTH_WEST, _NORTH_EAST = (18.3, -34.2), (18.9, -33.7)


def run() -> Iterator[Figure]:
    """Needs 3 GB of temporary disk."""
    with TemporaryDirectory(prefix="qsm-") as name:
        folder = Path(name)
        zones = _city(folder)
        yield from _prices(folder, zones)
        joblib.dump(zones, folder / "zones.pickle")
        yield from _raster(folder)
        yield from _phones(folder)


def _city(folder: Path) -> ZoneSet:
    """A thousand irregular zones, each with a few hundred vertices."""
    outline = shapely.box(*_SOUTH_WEST, *_NORTH_EAST)
    sites = np.random.default_rng(0).uniform(_SOUTH_WEST, _NORTH_EAST, (1000, 2))
    cells = shapely.get_parts(shapely.voronoi_polygons(shapely.multipoints(sites)))
    shapes = shapely.segmentize(shapely.intersection(cells, outline), 3e-4)
    gpd.GeoSeries(shapes, crs=4326).to_file(folder / "zones.gpkg")
    return build_zones(Zones(file=str(folder / "zones.gpkg")), None, None, "auto", Record())


def _prices(folder: Path, zones: ZoneSet) -> Iterator[Figure]:
    rng, file = np.random.default_rng(1), folder / "sales.csv"
    # Off the city's edge, where sjoin loses the points that projecting moves outside.
    inner = np.add(_SOUTH_WEST, 1e-4), np.subtract(_NORTH_EAST, 1e-4)
    lon, lat = rng.uniform(inner[0], inner[1], (PRICE_POINTS, 2)).round(6).T
    price, area = rng.lognormal((14, 4.5), 0.4, (PRICE_POINTS, 2)).round().T
    pd.DataFrame({"lon": lon, "lat": lat, "price": price, "area": area}).to_csv(file, index=False)
    variable = Variable(file=str(file), x="lon", y="lat", column="price", per="area")

    def plain() -> pd.Series:
        sales = pd.read_csv(file)
        points = gpd.points_from_xy(sales["lon"], sales["lat"], crs=4326).to_crs(zones.crs)
        layer = gpd.GeoDataFrame({"value": sales["price"] / sales["area"]}, geometry=points)
        joined = layer.sjoin(zones.table[["geometry"]], predicate="within")
        return joined.groupby("index_right")["value"].mean()

    np.testing.assert_allclose(read_price(variable, zones, Record())[0], plain())
    ours = seconds(lambda: read_price(variable, zones, Record()))
    yield Figure(f"{PRICE_POINTS:,} price points, from CSV to zones", ours, "s")
    yield Figure("The same, against sjoin and groupby", ours / seconds(plain), "×", at_most=1)


def _raster(folder: Path) -> Iterator[Figure]:
    side = int(MAX_CELLS**0.5)
    grid = rasterio.transform.from_bounds(*_SOUTH_WEST, *_NORTH_EAST, side, side)
    options = {"tiled": True, "compress": "deflate"}
    with rasterio.open(
        folder / "people.tif", "w", "GTiff", side, side, 1, 4326, grid, "float32", **options
    ) as raster:
        for _, window in raster.block_windows():
            raster.write(np.ones((window.height, window.width), "float32"), 1, window=window)
    total, taken, peak = in_fresh_process(_sum_raster, folder)
    np.testing.assert_allclose(total, side**2, 1e-5)
    yield Figure(f"A raster of {side**2:,} cells", taken, "s")
    yield Figure(f"A raster of {side**2:,} cells: peak memory", peak / 1e9, "GB", at_most=2)


def _sum_raster(folder: Path) -> tuple[float, float, int]:
    """The sum over the zones, and the seconds and peak bytes that it takes."""
    zones, raster = joblib.load(folder / "zones.pickle"), Variable(file=str(folder / "people.tif"))
    people, taken = timed(lambda: read_count("residents", raster, zones, Record()))
    return people.sum(), taken, peak_bytes()


def _phones(folder: Path) -> Iterator[Figure]:
    sizes = PHONE_RECORDS // 10, PHONE_RECORDS
    for size in sizes:
        _write_records(folder / f"{size}.csv", size)
    for method in ("presence", "anchor"):
        (few, _), (many, peak) = (in_fresh_process(_count, folder, n, method) for n in sizes)
        label = f"{PHONE_RECORDS:,} phone records by {method}"
        yield Figure(label, many, "s")
        yield Figure(f"{label}: peak memory", peak / 1e9, "GB", at_most=2)
        yield Figure(f"{label}: time against a tenth of them", many / few, "×", at_most=12)


def _write_records(file: Path, count: int) -> None:
    """Four weeks of a device for each 25 records, seen anywhere: few records merge."""
    rng, step = np.random.default_rng(2), 1_000_000
    with file.open("wb") as stream:
        for start in range(0, count, step):
            lon, lat = rng.uniform(_SOUTH_WEST, _NORTH_EAST, (step, 2)).round(5).T
            seen = np.datetime64("2024-03-04T00:00:00") + rng.integers(0, 28 * 86_400, step)
            user = rng.integers(0, count // 25, step) + 10**11
            block = pa.table({"user": user, "lon": lon, "lat": lat, "seen": seen})
            pyarrow.csv.write_csv(block, stream, pyarrow.csv.WriteOptions(include_header=not start))


def _count(folder: Path, size: int, method: str) -> tuple[float, int]:
    """The seconds and the peak bytes that it takes to count workers."""
    keys = {"x": "lon", "y": "lat", "device": "user", "time": "seen", "stamps": "utc"}
    keys |= {"file": str(folder / f"{size}.csv"), "timezone": "Africa/Johannesburg"}
    zones, records = (
        joblib.load(folder / "zones.pickle"),
        Variable.model_validate(keys | {"method": method}),
    )
    return seconds(lambda: read_count("workers", records, zones, Record()), 1), peak_bytes()
