import pytest

from pipeline.cli import main
from tests.pipeline.projects import town


def test_a_sound_project_passes_and_nothing_is_written(tmp_path, capsys):
    before = set(town(tmp_path).rglob("*"))
    assert main(["check", str(tmp_path)]) == 0
    assert "No problems found" in capsys.readouterr().out
    assert set(tmp_path.rglob("*")) == before


def test_every_problem_is_listed_at_once(tmp_path, capsys):
    town(
        tmp_path,
        protected={"files": ["reserve.gpkg"]},
        residents={"column": "peple"},
        floor_price={"column": "prize"},
        modes={
            "road": {"speed_kmh": 5},
            "bus": {"file": "bus.shp", "speed_kmh": 9},
            "rail": {"file": "rail.geojson", "speed_kmh": {"by": "speed"}},
        },
        scenarios={
            "a": {"shocks": [{"land": 2, "where": {"ids": ["99"]}}]},
            "b": {"shocks": [{"land": 2, "where": {"query": "wage > 1000"}}]},
            "c": {"shocks": [{"land": 2, "where": {"top": 0.1, "by": "wages"}}]},
        },
    )
    assert main(["check", str(tmp_path)]) == 1
    out, errors = capsys.readouterr()
    for culprit in ("reserve.gpkg", "peple", "prize", "bus.shp", "'speed'", "id 99", "wages"):
        assert errors.count(culprit) == 1
    assert "7 problems found" in out


def test_tables_are_checked_even_if_the_zones_cannot_be_read(tmp_path, capsys):
    (tmp_path / "jobs.csv").write_text("code,jobs\n001,5\n")
    town(tmp_path, zones="none.shp", workers={"file": "jobs.csv", "id": "code", "column": "job"})
    assert main(["check", str(tmp_path)]) == 1
    assert "2 problems found" in capsys.readouterr().out


@pytest.mark.parametrize(
    ("x", "y", "said"), [("lon", "lat", "only its first"), ("lat", "lon", "swapped")]
)
def test_large_phone_files_are_checked_by_their_start(tmp_path, capsys, monkeypatch, x, y, said):
    monkeypatch.setattr("pipeline.zones.variables.SAMPLED_FROM_BYTES", 1000)
    monkeypatch.setattr("pipeline.read.delimited.BLOCK_CHARACTERS", 1000)
    rows = "a,01/02/2024 11:00,15.01,45.16\n" * 100
    (tmp_path / "pings.csv").write_text(f"user,seen,lon,lat\n{rows}a,never,0,1\n")
    phones = {"device": "user", "time": "seen", "timezone": "Europe/Zagreb", "x": x, "y": y}
    town(tmp_path, workers={"file": "pings.csv", **phones})
    assert main(["check", str(tmp_path)]) == (x == "lat")
    assert said in "".join(capsys.readouterr())


def test_too_many_zones_are_refused_with_the_memory_that_they_need(tmp_path, capsys):
    rows = "".join(f"{number},1\n" for number in range(60_000))
    (tmp_path / "many.csv").write_text(f"id,land\n{rows}")
    town(tmp_path, zones={"file": "many.csv", "id": "id"}, land_km2={"column": "land"})
    assert main(["check", str(tmp_path)]) == 1
    assert "144 GB" in capsys.readouterr().err


@pytest.mark.parametrize("command", ["check", "run"])
def test_a_folder_that_is_no_project_is_told_how_to_become_one(tmp_path, capsys, command):
    assert main([command, str(tmp_path)]) == 1
    assert "qsm init" in capsys.readouterr().err
    assert not list(tmp_path.iterdir())
