"""Commuters loaded onto the paths that gave their times, and the tables that show them."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import geopandas as gpd
import pandas as pd

from pipeline.config.choices import FASTEST, TRANSIT
from pipeline.transport.volumes import Loads, volume_layer

UNIT = "home-to-work trips, not all-day ridership"
# The choices that can board. A project has one of them at most.
RIDING = (TRANSIT, FASTEST)

DESCRIPTIONS = {
    "route": "The route's name. A drawn mode without `line` is one route.",
    "new": "Whether the scenario adds it.",
    "boardings": f"Boardings, transfers included, on {UNIT}.",
    "alightings": f"Alightings, transfers included, on {UNIT}.",
    "passenger_km": f"Kilometres ridden on {UNIT}.",
    "volume": f"People who pass, in either direction, on {UNIT}.",
    "minute_value": "What a minute saved here is worth to those people on one trip each, in money.",
    "length_km": "The length in kilometres.",
    "unit": "What is counted.",
    **{
        f"{name}_change": f"The change in {name} from the baseline."
        for name in ("boardings", "alightings", "passenger_km", "volume", "minute_value")
    },
}


@dataclass(frozen=True)
class ChoiceLoads:
    """One choice's trips on the network.

    Attributes:
        trips: Its commuters.
        valued: The same, each counted in proportion to the value of their time; None if unknown.
        road_value: The money that a minute on a road is worth to one of `valued`.
        ride_value: The same for a minute aboard.
    """

    trips: Loads
    valued: Loads | None = None
    road_value: float = 0
    ride_value: float = 0


@dataclass(frozen=True, repr=False)
class Ridership:
    """Where the closed city's trips from home to work go. They are not all-day ridership.

    In a scenario each count has a column `COUNT_change` beside it, and `new` marks what it adds.

    Attributes:
        loads: By choice.
        without_paths: The choices that are left out, as their times come from a file.
        baseline: For a scenario, what it is compared with.
        rerouted: For a scenario that adds transit, the riders whose travel time it changes.
    """

    loads: Mapping[str, ChoiceLoads]
    crs: Any
    without_paths: tuple[str, ...] = ()
    baseline: "Ridership | None" = None
    rerouted: float = 0

    @cached_property
    def routes(self) -> pd.DataFrame:
        """`boardings` and `passenger_km` by `mode` and `route`."""
        return self._counts("routes", ["mode", "route"], [], ["boardings", "passenger_km"])

    @cached_property
    def stops(self) -> gpd.GeoDataFrame:
        """`boardings` and `alightings` by `mode` and `stop_id`, as points."""
        keys = ["mode", "stop_id", "x", "y"]
        table = self._counts("stops", keys, ["name"], ["boardings", "alightings"])
        points = gpd.points_from_xy(table.pop("x"), table.pop("y"), crs=self.crs)
        return _described(gpd.GeoDataFrame(table, geometry=points))

    @cached_property
    def transit_links(self) -> gpd.GeoDataFrame:
        """`volume` and `minute_value` on each stretch of transit in use, over a mode's routes."""
        return self._volumes("links")

    @cached_property
    def roads(self) -> gpd.GeoDataFrame:
        """`volume`, `volume_CHOICE` and `minute_value` on each stretch of road in use.

        The volume of `transit` walks to and from stops. Straight-line travel is on no road.
        """
        return self._volumes("roads")

    @property
    def totals(self) -> dict[str, float]:
        """Citywide counts. In a scenario, their changes and the riders of what it adds too."""
        routes, stops = self.routes, self.stops
        totals = routes.drop(columns=["mode", "route", "new"], errors="ignore").sum().to_dict()
        if self.baseline is not None:
            new_stops = stops[stops["new"]]
            totals["new_route_boardings"] = routes["boardings"][routes["new"]].sum()
            totals["new_stop_boardings"] = new_stops["boardings"].sum()
            totals["new_stop_alightings"] = new_stops["alightings"].sum()
            totals["new_riders"] = self._new_riders()
        return {str(name): float(value) for name, value in totals.items()}

    def __repr__(self) -> str:
        busiest = self.routes.sort_values("boardings", ascending=False).head(10)
        table = busiest.to_string(index=False, float_format="{:,.0f}".format)
        head = f"{self.totals['boardings']:,.0f} boardings on {UNIT}"
        if self.without_paths:
            head += f". Without paths, and so left out: {', '.join(self.without_paths)}"
        return f"{head}\n{table}" if len(busiest) else head

    def _new_riders(self) -> float:
        """The commuters who ride a new route or use a new stop: the lower of two upper bounds.

        Counting at the stops takes a rider twice who changes between new routes, or rides an old
        one between new stops. Counting by time takes those too who only share in a shorter wait.
        """
        at_stops = 0.0
        for each in self.loads.values():
            routes, stops = each.trips.routes, each.trips.stops
            if len(routes):
                old_routes = routes.loc[~routes["new"], ["mode", "route"]]
                added = stops[stops["new"]].merge(old_routes)
                at_stops += routes["boardings"][routes["new"]].sum()
                at_stops += added["boardings"].sum() + added["alightings"].sum()
        return min(at_stops, self.rerouted)

    def _before(self) -> dict[str, ChoiceLoads]:
        """The baseline's loads of the same choices: one without paths has not lost its riders."""
        loads = self.baseline.loads if self.baseline is not None else {}
        return {name: each for name, each in loads.items() if name in self.loads}

    def _counts(
        self, part: str, keys: list[str], labels: list[str], counts: list[str]
    ) -> pd.DataFrame:
        """The sums by `keys`. What a scenario closes keeps its row, with nobody on it."""
        changes = [f"{name}_change" for name in counts]
        rows = [pd.DataFrame(columns=[*keys, *labels, "new", *counts, *changes])]
        for sign, loads in ((1, self.loads), (-1, self._before())):
            for table in (getattr(each.trips, part) for each in loads.values()):
                signed = {f"{name}_change": sign * table[name] for name in counts}
                gone = dict.fromkeys(counts if sign < 0 else (), 0.0)
                rows += [table.assign(**signed, **gone)] * bool(len(table))
        how = dict.fromkeys([*labels, "new"], "first") | dict.fromkeys(counts + changes, "sum")
        table = pd.concat(rows[1:] or rows).groupby(keys, as_index=False, sort=False).agg(how)
        table = table.astype({"new": bool} | dict.fromkeys(counts + changes, float))
        return _described(table.drop(columns=["new", *changes] if self.baseline is None else []))

    def _volumes(self, part: str) -> gpd.GeoDataFrame:
        """The layer of the `roads` or the `links` of `Loads`."""
        if not self.loads:
            return gpd.GeoDataFrame(columns=["mode", "volume"], geometry=[], crs=self.crs)
        before = _volume_columns(self._before(), part) if self._before() else {}
        changes = {f"{name}_change": each for name, each in before.items()}
        layer = volume_layer(_volume_columns(self.loads, part) | changes, self.crs)
        for name in before:
            layer[f"{name}_change"] = layer[name] - layer[f"{name}_change"]
        return _described(layer.drop(columns="new") if self.baseline is None else layer)


def _volume_columns(loads: Mapping[str, ChoiceLoads], part: str) -> dict[str, list[pd.DataFrame]]:
    """The tables whose trips add up to each column of a layer."""
    trips = {name: getattr(each.trips, part) for name, each in loads.items()}
    columns = {"volume": list(trips.values())}
    if part == "roads" and FASTEST not in loads:
        columns |= {f"volume_{name}": [table] for name, table in trips.items()}
    for each in (each for each in loads.values() if each.valued):
        table = getattr(each.valued, part)
        value = each.road_value if part == "roads" else each.ride_value
        columns.setdefault("minute_value", []).append(table.assign(trips=table["trips"] * value))
    return columns


def by_scenario(riderships: Mapping[str, Ridership]) -> pd.DataFrame:
    """The routes of the baseline and of its scenarios in one table, with no rows of totals."""
    tables = [each.routes.assign(scenario=n) for n, each in riderships.items() if len(each.routes)]
    counts = ["boardings", "passenger_km"]
    columns = ["scenario", "mode", "route", *counts, "new", *(f"{each}_change" for each in counts)]
    table = pd.concat(tables or [pd.DataFrame()], ignore_index=True).reindex(columns=columns)
    table = _described(table.assign(new=table["new"].eq(True), unit=UNIT))
    table.attrs["description"] = f"Boardings and passenger-km by route: {UNIT}."
    return table


def _described(table: Any) -> Any:
    by_choice = "The part of {} that goes by this choice."
    table.attrs["descriptions"] = {
        name: by_choice.format("volume_change" if name.endswith("_change") else "volume")
        for name in table
        if name.startswith("volume_")
    } | DESCRIPTIONS
    return table
