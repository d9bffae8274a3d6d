import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
from scipy import sparse

from pipeline.config.inputs import Matrix, Protected, Variable, Zones
from pipeline.errors import InputError
from pipeline.read.matrices import read_flows, read_times
from pipeline.record import Record
from pipeline.zones.build import build_zones
from pipeline.zones.counts import read_count
from pipeline.zones.prices import read_price
from tests.pipeline.zones.town import CRS, box, counts, lonlat, write_text

IDS = [3, 1, 2]
TIMES = np.array([[1.0, 12, 13], [21, 2, 23], [31, 32, 3]])
LABELLED = pd.DataFrame(TIMES, IDS, IDS)


def layer(shapes, **columns):
    return gpd.GeoDataFrame(columns, geometry=shapes, crs=CRS)


@pytest.fixture(scope="module")
def zones():
    frame = layer([box(at, at + 1) for at in range(3)], id=IDS, n=["Ash", "Elm", None], d=[7, 7, 8])
    given = Zones(file=frame.set_index("id"), id="id", name="n", district="d")
    return build_zones(given, Protected(files=layer([box(0, 0.5)])), None, "auto", Record())


def test_frames_give_zones_with_names_districts_and_protected_land(zones):
    assert zones.table["name"].tolist() == ["Ash", "Elm", ""]
    assert zones.table["district"].tolist() == ["7", "7", "8"]
    assert zones.table["land_km2"].tolist() == pytest.approx([0.5, 1, 1])


@pytest.mark.parametrize(
    "given",
    [
        np.array([30, 10, 20]),
        pd.Series([30, 10, 20]),
        pd.Series({1: 10, 2: 20, 3: 30}),
        pd.Series({"2": 20, "1": 10, "3": 30}, name="people"),
        pd.Series({1: 10, 2: 20, 3: 30, 9: 5}).rename_axis("tract"),
        {"file": pd.DataFrame({"a": 0, "v": [10, 20, 30]}, ["1", "2", "3"]), "column": "v"},
        {"file": pd.DataFrame({"z": [1, 2, 3], "v": [10, 20, 30]}), "id": "z", "column": "v"},
        {"file": layer([box(at, at + 1) for at in range(3)], v=[30, 10, 20]), "column": "v"},
        {"file": layer([box(k, k + 1).centroid for k in range(3)], v=[30, 10, 20]), "column": "v"},
    ],
)
def test_every_form_in_memory_gives_the_same_variable(zones, given):
    variable = Variable.model_validate(given)
    assert read_count("residents", variable, zones, Record()) == pytest.approx([30, 10, 20])
    assert read_price(variable, zones, Record())[0] == pytest.approx([30, 10, 20])


@pytest.mark.parametrize(
    ("given", "words"),
    [
        (np.ones(2), "2 values and no ids"),
        (np.ones((3, 3)), "Its shape"),
        (pd.Series([30, 10, 20]).sort_values(), "index has no name"),
    ],
)
def test_values_that_cannot_be_placed_for_sure_are_refused(zones, given, words):
    with pytest.raises(InputError, match=words):
        read_count("residents", Variable(file=given), zones, Record())


@pytest.mark.parametrize(
    "given",
    [
        TIMES,
        sparse.csr_array(TIMES),
        pd.DataFrame(TIMES),
        pd.DataFrame(TIMES, columns=IDS),
        LABELLED.sort_index().iloc[:, ::-1],
        LABELLED.rename_axis("from").sort_index(),
        LABELLED.reset_index(),
        LABELLED.reset_index().sort_values("index"),
        {
            "file": LABELLED.stack().rename_axis(["o", "d"]).rename("t"),
            **{"origin": "o", "destination": "d", "column": "t"},
        },
    ],
)
def test_every_form_in_memory_gives_the_same_matrix(zones, given):
    source = Matrix.model_validate(given)
    for read in (read_times, read_flows, read_times):
        np.testing.assert_array_equal(read(source, zones, Record()), TIMES)


def test_a_column_called_crs_does_not_make_a_table_a_layer(zones):
    x, y = lonlat(1.5)
    rows = pd.DataFrame({"x": x, "y": y, "crs": ["KGX", "STP"], "v": [1, 2]})
    variable = Variable(file=rows, x="x", y="y", column="v")
    assert read_count("workers", variable, zones, Record()).tolist() == [0, 3, 0]


def test_phone_records_may_be_a_frame(zones):
    rows = [(device, *lonlat(at), "2024-04-02 11:00") for device, at in enumerate([0.7, 1.5, 1.6])]
    records = pd.DataFrame(rows, columns=["who", "x", "y", "seen"])
    variable = Variable(file=records, device="who", x="x", y="y", time="seen", timezone="UTC")
    assert read_count("workers", variable, zones, Record()).tolist() == [1, 2, 0]


def test_paths_start_from_the_project_and_are_shown_as_typed(tmp_path, zones):
    (tmp_path / "parts").mkdir()
    write_text(tmp_path / "parts/a.csv", "z,v\n1,5\n2,6\n")
    keys = {"file": "parts/*.csv", "id": "z", "column": "v", "query": "v > 5"}
    variable, record = Variable.model_validate(keys, context={"folder": tmp_path}), Record()
    assert read_count("residents", variable, zones, record).tolist() == [0, 0, 6]
    assert (counts(record, "filtered"), counts(record, "dropped")) == ([1], [])
    write_text(tmp_path / "parts/b.csv", "")
    with pytest.raises(InputError, match=r"^parts/b\.csv: The file is empty"):
        read_count("residents", variable, zones, record)
