import gzip
import zipfile

import openpyxl
import pandas as pd
import pytest

from pipeline.config.inputs import Variable
from pipeline.config.source import Source
from pipeline.errors import InputError
from pipeline.read import archives, delimited
from pipeline.read.columns import number_column, text_column
from pipeline.read.formats import is_raster
from pipeline.read.tables import read_csv, read_table
from pipeline.record import Record
from tests.pipeline.zones.town import counts, write_text

CLEAN = "id,name,people\n007,Café,1234.5\n7,Bee,20\nNA,Cee,3000\n"
RIGHT = (["007", "7", "NA"], ["Café", "Bee", "Cee"], [1234.5, 20, 3000])


def read(file, record=None, **options):
    source, record = (
        Variable(file=str(file), id="id", column="people", **options),
        record or Record(),
    )
    table = read_table(source, record)
    ids, names = (text_column(table, name, source).tolist() for name in ("id", "name"))
    return ids, names, number_column(table, "people", source, record).tolist()


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "cp1252"])
def test_encodings_read_alike(tmp_path, encoding):
    assert read(write_text(tmp_path / "t.csv", CLEAN, encoding)) == RIGHT


@pytest.mark.parametrize(
    "text",
    [
        CLEAN.replace(",", "\t"),
        CLEAN.replace(",", ";").replace(".", ","),
        CLEAN.replace(",", ";").replace("1234.5", "1.234,5").replace("3000", "3.000"),
        CLEAN.replace("1234.5", '"1,234.5"').replace("3000", '"3,000"'),
        CLEAN.replace(",", ", ").replace("Café", '"Café"'),
        CLEAN.replace("\n", "\r"),
        CLEAN.replace("\n", ",\r\n"),
        CLEAN.replace("people", "people,"),
        CLEAN.replace("id,name,people", " ID ,Name,PEOPLE "),
        CLEAN.replace("\n7", "\n\n  \n,,\n7"),
        "sep=|\n" + CLEAN.replace(",", "|"),
        "Census of 2021\nExported by:,someone\n\n" + CLEAN,
        "People,,\n" + CLEAN,
        CLEAN + "Total,,4254.5\n",
        CLEAN + "Total,,4254.5\n,,\nSource: the census,,\n",
        CLEAN + "\nSource: the census\n",
    ],
)
def test_saved_forms_read_as_the_clean_file(tmp_path, text):
    assert read(write_text(tmp_path / "t.csv", text)) == RIGHT


def test_binary_and_packed_formats_read_as_the_clean_file(tmp_path):
    table = pd.DataFrame(dict(zip(["id", "name", "people"], RIGHT, strict=True)))
    table.to_excel(tmp_path / "t.xlsx", index=False, startrow=2, startcol=1)
    table.to_parquet(tmp_path / "t.parquet")
    table.to_stata(tmp_path / "t.dta", version=118)
    (tmp_path / "t.csv.gz").write_bytes(gzip.compress(CLEAN.encode()))
    with zipfile.ZipFile(tmp_path / "t.zip", "w") as archive:
        archive.writestr("data/t.csv", CLEAN)
        archive.writestr("readme.txt", "About")
    for file in tmp_path.iterdir():
        assert read(file) == RIGHT, file


def test_layer_chooses_a_table_in_a_zip_whatever_lies_beside_it(tmp_path):
    with zipfile.ZipFile(tmp_path / "t.zip", "w") as archive:
        for name in ("people.txt", "metadata.json", "outline.geojson", "preview.tif"):
            archive.writestr(name, CLEAN if name == "people.txt" else "{}")
    assert read(tmp_path / "t.zip", layer="people") == RIGHT
    assert not is_raster(Source(file=tmp_path / "t.zip", layer="people"))


def test_stata_ids_are_their_labels_where_those_are_digits(tmp_path):
    table = pd.DataFrame({"id": [1, 2, 3], "name": [1, 1, 2], "people": [5, 6, 7]})
    labels = {"id": {1: "1", 2: "10", 3: "2"}, "name": {1: "owned", 2: "rented"}}
    table.to_stata(tmp_path / "t.dta", value_labels=labels)
    assert read(tmp_path / "t.dta") == (["1", "10", "2"], ["1", "1", "2"], [5, 6, 7])


def test_the_sheet_is_chosen_only_if_no_other_fits(tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["Read me"])
    for year in (2020, 2021):
        sheet = book.create_sheet(str(year))
        for row in (["id", "name", "people"], [1, "a", year], [2, "b", "1 200,5"]):
            sheet.append(row)
        book.save(tmp_path / f"{year}.xlsx")
    assert read(tmp_path / "2020.xlsx") == (["1", "2"], ["a", "b"], [2020, 1200.5])
    assert read(tmp_path / "2021.xlsx", layer="2021")[2] == [2021, 1200.5]
    with pytest.raises(InputError, match="several sheets"):
        read(tmp_path / "2021.xlsx")


def test_a_sheets_empty_columns_count_in_a_position_as_a_csvs_do(tmp_path):
    cells = pd.DataFrame([[None, "a", None, 1, 7], [None, "b", None, 2, 8]])
    cells.to_excel(tmp_path / "t.xlsx", header=False, index=False)
    cells.to_csv(tmp_path / "t.csv", header=False, index=False)
    for file in tmp_path.iterdir():
        source = Variable(file=file, header=False, id="column 2", column="column 4")
        table = read_table(source, Record())
        assert number_column(table, "column 4", source, Record()).tolist() == [1, 2]


def test_another_script_needs_its_code_page(tmp_path):
    file = write_text(tmp_path / "t.csv", CLEAN.replace("Café", "Москва"), "cp1251")
    with pytest.raises(InputError, match="`encoding`"):
        read(file)
    assert read(file, encoding="cp1251")[1][0] == "Москва"


@pytest.mark.parametrize("block", [30, 2**20])
def test_a_message_names_the_line_in_the_file(tmp_path, monkeypatch, block):
    monkeypatch.setattr(delimited, "BLOCK_CHARACTERS", block)
    rows = '1,"two\nlines",5\n\n' * 4
    with pytest.raises(InputError, match="line 15, column 'people': 'many' is not a number"):
        read(write_text(tmp_path / "t.csv", f"Title\nid,name,people\n{rows}2,b,many\n"))


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (CLEAN.replace(".", ","), "line 2: The row has 4 values"),
        (CLEAN.replace("Bee,", ""), "line 3: The row has 2 values"),
        (CLEAN.replace("Bee", '"Bee'), "line 3: A quoted value does not end"),
        (CLEAN.replace("people", "peple"), "no column 'people'. Did you mean 'peple'"),
        ("id,name,people,people\n1,a,2,3\n", "2 columns are called 'people'"),
        ("id,name,people\n", "no rows"),
        ("", "empty"),
        ("\n\n", "no table"),
        ("<!DOCTYPE html><html>", "not a text table"),
    ],
)
def test_a_broken_table_is_refused_with_the_cause(tmp_path, text, words):
    with pytest.raises(InputError, match=words):
        read(write_text(tmp_path / "t.csv", text))


@pytest.mark.parametrize("suffix", ["xlsx", "parquet", "dta", "gpkg", "geojson", "zip", "xls"])
def test_a_damaged_file_gets_a_message(tmp_path, suffix):
    with pytest.raises(InputError, match="cannot be read"):
        read(write_text(tmp_path / f"t.{suffix}", CLEAN))


def test_a_missing_file_gets_its_nearest_name(tmp_path):
    write_text(tmp_path / "people.csv", CLEAN)
    with pytest.raises(InputError, match=r"does not exist. Did you mean 'people\.csv'"):
        read(tmp_path / "peple.csv")


def test_skipped_and_filtered_rows_are_counted(tmp_path):
    record = Record()
    file = write_text(tmp_path / "t.csv", f"Title\n{CLEAN}Total,,1\n")
    assert read(file, record, query="people > 100")[0] == ["007", "NA"]
    assert (counts(record, "dropped"), counts(record, "filtered")) == ([1, 1], [1])
    with pytest.raises(InputError, match="None of its 3 rows"):
        read(file, query="name = 'bee'")


def test_an_archive_past_the_limit_is_refused(tmp_path, monkeypatch):
    with zipfile.ZipFile(tmp_path / "t.zip", "w") as archive:
        archive.writestr("t.csv", CLEAN)
    monkeypatch.setattr(archives, "MAX_UNPACKED_BYTES", 10)
    with pytest.raises(InputError, match="the limit is"):
        read(tmp_path / "t.zip")


def test_a_programs_csv_may_leave_out_closing_blanks_or_all_rows():
    table = read_csv(b"\xef\xbb\xbfstop_id,name,parent\r\n01,A\r\n02,B,01\r\n", "stops", Record())
    assert text_column(table, "parent", Source(file="stops")).to_dict() == {2: "", 3: "01"}
    assert read_csv(b"a,b\n", "stops", Record()).shape == (0, 2)
    assert read_csv(b"", "stops", Record()).empty
