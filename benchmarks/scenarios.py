"""On a loaded `Project`: a new line beside the baseline's routing, and riders beside the skims.

All times are CPU seconds on one core.
"""

import warnings
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import geopandas as gpd
import numpy as np
import shapely

from benchmarks.measure import CPU, Figure, example_project, in_fresh_process, seconds
from pipeline import Project

WITH_CHOICES = {
    "modes": {"road": {"speed_kmh": 30}},
    "choices": {"car": {"share": 55}, "transit": {"share": 25}, "walk": {"share": 20}},
}


def run() -> Iterator[Figure]:
    """Cape Town, whose roads are straight lines, and Porto Alegre without and with choices."""
    yield from in_fresh_process(_measure, "cape_town", "Cape Town", {})
    yield from in_fresh_process(_measure, "porto_alegre", "Porto Alegre", {})
    yield from in_fresh_process(_measure, "porto_alegre", "Porto Alegre, 3 choices", WITH_CHOICES)


def _cpu_seconds(work: Callable[..., object], *arguments: object) -> float:
    return seconds(partial(work, *arguments), 1, CPU)


def _measure(city: str, name: str, changes: dict[str, Any]) -> list[Figure]:
    warnings.simplefilter("ignore")
    with TemporaryDirectory() as folder:
        example_project(city, Path(folder))
        for _ in range(2):  # The first time pays for imports, which would flatter the ratios.
            project = Project(folder, threads=1).with_config(changes)
            stage = project._graph.__getitem__
            stage("zones")
            build_s, skim_s = (_cpu_seconds(stage, each) for each in ("network", "skims"))
        stage("baseline")
        load_s = _cpu_seconds(getattr, project, "ridership")
        lines = [_new_line(project, degrees) for degrees in (0, 45, 90, 135)]
        first_s, *later_s = (_cpu_seconds(project.solve, each) for each in lines)
        riders_s = _cpu_seconds(getattr, project.solve(lines[0]), "transit_ridership")
    line, line_s = f"{name}: a new line of 20 stations", float(np.median(later_s))
    return [
        Figure(f"{name}: building and routing the baseline", build_s + skim_s, "s"),
        Figure(f"{line}, routed and solved: the first", first_s, "s"),
        Figure(f"{line}: the median of three more", line_s, "s", at_most=1),
        Figure(f"{line}: over the baseline", line_s / (build_s + skim_s), "×", at_most=0.2),
        Figure(f"{line}: its transit riders", riders_s, "s"),
        Figure(f"{name}: loading all riders over the skims", load_s / skim_s, "×", at_most=3),
    ]


def _new_line(project: Project, degrees: float) -> dict[str, Any]:
    """A scenario with a station in the middle of each twentieth of the zones, along a bearing."""
    zones, angle = project._graph["zones"], np.radians(degrees)
    ordered = zones.centroids[np.argsort(zones.centroids @ [np.sin(angle), np.cos(angle)])]
    stations = np.array([np.median(band, axis=0) for band in np.array_split(ordered, 20)])
    shapes = [shapely.LineString(stations), *shapely.points(stations)]
    layer = gpd.GeoDataFrame(geometry=shapes, crs=zones.crs)
    return {"modes": {"metro": {"file": layer, "stations": layer, "speed_kmh": 40, "wait_min": 2}}}
