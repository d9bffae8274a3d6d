from itertools import pairwise, permutations

import geopandas as gpd
import networkx as nx
import numpy as np
import pandas as pd
import pytest
import shapely

from pipeline import Project
from pipeline.errors import UserError
from tests.pipeline.projects import CRS, ORIGIN, layer, solve, town

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")

SIDE, WALK_KMH, LINE_KMH, WAIT_MIN = 5, 5, 40, 2
CENTRES = np.array([(x + 0.5, y + 0.5) for y in range(SIDE) for x in range(SIDE)])
CHOICES = {"car": {"share": 5}, "transit": {"share": 2}, "walk": {"share": 4}}


def frame(shapes_km, **columns):
    shapes = shapely.transform(shapes_km, lambda km: 1000 * km + ORIGIN)
    return gpd.GeoDataFrame(columns, geometry=shapes, crs=CRS)


def line(stops_km):
    return {
        "file": frame([shapely.LineString(stops_km)]),
        "stations": frame(shapely.points(stops_km)),
        "speed_kmh": LINE_KMH,
        "wait_min": WAIT_MIN,
    }


def random_lines(seed):
    """Three lines of four stops, none of them near enough to another for a direct change."""
    rng = np.random.default_rng(seed)
    steps = np.array([0.4, 1.8, 3.2, 4.6])
    ideal = {"east": (steps, [2.5] * 4), "north": ([2.5] * 4, steps), "cross": (steps, steps)}
    return {name: np.transpose(xy) + rng.uniform(-0.2, 0.2, (4, 2)) for name, xy in ideal.items()}


def city(lines, seed=0, **sections):
    rng = np.random.default_rng(seed)
    people, jobs, rich = rng.integers(200, 3000, (3, len(CENTRES)))
    squares = shapely.box(*(CENTRES - 0.5).T, *(CENTRES + 0.5).T)
    road = {"speed_kmh": 30 if "choices" in sections else WALK_KMH}
    config = {
        "zones": frame(squares, people=people, jobs=jobs, rich=rich, price=1000 + jobs),
        "crs": CRS,
        "residents": {"column": "people"},
        "workers": {"column": "jobs"},
        "floor_price": {"column": "price"},
        "modes": {"road": road} | {name: line(stops) for name, stops in lines.items()},
        "appraisal": {"annual_income": 48_000},
    }
    config |= {key: config.get(key, {}) | new if new else new for key, new in sections.items()}
    return Project({key: value for key, value in config.items() if value is not None}, threads=1)


@pytest.fixture(scope="module")
def with_choices():
    return city(random_lines(0), choices=CHOICES)


def counted(lines, trips, fare_min=0):
    """Each boarding, alighting and ride, from tracing one pair at a time."""
    graph = nx.DiGraph()
    places = dict(enumerate(CENTRES))
    places |= {(name, at): xy for name, stops in lines.items() for at, xy in enumerate(stops)}
    for a, b in permutations(places, 2):
        graph.add_edge(a, b, weight=60 * np.linalg.norm(places[a] - places[b]) / WALK_KMH)
    for name, stops in lines.items():
        for at in range(len(stops)):
            graph.add_edge((name, at), (name, at, "aboard"), weight=WAIT_MIN, kind="boardings")
            graph.add_edge((name, at, "aboard"), (name, at), weight=0, kind="alightings")
        for a, b in permutations(range(len(stops)), 2):
            if abs(a - b) == 1:
                km = np.linalg.norm(stops[a] - stops[b])
                ends = (name, a, "aboard"), (name, b, "aboard")
                graph.add_edge(*ends, weight=60 * km / LINE_KMH, kind="passenger_km", amount=km)
    rows = []
    for i in range(len(CENTRES)):
        minutes, paths = nx.single_source_dijkstra(graph, i)
        for j in range(len(CENTRES)):
            if i != j and minutes[j] + fare_min < graph[i][j]["weight"]:
                for a, b in pairwise(paths[j]):
                    if "kind" in (edge := graph[a][b]):
                        amount = trips[i, j] * edge.get("amount", 1)
                        rows.append((*a[:2], edge["kind"], amount, (i, j), trips[i, j]))
    return pd.DataFrame(rows, columns=["mode", "stop", "kind", "amount", "pair", "trips"])


def by_route(count, ridership):
    table = count.pivot_table("amount", "mode", "kind", "sum")
    return table.reindex(ridership.routes["mode"], fill_value=0)


def assert_counts_agree(ridership, lines, count):
    for kind in ("boardings", "passenger_km"):
        expected = by_route(count, ridership)[kind]
        np.testing.assert_allclose(ridership.routes[kind], expected, rtol=1e-6, atol=1e-6)
    assert len(ridership.stops) == sum(map(len, lines.values()))
    for stop in ridership.stops.itertuples():
        km = (shapely.get_coordinates(stop.geometry) - ORIGIN) / 1000
        at = np.hypot(*(lines[stop.mode] - km).T).argmin()
        sums = count[(count["mode"] == stop.mode) & (count["stop"] == at)].groupby("kind")["amount"]
        for kind in ("boardings", "alightings"):
            assert getattr(stop, kind) == pytest.approx(sums.sum().get(kind, 0), abs=1e-6)
    links = ridership.transit_links
    passenger_km = ridership.totals["passenger_km"]
    assert links["volume"] @ links.length / 1000 == pytest.approx(passenger_km, rel=1e-5)


@pytest.mark.parametrize("seed", range(3))
def test_boardings_equal_a_count_pair_by_pair(seed):
    lines = random_lines(seed)
    project = city(lines, seed)
    count = counted(lines, project.baseline.flows())
    assert count.groupby("pair")["mode"].nunique().max() > 1
    assert_counts_agree(project.ridership, lines, count)


@pytest.mark.parametrize("fare", [0, 20])
def test_with_choices_only_transit_trips_that_beat_walking_board(fare):
    lines, transit = random_lines(0), {"share": 1, "fare": fare}
    project = city(lines, choices=CHOICES | {"transit": transit})
    fare_min = fare * 480 / (project.baseline.parameters.time_cost * 48_000)
    count = counted(lines, project.baseline.flows(choice="transit"), fare_min)
    assert_counts_agree(project.ridership, lines, count)
    riders = count.drop_duplicates("pair")["trips"].sum()
    share = riders / project.baseline.residents.sum()
    # At the high fare so many walk that the model counts some walks as transit, to meet its share.
    assert share < 0.01 if fare else share == pytest.approx(0.1, rel=1e-5)


@pytest.mark.parametrize("sections", [{}, {"choices": CHOICES}])
def test_a_scenario_counts_its_closed_city_and_the_riders_of_its_new_line(sections):
    lines = random_lines(1)
    project = city({"east": lines["east"], "north": lines["north"]}, **sections)
    result = project.solve({"modes": {"cross": line(lines["cross"])}})
    count = counted(lines, result.equilibrium.flows(choice="transit" if sections else None))
    ridership, before = result.ridership, project.ridership.routes.set_index("mode")
    assert_counts_agree(ridership, lines, count)
    routes = ridership.routes.set_index("mode")
    assert routes["new"].to_dict() == {"east": False, "north": False, "cross": True}
    change = routes["boardings"].sub(before["boardings"], fill_value=0)
    np.testing.assert_allclose(routes["boardings_change"], change[routes.index])
    riders = count[count["mode"] == "cross"].drop_duplicates("pair")["trips"].sum()
    assert ridership.totals["new_riders"] == pytest.approx(riders)
    assert result.transit_ridership.totals == ridership.totals


def test_riders_of_an_extension_count_once():
    stops = random_lines(2)["cross"]
    more = {key: line(stops[1:])[key] for key in ("file", "stations")}
    more["stations"] = more["stations"][1:]
    result = city({"cross": stops[:2]}).solve({"modes": {"cross": {"add": more}}})
    count = counted({"cross": stops}, result.equilibrium.flows())
    riders = count[count["stop"] > 1].drop_duplicates("pair")["trips"].sum()
    totals = result.ridership.totals
    assert totals["new_riders"] == pytest.approx(riders)
    assert totals["new_stop_boardings"] + totals["new_stop_alightings"] > 1.05 * riders


def test_a_closed_line_keeps_its_rows_and_loses_all_its_riders():
    project = city(random_lines(0))
    after, before = (
        project.solve({"modes": {"east": {"speed_kmh": 0}}}).ridership,
        project.ridership,
    )
    for part, column in (
        ("routes", "boardings"),
        ("stops", "boardings"),
        ("transit_links", "volume"),
    ):
        new, old = (getattr(each, part).query("mode == 'east'") for each in (after, before))
        assert not new[column].any()
        assert new[f"{column}_change"].min() == pytest.approx(-old[column].max())
    assert after.totals["new_riders"] == 0


def test_crossing_to_another_track_of_a_line_without_a_wait_is_no_boarding():
    stops = np.array([(0.5, 2.5), (2.5, 2.5), (4.5, 2.5)])
    # Two tracks side by side, each of which takes a detour on one side of the middle station.
    north = [(0.5, 2.51), (1.5, 3), (2.4, 2.51), (4.5, 2.51)]
    south = [(0.5, 2.49), (2.6, 2.49), (3.5, 2), (4.5, 2.49)]
    one_track = line(stops) | {"wait_min": 0}
    two_tracks = one_track | {"file": frame(shapely.linestrings([north, south]))}
    one, two = (city({}, modes={"rail": each}).ridership.stops for each in (one_track, two_tracks))
    counts = ["boardings", "alightings"]
    np.testing.assert_allclose(two[counts], one[counts], rtol=0.01)


def test_counts_are_scaled_to_earners():
    project = city(random_lines(0))
    fewer = project.with_config({"appraisal": {"earners": project.baseline.residents.sum() / 4}})
    assert fewer.ridership.totals["boardings"] == pytest.approx(
        project.ridership.totals["boardings"] / 4
    )


def streets():
    ends = [[(0.5, k + 0.5), (SIDE - 0.5, k + 0.5)] for k in range(SIDE)]
    return frame(shapely.linestrings([*ends, *np.flip(ends, axis=2)]))


def test_each_choice_s_person_km_on_a_grid_of_streets_are_its_trips_times_their_blocks():
    project = city(
        random_lines(0), choices=CHOICES, modes={"road": {"file": streets(), "speed_kmh": 30}}
    )
    roads, blocks = project.ridership.roads, np.abs(CENTRES[:, None] - CENTRES).sum(axis=2)
    for name in ("car", "walk"):
        trips = project.baseline.flows(choice=name, by_path=True)
        person_km = roads[f"volume_{name}"] @ roads.length / 1000
        assert person_km == pytest.approx((trips * blocks).sum(), rel=1e-5)
    np.testing.assert_allclose(roads["volume"], roads.filter(like="volume_").sum(axis=1))


@pytest.mark.parametrize("with_groups", [False, True])
def test_the_value_of_a_minute_is_the_worth_of_a_small_speed_up(with_groups):
    transit = {"share": 2, "time_weight": 1.5}
    sections = {"choices": CHOICES | {"transit": transit}}
    incomes = {None: 48_000}
    if with_groups:
        incomes = {"people": 20_000, "rich": 90_000}
        groups = {n: {"residents": {"column": n}, "annual_income": x} for n, x in incomes.items()}
        groups["people"]["shares"] = {"car": 1, "transit": 2, "walk": 4}
        sections |= {"groups": groups, "residents": None, "appraisal": None}
    project = city(random_lines(0), **sections)
    links = project.ridership.transit_links.query("mode == 'east'")
    saved_min = 60 * links.length / 1000 * (1 / LINE_KMH - 1 / (LINE_KMH + 0.001))
    after = project.solve({"modes": {"east": {"speed_kmh": LINE_KMH + 0.001}}}).equilibrium
    baseline = project.baseline
    saved = baseline.skims["transit"] - after.skims["transit"]
    a_year = baseline.parameters.time_cost * sum(
        income * (baseline.flows(choice="transit", group=name, by_path=True) * saved).sum()
        for name, income in incomes.items()
    )
    assert links["minute_value"] @ saved_min * 480 == pytest.approx(a_year, rel=1e-3)


def test_a_choice_from_a_file_has_no_paths_and_has_not_lost_its_riders(with_choices):
    project = with_choices
    given = {"transit": {"travel_times": 0.9 * project.baseline.skims["transit"]}}
    result = project.solve({"choices": given})
    assert result.ridership.routes.empty
    assert result.ridership.without_paths == ("transit",)
    assert not result.ridership.totals["boardings_change"]


def test_the_outputs_hold_each_scenario_s_routes_and_no_totals(tmp_path):
    folder = solve(town(tmp_path))
    table = pd.read_csv(folder / "data_processed/ridership.csv").set_index(["scenario", "route"])
    rows = [("baseline", "rail"), ("parks", "rail"), ("tram", "rail"), ("tram", "tram")]
    assert sorted(table.index) == rows
    assert table["unit"].str.contains("not all-day").all()
    stops = layer(folder, "tram_ridership_stops")
    assert stops["boardings"].sum() == pytest.approx(table.loc["tram", "boardings"].sum())


def fit(project, **observed):
    table = project.with_config({"observed": observed}).fit
    return table.set_index(["measure", "predictor"])


def test_route_counts_are_summed_scaled_and_set_beside_naive_guesses():
    modes = {"north": line(random_lines(0)["north"]) | {"wait_min": 4}}
    project = city(random_lines(0), modes=modes)
    names, counts = (
        ["East", "north", "cross", "cross", "ferry", "north"],
        [900, 100, 300, 100, 7, None],
    )
    source = {"file": pd.DataFrame({"n": names, "daily": counts}), "id": "n", "column": "daily"}
    scores = fit(project, routes=source).loc["route_boardings"]
    model = project.ridership.routes.set_index("route")["boardings"][["east", "north", "cross"]]
    observed = pd.Series([900, 100, 400], model.index)
    assert scores.loc["model", "correlation"] == pytest.approx(model.corr(observed))
    error = (model * 1400 / model.sum() - observed).abs().mean()
    assert scores.loc["model", "mean_error"] == pytest.approx(error)
    assert scores.loc["frequency", "mean_error"] == pytest.approx((340 + 180 + 160) / 3)
    assert np.isnan(scores.loc["constant", "correlation"])
    assert scores[["places", "unmatched_rows"]].to_numpy().tolist() == [[3, 2]] * 3


def test_a_route_that_is_counted_only_in_part_is_a_warning(with_choices):
    table = pd.DataFrame({"n": ["east", "north", "cross", "north"], "daily": [1, 2, 3, None]})
    observed = {"routes": {"file": table, "id": "n", "column": "daily"}}
    assert "their sums may be short: north" in str(
        with_choices.with_config({"observed": observed}).check()
    )


def test_an_id_that_several_modes_use_is_a_warning(with_choices):
    stops = {"file": pd.DataFrame({"n": [1, 2, 3], "daily": 5}), "id": "n", "column": "daily"}
    for modes, warns in ((None, True), ("east", False)):
        project = with_choices.with_config({"observed": {"stops": stops | {"modes": modes}}})
        assert ("3 ids match stops of several modes" in str(project.check())) == warns


def test_stop_counts_are_matched_by_location_among_the_counted_modes():
    lines = random_lines(0)
    project = city(lines)
    stops = project.ridership.stops.query("mode == 'east'")
    points = [*stops.translate(30, 40), *frame(shapely.points(lines["north"][:1])).geometry]
    counts = gpd.GeoDataFrame({"n": [*(3 * stops["boardings"]), 50]}, geometry=points, crs=CRS)
    scores = fit(project, stops={"file": counts, "column": "n", "modes": "east"})
    model = scores.loc["stop_boardings", "model"]
    assert model.tolist() == pytest.approx([4, 1, 1, 0, 3], abs=1e-6)


def census(**columns):
    return pd.DataFrame({"zone": np.arange(len(CENTRES)) + 1} | columns)


def test_shares_by_zone_are_the_same_from_counts_and_from_percentages(with_choices):
    project = with_choices
    bus, train = np.random.default_rng(0).integers(0, 50, (2, len(CENTRES)))
    table = census(bus=bus, train=train, everyone=200, percent=(bus + train) / 2)
    table.loc[len(table)] = [99, 1, 1, 200, 1]
    source = {"file": table, "id": "zone"}
    counts = source | {"choices": {"transit": ["bus", "train"]}, "total": "everyone"}
    percentages = source | {"choices": {"transit": "percent"}, "unit": "percent"}
    observed, model = table["percent"][:-1], project.baseline.choices["transit"].share_by_home
    for shares in (percentages, counts):
        scores = fit(project, shares=shares).loc["transit_share_pct"]
        assert scores.loc["model", "correlation"] == pytest.approx(
            np.corrcoef(observed, model)[0, 1]
        )
        assert scores["unmatched_rows"].tolist() == [1] * 3
    error = (observed - observed.mean()).abs().mean()
    assert scores.loc["constant", "mean_error"] == pytest.approx(error)


def test_the_guess_by_distance_finds_shares_that_fall_away_from_the_jobs():
    jobs = np.where(np.arange(len(CENTRES)) == 6, 1e9, 1)
    project = city(random_lines(0), choices=CHOICES).with_config(
        {"workers": {"file": census(jobs=jobs), "id": "zone", "column": "jobs"}}
    )
    table = census(share=0.5 - 0.2 * np.log1p(np.hypot(*(CENTRES - CENTRES[6]).T)))
    shares = {"file": table, "id": "zone", "choices": {"walk": "share"}, "unit": "share"}
    scores = fit(project, shares=shares).loc["walk_share_pct", "distance"]
    assert scores[["correlation", "mean_error"]].tolist() == pytest.approx([1, 0], abs=1e-4)


ROUTES = {"file": pd.DataFrame({"n": ["east", "north", "cross"], "x": "a", "daily": [1, 2, -3]})}
SHARES = {"file": census(bus=30), "id": "zone", "choices": {"transit": "bus"}}


@pytest.mark.parametrize(
    ("observed", "message"),
    [
        (
            {"routes": ROUTES | {"id": "x", "column": "daily"}},
            r"None of its ids \(a\) is a route's",
        ),
        ({"routes": ROUTES | {"id": "n", "column": "daily"}}, "-3 is a negative amount"),
        ({"routes": ROUTES | {"id": "n", "column": "daily", "query": "daily > 0"}}, "too few"),
        (
            {"routes": ROUTES | {"id": "n", "column": "daily", "modes": "eats"}},
            "Did you mean 'east'",
        ),
        ({"stops": ROUTES | {"column": "daily"}}, "Nothing says which stop"),
        ({"shares": SHARES}, "all commuters as `total`"),
        ({"shares": SHARES | {"unit": "share"}}, "add up to 30, out of 1"),
        ({"shares": SHARES | {"choices": {"bus": "bus"}}}, "'bus' is no choice"),
    ],
)
def test_counts_that_cannot_be_compared_are_refused(with_choices, observed, message):
    with pytest.raises(UserError, match=message):
        fit(with_choices, **observed)


def test_a_check_reads_the_counts_without_routing(with_choices):
    source = ROUTES | {"id": "x", "column": "daily"}
    (problem,) = with_choices.with_config({"observed": {"routes": source}}).check().problems
    assert "None of its ids" in problem
