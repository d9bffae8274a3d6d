"""From a dragged station to the new map in Chromium, beside `Project.solve` of the same line."""

import re
import subprocess
import sys
import tempfile
import warnings
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from statistics import median

import geopandas as gpd
import numpy as np
import shapely
from playwright.sync_api import Browser, Page

from benchmarks.browser import CHROMIUM, chromium
from benchmarks.measure import Figure, example_project, seconds
from pipeline import Project
from pipeline.demo.project import create_project
from pipeline.sketch.drawing import Alternatives, Draft, Line, Sketch, Station
from pipeline.sketch.saving import DRAFTS, read_drafts

EDITS = 5

# How long after one map the next edit comes: the riders are then still being counted.
PAUSE_MS = 800

# The outcome, and the seconds from the release of the mouse to the frame after the new map's.
_WATCH = """() => { window.timed = new Promise((resolve) => addEventListener("mouseup", () => {
    const start = performance.now();
    let stale = false;
    const look = () => {
        const state = document.body.dataset.state;
        stale ||= state === "stale";
        if (!stale && performance.now() > start + 10000) return resolve(["unchanged", 0]);
        const done = () => resolve([state, (performance.now() - start) / 1000]);
        requestAnimationFrame(stale && state !== "stale" ? done : look);
    };
    look();
}, { once: true, capture: true })) }"""
_ALL_IN = "[data-state=current]:not(:has(#counting))"


def _first_line(project: Project) -> Line:
    """Eight stations, from the zone with the most jobs to a populous one 10 to 20 km away."""
    zones = project.zones
    middles = zones.representative_point()
    centre = middles[zones["workers"].idxmax()]
    far = middles[zones["residents"][middles.distance(centre).between(10_000, 20_000)].idxmax()]
    ends = gpd.GeoSeries([centre, far], crs=zones.crs).to_crs(4326).get_coordinates().to_numpy()
    stations = [Station(lon=lon, lat=lat) for lon, lat in np.linspace(ends[0], ends[1], 8)]
    return Line(name="Line 1", stations=stations, speed_kmh=45, headway_min=6)


def _solve(project: Project, line: Line) -> None:
    points = [(each.lon, each.lat) for each in line.stations]
    mode = {
        "file": gpd.GeoSeries([shapely.LineString(points)], crs=4326),
        "stations": gpd.GeoSeries(shapely.points(points), crs=4326),
        "speed_kmh": line.speed_kmh,
        "wait_min": line.headway_min / 2,
    }
    project.solve({"modes": {line.name: mode}})


def _drag(page: Page) -> float:
    """Move the last station a little, and return the seconds until the new map."""
    box = page.locator(".handle.station").last.bounding_box()
    assert box
    page.evaluate(_WATCH)
    page.mouse.move(box["x"] + 7, box["y"] + 7)
    page.mouse.down()
    page.mouse.move(box["x"] + 21, box["y"] + 7, steps=2)  # Too far to snap back to a stop.
    page.mouse.up()
    state, elapsed = page.evaluate("window.timed")
    assert state == "current", (state, page.inner_text("#panel"))
    return float(elapsed)


def _measure(city: str, folder: Path, browser: Browser) -> Iterator[Figure]:
    project = Project(folder)
    line = _first_line(project)
    _solve(project, line)
    drafts = Alternatives(drafts=[Draft(name="Benchmark", sketch=Sketch(lines=[line]))])
    (folder / DRAFTS).write_text(drafts.model_dump_json(), encoding="utf-8")
    command = [sys.executable, "-P", "-m", "pipeline", "sketch", str(folder), "--no-browser"]
    times = []
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as server:
        try:
            assert server.stdout
            page = browser.new_page(viewport={"width": 1366, "height": 768})
            page.set_default_timeout(300_000)
            page.goto(next(m[0] for text in server.stdout if (m := re.search(r"http\S+", text))))
            page.wait_for_selector(_ALL_IN)
            for _ in range(EDITS):
                rested = _drag(page)
                page.wait_for_timeout(PAUSE_MS)
                hurried = _drag(page)
                riders = seconds(lambda: page.wait_for_selector(_ALL_IN), 1)
                moved = read_drafts(folder)[0].drafts[0].sketch.lines[0]
                times.append((seconds(partial(_solve, project, moved), 1), rested, hurried, riders))
            page.close()
        finally:
            server.terminate()
    solve, rested, hurried, riders = map(median, zip(*times, strict=True))
    target = round(2 * solve + 0.3, 2)
    yield Figure(f"{city}: `Project.solve`", solve, "s")
    yield Figure(f"{city}: from an edit to the map", rested, "s", target)
    yield Figure(
        f"{city}: the same, {PAUSE_MS / 1000:g} s after the last map", hurried, "s", target
    )
    yield Figure(f"{city}: from the map to the riders", riders, "s")


def run() -> Iterator[Figure]:
    """The demo, Seattle and Cape Town: the medians of some edits to one line."""
    if not CHROMIUM:
        print("| Skipped: it needs Chromium on the PATH | | |")
        return
    with (
        tempfile.TemporaryDirectory() as scratch,
        chromium() as browser,
        warnings.catch_warnings(action="ignore"),
    ):
        create_project(Path(scratch, "demo"))
        yield from _measure("Demo", Path(scratch, "demo"), browser)
        for city in ("seattle", "cape_town"):
            folder = example_project(city, Path(scratch, city))
            yield from _measure(city.replace("_", " ").title(), folder, browser)
