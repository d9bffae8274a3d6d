"""What must hold of every scenario, on seeded synthetic cities."""

import itertools

import numpy as np
import pytest

from network.travel import FASTEST
from pipeline.record import Record
from tests.pipeline.transport.test_feeds import every, feed
from tests.pipeline.transport.toys import (
    BIKE,
    CAR,
    TRANSIT,
    WALK,
    area,
    as_modes,
    lines,
    lonlat,
    plain_dijkstra,
    points,
    run,
)

TRAVELS = (FASTEST, CAR, WALK, TRANSIT, BIKE)
SIDE_M, ZONES = 3000, 25
APART = ~np.eye(ZONES, dtype=bool)


def scribbles(rng, name, count):
    return lines(name, *rng.uniform(0, SIDE_M, (count, 3, 2)), n=list(range(count)))


def railway(rng, name):
    track = rng.uniform(0, SIDE_M, (4, 2))
    stations = track + rng.normal(0, 120, (4, 2))
    return {"file": lines(name, track, n=[0]), "stations": points(f"{name}_stops", *stations)}


def random_city(rng, straight):
    road = {"speed_kmh": 6}
    if not straight:
        road |= {"file": scribbles(rng, "road", 8), "join_m": 150}
    return run(
        rng.uniform(0, SIDE_M, (ZONES, 2)),
        road=road,
        avenue={"kind": "road", "file": scribbles(rng, "avenue", 2), "speed_kmh": 9},
        bus={"file": scribbles(rng, "bus", 3), "speed_kmh": 16, "wait_min": 2, "join_m": 100},
        metro={"file": scribbles(rng, "metro", 2), "line": "n", "speed_kmh": 30, "wait_min": 3},
        rail={**railway(rng, "rail"), "speed_kmh": 40, "wait_min": 1},
    )


def edit(rng, speed_kmh):
    if rng.random() < 0.5:
        return {"edits": {"where": {"query": "n = 0"}, "speed_kmh": speed_kmh}}
    corner = rng.uniform(0, 500, 2)
    return {
        "edits": {
            "where": {"within": area("area", *corner, *corner + 2000)},
            "speed_kmh": speed_kmh,
        }
    }


def improvements(rng, road):
    yield {
        "lane": {"kind": "road", "file": scribbles(rng, "lane", 4), "speed_kmh": 1, "join_m": 300}
    }
    yield {"road": {"add": {"file": scribbles(rng, "link", 1), "speed_kmh": 30}}}
    yield {"tram": {**railway(rng, "tram"), "speed_kmh": 25}}
    yield {"rail": {"add": railway(rng, "branch")}}
    yield {"bus": {"file": ["bus.geojson", scribbles(rng, "feeder", 1)]}}
    yield {"bus": {"speed_kmh": 20}, "rail": {"wait_min": 0}}
    yield {road: edit(rng, 20)}
    yield {"bus": edit(rng, 30)}
    yield {"metro": {"edits": {"where": {"query": "n = 1"}, "frequency": 3}}}
    yield {"metro": {"add": {"file": scribbles(rng, "spur", 3)}}}
    yield {"bus": {"add": {"stations": points("infill", *rng.uniform(0, SIDE_M, (9, 2)))}}}


def closures(rng, road):
    yield {"rail": {"speed_kmh": 0}}
    yield {"avenue": {"speed_kmh": 0}}
    yield {road: edit(rng, 0)}
    yield {"bus": edit(rng, 0), "road": {"speed_kmh": 5}}
    yield {road: {"edits": edit(rng, 0)["edits"] | {"choices": ["car", "walk"]}}}
    yield {"metro": {"edits": {"where": {"query": "n = 1"}, "frequency": 0}}}
    yield {"bus": {"edits": {"where": {"within": area("a", 0, 0, 2000, 3000)}, "stops": "closed"}}}


@pytest.mark.parametrize(("seed", "straight"), [(0, False), (1, False), (3, True)])
def test_no_edit_changes_nothing_adding_never_raises_and_closing_never_lowers(seed, straight):
    rng = np.random.default_rng(seed)
    city, road = random_city(rng, straight), "avenue" if straight else "road"
    before = np.array([city.skim(travel) for travel in TRAVELS])

    def routed(changes):
        scenario, skims = city.transport.with_changes(as_modes(changes), Record()), []
        for travel, old in zip(TRAVELS, before, strict=True):
            skims.append(scenario.skim(Record(), travel, old))
            # Without the baseline's matrix nothing is carried over, so the graph is on trial.
            afresh = (
                scenario.skim(Record(), travel) if straight else plain_dijkstra(scenario, travel)
            )
            np.testing.assert_allclose(skims[-1][APART], afresh[APART], rtol=1e-11)
            untouched = np.isclose(afresh, old, rtol=1e-13, atol=0)
            assert np.array_equal(skims[-1][untouched], old[untouched])
        assert set(scenario.layers()) <= {"edits", "line_gaps"}
        return skims

    assert np.array_equal(routed({}), before)
    assert np.array_equal(routed({road: edit(rng, 9 if straight else 6)}), before)
    better = np.array([routed(changes) for changes in improvements(rng, road)])
    assert (better <= before).all()
    assert (better < before).any(axis=(1, 2, 3)).sum() >= 9
    worse = np.array([routed(changes) for changes in closures(rng, road)])
    assert (worse >= before).all()
    assert (worse > before).any(axis=(1, 2, 3)).sum() >= 5


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("useless", [{"speed_kmh": 1e-3}, {"speed_kmh": 90, "wait_min": 1e4}])
def test_a_line_that_nobody_rides_changes_no_time(seed, useless):
    """It runs along every road, with stops that face each other across every corner."""
    rng = np.random.default_rng(seed)
    marks = np.arange(0, 1201, 300)
    grid = [[(at, 0), (at, 1200)] for at in marks] + [[(0, at), (1200, at)] for at in marks]
    drawn = (
        np.array(grid) + rng.normal(0, 0.01, (10, 2, 2))
        if seed
        else rng.uniform(0, 1200, (10, 2, 2))
    )
    road = {"file": lines("road", *drawn), "speed_kmh": 4}
    centroids, line = rng.uniform(0, 1200, (ZONES, 2)), {**road, "stop_spacing_m": 100, **useless}
    alone, both = run(centroids, road=road), run(centroids, road=road, bus=line)
    added = alone.transport.with_changes(as_modes({"bus": line}), Record())
    for travel in (FASTEST, TRANSIT):
        before = alone.skim(travel)
        assert np.array_equal(added.skim(Record(), travel, before), before)
        np.testing.assert_allclose(both.skim(travel), before, rtol=1e-11)
        assert both.assign(np.ones((ZONES, ZONES)), travel).routes["boardings"].tolist() == [0]


@pytest.mark.parametrize(("seed", "straight"), [(4, False), (5, True)])
def test_person_minutes_on_links_equal_person_minutes_over_pairs(seed, straight):
    rng = np.random.default_rng(seed)
    city, road = random_city(rng, straight), "avenue" if straight else "road"
    changed = city.scenario(**{road: edit(rng, 0)}, rail={"add": railway(rng, "branch")})
    trips = rng.uniform(0, 9, (ZONES, ZONES))
    for each, travel in itertools.product((city, changed), TRAVELS):
        times, loads = each.skim(travel), each.assign(trips, travel)
        routed = APART & (times < np.inf)
        own, found = each.minutes(trips, travel)
        on_links = own["road"] + travel.time_weight * sum(
            np.nan_to_num(section.minutes, posinf=0) @ riders.aboard[section.leg]
            for service, riders in zip(each.transport.network.services, found.riders, strict=False)
            for section in service.sections
        )
        assert on_links + own["wait"] + own["access"] == pytest.approx(
            trips[routed] @ times[routed]
        )
        assert on_links == pytest.approx(own["road"] + own["ride"])
        assert found.unrouted == pytest.approx(trips[APART & ~routed].sum())
        assert (loads.stops["boardings"].sum() > 0) == travel.rides
        assert loads.stops["boardings"].sum() == pytest.approx(loads.stops["alightings"].sum())


@pytest.mark.parametrize("seed", range(2))
def test_the_invariants_hold_for_a_timetable_with_common_lines_and_transfer_rules(seed):
    rng = np.random.default_rng(seed)
    xy, trips = rng.uniform(0, SIDE_M, (7, 2)), []
    for route in "rmrmrm":
        calls = zip(rng.permutation(7)[:5], np.cumsum(rng.integers(1, 4, 5)).tolist(), strict=True)
        trips += every(int(rng.integers(4, 30)), list(calls), route)
    stops = "".join(
        "{},{!r},{!r}\n".format(at, *lonlat(*own.tolist())) for at, own in enumerate(xy)
    )
    rules = "from_stop_id,to_stop_id,transfer_type,min_transfer_time\n1,1,2,900\n2,2,3,\n3,4,3,\n"
    file = feed(trips, stops=f"stop_id,stop_lon,stop_lat\n{stops}", transfers=rules)
    road = {"file": scribbles(rng, "road", 8), "speed_kmh": 4, "join_m": 150}
    city = run(
        rng.uniform(0, SIDE_M, (ZONES, 2)), road=road, bus={"file": file, "window": "07:00-09:00"}
    )
    red, last = {"query": "route_id = 'r'"}, [xy[int(stop)] for stop, _ in trips[0][1][-2:]]
    better = [
        {"bus": {"edits": {"where": red, "frequency": 3}}},
        {"bus": {"add": {"stations": points("infill", np.mean(last, axis=0))}}},
        {"bus": {"add": {"file": lines("more", [last[1], (SIDE_M / 2, SIDE_M / 2)])}}},
        {"tram": {**railway(rng, "tram"), "speed_kmh": 40}},
        {"road": edit(rng, 9)},
    ]
    worse = [
        {"bus": {"edits": {"where": red, "frequency": 0.5}}},
        {"bus": {"edits": {"where": red, "frequency": 0}}},
        {"bus": {"edits": {"where": {"query": "stop_id < '3'"}, "stops": "closed"}}},
        {"bus": edit(rng, 0)},
        {"road": edit(rng, 0)},
    ]
    assert np.array_equal(city.scenario(bus={"edits": {"frequency": 1}}).times, city.times)
    for changes in better + worse:
        scenario = city.scenario(**changes)
        new, old = scenario.times[APART], city.times[APART]
        np.testing.assert_allclose(
            new, plain_dijkstra(scenario.transport, FASTEST)[APART], rtol=1e-11
        )
        assert ((new <= old) if changes in better else (new >= old)).all()
        assert (new != old).any()
        minutes, _ = scenario.minutes(np.ones((ZONES, ZONES)))
        assert sum(minutes.values()) == pytest.approx(new[new < np.inf].sum())
