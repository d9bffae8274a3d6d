"""A result in words and small tables, rounded as in the report."""

from typing import Any

import pandas as pd

from pipeline.output import formats
from pipeline.output.headlines import MONEY, citywide, route_table, station_table
from pipeline.output.places import place_table, station_area_table
from pipeline.output.tables import Headings, Table
from pipeline.output.webmap import Json
from pipeline.scenario_result import ScenarioResult
from pipeline.sketch.shapes import in_degrees
from pipeline.sketch.translation import COSTS
from pipeline.transport.ridership import UNIT

_FIGURES = {
    "welfare_pct": "Welfare",
    **{column: label for column, label in MONEY.items() if column not in COSTS},
    "car_trips_change": "Commuters by car",
    "transit_trips_change": "Commuters by transit",
    "minutes_saved": "Time saved per trip",
    "open_population_pct": "Open city: population",
    "new_riders": "Riders of what it adds",
}
_GROUPS: Headings = {
    "group": "Group",
    "welfare_pct": "Welfare",
    "compensating_variation": "A year, each",
}
_CHOICES: Headings = {
    "choice": "Choice",
    "share_pct": "Share",
    "share_change_points": "Points",
    "trips_change": "Commuters",
}


def panel(result: ScenarioResult) -> Json:
    """The closed city's figures, by their columns in the summary, and its tables."""
    results, name = result._results, result.name
    row, own = citywide(results).loc[name], "scenario == @name and closure == 'closed'"
    if pd.isna(row["capital_cost"]):  # As if it were free to build, it would flatter the sketch.
        row = row.drop(["net_present_value", "present_value_ratio"])
    tables = {
        "Who gains": Table.of(results.group_summary.query(own), _GROUPS, currency=row["currency"]),
        "How people travel": Table.of(results.choice_summary.query(own), _CHOICES),
        "Near the new stations": station_area_table(results, name, by_group=True),
        "Where it changes most": place_table(results, name, most=2),
    }
    return {"figures": _figures(row, row["currency"]), "tables": _tables(tables)}


def riders(result: ScenarioResult) -> Json:
    """The riders of what the scenario adds, and the stations and routes that change most."""
    if not result._results.config.modes:
        return {}
    ridership = result.transit_ridership
    new = ridership.stops.query("new")
    places = in_degrees(new.crs).points(new.get_coordinates())
    tables = {
        "Riders by station": station_table(new),
        "Routes that change most": route_table(ridership.routes),
    }
    return {
        "figures": _figures(ridership.totals if len(new) else {}),
        "tables": _tables(tables, f" In {UNIT}."),
        "stations": [
            {"lon": lon, "lat": lat, "riders": count}
            for (lat, lon), count in zip(places, new["boardings"] + new["alightings"], strict=True)
        ],
    }


def _figures(row: Any, currency: str = "") -> Json:
    return {
        column: {"label": label, "text": text, "value": float(row[column])}
        for column, label in _FIGURES.items()
        if (text := formats.written(column, row.get(column), currency)) != formats.MISSING
    }


def _tables(tables: dict[str, Table], note: str = "") -> list[Json]:
    """Those that have rows, without the columns for which the panel is too narrow."""
    return [
        vars(table.without("Mode", "Passenger-km", "Wages"))
        | {"title": title, "caption": table.caption + note}
        for title, table in tables.items()
        if table.rows
    ]
