import json
import shutil
import sqlite3
import zipfile
from contextlib import closing

import geopandas as gpd
import pytest
import shapely

from pipeline.config.inputs import Zones
from pipeline.config.source import Source
from pipeline.errors import InputError
from pipeline.read.layers import read_layer
from pipeline.record import Record
from tests.pipeline.zones.town import CRS, X, Y, box, counts, lonlat, write_layer, write_text

BOUNDS = box(0, 3).bounds


def read(file, record=None, kind=None, **options):
    return read_layer(Zones(file=str(file), **options), record or Record(), CRS, BOUNDS, kind)


def degrees(shape):
    return gpd.GeoSeries([shape], crs=CRS).to_crs(4326).iloc[0]


def listing(folder):
    return {path: path.is_file() and path.read_bytes() for path in folder.rglob("*")}


@pytest.mark.parametrize(
    "suffix", ["gpkg", "shp", "geojson", "kml", "gdb", "fgb", "gml", "parquet"]
)
def test_each_format_gives_the_flat_polygon_and_is_left_as_it_was(tmp_path, suffix):
    layer = gpd.GeoDataFrame({"Name": ["é"]}, geometry=[shapely.force_3d(box(0, 1), 9)], crs=CRS)
    layer, file = layer.to_crs(4326), tmp_path / f"a.{suffix}"
    if suffix == "parquet":
        layer.to_parquet(file)
    else:
        layer.to_file(file, driver={"gdb": "OpenFileGDB", "kml": "KML", "gml": "GML"}.get(suffix))
    file.with_suffix(".xsd").unlink(missing_ok=True)
    before = listing(tmp_path)
    found = read(file, query="name = 'é'")
    assert found.area.tolist() == pytest.approx([1e6], rel=1e-5)
    assert not found.has_z.any()
    assert listing(tmp_path) == before


def test_a_zipped_shapefile_needs_no_cpg_but_needs_its_index(tmp_path):
    (tmp_path / "in").mkdir()
    file = write_layer(tmp_path / "in" / "a.shp", [box(0, 1)], name=["Línea"])
    (tmp_path / "in" / "a.cpg").unlink()
    assert read(shutil.make_archive(tmp_path / "a", "zip", tmp_path, "in"))["name"][1] == "Línea"
    (tmp_path / "in" / "a.shx").unlink()
    with pytest.raises(InputError, match=r"\.shx file is missing"):
        read(file)


def test_a_shapefile_that_is_cut_short_is_refused(tmp_path):
    file = tmp_path / "a.shp"
    write_layer(file, [box(0, 1), box(1, 2)])
    file.write_bytes(file.read_bytes()[:-50])
    with pytest.raises(InputError, match="cut short"):
        read(file)


@pytest.mark.parametrize("kind", [{}, {"type": "feature"}, {"type": "Feature "}, {"type": "Point"}])
def test_a_geojson_feature_that_gdal_would_skip_is_refused(tmp_path, kind):
    file = tmp_path / "a.geojson"
    write_layer(file, [box(0, 1), box(1, 2), box(2, 3)])
    assert len(read(file)) == 3
    collection = json.loads(file.read_text())
    del collection["features"][1]["type"]
    collection["features"][1] |= kind
    file.write_text(json.dumps(collection))
    with pytest.raises(InputError, match=r"feature 2.* 2 of its 3 features"):
        read(file)


@pytest.mark.parametrize("name", ["a.geojsonl", "a.geojson"])
def test_a_geojson_sequence_that_is_cut_short_is_refused(tmp_path, name):
    whole = tmp_path / "whole.geojsonl"
    write_layer(whole, [box(0, 1), box(1, 2), box(2, 3)])
    (tmp_path / name).write_text(whole.read_text())
    assert len(read(tmp_path / name)) == 3
    (tmp_path / name).write_text(whole.read_text()[:-20])
    with pytest.raises(InputError, match=r"feature 3.* 2 of its 3 features"):
        read(tmp_path / name)


def test_fields_of_one_name_are_both_kept(tmp_path):
    file, fields = (
        write_layer(tmp_path / "a.shp", [box(0, 1)], pop1=[1], pop2=[2]),
        tmp_path / "a.dbf",
    )
    fields.write_bytes(fields.read_bytes().replace(b"pop2", b"pop1"))
    assert read(file)["pop1"].to_numpy().tolist() == [[1, 2]]


def test_a_kmz_is_read_as_its_kml(tmp_path):
    gpd.GeoSeries([degrees(box(0, 1))], crs=4326).to_file(tmp_path / "doc.kml", driver="KML")
    with zipfile.ZipFile(tmp_path / "a.kmz", "w") as archive:
        archive.write(tmp_path / "doc.kml", "doc.kml")
    assert read(tmp_path / "a.kmz").area.sum() == pytest.approx(1e6, rel=1e-5)


@pytest.mark.parametrize(("west", "east"), [(10, 25), (-180, 180)])
def test_a_long_edge_in_degrees_follows_its_parallel(tmp_path, west, east):
    sea = write_layer(tmp_path / "a.gpkg", [shapely.box(west, -80, east, lonlat(0.5)[1])], 4326)
    assert read(sea).intersection(box(0, 1)).area.sum() == pytest.approx(5e5, rel=1e-3)


@pytest.mark.parametrize(
    "far", [shapely.box(-165, -5, -155, 5), shapely.box(-165, -5, -155, 5).exterior]
)
def test_a_shape_on_the_far_side_of_the_globe_is_not_stretched_over_the_city(tmp_path, far):
    found = read(write_layer(tmp_path / "a.gpkg", [degrees(box(0, 1)), far], 4326))
    assert found.index.tolist() == [1]


def test_unsaved_edits_in_a_wal_file_are_read_and_are_a_dependency(tmp_path):
    file = write_layer(tmp_path / "a.gpkg", [box(0, 1), box(1, 2)])
    with closing(sqlite3.connect(file, isolation_level=None)) as editor:
        editor.execute("PRAGMA journal_mode = WAL")
        editor.execute("DELETE FROM a WHERE fid = 1")
        before = listing(tmp_path)
        assert read(file, id="fid")["fid"].tolist() == [2]
        assert listing(tmp_path) == before
        assert [path.name for path in Source(file=file).paths()] == ["a.gpkg", "a.gpkg-wal"]


def test_one_of_several_layers_must_be_named(tmp_path):
    for name, width in (("old", 1), ("new", 2)):
        gpd.GeoSeries([box(0, width)], crs=CRS).to_file(tmp_path / "a.gpkg", layer=name)
    assert read(tmp_path / "a.gpkg", layer="NEW").area.sum() == 2e6
    with pytest.raises(InputError, match="several layers"):
        read(tmp_path / "a.gpkg")


def test_a_mixed_layer_gives_the_parts_asked_for(tmp_path):
    line, point = shapely.LineString([(X, Y), (X + 500, Y)]), shapely.Point(X, Y)
    shapes = [point, shapely.GeometryCollection([box(0, 1), line]), None, shapely.Polygon()]
    file, record = write_layer(tmp_path / "a.gpkg", shapes), Record()
    assert read(file, record, "lines").length.to_dict() == {2: 500}
    assert counts(record, "dropped") == [3]
    assert read(file, kind="polygons").area.to_dict() == {2: 1e6}
    with pytest.raises(InputError, match="no lines, but points"):
        read(write_layer(tmp_path / "b.gpkg", [point]), kind="lines")


def test_invalid_polygons_keep_all_their_area(tmp_path):
    bow = shapely.Polygon([(X, Y), (X + 1000, Y + 1000), (X + 1000, Y), (X, Y + 1000)])
    shapes, record = [bow, shapely.MultiPolygon([box(0, 2), box(1, 3)])], Record()
    assert read(write_layer(tmp_path / "a.gpkg", shapes), record).area.tolist() == [5e5, 3e6]
    assert counts(record, "repaired") == [2]


def test_a_broken_ring_costs_only_itself(tmp_path):
    ring = shapely.get_coordinates(degrees(box(0, 1))).tolist()
    geometry = {"type": "MultiPolygon", "coordinates": [[ring[:2]], [ring[:-1], ring[:1]]]}
    feature = {"type": "Feature", "id": 42, "properties": {}, "geometry": geometry}
    text, record = json.dumps({"type": "FeatureCollection", "features": [feature]}), Record()
    layer = read(write_text(tmp_path / "a.geojson", text), record, id="id")
    assert layer.area.tolist() == pytest.approx([1e6])
    assert layer["id"].tolist() == [42]
    assert counts(record, "repaired") == [1]


def test_no_crs_means_degrees_only_if_that_fits_the_zones(tmp_path):
    for name, shape in (("degrees", degrees(box(0, 1))), ("metres", box(0, 1))):
        write_layer(tmp_path / f"{name}.shp", [shape])
        (tmp_path / f"{name}.prj").unlink()
    assert read(tmp_path / "degrees.shp").area.sum() == pytest.approx(1e6)
    assert read(tmp_path / "metres.shp", crs=CRS).area.sum() == 1e6
    with pytest.raises(InputError, match=f"`crs: {CRS}`"):
        read(tmp_path / "metres.shp")


@pytest.mark.parametrize(
    ("point", "words"),
    [
        (lonlat(1)[::-1], "x and y swapped"),
        ((lonlat(1)[0], -lonlat(1)[1]), "sign of y"),
        ((X + 5, Y + 5), "UTM zone 34S"),
        (gpd.GeoSeries([box(0, 1).centroid], crs=CRS).to_crs(3857)[0].coords[0], "EPSG:3857"),
        ((2.35, 48.85), "covers this city"),
    ],
)
def test_points_that_miss_the_zones_get_the_cause_that_fits(tmp_path, point, words):
    with pytest.raises(InputError, match=words):
        read(write_text(tmp_path / "a.csv", f"x,y\n{point[0]},{point[1]}\n"), x="x", y="y")


def test_rows_without_a_location_are_counted(tmp_path):
    text, record = "x;y\n{:.3f};{:.3f}\n0;0\nhidden;hidden\n".format(*lonlat(1)), Record()
    layer = read(write_text(tmp_path / "a.csv", text.replace(".", ",")), record, x="x", y="y")
    assert layer.distance(shapely.Point(X + 1000, Y + 500)).tolist() == pytest.approx([0], abs=80)
    assert counts(record, "dropped") == [2]


def test_berlins_water_survives_a_vertex_on_its_projections_origin(shared):
    source = Source(file=str(shared / "data/berlin/BerlinWater.shp"))
    area = read_layer(source, Record(), "EPSG:32633").area.sum()
    assert area == pytest.approx(gpd.read_file(source.file).area.sum(), rel=1e-3)


@pytest.mark.parametrize("turn", [-360, 360, 720])
def test_longitudes_off_by_a_turn_of_the_globe_are_put_back(tmp_path, turn):
    lon, lat = lonlat(1)
    layer = write_layer(tmp_path / "a.geojson", [shapely.Point(lon + turn, lat)], 4326)
    table = write_text(tmp_path / "a.csv", f"x,y\n{lon + turn},{lat}\n")
    for found in (read(layer), read(table, x="x", y="y")):
        assert found.geometry.x.tolist() == pytest.approx([X + 1000], abs=0.1)


def test_coordinates_without_a_crs_are_shown_with_the_systems_that_fit(tmp_path):
    point = gpd.GeoSeries([shapely.Point(X + 500, Y + 500)], crs=CRS).to_crs(2048)[0]
    file = write_text(tmp_path / "a.csv", f"x,y\n{point.x},{point.y}\n")
    with pytest.raises(InputError, match=r"y 3,760,000.*`crs: EPSG:2048`"):
        read(file, x="x", y="y")
    assert read(file, x="x", y="y", crs="EPSG:2048").geometry.x.iloc[0] == pytest.approx(X + 500)


@pytest.mark.parametrize(("layer", "names"), [("Rail", "abc"), ("North", "bc"), ("Bus", "d")])
def test_a_kml_folder_is_read_with_its_subfolders(tmp_path, layer, names):
    def folder(name, mark, inner=""):
        point = "<Point><coordinates>{},{}</coordinates></Point>".format(*lonlat(1))
        data = '<ExtendedData><Data name="kmh"><value>30</value></Data></ExtendedData>'
        own = f"<Placemark><name>{mark}</name>{data}{point}</Placemark>"
        return f"<Folder><name>{name}</name>{own}{inner}</Folder>"

    body = folder("Rail", "a", folder("North", "b", folder("Spur", "c"))) + folder("Bus", "d")
    text = f'<kml xmlns="http://www.opengis.net/kml/2.2"><Document>{body}</Document></kml>'
    found = read(write_text(tmp_path / "a.kml", text), layer=layer)
    assert "".join(found["Name"]) == names
    assert set(found["kmh"]) == {"30"}
