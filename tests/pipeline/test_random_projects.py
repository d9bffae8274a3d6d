"""Seeded projects that mix the config's features: their published tables must agree."""

import numpy as np
import pandas as pd
import pytest
import shapely

from pipeline import Project
from tests.pipeline.projects import layer, save_layer, solve, summary, town

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")

CENTRES_KM = np.array([(x + 0.5, y + 0.5) for y in range(3) for x in range(4)])


def random_project(folder, seed):
    """Returns the sections of its config."""
    rng = np.random.default_rng(seed)

    def maybe(value, otherwise=None):
        return value if rng.random() < 0.5 else otherwise

    def counts():
        return rng.integers(100, 3000, 12) * (rng.random(12) > 0.15)

    columns = {name: counts() for name in ("poor", "rich", "poor_jobs", "rich_jobs")}
    columns |= {"people": columns["poor"] + columns["rich"], "ward": rng.choice(["a", "b", ""], 12)}
    rail = {"file": "rail.geojson", "speed_kmh": 30, "wait_min": maybe(2, 0)}
    road = {"speed_kmh": 5} | maybe({"file": "streets.geojson"}, {})
    tram = {"file": "tram.geojson", "speed_kmh": 25, "wait_min": 1}
    sections = {
        "zones": {"file": "zones.shp", "id": "code", "district": "ward"},
        "floor_price": maybe({"column": "price"}),
        "modes": {"road": road, "rail": rail},
        "model": {"land_use": maybe("fixed", "mixed"), "floor_supply_elasticity": maybe(0.3, 0)},
        "appraisal": {"discount_rate": 0.04, "years": 20} | maybe({"earners": 7000}, {}),
        "scenarios": {
            "nothing": {},
            "tram": {"modes": {"tram": tram}, "capital_cost": 1e6, "annual_cost": 2e4},
            "closure": {"modes": {"rail": maybe({"speed_kmh": 0}, {"edits": {"speed_kmh": 9}})}},
            "upzoning": {"shocks": {"density": 1.2, "where": {"top": 0.3, "by": "cma"}}},
        },
    }
    if maybe(True):
        road["speed_kmh"] = 25
        sections["model"] |= maybe({"nesting": 0.6}, {})
        sections["choices"] = {
            "car": {"share": 40, "fare": maybe(2, 0)} | maybe({"travel_times": "car.npy"}, {}),
            "transit": {"share": 8, "fare": maybe(1, 0)},
            "walk": {"share": maybe(50, 3), "time_weight": maybe(2, 1)},
        } | maybe({"bike": {"share": 5}}, {})
        sections["scenarios"]["fares"] = {"choices": {"transit": {"fare": 0.2}, "car": {"fare": 3}}}
    if maybe(True):
        pooled = maybe(True)
        groups = {
            name: {"residents": {"column": name}, "annual_income": income}
            | ({} if pooled else {"workers": {"column": f"{name}_jobs"}})
            | maybe({"commuting_elasticity": theta, "consumption_share": 0.75}, {})
            for name, income, theta in (("poor", 2e4, 8), ("rich", 7e4, 5))
        }
        if "choices" in sections:
            groups["poor"] |= maybe({"shares": {"transit": 1, "walk": 4}}, {})
        sections |= {"groups": groups, "residents": None} | ({} if pooled else {"workers": None})
    else:
        sections["appraisal"]["annual_income"] = 3e4
    town(folder, columns, **sections)
    streets = [[(0, y), (4, y)] for y in (0.4, 1.4, 2.4)] + [[(x, 0), (x, 3)] for x in (0.6, 3.4)]
    save_layer(folder / "streets.geojson", shapely.linestrings(streets))
    np.save(folder / "car.npy", 6 + 2 * np.hypot(*(CENTRES_KM - CENTRES_KM[:, None]).T))
    return sections


@pytest.fixture(scope="module", params=[1, 2, 3, 10])
def run(request, tmp_path_factory):
    folder = tmp_path_factory.mktemp("random")
    return folder, random_project(folder, request.param), summary(solve(folder))


def table(folder, name):
    return pd.read_csv(folder / f"data_processed/{name}.csv").groupby(["scenario", "closure"])


def same(found, expected, atol=1e-6):
    if isinstance(expected, pd.Series):
        found = found.reindex(expected.index)
    np.testing.assert_allclose(found, expected, rtol=1e-7, atol=atol, equal_nan=False)


def test_an_empty_scenario_changes_nothing_a_line_helps_and_a_closure_hurts(run):
    _, _, rows = run
    same(rows.loc["nothing"].filter(regex="_pct$|_change$").fillna(0), 0, atol=1e-2)
    same(rows.loc["nothing", "welfare_pct"], 0)
    assert rows.loc[("tram", "closed"), "minutes_saved"] > 0
    assert rows.loc[("closure", "closed"), "minutes_saved"] <= 0


def test_zones_districts_and_parts_of_welfare_add_up_to_the_city(run):
    folder, sections, rows = run
    people = layer(folder, "zones")["residents"].sum()
    earners, growth = sections["appraisal"].get("earners", people), rows["population_pct"] / 100
    districts = table(folder, "districts").sum(numeric_only=True)
    same(districts["residents_change"], people * growth, atol=1e-3)
    same(districts["jobs_change"], earners * growth, atol=1e-3)
    same(layer(folder, "tram_open")["workers"].sum(), people * (1 + growth["tram", "open"]))
    same(rows.filter(like="welfare_from_").sum(axis=1), rows["welfare_pct"])
    same(rows["compensating_variation_total"], earners * rows["compensating_variation"])


def test_groups_and_choices_add_up_to_the_city(run):
    folder, sections, rows = run
    closed = rows.query("closure == 'closed'")
    earners = sections["appraisal"].get("earners", layer(folder, "zones")["residents"].sum())
    revenue = pd.Series(0.0, closed.index)
    if "groups" in sections:
        groups = table(folder, "group_summary").sum(numeric_only=True)
        same(groups["compensating_variation_total"], closed["compensating_variation_total"], 1e-3)
        same(groups["earners"], earners * (1 + rows["population_pct"] / 100))
    if "choices" in sections:
        choices = table(folder, "choice_summary").sum(numeric_only=True)
        same(choices["share_pct"], 100)
        same(choices["trips"], earners * (1 + rows["population_pct"] / 100))
        revenue = choices["fare_revenue"] - choices.loc[("baseline", "closed"), "fare_revenue"]
    same(revenue, closed["fare_revenue_change"], atol=1e-3)
    yearly = (closed["compensating_variation_total"] + revenue)["tram", "closed"] - 2e4
    present = sum(yearly / 1.04**year for year in range(1, 21)) - 1e6
    same(closed.loc[("tram", "closed"), "net_present_value"], present)


def test_the_order_in_which_scenarios_are_solved_changes_none_of_them(run):
    folder, _, rows = run
    project = Project(folder, threads=1)
    for name in reversed(project.scenarios):
        result = project.solve(name)
        same(result.summary["output_pct"], rows.loc[name, "output_pct"].to_numpy(), atol=1e-9)
        routes = result.ridership.routes
        same(result.ridership.stops["alightings"].sum(), routes["boardings"].sum())
