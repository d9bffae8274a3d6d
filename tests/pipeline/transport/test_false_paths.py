"""Paths that a real city lacks: over water, into tunnels, and round a transfer rule."""

from pathlib import Path

import numpy as np
import pytest

from tests.pipeline.transport.test_feeds import STOPS, every, feed
from tests.pipeline.transport.toys import TRANSIT, area, lines, lonlat, points, run

MAINLAND, ISLAND = [(-20_000, 0), (0, 0), (0, 2000)], [(500, 0), (500, 1500)]
SHORES = [(0, 0), (500, 0), (500, 1500)]


def road(*vertices, **columns):
    """At 6 km/h, 100 m take a minute."""
    return {"file": lines("road", *vertices, **columns), "speed_kmh": 6}


def shuttle(name, *stops, **keys):
    return {"file": lines(name, stops), "stations": points(f"{name}s", *stops), **keys}


def test_stops_that_face_each_other_across_a_river_are_linked_only_between_two_rides():
    banks = road([(-900, 0), (0, 0), (0, 3000), (150, 3000), (150, 0), (1050, 0)])
    west = shuttle("w", (0, 0), (-900, 0), speed_kmh=9, wait_min=15)
    east = shuttle("e", (150, 0), (1050, 0), speed_kmh=9, wait_min=15)
    city = run([(0, 0), (150, 0), (-900, 0), (1050, 0)], road=banks, west=west, east=east)
    assert city.times[[0, 2], [1, 3]] == pytest.approx([61.5, 21 + 1.8 + 21])


def test_nobody_rides_a_crawling_line_a_few_metres_to_cross_between_its_stops():
    banks = road([(0, 0), (0, 3000), (150, 3000), (150, 0)])
    stubs = lines("stubs", [(0, 0), (0, 5)], [(150, 0), (150, 5)])
    city = run([(0, 0), (150, 0)], road=banks, bus={"file": stubs, "speed_kmh": 1})
    assert city.times[0, 1] == pytest.approx(61.5)


def test_an_island_keeps_its_zones_and_stops_so_a_ferry_and_a_bridge_count():
    ferry = shuttle("ferry", *SHORES[:2], speed_kmh=15, wait_min=4)
    city = run(SHORES, road=road(MAINLAND, ISLAND), ferry=ferry)
    assert city.times[1, [0, 2]] == pytest.approx([6, 15])
    assert "2 zones are on roads that no road joins to the rest: z1, z2" in city.notes
    assert city.transport.layers()["network_road"]["island"].tolist() == [False, True]
    assert city.scenario(ferry={"speed_kmh": 0}).times[1, [0, 2]] == pytest.approx([np.inf, 15])
    bridge = {"kind": "road", "file": lines("bridge", SHORES[:2]), "speed_kmh": 30}
    assert city.scenario(bridge=bridge).times[0, 1:] == pytest.approx([1, 16])


def test_a_few_zones_that_nothing_reaches_get_an_assumed_crossing_and_many_do_not():
    assert run(SHORES, road=road(MAINLAND, ISLAND)).times[0, 1] == np.inf
    inland = [(-100 * at, 0) for at in range(1, 40)]
    city = run([*SHORES, *inland], road=road(MAINLAND, [(600, 1500), *ISLAND]))
    assert "a straight link at walking speed was assumed: 500 m at latitude" in city.notes
    assert city.times[0, 1] == pytest.approx(6)
    bridge = {"kind": "road", "file": lines("bridge", SHORES[:2]), "speed_kmh": 30}
    assert city.scenario(bridge=bridge).times[0, 1] == pytest.approx(1)


def test_in_a_layer_of_main_roads_a_gap_makes_no_island():
    centroids = [(-900, 400), (-5000, 400), (900, 0)]
    assert run(centroids, road=road(MAINLAND, ISLAND)).times[0, 2] == pytest.approx(4 + 9 + 9)


@pytest.mark.parametrize("tag", ['k="tunnel" v="yes"', 'k="bridge" v="viaduct"'])
def test_zones_and_stops_join_a_street_and_not_the_tunnel_or_viaduct_that_is_nearer(tag):
    nodes = {1: (-2000, 0), 2: (2000, 0), 3: (-2000, 60), 4: (2000, 60)}
    xml = "".join(
        '<node id="{}" lon="{:.8f}" lat="{:.8f}"/>'.format(n, *lonlat(*xy))
        for n, xy in nodes.items()
    )
    for number, (way, more) in enumerate((((3, 1, 2, 4), ""), ((3, 4), f"<tag {tag}/>")), start=1):
        refs = "".join(f'<nd ref="{node}"/>' for node in way)
        xml += f'<way id="{number}">{refs}<tag k="highway" v="primary"/>{more}</way>'
    Path("a.osm").write_text(f'<osm version="0.6">{xml}</osm>')
    rail = shuttle("rail", (0, 50), (1500, 50), speed_kmh=90)
    city = run([(0, 50), (300, 0), (1500, 0)], road={"file": "a.osm", "speed_kmh": 6}, rail=rail)
    assert city.times[0, 1:] == pytest.approx([0.5 + 3, 0.5 + 0.6 + 1 + 0.6], abs=1e-3)


@pytest.mark.parametrize("where", ["lane", "its mouth", "the main road"])
def test_a_station_keeps_its_access_when_its_street_closes(where):
    streets = road(
        [(0, 0), (9000, 0)],
        [(900, 0), (900, 400)],
        [(0, 0), (0, -500), (9000, -500), (9000, 0)],
        n=[0, 1, 2],
    )
    station = (900, 0) if where == "the main road" else (900, 300)
    city = run(
        [(0, 0), (9000, 0), (2000, 0)],
        road=streets,
        rail=shuttle("rail", station, (9000, 0), speed_kmh=90),
    )
    places = {
        "lane": {"query": "n = 1"},
        "its mouth": {"within": area("a", 800, 50, 1000, 90)},
        "the main road": {"within": area("b", 800, -50, 1200, 50)},
    }
    closed = city.scenario(road={"edits": {"where": places[where], "speed_kmh": 0}})
    assert city.times[2, 1] < 25
    assert np.array_equal(closed.times[:, 1], city.times[:, 1])
    assert np.array_equal(closed.times[1], city.times[1])
    assert (closed.times[0, 2] > city.times[0, 2]) == (where == "the main road")


def with_rule(rule, straight):
    """Red from A to C, and Metro from C to D. Stops and zones stand on the road."""
    trips = every(10) + every(6, [("C", 0), ("D", 7)], "m")
    file = feed(
        trips, transfers=f"from_stop_id,to_stop_id,transfer_type,min_transfer_time\n{rule}\n"
    )
    roads = {"speed_kmh": 6} if straight else road([STOPS["A"], STOPS["C"], STOPS["D"]])
    bus = {"file": file, "date": "2024-03-04", "window": "07:00-09:00"}
    return run([*STOPS.values(), (8000, 200), (8000, 2500)], road=roads, bus=bus)


@pytest.mark.parametrize("straight", [False, True])
@pytest.mark.parametrize(("rule", "minutes"), [("C,C,2,480", 8 + 3 + 7), ("C,C,3,", 60)])
def test_stepping_out_to_the_street_dodges_no_transfer_rule(rule, minutes, straight):
    city = with_rule(rule, straight)
    assert city.times[0, 2:] == pytest.approx([15, 15 + minutes, 15 + 2, 15 + 25], abs=1e-3)
    assert city.times[2, 3] == pytest.approx(3 + 7, abs=1e-3)
    times, trips = city.skim(TRANSIT), 1 - np.eye(6)
    assert sum(city.minutes(trips, TRANSIT)[0].values()) == pytest.approx((trips * times).sum())
    tram = shuttle("tram", (8000, 100), (8000, 2500), speed_kmh=48)
    assert city.scenario(tram=tram).times[0, 5] == pytest.approx(15 + 1 + 3, abs=1e-3)
