"""Choices, groups and money, from the config to the tables."""

import numpy as np
import pandas as pd
import pytest

from pipeline import Project, UserError
from tests.pipeline.projects import layer, solve, town

CHOICES = {
    "car": {"share": 50, "fare": 2},
    "transit": {"share": 10, "fare": 1},
    "walk": {"share": 40, "time_weight": 1.5},
}
MODES = {"road": {"speed_kmh": 25}, "rail": {"file": "rail.geojson", "speed_kmh": 30}}
APPRAISAL = {"annual_income": 30_000, "earners": 5000, "discount_rate": 0.05, "years": 3}
TRAM = {"modes": {"tram": {"file": "tram.geojson", "speed_kmh": 20}}}
SCENARIOS = {
    "tram": TRAM | {"capital_cost": 2e6, "annual_cost": 1e5},
    "free": {"choices": {"transit": {"fare": 0}}},
}
GROUPS = {
    "low": {
        "residents": {"column": "people"},
        "annual_income": 2e4,
        "shares": {"transit": 1, "walk": 2},
    },
    "=high": {"residents": {"column": "price"}, "annual_income": 6e4},
}


def choosing(folder, **sections):
    given = {"choices": CHOICES, "modes": MODES, "appraisal": APPRAISAL, "scenarios": SCENARIOS}
    return town(folder, **given | sections)


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return solve(choosing(tmp_path_factory.mktemp("choices"), outputs={"omx": True}))


@pytest.fixture(scope="module")
def project(folder):
    return Project(folder, threads=1)


@pytest.fixture(scope="module")
def grouped(project):
    return project.with_config(
        {"residents": None, "groups": GROUPS, "appraisal": {"annual_income": None}}
    )


def table(folder, name):
    return pd.read_csv(folder / f"data_processed/{name}.csv")


def test_the_baseline_has_the_given_shares_and_a_line_takes_trips_from_cars(folder):
    rows = table(folder, "choice_summary").query("closure == 'closed'").set_index("scenario")
    np.testing.assert_allclose(rows.loc["baseline", "share_pct"], [50, 10, 40], atol=1e-6)
    np.testing.assert_allclose(rows.groupby("scenario")["trips"].sum(), 5000)
    tram = table(folder, "summary").iloc[0]
    assert tram.car_trips_change == pytest.approx(rows.loc["tram", "trips"].iloc[0] - 2500)
    assert tram.car_trips_change < 0 < tram.transit_trips_change
    zones = layer(folder, "zones")
    assert np.average(zones["share_car_pct"], weights=zones["residents"]) == pytest.approx(50)


def test_each_choice_has_its_skims_and_a_line_changes_only_transits(folder, project):
    def skim(*path):
        return np.load(folder.joinpath("data_processed/travel_times", *path))

    today = {name: skim(name, "baseline.npy") for name in CHOICES}
    assert today["car"][0, 1] == pytest.approx(5 + 60 / 25, rel=0.02)
    assert today["walk"][0, 1] == pytest.approx(1.5 * 60 / 5, rel=0.02)
    np.testing.assert_array_equal(skim("baseline.npy"), np.min(list(today.values()), axis=0))
    np.testing.assert_array_equal(skim("car", "tram.npy"), today["car"])
    assert list(project._graph["skims.tram"]) == ["transit"]
    assert "skims.free" not in project._graph.stages
    saved = {
        n: {"travel_times": {"file": "data_processed/travel_times/baseline.omx", "layer": n}}
        for n in CHOICES
    }
    again = project.with_config({"choices": saved, "scenarios": None})._graph["skims"]
    np.testing.assert_array_equal(again["car"], today["car"])


def test_present_values_equal_a_sum_over_the_years(folder):
    rows = table(folder, "summary").set_index(["scenario", "closure"])
    trips = table(folder, "choice_summary").query("closure == 'closed'")
    revenue = (480 * trips["trips"] * trips["fare"]).groupby(trips["scenario"]).sum()
    factor = 1 / 1.05 + 1 / 1.05**2 + 1 / 1.05**3
    tram, fares = rows.loc["tram", "closed"], revenue["tram"] - revenue["baseline"]
    gain = 300 * tram.welfare_pct * 5000 + fares
    assert tram.fare_revenue_change == pytest.approx(fares)
    assert tram.net_present_value == pytest.approx((gain - 1e5) * factor - 2e6)
    assert tram.present_value_ratio == pytest.approx(gain * factor / (2e6 + 1e5 * factor))
    assert tram.break_even_capital_cost == pytest.approx(tram.net_present_value + 2e6)
    assert rows.loc["free", "closed"].fare_revenue_change < -480 * 500
    assert np.isnan(rows.loc["tram", "open"].net_present_value)


def test_without_discounting_the_years_simply_add_up(project):
    row = project.with_config({"appraisal": {"discount_rate": 0}}).solve("tram").summary.iloc[0]
    yearly = row.compensating_variation_total + row.fare_revenue_change - 1e5
    assert row.net_present_value == pytest.approx(3 * yearly - 2e6)


def test_rents_are_the_models_shares_of_income_and_a_wide_radius_takes_in_the_city(project):
    wide = project.with_config({"appraisal": {"station_radius_m": 10_000}}).solve("tram")
    row, p = wide.summary.iloc[0], project.baseline.parameters
    rents = 30_000 * 5000 * ((1 - p.labor_share) / p.labor_share + 1 - p.consumption_share)
    assert row.rent_change_total == pytest.approx(rents * row.output_pct / 100)
    assert row.rent_change_near_stations == pytest.approx(row.rent_change_total)
    assert wide.station_areas["residents_change"][0] == pytest.approx(0, abs=1e-6)


def test_a_zone_counts_by_its_land_near_a_new_station(project):
    ends = TRAM["modes"]["tram"] | {"stop_spacing_m": 9000}
    result = project.with_config({"appraisal": {"station_radius_m": 400}}).solve(
        {"modes": {"tram": ends}}
    )
    both = result.layer()["residents"][[0, 11]].sum()
    assert result.station_areas["residents"][0] == pytest.approx(np.pi * 0.4**2 * both, rel=0.01)


def test_a_parking_charge_or_a_longer_search_drives_people_from_cars(project):
    charge, search = (
        project.solve({"choices": {"car": x}}) for x in ({"fare": 3}, {"terminal_min": 7})
    )
    for row in (charge.summary.iloc[0], search.summary.iloc[0]):
        assert max(row.car_trips_change, row.welfare_pct) < 0
    assert charge.summary["fare_revenue_change"][0] > 0
    longer = search.equilibrium.skims["car"] - project.baseline.skims["car"]
    np.testing.assert_allclose(longer, 2 - 2 * np.eye(12))


def test_a_gain_that_spillovers_turn_into_a_loss_is_warned_of(project):
    faster = {"choices": {"car": {"travel_times": 0.9 * project.baseline.skims["car"]}}}
    with pytest.warns(UserWarning, match="Spillovers decide whether it is a gain or a loss"):
        row = project.solve(faster).summary.iloc[0]
    assert row.welfare_pct < 0 < row.frozen_spillovers_welfare_pct
    plain = project.with_config({"model": {"amenity_spillover": 0}}).solve(faster)
    assert plain.summary.iloc[0].welfare_pct > 0
    assert not plain.record["message"].str.contains("Spillovers").any()


def test_groups_add_up_to_the_city_in_people_and_in_money(grouped):
    result = grouped.solve("tram")
    rows, zones = result.group_summary.query("closure == 'closed'"), result.layer()
    total = result.summary["compensating_variation_total"][0]
    assert rows["compensating_variation_total"].sum() == pytest.approx(total)
    np.testing.assert_allclose(rows.filter(like="welfare_from").sum(axis=1), rows["welfare_pct"])
    np.testing.assert_allclose(
        zones["residents_low"] + zones["residents_=high"], zones["residents"]
    )
    assert rows["share_car_pct"][0] == 0
    assert rows["welfare_pct"][0] > rows["welfare_pct"][1]
    near = result.station_areas.query("closure == 'closed'")["residents_change"]
    assert near[0] == pytest.approx(near[1:].sum())


def test_an_amenity_for_one_group_everywhere_moves_nobody(grouped):
    shocks = [{"amenity": 1.1, "group": "low"}, {"amenity": 1.02}]
    rows = grouped.solve({"shocks": shocks}).group_summary.query("closure == 'closed'")
    np.testing.assert_allclose(rows["welfare_pct"], [12.2, 2], atol=1e-5)
    np.testing.assert_allclose(rows["movers"], 0, atol=1e-3)


def test_without_prices_every_change_is_the_same_and_no_level_is_shown(project):
    bare = project.with_config({"floor_price": None})
    without, priced = bare.solve("tram"), project.solve("tram")
    for part in (lambda r: r.summary, lambda r: r.layer().filter(regex="_pct|_change")):
        a, b = (
            part(r).select_dtypes("number").drop(columns="residual", errors="ignore")
            for r in (without, priced)
        )
        pd.testing.assert_frame_equal(a, b, rtol=1e-6, atol=1e-6)
    assert not {"floor_price", "amenity", "density"} & {*bare.zones, *without.layer()}


def test_only_a_transit_scenario_without_choices_rests_on_the_road_speed(tmp_path, project):
    plain = Project(town(tmp_path))
    with pytest.warns(UserWarning, match="rests on the road speed"):
        plain.solve("tram")
    for result in (plain.solve({"modes": {"road": {"speed_kmh": 6}}}), project.solve("tram")):
        assert "road speed" not in " ".join(result.record.query("kind == 'warning'")["message"])


@pytest.mark.filterwarnings("ignore:.*counted as .transit.")
def test_nobody_pays_a_fare_to_walk_where_walking_is_no_choice(project):
    def car_share(fare):
        changes = {"choices": {"walk": None, "transit": {"fare": fare}}}
        return project.with_config(changes).zones["share_car_pct"]

    # Either fare is dearer than any walk, so it is never paid.
    np.testing.assert_allclose(car_share(500), car_share(900))


LOW = GROUPS["low"]


@pytest.mark.parametrize(
    ("sections", "message"),
    [
        ({"appraisal": None, "scenarios": None}, "A fare is weighed against income"),
        ({"choices": {"car": {"share": 1}, "tranist": {"share": 1}}}, "Did you mean 'transit'"),
        ({"choices": {"car": {"share": 1}, "transit": {}}}, "'transit' has no `share`"),
        ({"choices": CHOICES | {"car": {"share": 1, "speed_kmh": 9}}}, "modes.road.speed_kmh"),
        ({"scenarios": {"a": {"choices": {"cars": {"fare": 1}}}}}, "Did you mean 'car'"),
        ({"scenarios": {"a": {"choices": {"car": {"share": 1}}}}}, "a scenario cannot set it"),
        ({"scenarios": {"a": {"shocks": {"amenity": 2, "group": "x"}}}}, "no group 'x'"),
        ({"appraisal": APPRAISAL | {"discount_rate": 5}}, "Write 5% as 0.05"),
        ({"appraisal": {"annual_income": 9}}, "`capital_cost` needs"),
        ({"groups": GROUPS}, "Remove the top-level one"),
        ({"residents": None, "groups": {"a": {"residents": LOW["residents"]}}}, "annual_income"),
        ({"residents": None, "groups": {"a": LOW, "pct": LOW}}, "would share 'residents_pct'"),
        ({"residents": None, "groups": {"a": LOW | {"shares": {"bus": 1}}}}, "no choice 'bus'"),
        (
            {"residents": None, "groups": {"a": LOW, "b": LOW | {"workers": {"column": "jobs"}}}},
            "'a' has no `workers`, and others have",
        ),
        (
            {"residents": None, "groups": {"a": LOW, "b": LOW | {"residents": {"column": "no"}}}},
            r"\(group 'b'\): It puts no residents in any zone",
        ),
    ],
)
def test_a_mistake_gets_one_message(tmp_path, sections, message):
    with pytest.raises(UserError, match=message) as raised:
        Project(choosing(tmp_path, columns={"no": [0] * 12}, **sections)).zones  # noqa: B018
    assert "\n" not in str(raised.value)


@pytest.mark.parametrize("city", ["nested", "groups", "pooled"])
@pytest.mark.filterwarnings("ignore")
def test_a_config_of_given_skims_reproduces_the_reference(shared, city):
    data, reference = shared / "data/cape_town", shared / "reference"
    t = pd.read_csv(data / "MatrixTravelTimes_mins.csv", index_col=0).to_numpy(copy=True)
    for k in (863, 713, 164, 137):
        t[k] = t[k - 1]
        t[:, k] = t[:, k - 1]
    zones = pd.read_csv(data / "Chars.csv").merge(pd.read_csv(reference / "groups_inputs.csv"))
    skims = {"car": t + 4, "transit": np.where(t > 5, 1.5 * t + 12, np.inf), "walk": 7 * t + 2}
    choices = {
        name: {"travel_times": skims[name], "share": share}
        for name, share in zip(skims, (45, 40, 15), strict=True)
    }
    choices["transit"]["fare"] = 10
    config = {
        "zones": {"file": zones, "id": "ID"},
        "land_km2": {"column": "SAL_area"},
        "choices": choices,
    }
    if city != "groups":
        config["workers"] = {"column": "t_w_vodacom"}
    if city == "nested":
        config |= {"residents": {"column": "t_r_vodacom"}, "model": {"nesting": 0.07 / 0.12}}
        config["appraisal"] = {"annual_income": 120_000}
    else:
        config["groups"] = {
            name: {
                "residents": {"column": f"{name}_residents"},
                "workers": {"column": f"{name}_workers"} if city == "groups" else None,
                "annual_income": income,
                "commuting_elasticity": theta,
                "consumption_share": alpha,
                "shares": dict(zip(skims, shares, strict=True)),
            }
            for name, income, theta, alpha, shares in (
                ("low", 60_000, 8, 0.7, (15, 60, 25)),
                ("high", 240_000, 5, 0.85, (80, 15, 5)),
            )
        }
    first = np.arange(921) < 100
    faster = np.where(first | first[:, None], 0.7, 1) * skims["transit"]
    project, totals = Project(config), pd.read_csv(reference / "groups_totals.csv")
    for case, change in (
        ("faster_transit", {"travel_times": faster}),
        ("free_transit", {"fare": 0}),
    ):
        result = project.solve({"choices": {"transit": change}})
        expected = totals[(totals["city"] == city) & (totals["case"] == case)]
        rows = result.summary if city == "nested" else result.group_summary
        welfare = pd.concat([expected["closed_welfare"], expected["open_welfare"]])
        np.testing.assert_allclose(1 + rows["welfare_pct"] / 100, welfare, rtol=1e-6)
        growth = 1 + result.summary["population_pct"][1] / 100
        np.testing.assert_allclose(growth, expected["open_population"], rtol=1e-6)
