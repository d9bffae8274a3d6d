"""The districts or zones that gain and lose most, for the report and the sketch page."""

import pandas as pd

from pipeline.output import formats
from pipeline.output.tables import Headings, Table, cells
from pipeline.results import Results

_CHANGES: Headings = {
    ("residents_change", "residents_pct"): "Residents",
    ("jobs_change", "workers_pct"): "Jobs",
    "floor_price_pct": "Floor prices",
    "wage_pct": "Wages",
}


def extremes(places: pd.DataFrame, who: str, sign: int, most: int) -> pd.DataFrame:
    """The rows of `Results.places` that gain most, and at least one person.

    Args:
        who: `residents`, `jobs` or `residents_GROUP`.
        sign: −1 for those that lose most instead.
    """
    people = sign * places[f"{who}_change"]
    return places.loc[people[people > 0.5].nlargest(most).index]


def moves(places: pd.DataFrame, who: str) -> list[str]:
    """Each place's change in people, and in percent: `+1,200 (+0.42%)`."""
    return cells(places, (f"{who}_change", "workers_pct" if who == "jobs" else f"{who}_pct"))


def listed(places: pd.DataFrame, who: str, sign: int, most: int) -> str:
    """The `extremes` in words: `Hill +1,200 (+0.42%), Quay +310 (+0.11%)`."""
    ends = extremes(places, who, sign, most)
    names = (formats.shortened(name, 24) for name in ends.index)
    return ", ".join(f"{name} {text}" for name, text in zip(names, moves(ends, who), strict=True))


def place_table(results: Results, name: str, most: int, by_zone: bool = False) -> Table:
    """The `most` districts at each end, for residents and for jobs; or else the zones."""
    places = results.places(name, by_zone)
    noun = "zone" if by_zone or "district" not in results.zones.table else "district"
    ends = (extremes(places, who, sign, most) for who in ("residents", "jobs") for sign in (1, -1))
    shown = places[places.index.isin([place for each in ends for place in each.index])]
    shown = shown.sort_values("residents_change", ascending=False).reset_index(names=noun)
    caption = f"The {noun}s that gain and lose most residents or jobs."
    return Table.of(shown, {noun: noun.capitalize(), **_CHANGES}, caption)


def station_area_table(results: Results, name: str, by_group: bool) -> Table:
    """The closed city's changes within walking distance of the scenario's new stations."""
    rows = results.station_areas.query("scenario == @name and closure == 'closed'")
    rows = rows if by_group else rows.query("group == ''")
    caption = f"Within {results.config.appraisal.station_radius_m:,g} m."
    if len(rows) > 1:
        caption += " A group that shrinks here while prices rise is displaced."
    rows = rows.replace({"group": {"": "Everyone"}})
    return Table.of(rows, {"group": "Near the new stations", **_CHANGES}, caption)
