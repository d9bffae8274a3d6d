"""Tables laid out as statistics offices publish them. All values are invented."""

import zipfile

import pandas as pd
import pytest

from pipeline.config.inputs import Matrix, Variable
from pipeline.errors import InputError
from pipeline.read.matrices import read_flows, read_times
from pipeline.record import Record
from pipeline.zones.counts import read_count
from pipeline.zones.prices import read_price
from tests.pipeline.zones.town import CRS, X, Y, advised, counts, town, warned, write_text

IDS = ["06101", "06102", "06205"]
RIGHT = [110, 220, 330]
HIGH_CODES = ["99999", "9998", "88888888", "9999.9", "1e20", "3.4028235e38"]
LONG = {"origin": "o", "destination": "d", "column": "n"}


@pytest.fixture(scope="module")
def zones(tmp_path_factory):
    return town(tmp_path_factory.mktemp("town"), IDS)


@pytest.fixture
def count(tmp_path, zones):
    def read(text, record=None, **keys):
        file = write_text(tmp_path / "t.csv", text)
        variable = Variable(**{"file": file, "id": "id", "column": "n"} | keys)
        return read_count("residents", variable, zones, record or Record()).tolist()

    return read


def rows(*patterns):
    """Each pattern for each zone, whose id and count fill `{id}` and `{n}`."""
    return "".join(
        pattern.format(id=each, bare=int(each), n=n, tenth=n // 10, rest=n - n // 10) + "\n"
        for pattern in patterns
        for each, n in zip(IDS, RIGHT, strict=True)
    )


def refusal(read, *arguments, **keys):
    with pytest.raises(InputError) as caught:
        read(*arguments, **keys)
    return str(caught.value)


@pytest.mark.parametrize(
    ("text", "keys"),
    [
        ("id,n\nCode,People (all)\n" + rows("{id},{n}"), {}),
        ("id,x1\nCode,n\n" + rows("{id},{n}"), {}),
        ("id,name,Population,\n,,n,Men\n" + rows("{id},x,{n},{tenth}"), {}),
        (",,n\n" + rows("{id},x,{n}"), {"id": ""}),
        ("id,n,n\n" + rows("{id},1,{n}"), {"column": "column 3"}),
        ("id,n\n" + rows("{id},{n}") + "09999,see note\n09998,-7\n09997,1.5.2\n09996,inf\n", {}),
        ("id,x,n\n" + rows("{id},x,{n}") + '\n,"Counts are rounded."\nSource: a, b, c, d, e\n', {}),
        ("id,n\n" + rows("{id},{n} ep"), {}),
        ("id,n\n" + rows("{id},{n}*"), {}),
        ("id,n\n" + rows("{id},{n} [r]"), {}),
        ("unit,id\\TIME\tn\n" + rows("NR,{id}\t{n}", "PC,{id}\t1"), {"query": "unit = 'NR'"}),
        ('"id" "n"\n' + rows('"{tenth}" "{id}" {n}'), {}),
        ("id,n,wkt\n" + rows("{id},{n}," + "9" * 140_000), {}),
        ("id,n\n" + rows("0500000US{id},{n}"), {}),
        ("id,n\n" + rows("Ward {tenth} ({id}),{n}"), {}),
        ("id,n\n" + rows("{id} : Old Town,{n}"), {}),
        ("id,n\n" + rows("{id}001,{tenth}", "{id}002,{rest}"), {}),
        ("id,n\n" + rows("{bare}001,{tenth}", "{bare}002,{rest}"), {}),
        ("id,n\n" + rows("1500US{id}1,{tenth}", "1500US{id}2,{rest}"), {}),
        ("id,n\n06-101,110\n06-102,220\n06-205,330\n", {}),
        ("id,n\n" + rows("840{id},{n}"), {}),
        ("a,b,n\n06,101,110\n06,102,220\n06,205,330\n", {"id": "a+b"}),
    ],
    ids=lambda given: str(given)[:30],
)
def test_published_layouts_give_the_plain_counts_without_a_warning(count, text, keys):
    record = Record()
    assert count(text, record, **keys) == RIGHT
    assert not warned(record)


def test_zones_may_have_the_prefix_that_the_table_lacks(tmp_path):
    zones = town(tmp_path, ["BR4301", "BR4302"])
    table = Variable(
        file=write_text(tmp_path / "t.csv", "id,n\n4302,2\n4301,1\n"), id="id", column="n"
    )
    assert read_count("workers", table, zones, Record()).tolist() == [1, 2]


@pytest.mark.parametrize(
    "mark", [":", ": c", "X", "(D)", "...", "*****", "n.d.", "-1", "-666666666"]
)
def test_a_mark_for_no_data_is_zero_with_a_warning(count, mark):
    record = Record()
    assert count(f"id,n\n06101,5\n06102,{mark}\n06205,7\n", record) == [5, 0, 7]
    assert counts(record, "warning", "line 3") == [1]


def test_a_top_code_is_its_bound_with_a_warning(tmp_path, zones):
    file = write_text(tmp_path / "t.csv", 'id,p\n06101,"750,000+"\n06102,>900000\n06205,"9,000-"\n')
    record = Record()
    prices, _ = read_price(Variable(file=file, id="id", column="p"), zones, record)
    assert prices.tolist() == [750_000, 900_000, 9000]
    assert "bound" in warned(record)


@pytest.mark.parametrize(
    "text",
    [
        "id,sex,n\n" + rows("{id},F,{rest}", "{id},M,{tenth}", "{id},T,{n}"),
        "id,group,n\n" + rows("{id},1,{rest}", "{id},2,{tenth}", "{id},0,{n}"),
        "id,Age band,n\n" + rows("{id},All ages,{n}", "{id},16-64,{tenth}"),
        "id,year,sex,n\n"
        + rows("{id},2011,Total,9", "{id},2011,Male,4", "{id},2021,Total,{n}", "{id},2021,Male,5"),
        "id,n\n" + rows("{id},{n}") + "\nMen only\n\nid,n\n" + rows("{id},{tenth}"),
        "id,n\n" + rows("{id},{n}") + "06101,secret\n",
        "id,n\n" + rows("{id},{n}") + "06101,-1234567.5\n",
        "id,n\n" + rows("{id}1,{n}", "{id}1001,{n}"),
        "id,n\n" + rows("{id} north,{tenth}", "{id} south,{rest}"),
    ],
    ids=lambda given: str(given)[:30],
)
def test_the_advice_of_a_refusal_gives_the_right_counts(count, text):
    assert count(text, **advised(refusal(count, text))) == RIGHT


@pytest.mark.parametrize(
    "text",
    [
        "id,year,n\n" + rows("{id},2021,{n}", "{id},2011,{rest}"),
        "id,year,n\n" + rows("{id},2021,{n}") + "06102,2022,225\n",
        "id,block,year,n\n"
        + rows("{id},{id}a,2021,{tenth}", "{id},{id}b,2021,{rest}")
        + rows("{id},{id}a,2016,7", "{id},{id}b,2016,9"),
        "id,n\n" + rows("{id},{n}") + "\nMen\ncode,men\n" + rows("{id},{tenth}"),
        "id,part,n\n" + rows("{id},Total,{n}") + "06102,urban,200\n06102,rural,20\n",
        "fid,id,n\n" + rows("{tenth},{id},{n}", "{rest},{id},{n}"),
        "id,work,n\n"
        + rows("{id},06101,{tenth}", "{id},06102,{tenth}")
        + "06101,06205,88\n06102,06205,176\n06205,06205,264\n06101,06205,88\n",
        "id,measure,n\n" + rows("{id},Value,{n}", "{id},Percent,{tenth}"),
        "id,n\n" + rows("{id},{n}", "{id},{n}"),
        "id,type,n\n" + rows("{id},district,{n}") + "06102,county,220\n",
        *("id,n\n" + rows("{id},{n}") + f"06101,{code}\n" for code in HIGH_CODES),
    ],
    ids=lambda given: str(given)[:30],
)
def test_the_advice_of_a_warning_gives_the_right_counts_and_ends_it(count, text):
    first, second = Record(), Record()
    assert count(text, first) != RIGHT
    assert count(text, second, **advised(warned(first))) == RIGHT
    assert "share their" not in warned(second)


def test_parts_are_summed_and_the_columns_that_tell_them_apart_are_named(count):
    record = Record()
    text = "id,work,n\n" + rows("{id},06101,{tenth}", "{id},06102,{rest}", "{id},06205,0")
    assert count(text, record) == RIGHT
    assert (counts(record, "assumed", "'work'"), warned(record)) == ([9], "")
    text = "id,sex,n\n" + rows("{id},F,{tenth}", "{id},M,{rest}")
    assert count(text, record) == RIGHT
    assert count(text, quiet := Record(), **advised(warned(record), -1)) == RIGHT
    assert not warned(quiet)


def test_a_name_that_spans_several_columns_is_not_taken_for_the_first(count):
    text = "id,2011,,2021,\n,men,all,men,all\n" + rows("{id},1,2,{tenth},{n}")
    assert "`column 4`, `column 5`" in refusal(count, text, column="2021")
    assert count(text, column="column 5") == RIGHT


def test_a_table_below_with_other_columns_is_left_out(count):
    text = "id,2021\n" + rows("{id},{n}") + "\nid,2011\n" + rows("{id},{rest}")
    assert count(text, column="2021") == RIGHT
    assert count(text, column="2011") == [99, 198, 297]
    text = "id,n\n" + rows("{id},{n}") + "\nid,men,women\n" + rows("{id},{tenth},{rest}")
    assert count(text, record := Record()) == RIGHT
    assert "line 6" in warned(record)


def test_rows_that_a_pattern_brings_together_are_warned_of(count):
    count("id,n\n" + rows("all {id},{n}", "men {id},5"), record := Record(), id_pattern=r"(\d+)")
    assert "differ in 'id'" in warned(record)


def test_an_id_that_stands_only_in_the_first_of_its_rows_is_warned_of(count):
    count("id,sex,n\n" + rows("{id},F,{tenth}\n,M,{rest}"), record := Record())
    assert counts(record, "dropped", "no id") == [594]
    assert "the id above them" in warned(record)


def test_a_table_without_a_header_loses_no_row(count):
    text, by_position = rows("{id},{n}"), {"id": "column 1", "column": "column 2"}
    for keys in ({}, by_position):
        assert count(text, **by_position | advised(refusal(count, text, **keys))) == RIGHT


def test_points_of_several_years_are_reported_as_a_tables_rows_are(count):
    text = "x,y,year,n\n" + "".join(
        f"{X + 1000 * at + 500},{Y + 500},{year},{n - 2021 + year}\n"
        for year in (2020, 2021)
        for at, n in enumerate(RIGHT)
    )
    keys, record = {"id": None, "x": "x", "y": "y", "crs": CRS}, Record()
    count(text, record, **keys)
    assert count(text, **keys | advised(warned(record))) == RIGHT


def test_a_sale_with_its_price_on_each_row_is_merged_as_advised(tmp_path, zones):
    sales = {"x": X + 500, "y": [Y + 1, Y + 2, Y + 2], "price": [100, 600, 600], "m2": [1, 2, 4]}
    pd.DataFrame(sales).to_csv(tmp_path / "s.csv", index=False)
    keys = {"file": tmp_path / "s.csv", "x": "x", "y": "y", "crs": CRS, "column": "price"}
    read_price(Variable(**keys, per="m2"), zones, record := Record())
    merged = Variable(**keys, per="m2", **advised(warned(record), 1))
    assert read_price(merged, zones, Record())[0][0] == 100


def test_matrices_take_the_same_care(tmp_path, zones):
    def read(reader, text, **keys):
        source = Matrix(file=write_text(tmp_path / "m.csv", text), **LONG | keys)
        return reader(source, zones, Record())[:, 0].tolist()

    modes = "o,d,mode,n\n" + rows("{id},06101,all,{n}", "{id},06101,bus,{tenth}")
    coded = "o,d,n\n" + rows("{id},06101,{n}", "{id},06102,-1", "{id},09999,far")
    for reader in (read_flows, read_times):
        for text in (modes, coded):
            assert read(reader, text, **advised(refusal(read, reader, text))) == RIGHT
    blocks = "o,d,n\n" + rows("{id}01,0610107,{tenth}", "{id}02,0610108,{rest}")
    assert read(read_flows, blocks) == RIGHT


@pytest.mark.parametrize(
    ("text", "keys"),
    [
        ("o,d,n\n" + "".join(f"{o},{d},{10 * o + d}\n" for o in range(3) for d in range(3)), LONG),
        (",0,1,2\n0,0,1,2\n1,10,11,12\n2,20,21,22\n", {}),
        ("0,1,2\n10,11,12\n20,21,22\n", {"header": False}),
        ('"X1" "X2" "X3"\n"1" 0 1 2\n"2" 10 11 12\n"3" 20 21 22\n', {"id_offset": 0}),
    ],
)
def test_a_skim_numbered_from_zero_or_not_at_all_is_not_shifted(tmp_path, text, keys):
    zones, file = town(tmp_path, "123"), write_text(tmp_path / "m.csv", text)
    if keys in (LONG, {}):
        keys = keys | advised(refusal(read_times, Matrix(file=file, **keys), zones, Record()))
    assert read_times(Matrix(file=file, **keys), zones, Record())[1].tolist() == [10, 11, 12]


def test_an_opendocument_sheet_is_read(tmp_path, zones):
    def row(*cells):
        kinds = ("string" if isinstance(cell, str) else "float" for cell in cells)
        return "<table:table-row>{}</table:table-row>".format(
            "".join(
                f'<table:table-cell office:value-type="{kind}" '
                + (f'office:value="{cell}">' if kind == "float" else ">")
                + f"<text:p>{cell}</text:p></table:table-cell>"
                for kind, cell in zip(kinds, cells, strict=True)
            )
        )

    body = row("A title") + row("id", 2021) + "".join(map(row, IDS, RIGHT))
    with zipfile.ZipFile(tmp_path / "t.ods", "w") as book:
        book.writestr("mimetype", "application/vnd.oasis.opendocument.spreadsheet")
        book.writestr("META-INF/manifest.xml", "<manifest:manifest/>")
        book.writestr("content.xml", f'<table:table table:name="One">{body}</table:table>')
    variable = Variable(file=tmp_path / "t.ods", id="id", column="2021")
    assert read_count("workers", variable, zones, Record()).tolist() == RIGHT
