"""From a sketch to an ordinary scenario, and back."""

import json
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import pandas as pd
import shapely

from pipeline.config.project import Config
from pipeline.config.scenario import Scenario
from pipeline.config.source import Source, sources_in
from pipeline.errors import UserError
from pipeline.output.webmap import Json
from pipeline.read.columns import name_key
from pipeline.sketch.drawing import Area, Line, Point, Sketch
from pipeline.sketch.transit import inherited_columns, named_stop
from pipeline.transport.load import Transport

# Given a file's stem, the drawn item's name and its GeoJSON features: what the scenario calls them.
Store = Callable[[str, str, list[Json]], Any]

COSTS = ("annual_cost", "capital_cost")
_FACTORS = ("density", "amenity")


def unfinished(sketch: Sketch) -> list[str]:
    """Why some of the things drawn cannot be part of a scenario yet."""
    items: list[Line | Area] = [*sketch.lines, *sketch.areas]
    return [f"{item.name} {fault}" for item in items if (fault := _fault(item))]


def changes_nothing(scenario: Json) -> bool:
    """Whether a sketch's scenario holds no more than its title and costs."""
    return not scenario.keys() & {"modes", "shocks"}


def _fault(item: Line | Area) -> str | None:
    if isinstance(item, Line):
        if len({(each.lon, each.lat) for each in item.path}) < 2:
            return f"needs {'a station' if item.extends else 'two stations'} before it can run."
        return None
    if len(item.corners) < 3:
        return "needs three corners."
    if not shapely.Polygon(_coordinates(item.corners)).is_valid:
        return "crosses itself. Drag its corners apart."
    return None if item.density_pct or item.amenity_pct else "changes nothing. Give it a percent."


@dataclass(frozen=True)
class Translator:
    """Translates for one city, whose `routes` and `stops` each have the `query` that selects it."""

    config: Config
    network: Transport | None
    routes: pd.DataFrame
    stops: pd.DataFrame

    def to_scenario(self, sketch: Sketch, store: Store) -> Json:
        """The scenario's keys, as in the config. What is unfinished is left out."""
        modes: dict[str, Json] = {}
        taken = {name.casefold() for name in self.config.modes}
        for number, line in enumerate((each for each in sketch.lines if not _fault(each)), 1):
            keys = self._line(line, f"line_{number}", store)
            if line.extends:
                modes.setdefault(line.extends.mode, {}).setdefault("add", []).append(keys)
            elif line.name.casefold() in taken or not line.name.strip():
                raise UserError(f"The name '{line.name}' is blank or taken. Rename that line.")
            else:
                taken.add(line.name.casefold())
                modes[line.name] = keys | {"wait_min": line.headway_min / 2}
        for mode, edit in self._edits(sketch):
            modes.setdefault(mode, {}).setdefault("edits", []).append(edit)
        areas = enumerate((each for each in sketch.areas if not _fault(each)), 1)
        shocks = [_shock(area, f"area_{number}", store) for number, area in areas]
        keys = sketch.model_dump(include=set(COSTS)) | {"modes": modes, "shocks": shocks}
        return {key: value for key, value in keys.items() if value}

    def to_sketch(self, scenario: Scenario) -> Sketch | None:
        """The sketch that gives exactly this scenario, or None if the page could not draw it."""
        try:
            sketch = Sketch.model_validate(self._read(scenario))
            files = {_text(_features(source)): source.file for source in sources_in(scenario)}
            again = self.to_scenario(sketch, lambda stem, name, features: files[_text(features)])
            given = scenario.model_dump(exclude_unset=True, exclude={"description"})
            return sketch if given == Scenario(**again).model_dump(exclude_unset=True) else None
        except (OSError, LookupError, TypeError, ValueError, AttributeError, UserError):
            return None  # Its files or keys are not laid out as a sketch's.

    def _line(self, line: Line, stem: str, store: Store) -> Json:
        properties, serves = {"sketch_name": line.name}, {}
        if end := line.extends:
            _query(self.routes, mode=end.mode, route=end.route)
            assert self.network
            properties |= {"sketch_extends": end.route} | inherited_columns(self.network, end)
            column = self.config.modes[end.mode].line
            serves = {column: end.route} if column and name_key(column) != "name" else {}
        track = _feature("LineString", _coordinates(line.path), properties)
        stations = [
            _feature("Point", [at.lon, at.lat], {"name": at.name} | serves) for at in line.stations
        ]
        keys = {
            "file": store(stem, line.name, [track]),
            "stations": store(f"{stem}_stations", line.name, stations),
        }
        return keys | line.model_dump(include={"speed_kmh"}, exclude_none=True)

    def _edits(self, sketch: Sketch) -> Iterator[tuple[str, Json]]:
        for route in sketch.routes:
            query = _query(self.routes, mode=route.mode, route=route.route)
            where = {"where": {"query": query}} if query else {}
            yield route.mode, where | {"frequency": route.frequency}
        added = {
            (line.extends.mode, named_stop(station.name)): station.name
            for line in sketch.lines
            if line.extends
            for station in line.stations
        }
        for stop in sketch.stops:
            query = _query(self.stops, mode=stop.mode, stop_id=stop.stop_id)
            if name := added.get((stop.mode, str(query))):
                raise UserError(f"A new station is named '{name}', as a closed one is. Rename it.")
            yield stop.mode, {"where": {"query": query}, "stops": "closed"}

    def _read(self, scenario: Any) -> Json:
        found: dict[str, list[Json]] = {"lines": [], "routes": [], "stops": []}
        for name, mode in scenario.modes.items():
            if name not in self.config.modes:
                found["lines"].append(_read_line(mode) | {"name": name})
            found["lines"] += [_read_line(each, extends=name) for each in mode.add]
            for edit in mode.edits:
                kind, column = ("stops", "stop_id") if edit.stops else ("routes", "route")
                table = getattr(self, kind).fillna({"query": ""})
                query = edit.where.query if edit.where else ""
                row = table[(table["mode"] == name) & (table["query"] == query)].iloc[0]
                factor = edit.model_dump(include={"frequency"}, exclude_none=True)
                found[kind].append({"mode": name, column: row[column]} | factor)
        areas = [_read_area(shock) for shock in scenario.shocks]
        return found | {"areas": areas} | dict(scenario.model_dump(include=set(COSTS)))


def _query(table: pd.DataFrame, **keys: str) -> str | None:
    rows = table[(table[list(keys)] == list(keys.values())).all(axis="columns")]
    if rows.empty:
        raise UserError(f"The network has no {' '.join(keys.values())}. Remove that change.")
    query = rows["query"].iloc[0]
    return query if isinstance(query, str) else None


def _shock(area: Area, stem: str, store: Store) -> Json:
    ring = _coordinates([*area.corners, area.corners[0]])
    within = store(stem, area.name, [_feature("Polygon", [ring], {"name": area.name})])
    percents = {key: getattr(area, f"{key}_pct") for key in _FACTORS}
    factors = {key: round(1 + pct / 100, 10) for key, pct in percents.items() if pct}
    return factors | {"where": {"within": within}}


def _coordinates(points: Sequence[Point]) -> list[list[float]]:
    return [[point.lon, point.lat] for point in points]


def _feature(kind: str, coordinates: list[Any], properties: Json) -> Json:
    geometry = {"type": kind, "coordinates": coordinates}
    return {"type": "Feature", "properties": properties, "geometry": geometry}


def _text(features: list[Json]) -> str:
    return json.dumps(features, sort_keys=True)


def _features(source: Source) -> Any:
    return json.loads(source.path.read_bytes())["features"]


def _point(coordinates: list[float]) -> Json:
    return dict(zip(("lon", "lat"), coordinates, strict=True))


def _read_line(mode: Any, extends: str | None = None) -> Json:
    (track,) = _features(mode.file[0])
    stations = [
        _point(each["geometry"]["coordinates"]) | {"name": each["properties"]["name"]}
        for each in _features(mode.stations[0])
    ]
    name = track["properties"]["sketch_name"]
    line = {"name": name, "stations": stations, "speed_kmh": mode.speed_kmh}
    if extends is None:
        return line | {"headway_min": 2 * mode.wait_min}
    route = {"mode": extends, "route": track["properties"]["sketch_extends"]}
    return line | {"extends": _point(track["geometry"]["coordinates"][0]) | route}


def _read_area(shock: Any) -> Json:
    (area,) = _features(shock.where.within)
    corners = [_point(each) for each in area["geometry"]["coordinates"][0][:-1]]
    percents = {f"{key}_pct": round(100 * (f - 1), 8) for key, f in shock.factors().items()}
    return {"name": area["properties"]["name"], "corners": corners} | percents
