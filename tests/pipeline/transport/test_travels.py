"""A skim for each way to travel, and the riders on its paths."""

import itertools
import pickle
from collections import Counter
from pathlib import Path

import networkx as nx
import numpy as np
import pytest

from pipeline.record import Record
from pipeline.transport.volumes import volume_layer
from tests.pipeline.transport.test_feeds import STOPS, every, feed
from tests.pipeline.transport.toys import (
    BIKE,
    CAR,
    CRS,
    ORIGIN,
    TRANSIT,
    WALK,
    area,
    lines,
    lonlat,
    points,
    run,
)

TRAVELS = (CAR, WALK, TRANSIT, BIKE)
HOME_TO_WORK = [(0, -100), (3000, 0), (1500, 0)]


def town():
    """A main street of 3 km with a railway beside it, and a ring road of 5."""
    streets = [(0, 0), (3000, 0)], [(0, 0), (0, 1000), (3000, 1000), (3000, 0)]
    track = [(0, 50), (3000, 50)]
    rail = {
        "file": lines("rail", track),
        "stations": points("s", *track),
        "speed_kmh": 45,
        "wait_min": 3,
    }
    road = {"file": lines("road", *streets, name=["main", "ring"]), "speed_kmh": 30}
    return run(HOME_TO_WORK, road=road, rail=rail)


def test_each_choice_has_its_own_speeds_weights_and_intrazonal_time():
    skims = np.array([town().skim(travel) for travel in TRAVELS])
    by_rail = 2 * (1.2 + 0.6 + 0.6) + 1.2 * (3 + 4)
    assert skims[:, 0, 1] == pytest.approx([6.2 + 5, 2 * 37.2, by_rail, 12.4])
    within_km = 2 / 3 / np.sqrt(np.pi)
    assert skims[:, 0, 0] == pytest.approx(
        [2 * within_km + 5, *[24 * within_km] * 2, 4 * within_km]
    )


def test_without_a_road_layer_each_choice_goes_straight():
    city = run([(0, 0), (600, 800)], road={"speed_kmh": 30, "detour": 1.5})
    assert [city.skim(each)[0, 1] for each in TRAVELS] == pytest.approx([3 + 5, 36, 36, 6])


@pytest.mark.parametrize(
    ("change", "touched"),
    [
        ({"rail": {"wait_min": 1}}, {"transit"}),
        ({"road": {"speed_kmh": 20}}, {"car"}),
        ({"road": {"edits": {"speed_kmh": 50}}}, {"car"}),
        ({"road": {"edits": {"speed_kmh": 25, "choices": "bike"}}}, {"bike"}),
        ({"road": {"edits": {"speed_kmh": 4, "choices": "walk"}}}, {"walk", "transit"}),
        ({"road": {"edits": {"speed_kmh": 0}}}, {"car", "walk", "transit", "bike"}),
    ],
)
def test_a_scenario_touches_just_the_choices_whose_times_it_changes(change, touched):
    city = town()
    scenario = city.scenario(**change).transport
    for travel in TRAVELS:
        before, after = city.skim(travel), scenario.skim(Record(), travel)
        np.fill_diagonal(after, before.diagonal())
        assert (
            scenario.network.touches(travel)
            == (travel.name in touched)
            == (not np.allclose(before, after))
        )


def test_a_pedestrian_street_sends_cars_round_and_its_own_drivers_on_foot():
    city = town()
    edit = {
        "where": {"within": area("mall", 1400, -50, 1700, 50)},
        "speed_kmh": 0,
        "choices": "car",
    }
    mall = city.scenario(road={"edits": edit})
    assert mall.skim(CAR)[0, 1:] == pytest.approx([10.2 + 5, 3 + 1.2 + 5])
    assert mall.skim(CAR)[2, 1] == pytest.approx(2.4 + 2.6 + 5)
    assert "go on foot between there and the nearest open road: z2" in mall.notes
    shown = mall.transport.layers()["edits"]
    assert (shown[["change", "choice"]].to_numpy().tolist(), shown.length.sum()) == (
        [["closed", "car"]],
        pytest.approx(300),
    )


def test_in_openstreetmap_cars_obey_one_way_streets_and_each_keeps_to_its_own_ways():
    nodes = {1: (0, 0), 2: (1000, 0), 3: (1000, 1000), 4: (0, 1000), 5: (500, 500)}
    ways = {
        (1, 2): '<tag k="highway" v="primary"/><tag k="oneway" v="yes"/>',
        (2, 3, 4, 1): '<tag k="highway" v="residential"/>',
        (1, 5, 3): '<tag k="highway" v="footway"/>',
        (2, 4): '<tag k="highway" v="motorway"/>',
    }
    xml = "".join(
        '<node id="{}" lon="{:.8f}" lat="{:.8f}"/>'.format(n, *lonlat(*xy))
        for n, xy in nodes.items()
    )
    for number, (way, tags) in enumerate(ways.items(), start=1):
        xml += f'<way id="{number}">' + "".join(f'<nd ref="{n}"/>' for n in way) + f"{tags}</way>"
    Path("a.osm").write_text(f'<osm version="0.6">{xml}</osm>')
    city = run([nodes[n] for n in (1, 2, 3, 4)], road={"file": "a.osm", "speed_kmh": 60})
    car_km, walk_km = city.skim(CAR) - 5, city.skim(WALK) / 24
    pairs = [0, 1, 0, 1], [1, 0, 2, 3]
    assert car_km[pairs] == pytest.approx([1, 2**0.5 + 1, 2, 2**0.5], abs=1e-3)
    assert walk_km[pairs] == pytest.approx([1, 1, 2**0.5, 2], abs=1e-3)


def test_a_network_is_the_same_after_pickling():
    city = town()
    copy = pickle.loads(pickle.dumps(city.transport))
    assert np.array_equal(copy.skim(Record(), TRANSIT), city.skim(TRANSIT))
    assert not copy.with_changes({}, Record()).network.touches(TRANSIT)


@pytest.mark.parametrize("seed", range(3))
def test_boardings_and_volumes_equal_a_count_over_each_pair_s_own_path(seed):
    rng = np.random.default_rng(seed)
    centroids, stops = rng.uniform(0, 9000, (12, 2)), rng.uniform(0, 9000, (3, 5, 2))
    stops[..., 0].sort()
    trips, names = rng.uniform(0, 9, (12, 12)), [f"{n} {at}" for n in "RGB" for at in range(5)]
    metro = {
        "file": lines("metro", *stops, line=list("RGB")),
        "stations": points("s", *np.vstack(stops), name=names, line=[each[0] for each in names]),
        **{"line": "line", "speed_kmh": 30, "wait_min": 2},
    }
    loads = run(centroids, road={"speed_kmh": 5}, metro=metro).assign(trips)

    places, graph = (
        dict(zip([*range(12), *names], np.vstack([centroids, *stops]), strict=True)),
        nx.DiGraph(),
    )
    for one, other in itertools.permutations(places, 2):
        km = np.hypot(*(places[one] - places[other])) / 1000
        graph.add_edge(one, other, weight=12 * km)
        if (
            one in names
            and other in names
            and one[0] == other[0]
            and abs(int(one[2]) - int(other[2])) == 1
        ):
            graph.add_edge(("aboard", one), ("aboard", other), weight=2 * km, km=km)
            graph.add_weighted_edges_from([(one, ("aboard", one), 2), (("aboard", one), one, 0)])
    on, off, passenger_km = Counter(), Counter(), Counter()
    for home, work in itertools.permutations(range(12), 2):
        for one, other in itertools.pairwise(nx.dijkstra_path(graph, home, work)):
            on[one] += trips[home, work] * (other == ("aboard", one))
            off[other] += trips[home, work] * (one == ("aboard", other))
            if "km" in graph[one][other]:
                passenger_km[one[1][0]] += trips[home, work] * graph[one][other]["km"]
    found = loads.stops.set_index("name").loc[names]
    assert found["boardings"].sum() > 100
    assert found["boardings"].tolist() == pytest.approx([on[name] for name in names])
    assert found["alightings"].tolist() == pytest.approx([off[name] for name in names])
    assert loads.routes["passenger_km"].tolist() == pytest.approx(
        [passenger_km[n] for n in loads.routes["route"]]
    )


@pytest.mark.parametrize(("red", "metro"), [(10, 30), (40, 120)])
def test_common_lines_share_their_riders_by_frequency(red, metro):
    """Also where they are so rare that each alone costs the longest wait."""
    file = feed(every(red) + every(metro, route="m", start=421))
    bus = {"file": file, "date": "2024-03-04", "window": "07:00-09:00"}
    city, trips = run(list(STOPS.values()), road={"speed_kmh": 0.6}, bus=bus), np.zeros((4, 4))
    trips[0, 1:3] = 20, 100
    loads = city.assign(trips)
    routes = loads.routes.set_index("route")
    assert routes["boardings"].to_dict() == pytest.approx({"Red": 90, "Metro": 30})
    assert routes.loc["Metro", "passenger_km"] == pytest.approx((20 * 2 + 100 * 8) / 4)
    assert loads.stops.groupby("name")["alightings"].sum().tolist() == pytest.approx([0, 20, 100])
    assert city.minutes(trips)[0]["ride"] == pytest.approx(20 * 4 + 100 * 10)
    assert volume_layer({"all": [loads.links]}, CRS)["all"].tolist() == pytest.approx([120, 100])


def test_volumes_of_choices_and_scenarios_overlay_though_each_cuts_the_roads_elsewhere():
    city, trips = town(), np.array([[0, 10, 1], [0, 0, 0], [0, 0, 0]])
    bypass = {
        "kind": "road",
        "file": lines("by", [(2000, 0), (2500, -100), (3000, 0)]),
        "speed_kmh": 90,
    }
    before, after = (
        [each.assign(trips, travel) for travel in (CAR, TRANSIT)]
        for each in (city, city.scenario(bypass=bypass))
    )
    assert after[1].routes["boardings"].tolist() == [10]
    after, before = ([each.roads for each in loads] for loads in (after, before))
    shown = volume_layer({"after": after, "before": before}, CRS)
    shown["from_x"] = shown.bounds["minx"].round() - ORIGIN[0]
    shown = shown.sort_values(["new"], kind="stable")
    assert shown[["mode", "new", "from_x", "after", "before"]].to_numpy().tolist() == [
        ["road", False, 0, 12, 12],
        ["road", False, 1500, 10, 10],
        ["road", False, 2000, 0, 10],
        ["road", False, 0, 10, 10],
        ["road", False, 3000, 10, 10],
        ["bypass", True, 2000, 10, 0],
    ]
    assert volume_layer({"none": [city.assign(trips, CAR).links]}, CRS).empty
