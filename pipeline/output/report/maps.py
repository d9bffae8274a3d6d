"""A scenario's maps: what it changes in each zone, under its lines and its stations' names."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import geopandas as gpd
import pandas as pd

from pipeline.errors import UserError, suggest
from pipeline.output import formats, scales
from pipeline.output.changes import Change, mapped_changes
from pipeline.output.report.basemap import BaseMap, Overlay
from pipeline.output.report.chapter import Chapter
from pipeline.results import Results
from pipeline.zones.districts import zone_names

_WORSE = ("closed", "slower", "less frequent")
_UNITS = {"%": "percent", " min": "minutes", " points": "percentage points"}


def city_base_map(results: Results) -> BaseMap | None:
    """The whole city's; None if the zones have no geometry."""
    if results.zones.crs is None:
        return None
    people = results.columns["residents"] + results.columns["workers"]
    return BaseMap(results.zones, people, results.config.report.synthetic, results.district_shapes)


@dataclass(frozen=True)
class ScenarioMaps:
    """Draws one scenario on the city's base map."""

    results: Results
    name: str
    base: BaseMap

    @cached_property
    def changes(self) -> dict[str, Change]:
        """What can be mapped, by outcome."""
        return mapped_changes(self.results.config, self.name)

    def values(self, outcome: str, closure: str = "closed") -> pd.Series:
        """An outcome's change in each zone."""
        if outcome not in self.changes:
            raise UserError(f"There is no map of '{outcome}'. {suggest(outcome, self.changes)}")
        zones = self.results.solutions[self.name].closures[closure].zones
        return pd.Series(zones[self.changes[outcome].column])

    @cached_property
    def lines(self) -> list[Overlay]:
        """The lines that it touches, in their modes' colours; dotted where service gets worse."""
        if (lines := self.results.lines(self.name).get("edits")) is None:
            return []
        colours, width = scales.mode_colours(self.results.config), 4 if len(lines) < 300 else 3
        return [
            Overlay(f"{mode}, {how}", own.geometry, colours[mode], width, how in _WORSE)
            for (mode, how), own in lines.groupby(["mode", "change"], sort=False)
        ]

    @cached_property
    def stations(self) -> list[Overlay]:
        """The stations that it adds and that have names; or all, if none has and they are few."""
        table = self.results.stations(self.name)
        if not len(table):
            return []
        names = table["name"].fillna("").astype(str)
        names = names.mask(names.str.fullmatch(r"[\d\s]*"), "")
        shown = (names != "") | ((names == "").all() and len(names) <= 60)
        points = gpd.GeoSeries.from_xy(table["x"], table["y"])[shown]
        named = list(names[shown].mask(names[shown].duplicated(), ""))
        return [Overlay("new station", points, "#ffffff", 5, names=named)] if named else []

    @cached_property
    def close_up(self) -> BaseMap:
        """Around the lines and stations, if they are small beside the city."""
        shapes = [shape for each in self.lines + self.stations for shape in each.shapes]
        return self.base.around(gpd.GeoSeries(shapes)) if shapes else self.base

    def draw(self, outcome: str, closure: str = "closed") -> bytes:
        """A PNG: the close-up, if that holds nearly all that changes visibly."""
        shown = self.close_up.in_view[self.values(outcome, closure).abs() > scales.CHANGE_STEPS[0]]
        base = self.close_up if shown.sum() >= 0.9 * len(shown) else self.base
        return self._draw(base, outcome, closure, [])

    def overview(self, places: Sequence[str]) -> bytes:
        """A PNG of the close-up of residents, on which these rows of `Results.places` stand out."""
        zones, shapes = self.results.zones, self.results.district_shapes
        if shapes is None:
            shapes = zones.land[zones.kept].set_axis(zone_names(zones))
        marks = [Overlay(f"border of {x}", shapes[[x]], scales.HIGHLIGHT, 3) for x in places]
        return self._draw(self.close_up, "residents", "closed", marks)

    def _draw(self, base: BaseMap, outcome: str, closure: str, marks: list[Overlay]) -> bytes:
        change = self.changes[outcome]
        title = f"{self.name}: {change.label[0].lower()}{change.label[1:]}"
        if closure == "open":
            title += ", open city"
        panel, unit = {title: self.values(outcome, closure)}, f"change in {_UNITS[change.unit]}"
        stations = self.stations if base is self.close_up else []
        return base.draw(panel, change.scale, unit, marks + self.lines + stations)

    def add_to(self, chapter: Chapter, outcome: str, meaning: str) -> None:
        """Add the closed city's map with its range; or a sentence, if it would be all neutral."""
        values, change = self.values(outcome), self.changes[outcome]
        span = " to ".join(formats.change(end, change.unit) for end in (values.min(), values.max()))
        if values.abs().max() <= scales.CHANGE_STEPS[0]:
            chapter.note(f"{change.label}: too small a change to map, from {span} by zone.")
            return
        caption = f"{meaning} Zones range from {span}."
        if outcome == "travel_time" and values[self.results.columns["residents"] > 0].isna().any():
            caption += " Zones from which some of those trips become impossible have no value."
        chapter.image(f"{self.name}_{outcome}", self.draw(outcome), caption, half=True)


def scenario_map(results: Results, name: str, outcome: str, closure: str) -> bytes:
    """One map of a scenario, as a PNG."""
    if (base := city_base_map(results)) is None:
        raise UserError("The zones have no geometry, so they cannot be mapped. Use `layer`.")
    return ScenarioMaps(results, name, base).draw(outcome, closure)
