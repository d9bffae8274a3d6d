import json
import runpy
import shutil
import subprocess
import sys
from contextlib import chdir
from pathlib import Path

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
import yaml
from statsmodels.regression.linear_model import OLS

import qsm
from pipeline import Project
from pipeline.config.load import load_config
from pipeline.errors import UserError
from tests.pipeline.projects import run_steps

EXAMPLES = Path(__file__).parents[2] / "examples"
TRUTH = qsm.Parameters.preset("arsw")

generate = runpy.run_path(str(EXAMPLES / "divided_city/generate.py"))["generate"]


@pytest.fixture(scope="module")
def generated(tmp_path_factory):
    """The example at a small size and without noise."""
    folder = tmp_path_factory.mktemp("divided")
    generate(folder, side=16, noise=0)
    config = yaml.safe_load((folder / "config.yaml").read_text(encoding="utf-8"))
    config["estimation"]["gmm"]["bands"] = 8
    bands = config["estimation"]["regressions"]["observed"]["bands"]
    bands["the old centre"]["edges_m"], bands["the wall"]["count"] = [1000, 1700], 1
    config["sensitivity"]["draws"] = 2
    return folder, json.dumps(config)


@pytest.fixture
def config(generated, tmp_path):
    """The example's config, in a fresh copy of its project."""
    shutil.copytree(generated[0] / "data_raw", tmp_path / "data_raw")
    with chdir(tmp_path):
        yield json.loads(generated[1])


def save(config, folder="."):
    Path(folder, "config.yaml").write_text(yaml.safe_dump(config), encoding="utf-8")


def stage(config, name):
    """A stage's value, and what it had to say."""
    save(config)
    product = Project()._graph.product(name)
    return product.value, " ".join(note.message for note in product.notes)


def run_all(config):
    save(config)
    run_steps(Path())


def keep(config, *keys):
    """Leave only these parts of `estimation`."""
    config["estimation"] = {key: config["estimation"][key] for key in keys}
    del config["scenarios"], config["sensitivity"]
    return config["estimation"]


def test_the_example_recovers_its_parameters_and_runs_on_them(config):
    run_all(config)
    estimates = pd.read_csv("data_processed/estimates.csv")
    assert list(estimates) == ["parameter", "estimate", "std_error", "method"]
    found = estimates[estimates["method"] == "gmm"].set_index("parameter")["estimate"]
    about = gpd.read_file("data_processed/results.gpkg", layer="about").set_index("key")["value"]
    assert len(found) == 6
    for name, value in found.items():
        assert value == pytest.approx(getattr(TRUTH, name), abs=1e-4)
    for name in ("time_cost", "amenity_decay"):
        assert float(about[name]) == pytest.approx(getattr(TRUTH, name), rel=1e-4)
    trials = pd.read_csv("data_processed/sensitivity_trials.csv")
    assert 0 < trials["amenity_decay"].std() < 1e-2

    # With unchanged fundamentals, the model's account of the wall is what was observed.
    bands = gpd.read_file("data_processed/results.gpkg", layer="band_regressions")
    both = bands.pivot(index="term", columns="regression", values="estimate")
    np.testing.assert_allclose(both["modelled"], both["observed"], atol=1e-4)
    assert both["observed"].abs().min() > 0.01
    figures = {path.stem for path in Path("data_processed/figures").iterdir()}
    assert {"flows_by_time", "gmm_objective", "gmm_residuals", "band_regressions"} <= figures


def test_the_workflow_estimates_from_periods_alone(config):
    save({"estimation": keep(config, "periods", "flows")})
    done = subprocess.run([sys.executable, "-m", "pipeline", "run"], capture_output=True)
    assert done.returncode == 0, done.stderr
    (row,) = pd.read_csv("data_processed/estimates.csv").itertuples()
    assert (row.parameter, row.estimate) == ("commuting_decay", pytest.approx(0.0987))
    assert "does not use these estimates" in Path("data_processed/report.html").read_text("utf-8")


def test_a_period_may_be_a_project_whose_files_are_watched(config):
    Path("1986").mkdir()
    shutil.move("data_raw/after_minutes.npy", "1986/minutes.npy")
    table = pd.read_csv("data_raw/after.csv", dtype={"zone": str})
    table.assign(zone=table["zone"].str.zfill(5)).to_csv("1986/zones.csv", index=False)
    asked = keep(config, "periods", "gmm")
    files = {"zones": {"file": "zones.csv", "id": "zone"}, "travel_times": "minutes.npy"}
    save(asked["periods"]["divided"] | files, "1986")
    asked["periods"]["divided"] = {"project": "1986"}
    asked["gmm"]["fixed"] = ["commuting_decay", "commuting_elasticity", "amenity_decay"]
    config["model"] |= {"commuting_elasticity": 6.6941, "time_cost": TRUTH.time_cost}
    config["model"] |= {"amenity_decay": 0.7595, "productivity_decay": 0.5}
    fitted, said = stage(config, "estimates")
    assert "160 ids were matched despite zeros" in said
    assert "replace the estimates of productivity_decay." in said
    found = fitted.for_model.values
    expected = {"productivity_spillover": 0.071, "productivity_decay": 0.3617}
    assert found == pytest.approx(expected | {"amenity_spillover": 0.1553}, abs=1e-4)
    before = Project()._graph.key("period.divided")
    np.save("1986/minutes.npy", 2 * np.load("1986/minutes.npy"))
    assert Project()._graph.key("period.divided") != before


def test_a_commuting_figure_gives_the_decay_and_wages_alone_keep_it(config):
    flows, minutes = pd.read_csv("data_raw/flows.csv"), np.load("data_raw/after_minutes.npy")
    share = flows["commuters"][minutes.ravel() < 10].sum() / flows["commuters"].sum()
    asked = keep(config, "periods", "wages")
    config["model"]["time_cost"] = 0.0987 / 7
    found, _ = stage(config, "parameters")
    assert found.values["commuting_elasticity"] == pytest.approx(6.6941)
    assert found.values["commuting_decay"] == pytest.approx(0.0987)
    assert "commuting_decay" not in found.errors

    del config["model"]["time_cost"]
    asked["commutes"] = {"share": float(share), "under_min": 10, "period": "divided"}
    used = stage(config, "baseline")[0].baseline.parameters
    assert (used.time_cost, used.amenity_spillover) == pytest.approx((TRUTH.time_cost, -0.02))


def test_phone_anchors_give_the_gravity_of_their_commutes(config):
    rng, minutes = np.random.default_rng(0), np.load("data_raw/before_minutes.npy")
    odds = np.exp(-0.2 * minutes).ravel()
    home, work = np.divmod(rng.choice(odds.size, 6000, p=odds / odds.sum()), len(minutes))
    places = gpd.read_file("data_raw/before.gpkg").centroid.to_crs(4326).get_coordinates()
    pings = [
        places.iloc[zones].assign(phone=np.arange(6000), seen=f"2024-03-05 {hour}:00")
        for zones, hour in ((home, 23), (work, 11))
    ]
    pd.concat(pings).to_csv("pings.csv", index=False)
    phones = {"file": "pings.csv", "x": "x", "y": "y", "device": "phone", "time": "seen"}
    config["residents"] = config["workers"] = phones | {"timezone": "UTC", "method": "anchor"}
    keep(config)["flows"] = "anchors"
    config["model"]["use_estimates"] = False
    fitted, _ = stage(config, "estimates")
    value, error = (
        each["commuting_decay"] for each in (fitted.for_model.values, fitted.for_model.errors)
    )
    assert abs(value - 0.2) < 3 * error < 0.02
    fit = fitted.tables["flow_fit"].set_index("decay_from")
    assert fit["commuting_decay"].to_dict() == pytest.approx({"model": 0.07, "gravity": value})
    assert fit.loc["gravity", "model_minutes"] == pytest.approx(minutes[home, work].mean())
    assert fit.loc["model", "model_minutes"] > 1.1 * minutes[home, work].mean()


def test_a_regression_takes_controls_and_districts_and_leaves_out_imputed_prices(config):
    before = gpd.read_file("data_raw/before.gpkg")
    before["park"] = np.random.default_rng(0).normal(size=len(before))
    before["half"] = np.where(before.centroid.y > 0, "north", "south")
    before.loc[0, "floor_price"] = before.loc[1, "park"] = np.nan
    before.loc[2, "half"] = ""
    before.to_file("data_raw/before.gpkg")
    bands = {"wall": {"around": "data_raw/wall.gpkg", "count": 2}}
    regression = {"before": "baseline", "after": "divided", "controls": "park", "districts": "half"}
    keep(config, "periods")["regressions"] = {"prices": regression | {"bands": bands}}
    config["model"]["use_estimates"] = False
    fitted, said = stage(config, "estimation")
    for cause in ("an imputed price", "no district", "a control"):
        assert f"1 zone {'lacks' if 'control' in cause else 'has'} {cause}" in said
    both = before[3:].merge(pd.read_csv("data_raw/after.csv", dtype={"zone": str}), on="zone")
    band = both.centroid.distance(gpd.read_file("data_raw/wall.gpkg").geometry[0]) // 500
    design = [band == 0, band == 1, both["park"], both["half"] == "north", np.ones(len(both))]
    peer = OLS(np.log(both["floor_price_y"] / both["floor_price_x"]), np.column_stack(design)).fit()
    found = fitted.tables["estimates"]
    np.testing.assert_allclose(found["estimate"], peer.params[:3])


def test_a_scenario_that_moves_no_job_has_no_gradient_whatever_the_groups_scales(config):
    before = gpd.read_file("data_raw/before.gpkg")
    # A survey that found a third of one group's jobs, which lie further west than the other's.
    west = np.where(before["side"] == "west", 0.8, 0.2)
    before["low"], before["high"] = before["workers"] * west / 3, before["workers"] * (1 - west)
    before.to_file("data_raw/before.gpkg")
    homes = config.pop("residents")
    del config["workers"], config["sensitivity"]
    config["groups"] = {
        name: {"residents": homes, "workers": {"column": name}, "annual_income": 1000}
        for name in ("low", "high")
    }
    config["model"], config["scenarios"] = {}, {"nicer": {"shocks": [{"amenity": 1.1}]}}
    bands = {"centre": {"around": [-27, 0], "count": 2}}
    regression = {"before": "baseline", "after": "nicer", "outcomes": "workers", "bands": bands}
    config["estimation"] = {"regressions": {"jobs": regression}}
    found, _ = stage(config, "estimation")
    np.testing.assert_allclose(found.tables["estimates"]["estimate"], 0, atol=1e-7)


@pytest.mark.parametrize(("earlier", "left_out"), [("baseline", False), ("divided", True)])
def test_an_imputed_price_counts_only_against_the_baseline_that_has_it(config, earlier, left_out):
    before = gpd.read_file("data_raw/before.gpkg")
    before.loc[0, "floor_price"] = np.nan
    before.to_file("data_raw/before.gpkg")
    bands = {"wall": {"around": "data_raw/wall.gpkg", "count": 2}}
    periods = config["estimation"]["periods"] if left_out else {}
    regression = {"before": earlier, "after": "wall", "bands": bands}
    config["estimation"] = {"periods": periods, "regressions": {"prices": regression}}
    config["model"] = {}
    del config["sensitivity"]
    _, said = stage(config, "estimation")
    assert ("1 zone has an imputed price" in said) == left_out


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        (lambda e: e["flows"].update(period="divded"), "no period 'divded'. Did you mean 'divided"),
        (lambda e: e.pop("wages"), "GMM needs `wages` for commuting_elasticity"),
        (lambda e: e.update(commutes={"mean_min": 20}), "both give ν"),
        (lambda e: e.update(flows="anchors"), "method: anchor"),
        (lambda e: e["flows"].update(colum="x"), "Did you mean 'column'"),
        (lambda e: e["periods"]["divided"].pop("travel_times"), "needs `travel_times`"),
        (lambda e: e["periods"].update(spare={"project": "x"}), "No estimate names the period"),
        (lambda e: e["periods"].update(wall={"project": "x"}), "Rename it"),
        (lambda e: e["gmm"]["shocks"]["division"].update(after="wall"), "no period 'wall'"),
        (lambda e: e["gmm"]["shocks"]["division"].update(after="baseline"), "with itself"),
        (lambda e: e["gmm"]["shocks"]["division"].update(around=[1, 2, 3]), "longitude, latitude"),
        (lambda e: [e.pop(key) for key in ("flows", "wages", "gmm")], "has none to use"),
    ],
)
def test_a_config_that_cannot_work_is_refused_before_anything_runs(config, change, cause):
    change(config["estimation"])
    save(config)
    with pytest.raises(UserError, match=cause):
        load_config()


def test_check_lists_the_problems_of_every_estimator_at_once(config):
    save(config)
    assert Project().check()
    asked = config["estimation"]
    asked["flows"]["origin"] = "homes"
    asked["wages"]["id"] = "wage"
    asked["gmm"]["shocks"]["division"]["around"] = [0, -27]
    asked["regressions"]["modelled"]["bands"]["the wall"]["width_m"] = 10
    save(config)
    said = " ".join(Project().check().problems)
    for cause in ("no column 'homes'", "wages.csv: None of its ids", "longitude first", "0-10 m"):
        assert cause in said
    assert not Path("data_processed").exists()


def test_unmatched_ids_and_too_few_bands_are_named(config):
    asked = keep(config, "periods", "gmm", "wages", "flows")
    asked["gmm"]["bands"] = 2
    with pytest.raises(UserError, match=r"config\.yaml, estimation: Too few bands"):
        stage(config, "estimates")
    del asked["flows"], asked["wages"]
    asked["gmm"]["fixed"] = ["commuting_decay", "commuting_elasticity"]
    table = pd.read_csv("data_raw/after.csv", dtype={"zone": str})
    table.assign(zone="z" + table["zone"]).to_csv("data_raw/after.csv", index=False)
    with pytest.raises(UserError, match=r"'divided' against 'baseline': None of its ids \(z1"):
        stage(config, "estimates")


def test_the_model_does_not_run_on_an_estimate_that_sits_on_a_bound(config):
    generate(Path(), side=20, centre_advantage=0.1)
    keep(config, "periods", "gmm", "wages", "flows")["gmm"]["bands"] = 15
    with pytest.raises(UserError, match=r"do not pin down \w+_decay"):
        stage(config, "estimates")


def test_west_berlins_prices_fell_most_near_the_old_centre(shared, tmp_path):
    data = shared / "data/berlin"
    blocks = gpd.read_file(data / "Berlin4matlab.shp", columns=[])
    zone = pd.read_csv(data / "blocks_2006.csv", usecols=["z96_id"])["z96_id"]
    weighted = blocks.centroid.get_coordinates().mul(blocks.area, axis=0).groupby(zone).sum()
    places = weighted.div(blocks.area.groupby(zone).sum(), axis=0)
    pd.read_csv(data / "z96_1936.csv").join(places, on="z96_id").to_csv(tmp_path / "1936.csv")
    placed = {"file": "1936.csv", "x": "x", "y": "y", "crs": "EPSG:3068"}
    columns = {
        "land_km2": "area",
        "floor_price": "floor",
        "residents": "emprsd",
        "workers": "empwpl",
    }
    periods = {
        year: {"zones": zones | {"id": "z96_id"}} | {k: {"column": v} for k, v in columns.items()}
        for year, zones in (("1936", placed), ("1986", {"file": str(data / "z96_1986.csv")}))
    }
    division = {"before": "1936", "after": "1986", "cutoff_m": 4000}
    division["bands"] = {"centre": {"around": [13.390, 52.511], "edges_m": [5000, 7500, 10000]}}
    division["outcomes"] = ["floor_price", "residents", "workers"]
    with chdir(tmp_path):
        run_all({"estimation": {"periods": periods, "regressions": {"wall": division}}})
        found = pd.read_csv("data_processed/estimates.csv")
    prices = found["estimate"][found["parameter"].str.contains("floor_price")].tolist()
    assert prices == sorted(prices)
    assert prices[0] < -4 * found["std_error"][0]
