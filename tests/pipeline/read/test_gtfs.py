"""GTFS feeds as agencies publish them, read into patterns, stops and transfer rules."""

import pickle
import zipfile
from pathlib import Path

import numpy as np
import pytest

from network.common_lines import common_lines
from pipeline.config.modes import Mode
from pipeline.config.source import Source
from pipeline.errors import InputError
from pipeline.read.gtfs.feeds import read_feeds
from pipeline.read.gtfs.tables import is_feed
from pipeline.record import Record
from tests.pipeline.transport.toys import lonlat, zones_at

ZONES = zones_at([(0, 0)])
# Each stop's x, y and parent station.
STOPS = {
    **{"W": (-3000, 0, ""), "E": (3000, 0, ""), "N": (0, 3000, ""), "S": (0, -3000, "")},
    **{"Hub": (0, 0, ""), "H1": (0, 0, "Hub"), "H2": (20, 0, "Hub"), "H3": (0, 90, "Hub")},
}
WEEKLY = "service_id,monday,tuesday,wednesday,thursday,friday,saturday,sunday,start_date,end_date\n"
STREAMS = "trip_id,start_time,end_time,headway_secs,exact_times\n"
RULES = "from_stop_id,to_stop_id,transfer_type,min_transfer_time,from_route_id,to_route_id\n"


@pytest.fixture(autouse=True)
def _in_a_project_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def trips(calls, headway, route="a", start=360, end=600):
    """`calls` reads `W 0, E 8`: stops with their minutes, and any pickup and drop-off type."""
    return [(route, minute, calls) for minute in range(start, end, headway)]


def tables(runs, **members):
    rows = ["trip_id,stop_sequence,stop_id,arrival_time,departure_time,pickup_type,drop_off_type"]
    for trip, (_, start, calls) in enumerate(runs):
        for order, call in enumerate(calls.split(",")):
            stop, minute, pickup, drop_off = [*call.split(), 0, 0][:4]
            clock = "{}:{:02}:00".format(*divmod(start + int(minute), 60))
            rows.append(f"t{trip},{order},{stop},{clock},{clock},{pickup},{drop_off}")
    usual = {
        "stops": "stop_id,stop_name,stop_lon,stop_lat,parent_station\n"
        + "".join(
            "{0},{0} Street,{1},{2},{3}\n".format(stop, *lonlat(x, y), parent)
            for stop, (x, y, parent) in STOPS.items()
        ),
        "routes": "route_id,route_short_name,route_type\na,A,3\nb,B,3\nc,C,3\n",
        "calendar": WEEKLY + "s,1,1,1,1,1,0,0,20250101,20251231\n",
        "trips": "trip_id,route_id,service_id\n"
        + "".join(f"t{trip},{route},s\n" for trip, (route, *_) in enumerate(runs)),
        "stop_times": "\n".join(rows),
    }
    return usual | {
        name: text(usual[name]) if callable(text) else text for name, text in members.items()
    }


def write(runs, file="feed.zip", form="{}.txt", /, **members):
    with zipfile.ZipFile(file, "w") as archive:
        for name, text in tables(runs, **members).items():
            archive.writestr(form.format(name), text)
    return file


class Read:
    """The feeds of a mode, the first's minutes from stop to stop by one ride, and the notes."""

    def __init__(self, *files, baseline=None, **keys):
        mode = Mode(**{"file": list(files), "date": "2025-03-04", "window": "07:00-09:00", **keys})
        record = Record()
        self.feeds = read_feeds(mode.sources(), mode, ZONES, record, baseline)
        self.feed, self.notes = self.feeds[0], "\n".join(map(str, record.notes))
        links, rules = common_lines(self.feed.patterns, 10), self.feed.transfers
        self.minutes = self._by_pair(links.tail, links.head, links.minutes)
        self.rules = self._by_pair(rules.from_stop, rules.to_stop, rules.minutes)

    def _by_pair(self, tail, head, minutes):
        ids = self.feed.stops.ids
        pairs = zip(tail, head, minutes.round(6), strict=True)
        return {f"{ids[one]}-{ids[other]}": value for one, other, value in pairs}


def test_routes_pool_where_they_share_stops_and_not_beyond():
    runs = trips("W 0, H1 4, E 9", 12) + trips("W 0, H1 6, N 9", 12, "b", start=366)
    minutes = Read(write(runs)).minutes
    assert (minutes["W-H1"], minutes["W-E"], minutes["W-N"]) == (3 + 5, 6 + 9, 6 + 9)


def test_platforms_of_one_line_are_one_stop_and_those_of_a_crossing_line_are_not():
    runs = trips("W 0, H1 4, E 9", 8) + trips("W 0, H2 4, E 9", 8, start=364)
    read = Read(write(runs + trips("S 0, H3 5, N 10", 10, "b")))
    assert sorted(read.feed.stops.ids) == ["E", "H1", "H3", "N", "S", "W"]
    assert (read.minutes["W-H1"], read.minutes["H1-E"], read.minutes["W-E"]) == (6, 7, 11)


def test_bays_with_one_name_and_no_parent_station_pool_too():
    def no_parents(text):
        return text.replace(",Hub\n", ",\n").replace("H2 Street", "H1 STREET")

    runs = trips("H1 0, E 5", 12) + trips("H2 0, E 5", 12, "b", start=363)
    assert list(Read(write(runs, stops=no_parents)).minutes.values()) == [3 + 5]


def test_departures_count_at_each_stop_whenever_the_trip_began():
    minutes = Read(write(trips("W 0, H1 150, E 156", 10, start=270, end=390))).minutes
    assert minutes == {"H1-E": 5 + 6}


def test_yesterday_s_trip_counts_where_it_calls_after_midnight():
    file = write(trips("W 0, H1 120, E 126", 10, start=1320, end=1440))
    assert Read(file, window="00:00-02:00").minutes == {"H1-E": 5 + 6}


@pytest.mark.parametrize("again", ["a", "b"])
def test_a_trip_that_is_listed_twice_counts_once(again):
    read = Read(write(trips("W 0, E 8", 15) + trips("W 0, E 8", 15, again)))
    assert read.minutes["W-E"] == 7.5 + 8
    assert "have the same stops and times as another" in read.notes


def test_vehicles_that_leave_together_are_one_departure():
    assert Read(write(trips("W 0, E 8", 15) + trips("W 0, E 9", 15))).minutes["W-E"] == 7.5 + 8


@pytest.mark.parametrize("exact", [0, 1])
def test_overlapping_frequencies_of_a_trip_do_not_add_up(exact):
    rows = f"t0,6:00:00,10:00:00,720,{exact}\nt0,8:00:00,9:30:00,360,{exact}\n"
    read = Read(write(trips("W 0, E 8", 999), frequencies=STREAMS + rows))
    assert read.minutes["W-E"] == 120 / (5 + 10) / 2 + 8
    assert ("warning" in read.notes) == (not exact)


def test_a_frequency_that_ends_after_midnight_runs_into_the_next_day():
    file = write(trips("W 0, E 8", 999), frequencies=STREAMS + "t0,23:00:00,02:00:00,480,\n")
    read = Read(file, window="00:30-01:30")
    assert read.minutes["W-E"] == 4 + 8
    assert "repaired: feed.zip/frequencies.txt: 1 rows end before they start" in read.notes


@pytest.mark.parametrize(("seconds", "warns"), [(10, True), (90, False)])
def test_a_headway_given_in_minutes_is_called_implausible(seconds, warns):
    file = write(trips("W 0, E 8", 999), frequencies=f"{STREAMS}t0,6:00:00,10:00:00,{seconds},\n")
    assert (f"A (every {seconds} s)" in Read(file).notes) == warns


@pytest.mark.parametrize(("lap", "layover"), [(24, 0), (21, 3)])
@pytest.mark.parametrize("end", ["H1", "H2"])
def test_riders_stay_aboard_round_a_ring_through_its_layover(lap, layover, end):
    minutes = Read(write(trips(f"H1 0, E 5, N 12, {end} {lap}", 12))).minutes
    assert minutes["N-E"] == 6 + (lap - 12) + layover + 5


def test_a_loop_that_runs_once_carries_nobody_past_its_end():
    assert "N-E" not in Read(write(trips("H1 0, E 5, N 12, H1 20", 999, start=430))).minutes


@pytest.mark.parametrize(
    ("calls", "kind"),
    [("W 0, E 2", 715), ("W 0, E 2", 1500), ("W 0 2, E 2", 3), ("W 0, E 2 0 2", 3)],
)
def test_dial_a_ride_is_left_out(calls, kind):
    runs = trips("W 0, E 8", 10) + trips(calls, 10, "b")
    read = Read(write(runs, routes=lambda text: text.replace("B,3", f"B,{kind}")))
    assert read.minutes["W-E"] == 5 + 8
    assert "dial-a-ride" in read.notes.lower()


def test_request_stops_are_served():
    assert Read(write(trips("W 0 3 3, E 8 3 3", 10))).minutes["W-E"] == 5 + 8


def test_stop_times_for_an_area_are_left_out():
    def flexible(text):
        header, rows = text.split("\n", 1)
        return f"{header},location_id\n{rows}\nt0,9,,,,2,2,district"

    read = Read(write(trips("W 0, E 8", 10), stop_times=flexible))
    assert read.minutes["W-E"] == 5 + 8
    assert "1 stop times are of on-demand service" in read.notes


@pytest.mark.parametrize(
    ("given", "asked"),
    [(405, 12), (401, 1), (109, 2), (704, 700), (800, 11), (1501, 3), (715, 715)],
)
def test_an_extended_route_type_is_kept_by_its_basic_type_or_its_hundred(given, asked):
    routes = f"route_id,route_short_name,route_type\na,A,{given}\nb,B,4\n"
    file = write(trips("W 0, E 8", 10) + trips("S 0, N 8", 10, "b"), routes=routes)
    assert Read(file, route_types=asked).feed.route_names == ["A"]


def test_a_route_s_public_name_wins_over_another_s_id_with_a_warning():
    runs = trips("W 0, E 8", 10) + trips("S 0, N 8", 10, "b")
    read = Read(write(runs, routes=lambda text: text.replace("a,A", "a,b")), routes="b")
    assert list(read.minutes) == ["W-E"]
    assert "It is also the route_id of B" in read.notes


@pytest.mark.parametrize("keys", [{"routes": "Z"}, {"route_types": 4}, {"query": "route_type = 4"}])
def test_a_filter_need_match_in_only_one_of_a_mode_s_feeds(keys):
    boats = "route_id,route_short_name,route_type\na,Z,4\n"
    files = write(trips("W 0, E 8", 10)), write(trips("S 0, N 8", 10), "boats.zip", routes=boats)
    assert [feed.route_names for feed in Read(*files, **keys).feeds] == [[], ["Z"]]
    with pytest.raises(InputError, match="It has no route 'Y'"):
        Read(*files, routes="Y")


def test_a_scenario_s_feed_is_read_at_the_baseline_s_time():
    morning = trips("W 0, E 8", 10, end=480)
    before = Read(write(morning), date=None, window=None)
    busier = write(morning + trips("W 0, E 8", 4, start=1020, end=1140), "new.zip")
    after = Read(busier, baseline=before.feed.when, date=None, window=None)
    assert (after.feed.when, after.minutes) == (before.feed.when, before.minutes)

    next_year = write(morning, "next.zip", calendar=lambda text: text.replace("2025", "2026"))
    later = Read(next_year, baseline=before.feed.when, date=None, window=None)
    assert later.minutes == before.minutes
    assert "warning: next.zip: On 2025-01-01" in later.notes


CROSSING = trips("W 0, H1 4, E 9", 10) + trips("S 0, H3 5, N 10", 10, "b")


def test_a_station_s_rule_binds_its_platforms_unless_they_have_their_own():
    rows = "Hub,Hub,2,240,,\nH1,H3,3,,,\nH3,H3,0,,,\nE,N,1,,,\nE,Nowhere,2,60,,\n"
    read = Read(write(CROSSING, transfers=RULES + rows))
    assert read.rules == {"H1-H1": 4, "H3-H1": 4, "H1-H3": np.inf}
    assert "1 transfer rules name an unknown stop" in read.notes
    assert pickle.loads(pickle.dumps(read.feed)).stops.ids == read.feed.stops.ids


@pytest.mark.parametrize("text", [RULES + "H1,H3,2,soon,,", "Transfers\n" + RULES, "a,b\n1,2\n"])
def test_a_faulty_transfers_file_is_a_warning(text):
    read = Read(write(CROSSING, transfers=text))
    assert (read.rules, read.minutes["W-E"]) == ({}, 5 + 9)
    assert "warning: feed.zip/transfers.txt: Its transfer rules are not obeyed" in read.notes


def test_a_rule_between_two_routes_binds_no_other():
    # C runs beside A, and riders may change from it to B.
    runs = trips("W 0, H1 4", 10) + trips("H1 0, N 5", 10, "b") + trips("W 0, H1 5", 10, "c")
    feed = Read(write(runs, transfers=RULES + "H1,H1,3,,a,b\n")).feed
    calls, rules = feed.patterns, feed.transfers

    def routes_at(stop):
        return {feed.route_names[each] for each in calls.pattern[calls.stop == stop]}

    assert rules.minutes.tolist() == [np.inf]
    assert (routes_at(rules.from_stop[0]), routes_at(rules.to_stop[0])) == ({"A"}, {"B"})


@pytest.mark.parametrize(
    ("written", "name"),
    [
        ('"Mill, "The" Old"', 'Mill, "The" Old'),
        ('"\\"Old\\" Mill, East"', '"Old" Mill, East'),
        ('"Old Mill', "Old Mill"),
    ],
)
def test_stray_quotation_marks_in_a_name_are_repaired(written, name):
    read = Read(write(trips("W 0, E 8", 10), stops=lambda text: text.replace("W Street", written)))
    assert (read.minutes, read.feed.stops.names) == ({"W-E": 13}, [name, "E Street"])
    assert "1 rows have stray quotation marks" in read.notes


@pytest.mark.parametrize(
    ("file", "form"), [("download", "{}.txt"), ("a.zip", "gtfs\\{}.TXT"), ("a.zip", "gtfs/{}.csv")]
)
def test_a_feed_is_found_whatever_its_name_and_layout(file, form):
    assert is_feed(Source(file=write(trips("W 0, E 8", 10), file, form)))
    assert Read(file).minutes == {"W-E": 13}


def test_a_zip_of_feeds_says_to_unpack_it_and_one_of_layers_is_no_feed():
    with zipfile.ZipFile("roads.zip", "w") as archive:
        archive.writestr("roads.shp", "")
    for outer, inner in (("all.zip", write(trips("W 0, E 8", 10))), ("gis.zip", "roads.zip")):
        with zipfile.ZipFile(outer, "w") as archive:
            archive.writestr(f"2/{inner}", Path(inner).read_bytes())
    assert (is_feed(Source(file="all.zip")), is_feed(Source(file="gis.zip"))) == (True, False)
    with pytest.raises(InputError, match=r"holds zipped ones: 2/feed\.zip\. Unpack it"):
        Read("all.zip")


@pytest.mark.parametrize("seconds", ['"1,200"', "1.200", "10.800"])
def test_seconds_with_a_thousands_mark_are_not_taken_for_a_fraction(seconds):
    with pytest.raises(InputError, match=r"line 2, column 'headway_secs'.* number of seconds"):
        Read(write(CROSSING, frequencies=f"{STREAMS}t0,6:00:00,10:00:00,{seconds},\n"))
    notes = Read(write(CROSSING, transfers=f"{RULES}H1,H3,2,{seconds},,\n")).notes
    assert "Its transfer rules are not obeyed" in notes


def test_ids_that_one_table_writes_as_floats_still_match():
    def numbered(text):
        return text.replace("t0,", "7,")

    streams = STREAMS + "7.0,6:00:00,10:00:00,600.0,\n"
    file = write(trips("W 0, E 8", 999), trips=numbered, stop_times=numbered, frequencies=streams)
    assert Read(file).minutes == {"W-E": 5 + 8}


def test_a_row_without_a_headway_costs_only_its_own_hours():
    streams = STREAMS + "t0,6:00:00,10:00:00,600,\nt0,22:00:00,23:00:00,0,1\n"
    read = Read(write(trips("W 0, E 8", 999), frequencies=streams))
    assert read.minutes == {"W-E": 5 + 8}
    assert "warning: feed.zip/frequencies.txt: 1 rows have no headway" in read.notes


def test_stop_times_that_are_listed_twice_count_once():
    def twice(text):
        text = text.replace(":04:00,0,0", ":05:00,0,0")  # With a dwell, a repeat goes back in time.
        return text + "\n" + text.partition("\n")[2]

    read = Read(write(trips("W 0, H1 4, E 8", 60), stop_times=twice))
    assert read.minutes["W-E"] == 10 + 8
    assert "12 rows repeat an earlier one" in read.notes
