import h3
import pytest

from pipeline.config.inputs import Variable, Zones
from pipeline.errors import InputError
from pipeline.record import Record
from pipeline.zones.build import build_zones
from pipeline.zones.counts import read_count
from tests.pipeline.zones.town import CRS, box, lonlat, town, write_text


@pytest.mark.parametrize("spell", [str, str.upper, h3.str_to_int])
def test_h3_ids_give_zones_of_their_cells_area(tmp_path, spell):
    cells = h3.grid_disk(h3.latlng_to_cell(-30.05, -51.2, 9), 1)
    file = write_text(tmp_path / "z.csv", "id,n\n" + "".join(f"{spell(c)},5\n" for c in cells))
    zones = build_zones(Zones(file=file, id="id"), None, None, "auto", Record())
    assert zones.table["land_km2"].tolist() == pytest.approx(list(map(h3.cell_area, cells)), 0.01)


def test_porto_alegres_published_grid_gives_the_zones_of_its_layer(shared):
    table, layer = (
        build_zones(Zones(file=str(file), id="id"), None, None, "auto", Record())
        for file in map((shared / "data/porto_alegre").joinpath, ("poa_hexgrid.csv", "zones.gpkg"))
    )
    assert table.centroids == pytest.approx(layer.centroids, abs=0.01)


@pytest.mark.parametrize(
    ("shape", "keys"),
    [
        ("POINT ({} {})".format(*lonlat(1.5)), {}),
        (box(1, 2).wkt, {"crs": CRS}),
        (f"SRID=32734;{box(1, 2).wkt}", {}),
        (box(1, 2).wkb_hex, {"crs": CRS}),
    ],
)
def test_a_column_of_wkt_places_a_tables_rows(tmp_path, shape, keys):
    file = write_text(tmp_path / "t.csv", f"n|the_geom\n3|\n7|{shape}\n")
    found = read_count("workers", Variable(file=file, column="n", **keys), town(tmp_path), Record())
    assert found == pytest.approx([0, 7, 0])


def test_two_columns_of_wkt_and_a_cut_one_are_refused(tmp_path):
    rows = f"a;b\n{box(0, 1).wkt};{box(0, 1).wkt}\n{box(1, 2).wkt};{box(1, 2).wkt[:30]}\n"
    keys = {"file": write_text(tmp_path / "z.csv", rows), "crs": CRS}
    for name, words in ((None, "`geometry: a`"), ("b", "line 3, column 'b'")):
        with pytest.raises(InputError, match=words):
            build_zones(Zones(**keys, geometry=name), None, None, "auto", Record())
    assert len(build_zones(Zones(**keys, geometry="a"), None, None, "auto", Record()).ids) == 2
