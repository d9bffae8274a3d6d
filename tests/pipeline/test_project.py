"""`Project` as a notebook uses it."""

import os
from pathlib import Path

import geopandas as gpd
import numpy as np
import pandas as pd
import pyogrio
import pytest
import shapely
import yaml

from pipeline import Project, UserError
from pipeline.graph import Graph
from tests.pipeline.projects import layer, save_layer, solve, summary, town

pytestmark = pytest.mark.filterwarnings("ignore:scenario .* rests on the road speed")


@pytest.fixture
def folder(tmp_path):
    return town(tmp_path / "town")


@pytest.fixture
def computed(monkeypatch):
    """The function of each stage that is computed, in order."""
    calls, compute = [], Graph._compute

    def spy(graph, stage):
        value = compute(graph, stage)
        calls.append(stage.function.split(":")[1])
        return value

    monkeypatch.setattr(Graph, "_compute", spy)
    return calls


def welfare(result):
    return result.summary["welfare_pct"][0]


def test_it_reads_lazily_writes_nothing_and_ignores_the_working_directory(
    folder, computed, monkeypatch
):
    files = sorted(folder.rglob("*"))
    monkeypatch.chdir(folder.parent)
    project = Project("town")
    assert "nothing yet" in repr(project)
    assert not computed
    monkeypatch.chdir(folder.parents[1])
    result = project.solve("tram")
    assert welfare(result) > 0
    assert Path.cwd() == folder.parents[1]
    assert sorted(folder.rglob("*")) == files


def test_its_tables_are_those_of_the_outputs(folder):
    project = Project(folder)
    result = project.solve("tram")
    solve(folder)
    saved = summary(folder).loc["tram"].drop(columns="currency")
    np.testing.assert_allclose(result.summary[saved.columns].astype(float), saved, rtol=1e-12)
    for name, table in (("zones", project.zones), ("tram_open", result.layer("open"))):
        pd.testing.assert_frame_equal(
            table.drop(columns="geometry"), layer(folder, name).drop(columns="geometry")
        )


def test_a_second_scenario_and_a_variant_compute_only_what_differs(folder, computed):
    project = Project(folder)
    project.solve("tram")
    computed.clear()
    project.solve("tram")
    assert not computed
    project.solve("parks")
    assert computed == ["solve_scenario"]
    computed.clear()
    project.with_config({"model": {"time_cost": 0.02}}).solve("tram")
    assert computed == ["invert", "solve_scenario"]
    computed.clear()
    project.with_config({"modes": {"road": {"speed_kmh": 4}}}).solve("tram")
    assert "read_network" in computed
    assert not {"study_area", "read_variable"} & set(computed)


def test_a_variant_equals_a_project_written_that_way_and_leaves_the_first_alone(folder, tmp_path):
    project = Project(folder)
    before = welfare(project.solve("tram"))
    variant = project.with_config({"modes": {"road": {"speed_kmh": 4}, "rail": None}})
    written = Project(town(tmp_path / "other", modes={"road": {"speed_kmh": 4}}))
    assert welfare(variant.solve("tram")) == welfare(written.solve("tram")) != before
    assert welfare(project.solve("tram")) == before


def test_frames_stand_for_files_and_are_known_by_all_of_their_content(folder):
    config = yaml.safe_load((folder / "config.yaml").read_text())
    config["zones"]["file"] = gpd.read_file(folder / "zones.shp")
    project, line = Project(config, folder), gpd.read_file(folder / "tram.geojson")
    drawn = project.solve({"modes": {"tram": {"file": line, "speed_kmh": 20}}})
    assert welfare(drawn) == welfare(Project(folder).solve("tram"))

    # The two frames print alike, as they differ only in rows that pandas leaves out.
    rows = pd.DataFrame({"code": np.resize(project.zones["zone_id"], 120), "n": 1.0})
    points = gpd.GeoDataFrame(rows, geometry=np.resize(project.zones.centroid, 120), crs=line.crs)
    first = project.with_config({"workers": {"file": points, "column": "n"}})
    printed, before = repr(points), first.zones["workers"]
    points.loc[60, "n"] = 9.0
    assert repr(points) == printed
    after = first.with_config({"workers": {"file": points}}).zones["workers"]
    assert after[0] / after[1] == pytest.approx(1.8)
    assert first.zones["workers"].equals(before)


@pytest.mark.parametrize("kind", [pd.Series, pd.Index, np.array, set])
def test_a_series_an_array_or_a_set_stands_for_a_list(folder, kind):
    project = Project(folder).with_config({"sensitivity": None, "report": {"synthetic": False}})
    parks = {"shocks": {"amenity": 1.05, "where": {"ids": kind(["002", "001"])}}}
    assert welfare(project.solve(parks)) == welfare(project.solve("parks"))
    tried = project.with_config({"sensitivity": {"parameters": {"time_cost": kind([0.01, 0.02])}}})
    assert tried._config.sensitivity.parameters == {"time_cost": [0.01, 0.02]}


def test_a_changed_file_is_read_again_but_an_earlier_result_stays_as_it_was(folder):
    project = Project(folder)
    first = project.solve("tram")
    save_layer(folder / "tram.geojson", [shapely.LineString([(0.5, 2.5), (3.5, 2.5)])])
    os.utime(folder / "tram.geojson", (1e9, 1e9))
    second = project.solve("tram")
    assert welfare(second) == welfare(Project(folder).solve("tram")) != welfare(first)


def test_a_result_prints_plots_and_writes_a_geopackage(folder, tmp_path):
    result = Project(folder).solve({"shocks": {"amenity": 1.05}}, name="a<b>")
    assert "+5.0%" in repr(result)
    assert "a&lt;b&gt;" in result._repr_html_()
    assert len(result.plot("wage").getcolors(2**20)) > 2
    result.to_geopackage(tmp_path / "out.gpkg")
    assert {"zones", "a<b>_closed"} <= set(pyogrio.list_layers(tmp_path / "out.gpkg")[:, 0])


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda p: p.solve("trams"), "no scenario 'trams'. Did you mean 'tram'"),
        (lambda p: p.solve({"mode": {}}), "Did you mean 'modes'"),
        (lambda p: p.with_config({"modes": {"rial": None}}), "modes.rial: .* no such key"),
        (lambda p: p.with_config({"model": {"presett": None}}), "Did you mean 'preset'"),
        (lambda p: p.solve({"modes": {"rail": None}}), "closes a mode by `speed_kmh: 0`"),
        (lambda p: p.solve({"modes": {"rail": {"speed_kmh": True}}}), "'True' is not a speed"),
        (lambda p: p.solve({"modes": {"rail": {"file": shapely.Point(0, 0)}}}), "has no CRS"),
        (lambda p: p.solve("parks").layer("opened"), "Did you mean 'open'"),
        (lambda p: p.with_config({"workers": {"column": "job"}}).zones, "Did you mean 'jobs'"),
    ],
)
def test_a_mistake_raises_one_message(folder, call, message):
    with pytest.raises(UserError, match=message):
        call(Project(folder))


def test_warnings_are_raised_once(folder):
    project = Project(folder)
    typo = {"shocks": {"amenity": 5}}
    with pytest.warns(UserWarning, match="written as 1.05") as caught:
        [project.solve(typo) for _ in range(2)]
    assert len(caught) == 1
