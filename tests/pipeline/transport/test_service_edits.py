"""The edits that agencies make, alike for a timetable and for drawn lines."""

import numpy as np
import pytest
import shapely
from pydantic import ValidationError

from pipeline.errors import InputError
from tests.pipeline.transport.test_feeds import STOPS, every, feed
from tests.pipeline.transport.toys import area, as_modes, layer, lines, points, run

# Red runs A-B-C at 60 km/h every 10 minutes, and Metro C-D every 6. Walking takes 100 min a km.
CENTROIDS = [*STOPS.values(), (5000, 0)]
RED = [("A", 0), ("B", 2), ("C", 8)]


def timetabled():
    trips = every(10, RED) + every(6, [("C", 0), ("D", 6)], "m")
    return {"file": feed(trips), "date": "2024-03-04", "window": "07:00-09:00"}


def drawn():
    red, metro = [STOPS["A"], STOPS["C"]], [STOPS["C"], STOPS["D"]]
    return {
        "file": lines("both", red, metro, route_short_name=["Red", "Metro"], wait=[5, 3]),
        "stations": points("stations", *STOPS.values(), name=list(STOPS)),
        "line": "route_short_name",
        "speed_kmh": 60,
        "wait_min": {"by": "wait"},
    }


@pytest.fixture(params=[timetabled, drawn])
def city(request):
    return run(CENTROIDS, road={"speed_kmh": 0.6}, bus=request.param())


def edited(city, query=None, **keys):
    return city.scenario(bus={"edits": {"where": {"query": query} if query else None, **keys}})


def from_a(city):
    return np.round(city.times[0, 1:], 3).tolist()


def test_a_change_of_line_costs_its_wait(city):
    assert from_a(city) == [5 + 2, 5 + 8, 5 + 8 + 3 + 6, 5 + 2 + 300]


def test_frequency_divides_the_wait_of_a_route_or_of_all(city):
    red = edited(city, "route_short_name = 'Red'", frequency=2)
    assert from_a(red)[2] == 2.5 + 8 + 3 + 6
    assert set(red.transport.layers()["edits"]["change"]) == {"more frequent"}
    assert from_a(edited(city, frequency=0.5))[2] == 10 + 8 + 6 + 6


def test_a_wait_can_be_set_beyond_the_longest_and_in_an_area(city):
    assert from_a(edited(city, "route_short_name = 'Metro'", wait_min=15))[2] == 5 + 8 + 15 + 6
    at_a = {"where": {"within": area("a", -50, -50, 50, 50)}, "wait_min": 1}
    times = city.scenario(bus={"edits": at_a}).times
    assert times[:2, 2] == pytest.approx([1 + 8, 5 + 6], abs=1e-3)


def test_vehicles_pass_through_a_closed_station(city):
    stops = city.transport.stops.set_index("name")
    around_b = {"where": {"within": area("b", 1900, -50, 2100, 50)}, "stops": "closed"}
    for closed in (
        edited(city, "stop_name = 'B'", stops="closed"),
        edited(city, stops.loc["B", "query"], stops="closed"),
        city.scenario(bus={"edits": around_b}),
    ):
        assert from_a(closed)[:2] == [200, 13]
        assert "pass through 1 closed stop: B" in closed.notes


def test_a_station_can_close_for_one_route(city):
    closed = edited(city, "stop_name = 'C' AND route_short_name = 'Metro'", stops="closed")
    assert from_a(closed)[1:3] == [13, 13 + 600]


def test_a_route_is_removed_by_its_query(city):
    routes = city.transport.routes.set_index("route")
    assert routes["departures_per_hour"].to_dict() == pytest.approx({"Red": 6, "Metro": 10})
    for key in ("frequency", "speed_kmh"):
        removed = edited(city, routes.loc["Metro", "query"], **{key: 0})
        assert from_a(removed)[1:3] == [13, 13 + 600]
        assert removed.transport.routes.query("open")["route"].tolist() == ["Red"]
        assert removed.transport.layers()["edits"].length.sum() == pytest.approx(6000)


def test_an_added_station_costs_those_who_ride_through_nothing(city):
    added = city.scenario(bus={"add": {"stations": points("new", (5000, 100), name=["New"])}})
    assert from_a(added) == [*from_a(city)[:3], 5 + 5 + 10]
    assert added.times[4, 2] == pytest.approx(10 + 5 + 3, abs=1e-3)
    assert added.transport.new_stations()["name"].tolist() == ["New"]


def test_an_added_station_far_from_every_route_is_named_with_its_distance(city):
    far = {"add": {"stations": points("new", (5000, -700), name=["Far"])}}
    try:
        message = city.scenario(bus=far).notes
    except InputError as error:
        message = str(error)
    assert "Far" in message
    assert "700 m" in message


def test_an_edit_that_selects_no_stop_is_refused(city):
    with pytest.raises(InputError, match="mode 'bus', edit 1: It selects no stop"):
        edited(city, "stop_name = 'b'", stops="closed")


def test_a_wait_that_is_set_holds_for_a_route_s_patterns_together():
    trips = every(20, RED) + every(30, RED[:2], start=425)
    city = run(CENTROIDS, road={"speed_kmh": 0.6}, bus=timetabled() | {"file": feed(trips)})
    assert from_a(edited(city, wait_min=2))[0] == 2 + 2


def test_a_scenario_s_feed_is_read_in_the_baseline_s_hours():
    city = run(CENTROIDS, road={"speed_kmh": 0.6}, bus={"file": feed(every(10, RED))})
    busier = feed(every(10, RED) + every(2, RED[:2], start=960, end=1080), "more.zip")
    assert from_a(city.scenario(bus={"file": busier})) == from_a(city)


def test_a_scenario_reads_none_of_the_baseline_s_files(city, tmp_path):
    for file in list(tmp_path.iterdir()):
        file.unlink()
    track = [(0, 0), (5000, 0)]
    tram = {"file": lines("tram", track), "stations": points("stops", *track), "speed_kmh": 30}
    assert from_a(city.scenario(tram=tram))[3] == 10


def test_an_edit_must_change_something_that_its_mode_has():
    with pytest.raises(ValidationError, match="The edit changes nothing"):
        as_modes({"bus": {"edits": {"where": {"query": "n = 1"}}}})
    road = {"file": lines("road", [(0, 0), (9, 0)]), "speed_kmh": 6}
    with pytest.raises(ValueError, match="is a road, so an edit's `frequency` has no use"):
        run(CENTROIDS, road=road | {"edits": {"frequency": 2}})
    with pytest.raises(ValueError, match="is transit, so an edit's `choices` has no use"):
        run(CENTROIDS, road=road, bus=road | {"edits": {"speed_kmh": 0, "choices": "car"}})


def test_a_frequency_where_nobody_waits_is_reported():
    city = run(CENTROIDS, road={"speed_kmh": 0.6}, bus=drawn() | {"wait_min": 0})
    assert "`frequency` changes nothing" in edited(city, frequency=2).notes


CROSS = [(0, 0), (4000, 0)], [(2000, -2000), (2000, 2000)]
ENDS = [each for line in CROSS for each in line]


def crossing(stations, track=CROSS, names="XY", **columns):
    metro = {
        "file": lines("metro", *track, line=list(names)),
        "stations": points("stations", *stations, **columns),
        **{"line": "line", "speed_kmh": 60, "wait_min": 2},
    }
    return run(ENDS, road={"speed_kmh": 0.6}, metro=metro)


def test_named_lines_meet_only_at_stations():
    assert crossing(ENDS).times[0, 3] == pytest.approx(np.hypot(200, 200))
    assert crossing([*ENDS, (2010, 20)]).times[0, 3] == pytest.approx(2 + 2.01 + 2 + 1.98)


def test_a_station_serves_the_nearest_line_or_those_that_it_names():
    beside = [*ENDS, (1800, 0)]
    assert crossing(beside).times[0, 3] > 200
    assert crossing(beside, line=[*"XXYY", "X; Y"]).times[0, 3] == pytest.approx(2 + 1.8 + 2 + 2)


def test_a_station_s_lines_match_in_any_case_and_unknown_ones_are_a_warning():
    beside = [*ENDS, (1800, 0)]
    assert crossing(beside, line=[*"XXYY", "X; y"]).times[0, 3] == pytest.approx(2 + 1.8 + 2 + 2)
    assert "1 stations name no line of the mode (Z)" in crossing(beside, line=[*"XXYYZ"]).notes


def test_an_interchange_that_is_named_like_one_of_its_lines_serves_the_others_too():
    metro = {
        "file": lines("metro", *CROSS, name=["Victoria", "District"]),
        "stations": points("stations", *ENDS, (2000, 0), name=[*"WESN", "Victoria"]),
        **{"line": "name", "speed_kmh": 60, "wait_min": 2},
    }
    city = run(ENDS, road={"speed_kmh": 0.6}, metro=metro)
    assert city.times[0, 3] == pytest.approx(2 + 2 + 2 + 2)
    assert "warning" not in city.notes


def test_an_extension_joins_the_line_that_it_names():
    city = crossing([ENDS[0], (3000, 0), *ENDS[2:]], [[(0, 0), (3000, 0)], CROSS[1]])
    for name, minutes in (("X", 2 + 4), ("Z", 2 + 3 + 2 + 1)):
        more = {
            "file": lines(name, [(3000, 0), ENDS[1]], line=[name]),
            "stations": points("s", ENDS[1]),
        }
        assert city.scenario(metro={"add": more}).times[0, 1] == pytest.approx(minutes)


def test_a_line_in_pieces_is_a_warning_with_the_gap_s_length_and_place():
    track = [(0, 0), (1000, 0)], [(1028, 0), (3000, 0)], [(3040, 0), (4000, 0)], CROSS[1]
    city = crossing(ENDS, track, "XXXY")
    assert "warning: mode 'metro': Line 'X' is in 3 pieces" in city.notes
    assert "28 m at latitude 52.35029, longitude 15.01489 (x 501014, y 5800000), 40 m" in city.notes
    gaps = city.transport.layers()["line_gaps"]
    assert gaps["length_m"].tolist() == gaps.length.tolist() == pytest.approx([28, 40])
    assert "pieces" not in crossing(ENDS).notes


def test_a_line_without_a_name_or_a_wait_is_refused():
    with pytest.raises(InputError, match="1 of its lines have no name in 'line'"):
        crossing(ENDS, names=["X", None])
    waits = {"by": "route_short_name", "values": {"Red": 1}}
    with pytest.raises(InputError, match="1 of its lines get no wait"):
        run(CENTROIDS, road={"speed_kmh": 1}, bus=drawn() | {"wait_min": waits})


def test_a_station_may_be_an_outline():
    shapes = [shapely.Point(0, 0), shapely.box(-30, -30, 90, 30), shapely.box(3950, -40, 4050, 40)]
    metro = {"file": lines("x", CROSS[0]), "stations": layer("mixed", shapes), "speed_kmh": 60}
    city = run(ENDS, road={"speed_kmh": 0.6}, metro=metro)
    assert city.times[0, 1] == pytest.approx(4)
    assert len(city.transport.stops) == 2


def test_a_wait_beyond_the_longest_holds_where_a_route_has_several_patterns():
    trips = every(20, RED) + every(30, RED[:2], start=425)
    city = run(CENTROIDS, road={"speed_kmh": 0.6}, bus=timetabled() | {"file": feed(trips)})
    assert from_a(edited(city, wait_min=25))[0] == 25 + 2


def test_a_query_on_stop_id_means_the_stations_own_ids_where_they_have_some():
    stations = points("own", *STOPS.values(), name=list(STOPS), stop_id=[4, 3, 2, 1])
    city = run(CENTROIDS, road={"speed_kmh": 0.6}, bus=drawn() | {"stations": stations})
    assert "1 closed stop: B" in edited(city, "stop_id = 3", stops="closed").notes


def test_a_route_s_query_spares_another_agency_s_route_with_the_same_id():
    routes = "route_id,route_type\nr,1\n"
    other = feed(every(6, [("C", 0), ("D", 6)]), "other.zip", routes=routes)
    bus = timetabled() | {"file": [feed(every(10, RED), "red.zip"), other]}
    city = run(CENTROIDS, road={"speed_kmh": 0.6}, bus=bus)
    query = city.transport.routes.set_index("route").loc["r", "query"]
    assert from_a(edited(city, query, frequency=0))[1:3] == [13, 13 + 600]


def test_the_baseline_s_closed_station_stays_closed_in_a_longer_layer_of_stations():
    closure = {"edits": {"where": {"query": "stop_name = 'D'"}, "stops": "closed"}}
    city = run(CENTROIDS, road={"speed_kmh": 0.6}, bus=drawn() | closure)
    more = points("more", (5000, 0), *STOPS.values(), name=["New", *STOPS])
    assert from_a(city.scenario(bus={"stations": more}))[2] == from_a(city)[2] == 13 + 600


def test_a_wait_for_a_line_that_is_not_there_is_a_warning():
    waits = {"by": "route_short_name", "values": {"red": 1}, "default": 5}
    city = run(CENTROIDS, road={"speed_kmh": 1}, bus=drawn() | {"wait_min": waits})
    assert "No line has route_short_name 'red'. Did you mean 'Red'?" in city.notes
