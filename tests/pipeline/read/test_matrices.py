import numpy as np
import pandas as pd
import pytest

from pipeline.config.inputs import Matrix, Variable, Zones
from pipeline.errors import InputError
from pipeline.read.matrices import read_flows, read_times
from pipeline.record import Record
from pipeline.zones.build import build_zones
from tests.pipeline.zones.town import counts, town, warned, write_text

TIMES = np.array([[1, 12.5, 13], [21, np.nan, np.inf], [31, 32, 3]])
LONG = {"origin": "from", "destination": "to", "column": "value"}


@pytest.fixture(scope="module")
def zones(tmp_path_factory):
    return town(tmp_path_factory.mktemp("town"), ["01", "02", "03"])


@pytest.mark.parametrize(
    ("text", "options"),
    [
        ("id,01,02,03\n01,1,12.5,13\n02,21,,\n03,31,32,3\n", {}),
        (",3,1,2,9\n2,Inf,21,NA,5\n1,13,1,12.5,5\n3,3,31,32,5\n", {}),
        ("Minutes\n\nid;1;2;3;\n1;1;12,5;13;\n2;21;;;\n3;31;32;3;\n", {}),
        ("id,t1,t2,t3\n3,3,31,32\n1,13,1,12.5\n2,,21,\n", {}),
        ("id,1,2,3\n1,1.000,12.500,13.000\n2,21.000,,\n3,31.000,32.000,3.000\n", {}),
        (",id,1,2,3\n1,3,31,32,3\n2,1,1,12.5,13\n3,2,21,,\n", {}),
        (",id,X1,X2,X3\n0,1,1,12.5,13\n1,2,21,,\n2,3,31,32,3\n", {}),
        (",0,1,2\n1,1,12.5,13\n2,21,,\n3,31,32,3\n", {}),
        ("from,to,value\n1,1,1\n1,2,12.5\n1,3,13\n2,1,21\n3,1,31\n3,2,32\n3,3,3\n9,1,4\n", LONG),
    ],
)
def test_every_layout_gives_the_same_times(tmp_path, zones, text, options):
    source, record = Matrix(file=write_text(tmp_path / "t.csv", text), **options), Record()
    np.testing.assert_array_equal(read_times(source, zones, record), TIMES)
    assert counts(record, "assumed", "no path") == [1]


def test_an_array_follows_the_file_before_zones_are_dropped(tmp_path, zones):
    np.save(tmp_path / "t.npy", TIMES.astype("float32"))
    fewer = zones.drop([False, True, False], "unreachable")
    times = read_times(Matrix(file=str(tmp_path / "t.npy")), fewer, Record())
    assert times.tolist() == [[1, 13], [31, 3]]
    np.save(tmp_path / "t.npy", times)
    with pytest.raises(InputError, match="there are 3 zones"):
        read_times(Matrix(file=str(tmp_path / "t.npy")), fewer, Record())


@pytest.mark.parametrize(
    ("text", "options", "words"),
    [
        ("id,t1,t2,t3\n3,31,32,3\n1,1,12,13\n2,21,2,23\n", {}, "another order than its rows"),
        ("id,t3,t1,t2\n1,13,,12\n2,23,21,\n3,,31,32\n", {}, "another order than its rows"),
        ("id,2_min,1_min\n1,12,2\n2,2,21\n", {}, "another order than its rows"),
        ("id,1,2\n1,0,-1\n2,1,0\n", {}, "from zone 01 to zone 02: The value -1 is negative"),
        ("id,1,2\n1,0,1\n2,far,0\n", {}, "line 3, column '1': 'far'"),
        ("id,1,2\n1,0,1\n1,1,0\n", {}, "more than one row"),
        ("from,to,value\n1,2,5\n2,1,5\n1,1,0\n", {}, "name `origin`"),
        ("from,to,value\n1,2,5\n1,2,6\n", LONG, "another time from zone 01 to 02"),
    ],
)
def test_a_doubtful_matrix_is_refused(tmp_path, zones, text, options, words):
    with pytest.raises(InputError, match=words):
        read_times(Matrix(file=write_text(tmp_path / "t.csv", text), **options), zones, Record())


@pytest.mark.parametrize(
    ("times", "words"),
    [(TIMES / 60, "not in hours"), (TIMES + np.diag([9998, 0, 0]), "nodata: 9999")],
)
def test_times_in_hours_and_a_code_on_the_diagonal_are_warned_of(zones, times, words):
    read_times(Matrix(file=times), zones, record := Record())
    assert words in warned(record)


def test_flows_are_summed_and_those_left_out_are_counted(tmp_path, zones):
    file = write_text(tmp_path / "f.csv", "from,to,value\n1,2,5\n1,2,6\n3,1,7\n2,9,8\n")
    record = Record()
    flows = read_flows(Matrix(file=file, **LONG), zones.drop([0, 0, 1], "no land"), record)
    assert flows.tolist() == [[0, 11], [0, 0]]
    assert counts(record, "dropped") == [1, 7]


def test_cape_towns_two_tables_read_as_pandas_reads_them(shared):
    folder = shared / "data/cape_town"
    table = Zones(file=str(folder / "Chars.csv"), id="ID")
    zones = build_zones(table, None, Variable(column="SAL_area"), "auto", Record())
    file = folder / "MatrixTravelTimes_mins.csv"
    plain = pd.read_csv(file, index_col=0).fillna(np.inf)
    np.testing.assert_allclose(read_times(Matrix(file=str(file)), zones, Record()), plain, 1e-12)


@pytest.mark.parametrize("read", [read_times, read_flows])
def test_headers_that_name_the_zones_in_another_order_are_never_ignored(tmp_path, read):
    text = "id,to c,to a,to b\na,13,0,12\nb,23,21,0\nc,0,31,32\n"
    with pytest.raises(InputError, match="another order than its rows"):
        read(Matrix(file=write_text(tmp_path / "t.csv", text)), town(tmp_path), Record())
