"""Kills, full disks, rival runs and failing scenarios."""

import errno
import os
import signal
import subprocess
import sys
import time
from contextlib import suppress
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
import psutil
import pytest

from pipeline.files import atomic, write_text
from pipeline.workflow import paths
from pipeline.workflow.job import explain, give_up
from tests.pipeline.projects import (
    QSM,
    copy_project,
    edit_config,
    layer_names,
    qsm_command,
    summary,
    town,
)

posix_only = pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX signals and limits")


@pytest.fixture(scope="module")
def finished(tmp_path_factory):
    folder = town(tmp_path_factory.mktemp("faults"))
    assert qsm_command("run", folder).returncode == 0
    return folder


@pytest.fixture
def project(finished, tmp_path):
    """A finished project whose scenario `parks` and outputs are due to be made again."""
    folder = copy_project(finished, tmp_path / "copy")
    (folder / "data_processed/work/stages/solution.parks.stage").unlink()
    return folder


def last_good(folder):
    return [
        (folder / "data_processed" / name).read_bytes() for name in ("results.gpkg", "report.html")
    ]


def start(folder):
    pipes = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
    # Tests that a shell starts in the background ignore SIGINT, and the run would inherit that.
    hear = partial(signal.signal, signal.SIGINT, signal.SIG_DFL)
    command = [*QSM, "run", str(folder)]
    return subprocess.Popen(command, start_new_session=True, preexec_fn=hear, **pipes)


def wait_for(run, found):
    while not (result := found()):
        assert run.poll() is None, "the run ended first"
        time.sleep(0.002)
    return result


def job_process(run, job):
    try:
        children = psutil.Process(run.pid).children(recursive=True)
        return next((child for child in children if job in child.cmdline()), None)
    except psutil.Error:
        return None


def assert_recovers(project, finished):
    done = qsm_command("run", project)
    assert done.returncode == 0, done.stderr
    pd.testing.assert_frame_equal(summary(project), summary(finished))
    assert layer_names(project) == layer_names(finished)
    assert not list(project.rglob(".partial*"))


def test_a_failed_write_leaves_the_old_file_and_no_scrap(tmp_path):
    path = tmp_path / "kept.txt"
    path.write_text("old")

    def fail():
        with atomic(path) as scrap:
            scrap.write_text("half")
            raise OSError("full")

    with pytest.raises(OSError, match="full"):
        fail()
    assert [each.read_text() for each in tmp_path.iterdir()] == ["old"]


@posix_only
def test_a_kill_while_the_geopackage_is_written_loses_nothing(project, finished):
    run = start(project)
    wait_for(run, (project / "data_processed/.partial.results.gpkg").exists)
    os.killpg(run.pid, signal.SIGKILL)
    run.wait()
    assert last_good(project)[0] == last_good(finished)[0]
    assert last_good(project)[1].rstrip().endswith(b"</html>")
    assert list(project.glob(".snakemake/locks/*")), "the dead run should have left its lock"
    assert_recovers(project, finished)


@posix_only
def test_an_interrupt_while_the_geopackage_is_written_keeps_the_old_files(project, finished):
    run = start(project)
    wait_for(run, (project / "data_processed/.partial.results.gpkg").exists)
    os.killpg(run.pid, signal.SIGINT)
    assert run.wait() != 0
    assert last_good(project)[0] == last_good(finished)[0]
    pd.testing.assert_frame_equal(summary(project), summary(finished))


@posix_only
def test_a_second_run_is_refused_only_while_the_first_lives(project, finished):
    run = start(project)
    wait_for(run, lambda: job_process(run, "solve.parks"))
    run.send_signal(signal.SIGSTOP)
    rival = qsm_command("run", project)
    run.kill()  # Its job lives on.
    run.wait()
    assert rival.returncode == 1
    assert "Another run is at work" in rival.stderr
    assert_recovers(project, finished)


@posix_only
def test_a_full_disk_is_named_and_loses_nothing(project, finished):
    import resource

    def limit():
        resource.setrlimit(resource.RLIMIT_FSIZE, (120_000, 120_000))

    done = qsm_command("run", project, preexec_fn=limit)
    assert done.returncode == 1
    assert done.stderr.strip().count("Error:") == 1
    assert "disk is full" in done.stderr
    assert last_good(project) == last_good(finished)
    assert_recovers(project, finished)


def test_a_scenario_that_meets_a_full_disk_is_not_left_out(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write_text(Path(paths.FAILURE.format(job="solve.a")), explain(OSError(errno.ENOSPC, ""), ""))
    with pytest.raises(SystemExit):
        give_up("solve.a")
    assert not Path(paths.stage("solution.a")).exists()


@posix_only
def test_a_scenario_that_the_system_kills_is_left_out_and_tried_again(project, finished):
    run = start(project)
    wait_for(run, lambda: job_process(run, "solve.parks")).kill()
    assert run.wait() == 1
    assert set(summary(project).index.get_level_values(0)) == {"tram"}
    assert_recovers(project, finished)


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux has the warm process")
def test_a_run_goes_on_without_its_warm_process_and_leaves_none_behind(project, finished):
    def warm_process():
        with suppress(psutil.Error):
            children = psutil.Process(run.pid).children()
            return next((c for c in children if "--serve" in " ".join(c.cmdline())), None)

    run = start(project)
    orphan = wait_for(run, warm_process)
    run.kill()
    run.wait()
    deadline = time.monotonic() + 60
    with suppress(psutil.NoSuchProcess):
        while orphan.status() != psutil.STATUS_ZOMBIE:
            assert time.monotonic() < deadline, "the warm process outlived its run"
            time.sleep(0.05)

    run = start(project)
    wait_for(run, warm_process).kill()
    assert run.wait() == 0
    assert (project / "data_processed/work/stages/solution.parks.stage").exists()
    pd.testing.assert_frame_equal(summary(project), summary(finished))


def test_a_city_in_pieces_is_refused_and_leaves_its_skims_to_look_at(tmp_path):
    west = np.arange(12) % 4 < 2
    minutes = np.where(west[:, None] == west, 10.0, np.inf)
    town(tmp_path, modes=None, travel_times="minutes.npy", scenarios=None)
    np.save(tmp_path / "minutes.npy", minutes)
    done = qsm_command("run", tmp_path)
    assert done.returncode == 1
    assert done.stderr.count("Error:") == 1
    assert "2 pieces" in done.stderr
    saved = np.load(tmp_path / "data_processed/travel_times/baseline.npy")
    np.testing.assert_array_equal(saved, minutes)


def test_a_failing_scenario_hides_no_other_and_fails_the_run(project):
    (project / "tram.geojson").unlink()
    edit_config(project, sensitivity={"parameters": {"time_cost": [0.02]}})
    done = qsm_command("run", project)
    assert done.returncode == 1
    assert done.stderr.count("Error:") == 1
    assert "tram.geojson" in done.stderr
    assert "Failed, and left out: tram" in done.stdout
    assert {"parks_closed", "sensitivity"} <= layer_names(project)
    assert "tram_closed" not in layer_names(project)
    report = (project / "data_processed/report.html").read_text(encoding="utf-8")
    assert "Scenario tram has no results" in report
