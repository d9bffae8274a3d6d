"""The districts or zones that gain and lose most, in words."""

import numpy as np
import pandas as pd

from pipeline.output import formats
from pipeline.output.report.chapter import Chapter
from pipeline.results import Results
from pipeline.zones.districts import zone_names


def changes_by_place(results: Results, name: str, zones: bool = False) -> pd.DataFrame:
    """The closed city's changes by district; by zone on request, or if there are no districts."""
    return _in_jobs(results.places(name, zones))


def _in_jobs(table: pd.DataFrame) -> pd.DataFrame:
    return table.assign(workers_change=table["jobs_change"])


def extremes(places: pd.DataFrame, who: str, sign: int, most: int) -> pd.DataFrame:
    """Those that gain most of `who`, or with a `sign` of −1 lose most. Each moves a person."""
    people = sign * places[f"{who}_change"].to_numpy()
    order = np.argsort(-people, kind="stable")[:most]
    return places.iloc[order[people[order] > 0.5]]


def moved(row: pd.Series, who: str) -> str:
    """The change in people, and in percent: `+1,200 (+0.42%)`."""
    people, percent = row[f"{who}_change"], row[f"{who}_pct"]
    return f"{formats.count(people, signed=True)} ({formats.change(percent)})"


def station_near(results: Results, name: str, place: str) -> str:
    """For a zone known only by its id, the nearest of the scenario's named stations within 2 km."""
    zones, stations = results.zones, results.stations(name)
    if {"name", "district"} & set(zones.table) or stations.empty:
        return ""
    stations = stations[stations["name"].str.contains(r"[^\d\s]", na=False)]
    centroid = zones.centroids[zone_names(zones) == place]
    meters = np.hypot(*(stations[["x", "y"]].to_numpy(float) - centroid).T)
    return str(stations["name"].iloc[meters.argmin()]) if (meters < 2000).any() else ""


def near_stations(chapter: Chapter, results: Results, name: str, by_group: bool = False) -> None:
    """Add the changes within walking distance of the scenario's new stations, if it has any."""
    table = results.station_areas
    table = table[(table["scenario"] == name) & (table["closure"] == "closed")]
    rows = [
        {
            "Near the new stations": row["group"] or "Everyone",
            "Residents": moved(row, "residents"),
            "Jobs": moved(row, "workers"),
            "Floor prices": formats.change(row["floor_price_pct"]),
        }
        for _, row in (_in_jobs(table) if len(table) else table).iterrows()
        if by_group or not row["group"]
    ]
    if rows:
        caption = f"Within {results.config.appraisal.station_radius_m:,g} m."
        caption += " A group that shrinks here while prices rise is displaced." * by_group
        chapter.table(pd.DataFrame(rows), caption)
