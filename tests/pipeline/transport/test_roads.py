import itertools

import networkx as nx
import numpy as np
import pytest
import shapely

from pipeline.errors import InputError
from tests.pipeline.transport.toys import area, lines, run

ENDS = [(0, 0), (1000, 0)]


def road(*vertices, speed_kmh=6, columns=None, **keys):
    """At 6 km/h, 100 m take a minute."""
    return {"file": lines("road", *vertices, **columns or {}), "speed_kmh": speed_kmh, **keys}


def test_a_centroid_250_m_from_the_road_at_5_kmh_adds_3_minutes():
    city = run([(200, 250), (900, 0)], {"zone_access_kmh": 5}, road=road(ENDS))
    assert city.times[0, 1] == city.times[1, 0] == pytest.approx(3 + 7)


def test_a_link_runs_at_the_road_speed_by_default():
    assert run([(200, 300), (900, -100)], road=road(ENDS)).times[0, 1] == pytest.approx(3 + 7 + 1)


def test_the_time_within_a_zone_is_two_thirds_of_its_radius_or_as_given():
    assert run(ENDS, road=road(ENDS)).times[0, 0] == pytest.approx(2 / 3 * np.pi**-0.5 / 6 * 60)
    assert run(ENDS, {"intrazonal_min": 4}, road=road(ENDS)).times[1, 1] == 4


def test_of_two_links_of_3_and_5_minutes_the_faster_counts_even_midway():
    for speeds in ([20, 12], [12, 20]):
        both = road(ENDS, ENDS[::-1], speed_kmh={"by": "kmh"}, columns={"kmh": speeds})
        assert run([*ENDS, (500, 0)], road=both).times[0, 1:] == pytest.approx([3, 1.5])


def test_500_m_at_90_and_500_m_at_10_take_200_seconds():
    table = {"by": "class", "values": {"fast": 90, "slow": 10}}
    halves = [(0, 0), (500, 0)], [(500, 0), (1000, 0)]
    city = run(ENDS, road=road(*halves, speed_kmh=table, columns={"class": ["fast", "slow"]}))
    assert city.times[0, 1] * 60 == pytest.approx(200)


@pytest.mark.parametrize("blank", [None, 0, -1, "n/a"])
def test_a_line_with_no_speed_still_connects_and_is_counted(blank):
    thirds = [(0, 0), (400, 0)], [(400, 0), (600, 0)], [(600, 0), (1000, 0)]
    city = run(ENDS, road=road(*thirds, speed_kmh={"by": "v"}, columns={"v": [6, blank, 6]}))
    assert city.times[0, 1] == pytest.approx(10)
    assert "1 of 3 lines get no speed from 'v' and take the median, 6 km/h" in city.notes


def test_a_line_of_length_0_cuts_nothing():
    pieces = [(0, 0), (400, 0), (400, 0)], [(400, 0), (400, 0)], [(400, 0), (1000, 0)]
    assert run(ENDS, road=road(*pieces)).times[0, 1] == pytest.approx(10)


def test_a_misspelt_class_is_reported_and_takes_the_default():
    table = {"by": "class", "values": {"primry": 60}, "default": 6}
    city = run(ENDS, road=road(ENDS, speed_kmh=table, columns={"class": ["primary"]}))
    assert city.times[0, 1] == pytest.approx(10)
    assert "Did you mean 'primary'?" in city.notes


@pytest.mark.parametrize("start", [-300, -5, 0, 20])
def test_lines_join_where_they_cross_touch_or_nearly_do(start):
    city = run([(0, 0), (500, 800)], road=road(ENDS, [(500, start), (500, 800)]))
    assert city.times[0, 1] == pytest.approx(13)


def test_a_gap_beyond_join_m_leaves_an_island_and_the_zone_links_past_it():
    city = run([(0, 0), (500, 400)], road=road(ENDS, [(500, 30), (500, 400)]))
    assert city.transport.layers()["zone_links"]["length_m"].tolist() == pytest.approx([0, 400])
    assert city.transport.layers()["network_road"]["cut_off"].tolist() == [False, True]
    assert "0.4 km of 1.4 (27.0%) are cut off" in city.notes


def test_a_loose_end_joins_across_a_gap_though_its_own_neighbours_are_nearer():
    stubs = [[(500, y), (500, y + 5)] for y in range(20, 60, 5)]
    city = run([(0, 0), (500, 800)], road=road(ENDS, *stubs, [(500, 60), (500, 800)]))
    assert city.times[0, 1] == pytest.approx(13)
    assert "1 loose end was joined" in city.notes


def test_a_ring_that_was_left_open_is_closed():
    ring = [(10, 0), (1000, 0), (1000, 1000), (0, 1000), (0, 0)]
    assert run([(100, 0), (0, 100)], road=road(ring)).times[0, 1] == pytest.approx(2)


def test_no_path_cuts_through_a_zone():
    bend = [(0, 0), (5000, 0), (5000, 200), (0, 200)]
    assert run([(0, 0), (0, 200), (0, 100)], road=road(bend)).times[0, 1] == pytest.approx(102)


def test_a_long_link_is_reported_and_flagged():
    city = run([(0, 0), (500, 2500)], road=road(ENDS))
    assert city.transport.layers()["zone_links"]["long_link"].tolist() == [False, True]
    assert "z1 (2.5 km)" in city.notes


@pytest.mark.parametrize("seed", range(3))
def test_times_equal_networkx_on_lines_that_geos_has_noded(seed):
    rng = np.random.default_rng(seed)
    drawn, centroids = rng.uniform(0, 3000, (15, 3, 2)), rng.uniform(0, 3000, (8, 2))
    graph = nx.Graph()
    for part in shapely.union_all(shapely.linestrings(drawn)).geoms:
        nx.add_path(graph, part.coords)
    graph = graph.subgraph(max(nx.connected_components(graph), key=len)).copy()
    for zone, centroid in enumerate(shapely.points(centroids)):
        streets = [edge for edge in graph.edges if all(isinstance(end, tuple) for end in edge)]
        ends = min(streets, key=lambda edge: shapely.LineString(edge).distance(centroid))
        foot = shapely.shortest_line(centroid, shapely.LineString(ends)).coords[1]
        graph.remove_edge(*ends)
        nx.add_path(graph, [ends[0], foot, ends[1]])
        graph.add_edge(zone, foot)

    def minutes(one, other, _):
        return (
            np.hypot(
                *np.subtract(*(centroids[at] if isinstance(at, int) else at for at in (one, other)))
            )
            / 100
        )

    times = run(centroids, road=road(*drawn, join_m=0)).times
    for one, other in itertools.permutations(range(8), 2):
        assert times[one, other] == pytest.approx(
            nx.dijkstra_path_length(graph, one, other, minutes)
        )


def test_straight_lines_take_the_distance_times_the_detour():
    city = run([(0, 0), (300, 400)], road={"speed_kmh": 6, "detour": 1.3})
    assert city.times[0, 1] == pytest.approx(6.5)
    assert city.transport.layers() == {}


def test_a_road_drawn_over_straight_lines_is_entered_at_the_angle_of_refraction():
    city = run([(0, 600), (9000, 300), (4321, 0)], road={"speed_kmh": 6})
    bypass = {"kind": "road", "file": lines("bypass", [(-500, 0), (9500, 0)]), "speed_kmh": 18}
    slant = np.sqrt(1 - (6 / 18) ** 2) / 100
    expected = [9000 / 300 + 900 * slant, 4321 / 300 + 600 * slant]
    assert city.scenario(bypass=bypass).times[0, 1:] == pytest.approx(expected, rel=1e-3)


RIVER = [(0, 0), (1000, 0)], [(0, 0), (0, 500), (1000, 500), (1000, 0)]


def river_city(**keys):
    return run(ENDS, road=road(*RIVER, columns={"name": ["bridge", "round"]}, **keys))


def test_an_edit_changes_just_what_lies_in_its_area():
    edit = {"where": {"within": area("works", 200, -50, 500, 50)}, "speed_kmh": 3}
    slowed = river_city().scenario(road={"edits": [edit]})
    assert slowed.times[0, 1] == pytest.approx(13)
    shown = slowed.transport.layers()["edits"]
    assert shown[["mode", "change", "speed_kmh"]].to_numpy().tolist() == [["road", "slower", 3]]
    assert shown.length.sum() == pytest.approx(300)


def test_closing_a_bridge_sends_people_round_in_a_scenario_and_in_the_baseline():
    closure = {"where": {"query": "name = 'bridge'"}, "speed_kmh": 0}
    assert river_city().scenario(road={"edits": [closure]}).times[0, 1] == pytest.approx(20)
    assert river_city(edits=[closure]).times[0, 1] == pytest.approx(20)


def test_a_baseline_closure_spares_the_bridge_that_a_scenario_adds():
    closed = river_city(
        edits=[{"where": {"within": area("a", 400, -99, 600, 200)}, "speed_kmh": 0}]
    )
    bridge = lines("bridge", [(0, 100), (1000, 100)])
    assert closed.times[0, 1] == pytest.approx(20)
    assert closed.scenario(road={"add": {"file": bridge}}).times[0, 1] == pytest.approx(12)


def test_closing_the_road_under_a_link_cuts_the_zone_off_and_says_so():
    city = run([(0, 0), (500, 200), (1000, 0)], road=road(*RIVER, columns={"n": [1, 2]}))
    closed = city.scenario(road={"edits": [{"where": {"query": "n = 1"}, "speed_kmh": 0}]})
    assert closed.times[0].tolist() == [city.times[0, 0], np.inf, pytest.approx(20)]
    assert "1 zones link to a road that is now closed, and so are cut off: z1" in closed.notes


@pytest.mark.parametrize("key", ["query", "within"])
def test_an_edit_that_selects_nothing_is_refused(key):
    where = {key: "name = 'Bridge'" if key == "query" else area("park", 100, 100, 200, 200)}
    with pytest.raises(InputError, match="mode 'road', edit 1: It selects no line of road"):
        river_city().scenario(road={"edits": [{"where": where, "speed_kmh": 0}]})


def test_a_new_road_past_a_centroid_does_not_move_its_link():
    city = run([(500, 300), (1000, 0)], road=road(ENDS))
    lane = {"kind": "road", "file": lines("lane", [(0, 0), (0, 300), (490, 300)]), "speed_kmh": 1}
    assert np.array_equal(city.scenario(lane=lane).times, city.times)


def test_a_new_road_that_joins_nothing_is_reported():
    stray = {"kind": "road", "file": lines("stray", [(0, -90), (1000, -90)]), "speed_kmh": 60}
    assert "1.00 km of the added road do not join" in river_city().scenario(stray=stray).notes


def test_a_copy_of_the_road_file_with_one_more_line_shows_as_that_line():
    city = run([(0, -100), (1000, 0)], road=road(RIVER[1]))
    copied = city.scenario(road={"file": lines("copy", RIVER[1], RIVER[0])})
    assert (city.times[0, 1], copied.times[0, 1]) == pytest.approx((21, 11))
    shown = copied.transport.layers()["edits"]
    assert (shown["change"].tolist(), shown.length.sum()) == (["added"], pytest.approx(1000))


def test_streets_can_replace_straight_lines():
    city = run([(0, -100), (1000, 0)], road={"speed_kmh": 6})
    assert city.scenario(road=road(RIVER[1])).times[0, 1] == pytest.approx(21)


@pytest.mark.parametrize("straight", [False, True])
def test_the_road_speed_scales_every_time_but_the_own_zone_s(straight):
    city = run(ENDS, road={"speed_kmh": 6} if straight else road(ENDS))
    own = city.times[0, 0]
    assert city.scenario(road={"speed_kmh": 12}).times[0].tolist() == [own, pytest.approx(5)]
    assert city.scenario(road={"speed_kmh": 0}).times[0].tolist() == [own, np.inf]


@pytest.mark.parametrize("column", ["kmh", "maxspeed"])
def test_a_code_among_speeds_is_a_warning_until_it_is_named_as_no_data(column):
    ends = [(0, 0), (6000, 0)]
    file, speed = lines("road", ends, [(0, 0), (0, 99)], **{column: [999, 20]}), {"by": column}
    assert "1 lines get over 400 km/h" in run(ends, road={"file": file, "speed_kmh": speed}).notes
    city = run(ends, road={"file": {"file": file, "nodata": "999"}, "speed_kmh": speed})
    assert city.times[0, 1] == pytest.approx(18)
