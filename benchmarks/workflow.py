"""Speed as a user feels it, and what the outputs cost beside the rest of a run."""

import json
import os
import shutil
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from functools import partial
from pathlib import Path

import pandas as pd

from benchmarks.measure import CHECKOUT, RELEASED, Figure, example_project, released_code, seconds

OUTPUT_JOBS = ("describe", "geopackage", "report")


def _python(*arguments: object, code: Path = CHECKOUT) -> None:
    command, path = [sys.executable, "-P", *map(str, arguments)], {"PYTHONPATH": str(code)}
    subprocess.run(command, check=True, capture_output=True, env=os.environ | path)


def _run(project: Path, code: Path) -> None:
    _python("-m", "pipeline", "run", project, "--cores", 2, code=code)


def _cold(project: Path, code: Path = CHECKOUT) -> None:
    for folder in ("data_processed", ".snakemake"):
        shutil.rmtree(project / folder, ignore_errors=True)
    _run(project, code)


def _move_a_station(project: Path, code: Path = CHECKOUT) -> None:
    path = project / "data_raw/brt_stops.geojson"
    stops = json.loads(path.read_text(encoding="utf-8"))
    stops["features"][3]["geometry"]["coordinates"][0] += 0.0005
    path.write_text(json.dumps(stops), encoding="utf-8")
    _run(project, code)


def _beside_the_release(scratch: Path) -> Iterator[Figure]:
    """The released demo under both versions in turn, so that they meet the same load."""
    with released_code() as old:
        projects = {code: scratch / name for code, name in ((old, "old"), (CHECKOUT, "new"))}
        for project in projects.values():
            _python("-m", "pipeline", "init", project, code=old)
        for label, work in (("cold run", _cold), ("rerun", _move_a_station)):
            turns = [
                [seconds(partial(work, p, c), 1) for c, p in projects.items()] for _ in range(3)
            ]
            before, now = map(min, zip(*turns, strict=True))
            yield Figure(f"The released demo: {label}", now, "s")
            yield Figure(f"That {label} over commit {RELEASED}'s", now / before, "×", at_most=1)


def _jobs(project: Path) -> pd.DataFrame:
    """Snakemake's own measure of each job."""
    logs = (project / "data_processed/logs").glob("*.tsv")
    return pd.DataFrame({log.stem: pd.read_csv(log, sep="\t").iloc[0] for log in logs}).T


def run() -> Iterator[Figure]:
    """The demo, Cape Town and Berlin, each from its raw files."""
    with tempfile.TemporaryDirectory() as scratch:
        yield from _beside_the_release(Path(scratch))
        demo = Path(scratch, "demo")
        _python("-m", "pipeline", "init", demo)
        cold = seconds(lambda: _cold(demo), 2)
        idle = seconds(
            lambda: _python("-m", "snakemake", "-s", CHECKOUT / "Snakefile", "-d", demo, "-c2")
        )
        rerun = seconds(lambda: _move_a_station(demo))
        yield Figure("Demo: `snakemake` with nothing to do", idle, "s")
        yield Figure("Demo: cold run", cold, "s")
        yield Figure("Demo: cold run over nothing to do", cold / idle, "×")
        yield Figure("Demo: rerun after moving a station", rerun, "s")
        yield Figure("Demo: that rerun over nothing to do", rerun / idle, "×", at_most=5)

        cape_town = example_project("cape_town", Path(scratch, "cape_town"))
        yield Figure(
            "Cape Town: `qsm check`",
            seconds(lambda: _python("-m", "pipeline", "check", cape_town), 1),
            "s",
        )
        yield Figure(
            "Cape Town: cold run, four scenarios", seconds(lambda: _cold(cape_town), 2), "s"
        )
        times = _jobs(cape_town)["s"]
        ratio = times[list(OUTPUT_JOBS)].sum() / times.drop(list(OUTPUT_JOBS)).sum()
        yield Figure("Cape Town: the outputs' jobs over all others", ratio, "×", at_most=2)

        berlin = example_project("berlin", Path(scratch, "berlin"))
        yield Figure("Berlin: cold run, one scenario", seconds(lambda: _cold(berlin), 1), "s")
        yield Figure("Berlin: the largest job", _jobs(berlin)["max_rss"].max() / 1e3, "GB")
        size = (berlin / "data_processed/report.html").stat().st_size
        yield Figure("Berlin: the report", size / 1e6, "MB", at_most=25)
