import gzip

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
import shapely
from pydantic import ValidationError

from pipeline.config.inputs import Variable, Zones
from pipeline.errors import InputError
from pipeline.read import delimited
from pipeline.record import Record
from pipeline.zones.build import build_zones
from pipeline.zones.counts import read_count
from pipeline.zones.phones import anchor_flows
from tests.pipeline.zones.town import counts, lonlat, town, warned, write_layer, write_text

KEYS = {"x": "lon", "y": "lat", "device": "user", "time": "seen", "timezone": "Africa/Johannesburg"}

# Device, km east, and day of March 2024 with the time. The 4th is a Monday.
WEEK = [
    ("p", 0.5, "04 10:00"),
    ("p", 0.5, "04 11:00"),
    ("q", 0.5, "04 14:59"),
    ("q", 1.5, "04 15:00"),
    ("q", 1.5, "05 12:00"),
    ("r", 9.0, "05 12:00"),
    ("p", 1.5, "09 12:00"),
    ("p", 2.5, "04 21:00"),
    ("p", 2.5, "05 04:59"),
    ("q", 2.5, "05 05:00"),
    ("q", 1.5, "09 01:00"),
    ("r", 1.5, "04 01:00"),
]


@pytest.fixture(scope="module")
def zones(tmp_path_factory):
    return town(tmp_path_factory.mktemp("town"))


def table(rows=WEEK):
    listed = [(user, *lonlat(km), f"2024-03-{when}") for user, km, when in rows]
    return pd.DataFrame(listed, columns=["user", "lon", "lat", "seen"])


def phones(tmp_path, records, **options):
    records.to_csv(tmp_path / "p.csv", index=False)
    return Variable(file=str(tmp_path / "p.csv"), **KEYS | options)


def count(name, variable, zones, record=None):
    return read_count(name, variable, zones, record or Record()).tolist()


@pytest.mark.parametrize(
    ("name", "options", "people"),
    [
        ("workers", {}, [1, 0.5, 0]),
        ("residents", {}, [0, 0.5, 0.5]),
        ("workers", {"holidays": "2024-03-05"}, [2, 0, 0]),
        ("workers", {"start": "2024-03-05"}, [0, 1, 0]),
        ("residents", {"end": "2024-03-04"}, [0, 0, 1]),
        ("workers", {"weekdays": ["Sat"]}, [0, 1, 0]),
        ("workers", {"hours": "14:30-16:00"}, [1, 1, 0]),
        ("workers", {"stamps": "utc"}, [0.5, 0.5, 0]),
        ("workers", {"query": "user <> 'q'"}, [0.5, 0, 0]),
        ("workers", {"method": "anchor"}, [1.5, 0.5, 0]),
    ],
)
def test_a_small_week_gives_the_counts_worked_out_by_hand(tmp_path, zones, name, options, people):
    assert count(name, phones(tmp_path, table(), **options), zones) == people


def test_anchors_give_flows_from_home_to_work(tmp_path, zones):
    flows = anchor_flows(phones(tmp_path, table(), method="anchor"), zones, Record())
    assert flows.tolist() == [[0, 0, 0], [0.5, 0.5, 0], [1, 0, 0]]


def test_files_and_blocks_are_counted_as_one_table(tmp_path, zones, monkeypatch):
    monkeypatch.setattr(delimited, "BLOCK_CHARACTERS", 60)
    records = table()
    (tmp_path / "p1.csv.gz").write_bytes(gzip.compress(records[::2].to_csv(sep=";").encode()))
    records[1::2].astype({"seen": "datetime64[s]"}).to_parquet(tmp_path / "p2.parquet")
    record = Record()
    assert count("workers", Variable(file=f"{tmp_path}/p*", **KEYS), zones, record) == [1, 0.5, 0]
    assert counts(record, "dropped", "0.5 of 2 workers") == [1]


def test_a_folder_of_parts_is_one_table(tmp_path, zones):
    (tmp_path / "_SUCCESS").touch()
    for at in range(2):
        table()[at::2].to_parquet(tmp_path / f"part-{at}.parquet")
    assert count("workers", Variable(file=str(tmp_path), **KEYS), zones) == [1, 0.5, 0]


def test_a_column_called_utc_is_not_taken_as_local_without_a_warning(tmp_path, zones):
    variable, record = (
        phones(tmp_path, table().rename(columns={"seen": "UTC"}), time="UTC"),
        Record(),
    )
    count("workers", variable, zones, record)
    assert counts(record, "warning", "`stamps: utc`") == [None]


def test_a_late_date_settles_the_order_of_the_early_ones(tmp_path, zones, monkeypatch):
    monkeypatch.setattr(delimited, "BLOCK_CHARACTERS", 60)
    records = table([*WEEK, ("p", 0.5, "13 08:00")])
    records["seen"] = pd.to_datetime(records["seen"]).dt.strftime("%d/%m/%Y %H:%M")
    assert count("workers", phones(tmp_path, records), zones) == [1, 0.5, 0]
    with pytest.raises(InputError, match="date_format: dmy"):
        count("workers", phones(tmp_path, records[:-1]), zones)


def test_a_masts_devices_are_shared_over_its_voronoi_cell(tmp_path, zones):
    rows = [(user, 0.5, "04 12:00") for user in "pqr"] + [("p", 2.5, "04 22:00")]
    variable = phones(tmp_path, table(rows), towers=True, method="anchor")
    assert count("workers", variable, zones) == pytest.approx([2, 1, 0])
    flows = anchor_flows(variable, zones, Record())
    np.testing.assert_allclose(flows, np.outer([0, 1, 2], [2, 1, 0]) / 9, atol=1e-6)
    alone = phones(tmp_path, table(rows[:3]), towers=True)
    assert count("workers", alone, zones) == pytest.approx([1, 1, 1])


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"x": "lat", "y": "lon"}, "swapped"),
        ({"time": "user"}, "not a date"),
        ({"x": "user"}, "not a number"),
        ({"query": "CAST(user AS INTEGER) > 1"}, "does not fit"),
        ({"query": "user > 1"}, "not a number"),
        ({"hours": "06:00-07:00"}, "No record falls"),
    ],
)
def test_a_fault_is_named_without_a_device_id(tmp_path, zones, options, words):
    with pytest.raises(InputError, match=words) as caught:
        count("workers", phones(tmp_path, table().assign(user="secret1"), **options), zones)
    assert "secret" not in str(caught.value)


def test_a_file_with_no_header_shows_no_device_id(tmp_path, zones):
    text = table().assign(user="secret").to_csv(header=False, index=False)
    with pytest.raises(InputError, match="`header: false`") as caught:
        count("workers", Variable(file=write_text(tmp_path / "p.csv", text), **KEYS), zones)
    assert "secret" not in str(caught.value)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"timezone": None}, "need `timezone`"),
        ({"timezone": "Europe/Berln"}, "Europe/Berlin"),
        ({"hours": "10-15"}, "10:00-15:00"),
        ({"weekdays": [1]}, "Name the days"),
        ({"start": "01/02/2024"}, "not a date"),
        ({"column": "n"}, "no meaning"),
    ],
)
def test_the_config_refuses_what_it_would_have_to_guess(options, words):
    with pytest.raises(ValidationError, match=words):
        Variable(file="p.csv", **KEYS | options)


def test_new_yorks_check_ins_match_a_plain_pandas_count(shared, tmp_path):
    city = shapely.box(-74.1005, 40.6005, -73.8005, 40.9005)  # No check-in lies on this border.
    boundary = write_layer(tmp_path / "b.gpkg", [city], 4326)
    grid = Zones(file=boundary, grid={"shape": "hexagon", "size_m": 2000})
    zones = build_zones(grid, None, None, "auto", Record())
    file = str(shared / "data/pings/foursquare_nyc_checkins.csv")
    rows = pd.read_csv(file)
    places = gpd.points_from_xy(rows.longitude, rows.latitude, crs=4326).to_crs(zones.crs)
    rows = gpd.GeoDataFrame(rows, geometry=places).sjoin(zones.table, how="left")
    rows["zone_id"] = rows["zone_id"].fillna("outside")
    utc = pd.to_datetime(rows["UTC_time"], format="%a %b %d %H:%M:%S %z %Y")
    clock = utc.dt.tz_convert("America/New_York").dt.tz_localize(None)
    keys = {"x": "longitude", "y": "latitude", "device": "user_id", "time": "UTC_time"}
    variable = Variable(file=file, timezone="America/New_York", **keys)
    anchored, shares = variable.model_copy(update={"method": "anchor"}), {}
    for name, hours in (("workers", range(10, 15)), ("residents", [21, 22, 23, *range(5)])):
        day = (clock - pd.Timedelta(hours=5)).dt.normalize()
        seen = rows.assign(day=day)[clock.dt.hour.isin(hours) & (day.dt.day_of_week < 5)]
        daily = seen.groupby(["day", "zone_id"])["user_id"].nunique().unstack(fill_value=0)
        plain = daily.mean().reindex(zones.ids, fill_value=0)
        np.testing.assert_allclose(count(name, variable, zones), plain, atol=1e-9)
        visits = pd.crosstab(seen["user_id"], seen["zone_id"])
        most = visits.eq(visits.max(axis=1), axis=0)
        shares[name] = most.div(most.sum(axis=1), axis=0).reindex(columns=zones.ids, fill_value=0)
        np.testing.assert_allclose(count(name, anchored, zones), shares[name].sum(), atol=1e-9)
    homes, jobs = shares["residents"].align(shares["workers"], "inner", axis=0)
    np.testing.assert_allclose(anchor_flows(anchored, zones, Record()), homes.T @ jobs, atol=1e-9)


def test_placeholders_for_unknown_devices_count_nobody(tmp_path, zones):
    for nobody in ("00000000-0000-0000-0000-000000000000", "0" * 32, "null"):
        records = table([*WEEK, (nobody, 2.5, "04 12:00")])
        assert count("workers", phones(tmp_path, records), zones) == [1, 0.5, 0]
    records = table(WEEK + [("9f89c84a", 2.5, "04 12:00")] * 40)
    count("workers", phones(tmp_path, records), zones, record := Record())
    assert len(counts(record, "warning", "One device id")) == 1


@pytest.mark.parametrize("file", ["parts", "parts/*"])
def test_the_files_that_systems_add_to_a_folder_are_skipped(tmp_path, zones, file):
    (tmp_path / "parts").mkdir()
    table().to_csv(tmp_path / "parts/0.csv", index=False)
    for name in ("Desktop.ini", "Thumbs.db", "README.txt", "~$0.csv", "_SUCCESS"):
        write_text(tmp_path / "parts" / name, "a,b\n1,2\n")
    assert count("workers", Variable(file=tmp_path / file, **KEYS), zones) == [1, 0.5, 0]


def test_a_query_holds_in_parts_that_are_empty_blank_or_coded(tmp_path, zones):
    records = table([("p", 0.5, "04 10:00"), ("q", 1.5, "04 10:00")])
    parts = records.assign(radius=[5, -999]), records.assign(radius=""), records[:0]
    for number, part in enumerate(parts):
        part.reindex(columns=parts[0].columns).to_csv(tmp_path / f"{number}.csv", index=False)
    variable = Variable(file=str(tmp_path), query="radius < 50", nodata="-999", **KEYS)
    assert count("workers", variable, zones) == [1, 0, 0]


def test_a_stray_day_that_lowers_the_average_is_named(tmp_path, zones):
    records = table([(device, 0.5, "12 11:00") for device in range(40)] + [(0, 0.5, "01 11:00")])
    assert count("workers", phones(tmp_path, records), zones, record := Record())[0] == 20.5
    assert "average: 2024-03-01." in warned(record)


def test_device_ids_that_a_spreadsheet_rounded_are_refused(tmp_path, zones):
    with pytest.raises(InputError, match="exponent form"):
        count("workers", phones(tmp_path, table([("3.56938E+14", 0.5, "04 11:00")])), zones)


def test_a_part_whose_name_only_starts_like_a_licence_is_read(tmp_path, zones):
    for name, device in (("own.csv", "p"), ("licensed.csv", "q")):
        table([(device, 0.5, "04 11:00")]).to_csv(tmp_path / name)
    for name in ("LICENSE.txt", "own.csv.sha256"):
        write_text(tmp_path / name, "No records")
    assert count("workers", Variable(file=str(tmp_path), **KEYS), zones) == [2, 0, 0]
