"""One open project, and the questions that the page asks of it."""

import re
import threading
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

import geopandas as gpd

from network.interruption import InterruptedRoutingError, interrupted_when
from pipeline.config.document import read_document
from pipeline.config.frames import InMemory
from pipeline.config.load import CONFIG_FILE
from pipeline.config.names import stage_name
from pipeline.errors import InputError, UserError
from pipeline.graph import checksum, digest
from pipeline.output.webmap import Json, change_maps
from pipeline.project import Project
from pipeline.scenario_result import ScenarioResult
from pipeline.sketch import maps, panel, saving, transit
from pipeline.sketch.drawing import LIMITS, Alternatives, Draft, Line, Sketch, Station
from pipeline.sketch.shapes import in_degrees
from pipeline.sketch.translation import Translator, changes_nothing, unfinished

# What a sketch is called while it is solved: nothing that a config would use.
_NAME = "unsaved_sketch_0"


class Session:
    """Loads a project, and follows later edits to its config and files.

    Args:
        folder: The project's.
        say: Told of each stage as it is computed.
    """

    def __init__(self, folder: Path, say: Callable[[str], None] = lambda _: None) -> None:
        self._folder, self._say = folder.absolute(), say
        self._config_sum = checksum(path) if (path := folder / CONFIG_FILE).is_file() else ""
        self._path, self._project = path, Project(path)
        self._solving, self._writing = threading.Lock(), threading.Lock()
        self._city_key, self._solves_asked = "", 0
        self._last: tuple[str, ScenarioResult, list[str]] | None = None
        with self._current():
            self.drafts()  # A fault in the project or in these stops the command, not the page.

    def warm_up(self) -> None:
        """Solve some line, so that the user's first does not wait for imports and compilers."""
        self._say("Trying a first line, and counting today's riders")
        zones = self._project._results([]).zones
        ends = in_degrees(zones.crs).points(zones.centroids[[0, -1]])
        stations = [Station(lon=lon, lat=lat) for lat, lon in ends]
        with suppress(UserError):
            self.riders(Sketch(lines=[Line(name=_NAME, stations=stations, speed_kmh=30)]))

    def state(self) -> Json:
        """The config's scenarios, with checksums of the baseline (`key`) and of them."""
        with self._current(load=False) as key:
            names = self._project.scenarios
            edition = [saving.fingerprint(self._project._config, name) for name in names]
            return {"key": key, "scenarios": names, "edition": "".join(edition)}

    def city(self) -> Json:
        """What the page shows before anything is drawn."""
        with self._current() as key:
            config, results = self._project._config, self._project._results([])
            notes = results.notes(*self._stages())
            return {
                "key": key,
                "name": config.name,
                "synthetic": config.report.synthetic,
                "currency": config.appraisal.currency,
                "valued": bool(config.appraisal.annual_income or config.groups),
                "discounts": bool(config.appraisal.years),
                "limits": LIMITS,
                "warnings": [f"{n.subject}: {n.message}" for n in notes if n.kind == "warning"],
            } | maps.city(results, self._translator.routes, self._translator.stops)

    def solve(self, sketch: Sketch) -> Json:
        """A sketch's maps and figures. Only notes, if nothing in it is finished."""
        self._solves_asked += 1
        with self._current() as key:
            result, notes = self._solve(sketch, key)
            if result is None:
                return {"key": key, "notes": notes}
            shown = panel.panel(result) | {"maps": change_maps(result._results, result.name)}
            if sketch.scenario is not None:
                shown["edits"] = maps.edits(result._results, result.name)
            return {"key": key, "notes": notes} | shown

    def riders(self, sketch: Sketch) -> Json:
        """A sketch's riders. They take longer than its map, so they give way to the next solve."""
        asked = self._solves_asked
        with self._current() as key:
            result, _ = self._solve(sketch, key)
            try:
                with interrupted_when(lambda: self._solves_asked > asked):
                    return {"key": key} | (panel.riders(result) if result else {})
            except InterruptedRoutingError:
                return {"interrupted": True}

    def save(self, draft: Draft) -> Json:
        """Make a sketch a scenario of the config."""
        with self._current() as key:
            self._solve(draft.sketch, key)  # One that fails would fail the whole of `qsm run`.
            return {"saved": saving.save(self._folder, draft, self._translator)}

    def open(self, name: str) -> Json:
        """A scenario of the config as a draft: one to edit if the page could have drawn it."""
        with self._current():
            config = self._project._config
            if name not in config.scenarios:
                raise UserError(f"{CONFIG_FILE} has no scenario '{name}'.")
            sketch = self._translator.to_sketch(config.scenarios[name]) or Sketch(scenario=name)
            saved = saving.fingerprint(config, name)
            return Draft(name=name, sketch=sketch, saved=saved).model_dump()

    def drafts(self) -> Json:
        """The alternatives as they were left."""
        alternatives, revision = saving.read_drafts(self._folder)
        return {"alternatives": alternatives.model_dump(), "revision": revision}

    def keep(self, alternatives: Alternatives, replaces: str) -> Json:
        """Store the alternatives. This does not wait for a solve."""
        with self._writing:
            return {"revision": saving.write_drafts(self._folder, alternatives, replaces)}

    @contextmanager
    def _current(self, load: bool = True) -> Iterator[str]:
        """Take a turn with the project as it is on disk. Yields a checksum of its baseline."""
        # Warnings reach the page through the record.
        with self._solving, warnings.catch_warnings(action="ignore"):
            if (config_sum := checksum(self._path)) != self._config_sum:
                self._project = self._project._variant(read_document(self._path))
                self._config_sum = config_sum
            graph, config = self._project._graph, self._project._config
            if not config.zones:
                raise InputError(CONFIG_FILE, "It has no `zones`, and so no city.", "Add them.")
            graph.refresh()
            settings = config.model_dump_json(include={"name", "appraisal", "report"})
            key = digest(settings + "".join(map(graph.key, self._stages())))
            if load and key != self._city_key:
                self._load()
                self._city_key = key
            yield key

    def _stages(self) -> list[str]:
        return self._project._graph.upstream(["baseline", "lines"])

    def _load(self) -> None:
        graph, config, stages = self._project._graph, self._project._config, self._stages()
        for number, name in enumerate(stages, 1):
            self._say(f"[{number}/{len(stages)}] {graph.stages[name].title}")
            graph[name]
            if name == "zones" and graph[name].crs is None:
                cause = "The zones have no geometry, so there is no map to draw on."
                raise InputError(graph[name].file, cause, "Give `zones` as a layer of polygons.")
        tables = transit.routes_and_stops(graph["network"], graph["lines"])
        self._translator = Translator(config, graph["network"], *tables)

    def _solve(self, sketch: Sketch, key: str) -> tuple[ScenarioResult | None, list[str]]:
        """The result and its warnings, in which things go by the names that the page shows."""
        if sketch.scenario is not None:
            result = self._project.solve(sketch.scenario)
            return result, self._warnings(result)
        if self._last and self._last[0] == key + sketch.model_dump_json():
            return self._last[1:]
        names: dict[str, str] = {}

        def in_memory(stem: str, name: str, features: list[Json]) -> InMemory:
            frame = InMemory.of(gpd.GeoDataFrame.from_features(features, "EPSG:4326"))
            names[frame.name] = names[stem] = name
            return frame

        scenario = self._translator.to_scenario(sketch, in_memory)
        notes = [f"{fault} It is left out for now." for fault in unfinished(sketch)]
        if changes_nothing(scenario):
            return None, notes
        notes += maps.off_the_map(sketch, self._project._results([]).zones)
        self._last = None  # Its matrices can be large.
        try:
            result = self._project.solve(scenario, _NAME)
        except UserError as error:
            raise UserError(" ".join([*notes, _plain(error, names)])) from None
        notes += [_plain(each, names) for each in self._warnings(result)]
        self._last = key + sketch.model_dump_json(), result, notes
        return result, notes

    def _warnings(self, result: ScenarioResult) -> list[str]:
        results = result._results
        own = (name for name in results.stages if name.endswith(stage_name("", result.name)))
        notes = [note for note in results.notes(*own) if note.kind in ("warning", "assumed")]
        # What is assumed of a drawn thing counts too, such as which trips run on along it.
        shown = (each for each in notes if each.kind == "warning" or "<GeoData" in each.subject)
        return [
            f"{n.subject}: {n.message}".removeprefix(f"scenario {result.name}: ") for n in shown
        ]


def _plain(message: object, names: dict[str, str]) -> str:
    """A message about a scenario's keys and files, as one about what is drawn."""
    text = str(message).replace("Its `where` selects", "It holds")
    text = re.sub(rf"[Ss]cenario '?{_NAME}'?", "This sketch", text)
    shock = rf"(?:{CONFIG_FILE}, )?scenarios\.{_NAME}\.shocks\[(\d+)\]"
    return re.sub(
        rf"{shock}|<GeoDataFrame \w+>",
        lambda found: names.get(f"area_{found[1]}" if found[1] else found[0], "This sketch"),
        text,
    )
