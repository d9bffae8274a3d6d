import json
import threading

import numpy as np
import pytest
import shapely

from pipeline import Project
from pipeline.errors import UserError
from pipeline.output import formats
from pipeline.sketch import panel, saving
from pipeline.sketch.drawing import Alternatives, Draft, Sketch
from pipeline.sketch.saving import ConflictError
from pipeline.sketch.session import Session
from tests.pipeline.projects import edit_config, save_layer, town
from tests.pipeline.sketch.sketches import CORNER, DIAGONAL, area, at, line

pytestmark = pytest.mark.filterwarnings("ignore:.*(rests on the road speed|walking beats)")

PLAN = Sketch(lines=[DIAGONAL], areas=[CORNER | {"amenity_pct": -7}], annual_cost=1e6)


@pytest.fixture
def folder(tmp_path):
    return town(tmp_path, appraisal={"annual_income": 30000, "currency": "EUR"})


@pytest.fixture
def session(folder):
    return Session(folder)


def welfare(session, sketch):
    return session.solve(sketch)["figures"]["welfare_pct"]["value"]


def by_hand(folder, scenario):
    return Project(folder).solve(scenario).summary["welfare_pct"][0]


def files(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


def rewrite(path, old, new):
    assert old in path.read_text(encoding="utf-8")
    path.write_text(path.read_text(encoding="utf-8").replace(old, new), encoding="utf-8")


def test_a_sketch_gives_what_the_same_scenario_written_by_hand_gives(folder, session):
    places = [(0.5, 2.5), (2, 1.5), (3.5, 0.5)]
    save_layer(folder / "track.gpkg", [shapely.LineString(places)])
    save_layer(folder / "stops.gpkg", shapely.points(places))
    mode = {"file": "track.gpkg", "stations": "stops.gpkg", "speed_kmh": 30, "wait_min": 2}
    shock = {"density": 1.2, "amenity": 0.93, "where": {"ids": ["001", "002"]}}
    expected = by_hand(folder, {"modes": {"new": mode}, "shocks": [shock]})
    assert welfare(session, PLAN) == pytest.approx(expected, rel=1e-6)

    # Each rider boards once and alights once, on a line that meets no other.
    counted = session.riders(Sketch(lines=[line((0.5, 2.5), (3.5, 2.5))]))
    riders = counted["figures"]["new_riders"]["value"]
    assert [each["riders"] for each in counted["stations"]] == pytest.approx([riders, riders])
    assert riders > 0
    assert [row[0] for row in counted["tables"][0]["rows"]] == ["S1", "S2"]


def test_a_saved_sketch_gives_the_same_numbers_and_opens_as_it_was_drawn(folder, session):
    saved = session.save(Draft(name="Plan: São/2", sketch=PLAN))["saved"]
    assert by_hand(folder, "Plan: São/2") == welfare(session, PLAN)
    opened = Session(folder).open("Plan: São/2")
    assert Draft(**opened) == Draft(name="Plan: São/2", sketch=PLAN, saved=saved)


def test_edits_made_meanwhile_are_kept_or_asked_about(folder, session):
    config = folder / "config.yaml"
    saved = session.save(Draft(name="plan", sketch=PLAN))["saved"]
    rewrite(config, "scenarios:", "# Added meanwhile\nscenarios:")
    moved = Sketch(lines=[line((0.5, 2.5), (3.5, 1.5))])
    saved = session.save(Draft(name="plan", sketch=moved, saved=saved))["saved"]
    assert "# Added meanwhile" in config.read_text(encoding="utf-8")

    stations = folder / "data_raw/sketches/plan_2/line_1_stations.geojson"
    for path, old, new in ((config, "wait_min: 2.0", "wait_min: 3"), (stations, "S1", "Harbour")):
        rewrite(path, old, new)
        before = files(folder)
        with pytest.raises(ConflictError, match="has been edited"):
            session.save(Draft(name="plan", sketch=moved, saved=saved))
        assert files(folder) == before
        opened = Draft(**session.open("plan"))
        saved = opened.saved
    assert opened.sketch.lines[0].headway_min == 6
    assert opened.sketch.lines[0].stations[0].name == "Harbour"
    session.save(Draft(name="plan", sketch=moved, saved=saved))
    assert "Harbour" in stations.read_text(encoding="utf-8")


def test_another_scenario_of_the_name_is_replaced_only_once_that_is_confirmed(folder, session):
    with pytest.raises(ConflictError, match="already there") as asked:
        session.save(Draft(name="tram", sketch=PLAN))
    session.save(Draft(name="tram", sketch=PLAN, saved=asked.value.found))
    assert Project(folder).scenarios == ["tram", "parks"]
    assert by_hand(folder, "tram") == welfare(session, PLAN)


def test_a_save_that_fails_leaves_every_file_as_it_was(folder, session, monkeypatch):
    before = files(folder)
    for name, sketch, message in (
        ("TRAM", PLAN, "Rename one"),
        ("../up", PLAN, "Start it with a letter"),
        ("plan", Sketch(), "Nothing is drawn"),
        ("plan", Sketch(lines=[DIAGONAL, line((1, 1), name="Stub")]), "Stub needs two stations"),
        ("plan", Sketch(areas=[area((0, 0), (0.2, 0), (0, 0.2))]), "holds no zone"),
    ):
        with pytest.raises(UserError, match=message):
            session.save(Draft(name=name, sketch=sketch))

    def full_disk(*_):
        raise OSError(28, "No space left on device")

    monkeypatch.setattr(saving.shutil, "copymode", full_disk)
    with pytest.raises(OSError, match="No space"):
        session.save(Draft(name="plan", sketch=PLAN))
    assert files(folder) == before


def test_a_scenario_that_the_page_cannot_draw_exactly_opens_only_for_comparison(folder, session):
    session.save(Draft(name="plan", sketch=PLAN))
    track = folder / "data_raw/sketches/plan/line_1.geojson"
    bent = json.loads(track.read_text(encoding="utf-8"))
    bent["features"][0]["geometry"]["coordinates"].insert(1, list(at(0.5, 1.5).values()))
    track.write_text(json.dumps(bent), encoding="utf-8")
    for name in ("plan", "tram", "parks"):
        sketch = Sketch(**session.open(name)["sketch"])
        assert sketch == Sketch(scenario=name)
        assert welfare(session, sketch) == by_hand(folder, name)


def test_a_sketch_with_a_capital_cost_shows_no_ratio_that_ignores_it(folder):
    edit_config(folder, appraisal={"annual_income": 30000, "discount_rate": 0, "years": 10})
    sketch = Sketch(lines=[DIAGONAL], annual_cost=1, capital_cost=1e9)
    figures = {key: each["value"] for key, each in Session(folder).solve(sketch)["figures"].items()}
    assert "benefit_cost_ratio" not in figures
    gain = figures["compensating_variation_total"]
    assert figures["present_value_ratio"] == pytest.approx(10 * gain / (1e9 + 10))


def test_results_follow_an_edit_to_the_config(folder, session):
    before = session.solve(PLAN)
    edit_config(folder, model={"commuting_elasticity": 4})
    after = session.solve(PLAN)
    assert after["key"] != before["key"]
    assert after["figures"] == Session(folder).solve(PLAN)["figures"] != before["figures"]


def test_what_cannot_be_solved_gets_a_plain_message_and_the_rest_goes_on(session):
    def message(**keys):
        try:
            return " ".join(session.solve(Sketch(**keys))["notes"])
        except UserError as error:
            return str(error)

    for expected, keys in {
        "Line 1 needs two stations": {"lines": [line((1, 1), (1, 1))]},
        "Line 1 has all its stations outside": {"lines": [line((5, 1), (6, 1))]},
        "at sea": {"lines": [line((900, 900), (901, 900))]},
        "Area 1 crosses itself": {"areas": [area((0, 0), (2, 2), (2, 0), (0, 2))]},
        "Gap: It holds no zone": {"areas": [CORNER, area((0, 0), (0.2, 0), (0, 0.2), name="Gap")]},
        "'RAIL' is blank or taken": {"lines": [DIAGONAL | {"name": "RAIL"}]},
        "has no rail X": {"routes": [{"mode": "rail", "route": "X"}]},
    }.items():
        text = message(**keys)
        assert expected in text
        assert not any(word in text for word in ("GeoDataFrame", "unsaved", ".yaml"))
    with_stub = Sketch(lines=[line((1, 1), name="Stub"), DIAGONAL])
    assert welfare(session, with_stub) == welfare(session, Sketch(lines=[DIAGONAL])) > 0


def test_with_given_skims_areas_work_and_without_geometry_it_says_so(folder):
    np.save(folder / "times.npy", Project(folder).baseline.travel_time)
    edit_config(folder, modes=None, scenarios=None, travel_times={"file": "times.npy"})
    session = Session(folder)
    assert not session.city()["routed"]
    assert welfare(session, Sketch(areas=[CORNER])) > 0
    assert not session.riders(Sketch(areas=[CORNER])).get("tables")

    Project(folder).zones[["code", "people", "jobs", "price"]].assign(km2=1).to_csv(
        folder / "z.csv"
    )
    edit_config(folder, zones={"file": "z.csv", "id": "code"}, land_km2={"column": "km2"})
    with pytest.raises(UserError, match=r"z\.csv: The zones have no geometry"):
        Session(folder)


def test_drafts_outlive_the_session_and_one_tab_cannot_overwrite_another(folder, session):
    alternatives = Alternatives(drafts=[Draft(name="a", sketch=PLAN)])
    first = session.drafts()["revision"]
    session.keep(alternatives, first)
    with pytest.raises(ConflictError):
        session.keep(Alternatives(), first)
    assert Alternatives(**Session(folder).drafts()["alternatives"]) == alternatives
    rewrite(folder / saving.DRAFTS, '"version":1', '"version":2')
    with pytest.raises(UserError, match="newer release"):
        Session(folder)


def test_a_closure_and_an_extension_give_what_a_network_drawn_that_way_gives(folder):
    places = [(0.5, 0.5), (1.5, 0.5), (3.5, 0.5)]
    save_layer(folder / "stops.gpkg", shapely.points(places), name=["West", "King's", "East"])
    tracks = [shapely.LineString([(0.1, 2.9), (0.3, 2.9)]), shapely.LineString(places)]
    save_layer(folder / "rail.gpkg", tracks, Line=["Blue", "Red"], kmh=[9, 30], wait=[8, 3])
    rail = {"file": "rail.gpkg", "stations": "stops.gpkg", "line": "Line"}
    rail |= {"speed_kmh": {"by": "kmh", "default": 12}, "wait_min": {"by": "wait"}}
    edit_config(folder, modes={"road": {"speed_kmh": 5}, "rail": rail})
    session = Session(folder)
    (_, route), stops = session.city()["routes"], session.city()["stops"]
    assert np.array(route["termini"]) == pytest.approx(
        np.array([[at(*end)["lat"], at(*end)["lon"]] for end in places[::2]]), abs=1e-6
    )
    red = {"mode": "rail", "route": "Red"}
    longer = line((3.5, 2.5), extends=red | at(3.5, 0.5), speed_kmh=None, headway_min=0)
    closed = {"mode": "rail", "stop_id": stops[1]["stop_id"]}
    sketch = Sketch(lines=[longer], stops=[closed], routes=[red | {"frequency": 2}])

    through = [places[0], places[2], (3.5, 2.5)]
    save_layer(folder / "track.gpkg", [shapely.LineString(through)])
    save_layer(folder / "three.gpkg", shapely.points(through))
    new = {"file": "track.gpkg", "stations": "three.gpkg", "speed_kmh": 30, "wait_min": 1.5}
    expected = by_hand(folder, {"modes": {"rail": {"speed_kmh": 0}, "new": new}})
    assert welfare(session, sketch) == pytest.approx(expected, rel=1e-6)
    namesake = longer | {"stations": [at(3.5, 2.5) | {"name": "King's"}]}
    with pytest.raises(UserError, match="as a closed one is"):
        session.solve(Sketch(lines=[namesake], stops=[closed]))
    without = by_hand(folder, {"modes": {"rail": {"speed_kmh": 0}}})
    assert welfare(session, Sketch(routes=[red])) == pytest.approx(without)

    session.save(Draft(name="plan", sketch=sketch))
    assert by_hand(folder, "plan") == welfare(session, sketch)
    assert Sketch(**session.open("plan")["sketch"]) == sketch


def test_a_count_of_riders_gives_way_to_the_next_solve_and_can_be_asked_again(session, monkeypatch):
    expected, riders = session.riders(PLAN), panel.riders
    other = Sketch(lines=[line((0.5, 2.5), (3.5, 2.5))])
    next_solve = threading.Thread(target=session.solve, args=[other])

    def while_the_user_edits(result):
        next_solve.start()
        next_solve.join(0.3)
        return riders(result)

    session.solve(other)
    with monkeypatch.context() as patch:
        patch.setattr(panel, "riders", while_the_user_edits)
        assert session.riders(PLAN) == {"interrupted": True}
    next_solve.join()
    assert session.riders(PLAN) == expected


def test_a_timetable_with_choices_and_groups_but_no_prices(folder):
    places = {"a": at(0.5, 0.5), "b": at(1.5, 0.5), "c": at(3.5, 0.5)}
    trips = {f"{order}{minute}": (order, minute) for order in ("abc", "cba") for minute in (0, 9)}
    tables = {
        "stops": ["stop_id,stop_name,stop_lon,stop_lat"]
        + [f"{key},{key.upper()},{p['lon']},{p['lat']}" for key, p in places.items()],
        "routes": ["route_id,route_short_name,route_type", "r,Red,1"],
        "calendar_dates": ["service_id,date,exception_type", "s,20240102,1"],
        "trips": ["route_id,service_id,trip_id", *(f"r,s,{trip}" for trip in trips)],
        "stop_times": ["trip_id,stop_id,stop_sequence,arrival_time,departure_time"]
        + [
            f"{trip},{stop},{n}" + f",07:{minute + 2 * n:02}:00" * 2
            for trip, (order, minute) in trips.items()
            for n, stop in enumerate(order)
        ],
    }
    (folder / "feed").mkdir()
    for name, rows in tables.items():
        (folder / f"feed/{name}.txt").write_text("\n".join(rows), encoding="utf-8")
    edit_config(
        folder,
        modes={"road": {"speed_kmh": 20}, "metro": {"file": "feed", "window": "07:00-07:20"}},
        choices={"car": {"share": 5}, "transit": {"share": 1}, "walk": {"share": 4}},
        groups={
            "poor": {"residents": {"column": "people"}, "annual_income": 1e4},
            "rich": {"residents": {"column": "jobs"}, "annual_income": 5e4},
        },
        appraisal={"discount_rate": 0.04, "years": 30},
        **dict.fromkeys(["residents", "floor_price", "scenarios"]),
    )
    session, red = Session(folder), {"mode": "metro", "route": "Red"}
    assert len(session.city()["routes"][0]["termini"]) == 2
    longer = line((3.5, 2.5), extends=red | places["c"], speed_kmh=None, headway_min=0)
    changes = {"stops": [{"mode": "metro", "stop_id": "b"}], "routes": [red | {"frequency": 2}]}
    sketch = Sketch(lines=[longer], capital_cost=1e6, **changes)
    shown = session.solve(sketch)
    assert "Line 1: Trips of Red run on along it" in " ".join(shown["notes"])
    assert {"Floor prices", "Residents (poor)", "Share of car"} <= {
        each["title"] for each in shown["maps"]["closed"]
    }
    assert session.riders(sketch)["figures"]["new_riders"]["value"] > 0

    session.save(Draft(name="plan", sketch=sketch))
    assert Sketch(**session.open("plan")["sketch"]) == sketch
    result = Project(folder).solve("plan")
    for column in ("welfare_pct", "car_trips_change", "net_present_value"):
        assert shown["figures"][column]["value"] == result.summary[column][0] != 0
    gains = result.group_summary.query("closure == 'closed' and scenario == 'plan'")
    assert [row[:2] for row in shown["tables"][0]["rows"]] == [
        [each.group, formats.change(each.welfare_pct)] for each in gains.itertuples()
    ]
