import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
import shapely
from exactextract import exact_extract

from pipeline.config.inputs import Protected, Variable, Zones
from pipeline.errors import InputError
from pipeline.read import rasters
from pipeline.record import Record
from pipeline.zones.build import build_zones
from pipeline.zones.counts import read_count
from pipeline.zones.prices import read_price
from tests.pipeline.zones.town import (
    CRS,
    X,
    Y,
    box,
    counts,
    town,
    write_layer,
    write_raster,
    write_text,
)


def count(zones, record=None, **variable):
    return read_count("residents", Variable(**variable), zones, record or Record()).tolist()


def price(zones, record=None, **variable):
    return read_price(Variable(**variable), zones, record or Record())[0].tolist()


def points(path, east_km, **columns):
    pd.DataFrame({"x": X + 1000 * np.array(east_km), "y": Y + 500, **columns}).to_csv(path)
    return {"file": str(path), "x": "x", "y": "y", "crs": CRS}


def cells(rng, count, within):
    sites = shapely.multipoints(rng.uniform(within.bounds[:2], within.bounds[2:], (count, 2)))
    diagram = shapely.voronoi_polygons(sites, extend_to=within)
    return shapely.intersection(shapely.get_parts(diagram), within)


def test_a_blank_count_is_zero_with_a_warning_and_a_negative_one_is_refused(tmp_path):
    zones, record = town(tmp_path, pop=[1, None, 3], coded=[1, -25, 3]), Record()
    assert count(zones, record, column="POP") == [1, 0, 3]
    assert counts(record, "warning") == [1]
    with pytest.raises(InputError, match="zone b, column 'coded': -25"):
        count(zones, column="coded")


def test_a_table_is_summed_or_averaged_by_id(tmp_path):
    zones, record = town(tmp_path), Record()
    table = {"file": write_text(tmp_path / "t.csv", "id,n\nc,5\na,1\na,2\nx,40\n"), "id": "id"}
    assert count(zones, record, **table, column="n") == [3, 0, 5]
    assert counts(record, "dropped") == [40]
    assert counts(record, "warning", "missing") == [1]
    assert price(zones, **table, column="n")[::2] == [1.5, 5]


def test_a_point_on_a_shared_border_is_counted_once(tmp_path):
    zones = town(tmp_path)
    assert count(zones, **points(tmp_path / "p.csv", [0, 1, 2, 3])) == [2, 1, 1]
    layer = [shapely.Point(X + 1000, Y), shapely.MultiPoint([(X + 1500, Y), (X + 2500, Y)])]
    assert count(zones, file=write_layer(tmp_path / "p.gpkg", layer)) == [1, 0.5, 0.5]


def test_points_on_borders_drawn_in_degrees_are_all_counted_once(tmp_path):
    squares = [shapely.box(x, y, x + 0.25, y + 0.25) for x in (10, 10.25) for y in (60, 60.25)]
    file = write_layer(tmp_path / "z.gpkg", squares, 4326)
    zones = build_zones(Zones(file=file), None, None, "auto", Record())
    along = np.linspace(0, 0.5, 101)
    rows = [f"{10 + a},{60 + b}\n{10 + b},{60 + a}\n" for a in along for b in (0, 0.25, 0.5)]
    file = write_text(tmp_path / "p.csv", "x,y\n" + "".join(rows))
    assert sum(count(zones, file=file, x="x", y="y")) == 606


def test_polygons_are_shared_out_by_unprotected_area(tmp_path):
    zones, record = town(tmp_path, reserves=[box(0, 0.5)]), Record()
    file = write_layer(tmp_path / "s.gpkg", [box(-0.5, 2), box(0.1, 0.2)], n=[200, 7])
    assert count(zones, record, file=file, column="n") == pytest.approx([57, 100, 0])
    assert counts(record, "dropped", "outside") == [50]
    assert counts(record, "warning", "missing from it") == [1]


def test_polygon_prices_are_weighted_by_area(tmp_path):
    file = write_layer(tmp_path / "s.gpkg", [box(0, 0.75), box(0.75, 2)], p=[100, 200])
    zones = town(tmp_path, "ab")
    assert price(zones, file=file, column="p") == pytest.approx([125, 200])
    assert price(zones, file=file, column="p", statistic="median") == [100, 200]


@pytest.mark.parametrize("nodata", [-200, np.nan])
def test_raster_cells_of_10_20_30_and_nodata_make_60(tmp_path, nodata):
    file = write_raster(tmp_path / "r.tif", [[10, 20], [30, nodata]], 0.5, nodata=nodata)
    zones, record = town(tmp_path, "ab"), Record()
    assert count(zones, record, file=file) == pytest.approx([60, 0])
    assert counts(record, "warning", "missing from it") == [1]
    assert price(zones, file=file)[0] == pytest.approx(20)


def test_undeclared_nodata_and_an_unnamed_band_are_refused(tmp_path):
    zones, file = town(tmp_path, "ab"), write_raster(tmp_path / "r.tif", [[[1, 2]], [[5, -99]]])
    with pytest.raises(InputError, match="2 bands"):
        count(zones, file=file)
    with pytest.raises(InputError, match="`nodata: -99`"):
        count(zones, file=file, band=2)
    assert count(zones, file=file, band=2, nodata=-99) == pytest.approx([5, 0])


@pytest.mark.parametrize("seed", range(3))
def test_counts_are_conserved_in_every_form(tmp_path, seed):
    rng = np.random.default_rng(seed)
    file = write_layer(tmp_path / "z.gpkg", cells(rng, 20, box(0, 4, -1, 3)))
    reserve = Protected(files=write_layer(tmp_path / "r.gpkg", [box(1.5, 5, 0, 2.5)]))
    zones = build_zones(Zones(file=file), reserve, None, "auto", Record())
    people = rng.integers(1000, 9000, 100)
    polygons = write_layer(tmp_path / "s.gpkg", cells(rng, 100, box(-1, 5, -2, 2)), n=people)
    for variable in (
        points(tmp_path / "p.csv", [np.nan, *rng.uniform(-1, 5, 99)], n=people) | {"column": "n"},
        {"file": polygons, "column": "n"},
        {"file": write_raster(tmp_path / "r.tif", people.reshape(10, 10), 0.47, -0.3, 2.1)},
    ):
        record = Record()
        inside = sum(count(zones, record, **variable))
        assert inside + sum(counts(record, "dropped")) == pytest.approx(people.sum(), abs=1.5)
        assert 0.3 < inside / people.sum() < 0.9


def test_a_raster_read_in_tiles_gives_the_sums_and_means_of_one_read_whole(tmp_path, monkeypatch):
    monkeypatch.setattr(rasters, "_TILE_CELLS", 7)
    rng = np.random.default_rng(0)
    shapes = shapely.difference(cells(rng, 15, box(0, 4, 0, 4)), box(1, 1.2, 0.5, 3.5))
    file = write_layer(tmp_path / "z.gpkg", shapes)
    zones = build_zones(Zones(file=file), None, None, "auto", Record())
    raster = write_raster(tmp_path / "r.tif", rng.uniform(1, 9, (40, 30)), 0.13, 0.2, 4.3)
    peer = exact_extract(raster, gpd.read_file(file), ["sum", "mean"], output="pandas")
    np.testing.assert_allclose(count(zones, file=raster), peer["sum"], rtol=1e-6)
    np.testing.assert_allclose(price(zones, file=raster), peer["mean"], rtol=1e-6)
    # The same cells as polygons must be shared out alike.
    row, column = np.divmod(np.arange(1200), 30)
    west, north = 0.2 + 0.13 * column, 4.3 - 0.13 * row
    values = np.random.default_rng(5).uniform(1, 9, 1200).astype("float32")
    squares = write_layer(
        tmp_path / "s.gpkg", box(west, west + 0.13, north - 0.13, north), n=values
    )
    raster = write_raster(tmp_path / "s.tif", values.reshape(40, 30), 0.13, 0.2, 4.3)
    peer = exact_extract(raster, gpd.read_file(file), ["sum"], output="pandas")
    np.testing.assert_allclose(count(zones, file=squares, column="n"), peer["sum"], rtol=1e-6)


def test_bad_prices_are_dropped_and_outliers_reported(tmp_path):
    sales = {"p": [100, 300, 800, 9e6, 0, -5, "on request", 50], "m2": [1] * 7 + [0]}
    variable = points(tmp_path / "p.csv", [0.5] * 8, **sales) | {"column": "p", "per": "m2"}
    zones, record = town(tmp_path, "a"), Record()
    assert price(zones, record, **variable, statistic="median") == [550]
    assert (counts(record, "dropped"), counts(record, "warning")) == ([4], [1])


def test_a_missing_price_is_the_inverse_distance_mean_in_logs(tmp_path):
    zones = town(tmp_path, "abcd", p=[100, None, 0, 800])
    prices, imputed = read_price(Variable(column="p"), zones, Record())
    assert prices.tolist() == pytest.approx([100, 200, 400, 800])
    assert imputed.tolist() == [False, True, True, False]


def test_without_geometry_a_missing_price_is_refused(tmp_path):
    table = Zones(file=write_text(tmp_path / "z.csv", "id,km2,p\na,1,5\nb,1,\n"), id="id")
    zones = build_zones(table, None, Variable(column="km2"), "auto", Record())
    with pytest.raises(InputError, match=r"\(b\), and without geometry"):
        price(zones, column="p")


def test_seattles_sales_give_the_prices_of_a_plain_spatial_join(shared):
    folder = shared / "data/seattle"
    tracts = Zones(file=str(folder / "tracts/53033.shp"), id="GEOID")
    parks = Protected(files=str(folder / "seattle_parks.topojson"))
    zones = build_zones(tracts, parks, None, "auto", Record())
    assert zones.protected.area / 1e6 == pytest.approx(25.6, rel=0.01)
    file = str(folder / "kc_house_data.csv")
    sales = pd.read_csv(file).eval("value = price / sqft_living")
    sales = gpd.GeoDataFrame(sales, geometry=gpd.points_from_xy(sales.long, sales.lat), crs=4326)
    by_zone = sales.to_crs(zones.crs).sjoin(zones.table).groupby("zone_id")["value"]
    for statistic in ("mean", "median"):
        variable = Variable(
            file=file, x="long", y="lat", column="price", per="sqft_living", statistic=statistic
        )
        prices, imputed = read_price(variable, zones, Record())
        plain = by_zone.agg(statistic).reindex(zones.ids)
        np.testing.assert_allclose(np.where(imputed, np.nan, prices), plain)
        assert imputed.sum() == 16


def test_porto_alegres_raw_listings_give_the_cleaned_ones_prices(shared):
    folder, record = shared / "data/porto_alegre", Record()
    zones = build_zones(Zones(file=str(folder / "zones.gpkg")), None, None, "auto", record)
    raw = {"x": "Longitude", "y": "Latitue", "column": "Price", "per": "Area"}
    clean = {"x": "lon", "y": "lat", "column": "price_m2"}
    prices = [
        price(zones, record, file=str(folder / name), statistic="median", **columns)
        for name, columns in (("listings_raw.csv", raw), ("listings.csv", clean))
    ]
    assert np.median(np.divide(*prices)) == pytest.approx(1, abs=0.02)
    assert counts(record, "dropped", "no location") == [1429 + 7]
