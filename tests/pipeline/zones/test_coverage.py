"""Sources that overlap, stop short of a zone, reach beyond it or hide codes for no data."""

import numpy as np
import pytest
import rasterio
import shapely

from pipeline.config.inputs import Variable, Zones
from pipeline.errors import InputError
from pipeline.record import Record
from pipeline.zones import prices
from pipeline.zones.build import build_zones
from pipeline.zones.counts import read_count
from pipeline.zones.prices import read_price
from tests.pipeline.zones.town import advised, box, counts, town, warned, write_layer, write_raster


def count(zones, record=None, **variable):
    return read_count("residents", Variable(**variable), zones, record or Record()).tolist()


def forms(folder, values, west):
    """A row of cells of 1 km², as a raster and as polygons."""
    squares = [box(west + at, west + at + 1) for at in range(len(values))]
    yield {"file": write_raster(folder / "r.tif", [values], west=west)}
    yield {"file": write_layer(folder / "s.gpkg", squares, n=values), "column": "n"}


def test_people_of_coastal_cells_can_be_kept_on_land(tmp_path):
    zones = town(tmp_path, "ab")
    for source in forms(tmp_path, [80, 40, 400], -0.75):
        assert count(zones, record := Record(), **source) == pytest.approx([50, 310])
        assert count(zones, **source, **advised(warned(record))) == pytest.approx([110, 410])
        count(zones, record := Record(), **source, at_edge="split")
        assert not warned(record)


def test_a_zone_that_is_partly_covered_is_named(tmp_path):
    zones = town(tmp_path, "ab")
    for source in forms(tmp_path, [50], 0.02):
        count(zones, record := Record(), **source)
        assert "part of 1 zone: b (2%)" in warned(record)


def test_overlapping_zones_are_named_and_share_their_people(tmp_path):
    file = write_layer(tmp_path / "z.gpkg", [box(0, 1.2), box(1, 2)])
    zones = build_zones(Zones(file=file), None, None, "auto", record := Record())
    assert "1 and 2" in warned(record)
    for source in forms(tmp_path, [100, 100], 0):
        assert sum(count(zones, **source)) == pytest.approx(200)


def test_a_layer_of_two_levels_is_put_right_by_the_advised_query(tmp_path):
    shapes, levels = [box(0, 2), box(0, 1), box(1, 2)], ["city", "ward", "ward"]
    file = write_layer(tmp_path / "s.gpkg", shapes, level=levels, n=[30, 10, 20])
    zones, first, second = town(tmp_path, "ab"), Record(), Record()
    count(zones, first, file=file, column="n")
    assert count(zones, second, file=file, column="n", **advised(warned(first))) == [10, 20]
    assert not warned(second)


def test_parts_of_a_polygon_that_each_kept_its_count_are_warned_of(tmp_path):
    zones, squares = town(tmp_path), [box(at, at + 1) for at in range(3)]
    for names, odd in ((["Isles", "Isles", "Port"], True), (["Ash", "Elm", "Oak"], False)):
        file = write_layer(tmp_path / "s.gpkg", squares, town="Bay", ward=names, n=[40, 40, 7])
        count(zones, record := Record(), file=file, column="n")
        assert ("the 'ward' and the count of another (feature 2)" in warned(record)) == odd
        assert bool(warned(record)) == odd


def test_a_polygon_that_stands_twice_is_warned_of(tmp_path):
    file = write_layer(tmp_path / "s.gpkg", [box(0, 1)] * 2, name=["town", "county"], n=[5, 6])
    count(town(tmp_path, "a"), record := Record(), file=file, column="n")
    assert "share their location" in warned(record)


@pytest.mark.parametrize(
    ("dtype", "code"),
    [("uint8", 255), ("uint16", 65535), ("int32", 2**31 - 1), ("float32", np.finfo("f4").min)],
)
def test_undeclared_nodata_is_put_right_by_the_advised_value(tmp_path, dtype, code):
    file = write_raster(tmp_path / "r.tif", [[10, 20], [30, code]], 0.5, dtype=dtype)
    zones = town(tmp_path, "a")
    with pytest.raises(InputError) as caught:
        count(zones, file=file)
    for keys in (advised(caught.value), {"nodata": f"{code:g}"}):
        assert count(zones, file=file, **keys) == [60]
    if code == 255:
        assert count(zones, file=file, **advised(caught.value, 1)) == [315]


def test_one_code_for_no_data_does_not_hide_another(tmp_path):
    file = write_raster(tmp_path / "r.tif", [[10, 20], [65534, 65535]], 0.5, dtype="uint16")
    zones, keys = town(tmp_path, "a"), {}
    for _ in range(2):
        with pytest.raises(InputError, match="far above the rest") as caught:
            count(zones, file=file, **keys)
        keys = advised(caught.value)
    assert count(zones, file=file, **keys) == [30]


def test_the_median_of_very_many_cells_is_that_of_a_sample(tmp_path, monkeypatch):
    cells = np.random.default_rng(0).lognormal(5, 0.5, (100, 100))
    source = Variable(file=write_raster(tmp_path / "r.tif", cells, 0.01), statistic="median")
    zones = town(tmp_path, "a")
    assert read_price(source, zones, Record())[0] == pytest.approx(np.median(cells))
    monkeypatch.setattr(prices, "MEDIAN_CELLS", 2000)
    assert read_price(source, zones, record := Record())[0] == pytest.approx(np.median(cells), 0.04)
    assert counts(record, "assumed", "sample")


@pytest.mark.parametrize("west", [-180, 0])
def test_a_zone_across_the_180th_meridian_has_its_area_and_its_cells(tmp_path, west):
    corners = [(179.5, -17), (-179.5, -17), (-179.5, -16), (179.5, -16)]
    shapes = [shapely.box(178.5, -17, 179.5, -16), shapely.Polygon(corners)]
    file = write_layer(tmp_path / "z.geojson", shapes, 4326)
    zones = build_zones(Zones(file=file), None, None, "auto", Record())
    assert zones.table["land_km2"].tolist() == pytest.approx([11_815] * 2, rel=0.005)
    grid = rasterio.Affine(1, 0, west, 0, -1, -16)
    with rasterio.open(tmp_path / "r.tif", "w", "GTiff", 360, 1, 1, 4326, grid, "uint8") as raster:
        raster.write(np.full((1, 1, 360), 8))
    assert count(zones, file=tmp_path / "r.tif") == pytest.approx([8, 8], rel=1e-4)
