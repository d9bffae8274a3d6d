"""The chapter on how people travel: their choices, and the riders of each route and link."""

from collections.abc import Iterator, Mapping

import geopandas as gpd
import numpy as np
import pandas as pd

from pipeline.output import formats, scales
from pipeline.output.headlines import route_table, station_table
from pipeline.output.report.basemap import BaseMap, Overlay
from pipeline.output.report.chapter import Chapter
from pipeline.output.report.layout import LegendItem
from pipeline.output.report.maps import ScenarioMaps
from pipeline.output.tables import Headings, Table, cells
from pipeline.results import Results
from pipeline.transport.ridership import Ridership

_WIDEST_PX = 16


def travel_chapter(
    results: Results, base: BaseMap | None, maps: dict[str, ScenarioMaps]
) -> Chapter:
    """Today's travel, then each scenario that changes a time or a fare."""
    chapter, config = Chapter("How people travel"), results.config
    chapter.text(
        "Every count here is of trips from home to work, one for each commuter. It is not all-day "
        "ridership, which adds the way home and every other trip. A rider who changes vehicle "
        "boards twice."
    )
    if config.choices:
        _choices(chapter, results)
    if today := results.ridership():
        if unrouted := ", ".join(today.without_paths):
            chapter.note(f"Times are given for {unrouted}, so those trips are on no route or road.")
        chapter.table(route_table(today.routes))
        if base:
            _today(chapter, results, base, today)
    for name in results.solutions:
        scenario, ridership = config.scenarios[name], results.ridership(name)
        if ridership and len(ridership.routes) and (scenario.changes_times or scenario.fares):
            chapter.heading(f"Under {name}")
            _scenario(chapter, results.closed.loc[name], ridership, maps.get(name))
    return chapter


def _choices(chapter: Chapter, results: Results) -> None:
    rows = results.choice_summary.query("closure == 'closed'")
    rows = rows[rows["choice"].isin(results.config.choices)]
    today, rest = rows.query("scenario == 'baseline'"), rows.query("scenario != 'baseline'")
    headings: Headings = {
        "choice": "Today",
        "share_pct": "Share",
        "trips": "Commuters",
        "mean_minutes": "Mean trip",
    }
    chapter.table(Table.of(today, headings, "Minutes count by their weights, and leave out fares."))
    rest = rest.assign(text=cells(rest, ("trips_change", "share_change_points")))
    wide = rest.pivot(index="scenario", columns="choice", values="text")
    headings = {choice: f"Commuters by {choice}" for choice in today["choice"]}
    caption = "Changes from today. Brackets give the change in the share, in percentage points."
    chapter.compare(wide.reindex(list(results.solutions)), headings, caption)


def _today(chapter: Chapter, results: Results, base: BaseMap, today: Ridership) -> None:
    colours, links = scales.mode_colours(results.config), today.transit_links
    if png := _width_map(base, "Riders today", links, "volume", colours, "riders"):
        chapter.image("ridership", png, "Commuters aboard, in both directions together.", half=True)
    everything = pd.concat([each for each in (today.roads, links) if len(each)] or [links])
    if "minute_value" in everything:
        appraisal = results.config.appraisal
        yearly = everything.assign(value=everything["minute_value"] * appraisal.trips_per_year)
        unit = f"{appraisal.currency} a year".strip()
        if png := _width_map(base, "The value of a minute", yearly, "value", colours, unit):
            caption = (
                "What it would be worth to today's commuters to pass each stretch one minute "
                "sooner. Speeding up pays most where the line is widest."
            )
            chapter.image("minute_value", png, caption, half=True)


def _scenario(
    chapter: Chapter, row: pd.Series, ridership: Ridership, maps: ScenarioMaps | None
) -> None:
    chapter.text(" ".join(_sentences(row, ridership.totals)))
    chapter.table(route_table(ridership.routes))
    if ridership.stops["new"].any():
        chapter.folded("Riders by new station").table(station_table(ridership.stops))
    if maps is None:
        return
    if len(links := ridership.transit_links):
        change = links["volume_change"]
        links = links.assign(mode=np.where(change > 0, "more", "fewer"), size=change.abs())
        colours = {"more": scales.MORE, "fewer": scales.LESS}
        title = f"{row.name}: change in riders"
        if png := _width_map(maps.close_up, title, links, "size", colours, "riders"):
            caption = "Where more and fewer commuters are aboard than today."
            chapter.image(f"{row.name}_ridership", png, caption, half=True)
    if "share_transit" in maps.changes:
        maps.add_to(chapter, "share_transit", "The share of residents who go by transit.")


def _sentences(row: pd.Series, totals: Mapping[str, float]) -> Iterator[str]:
    yield f"Boardings on all routes change by {formats.count(totals['boardings_change'], True)}."
    if abs(cars := row["car_trips_change"]) >= 0.5:
        verb = "takes {} trips from" if cars < 0 else "adds {} trips to"
        yield f"It {verb.format(formats.count(abs(cars)))} cars."
    if (riders := totals["new_riders"]) >= 0.5:
        yield f"{formats.count(riders)} commuters ride a route or use a stop that it adds."
        if riders > 1.5 * row["transit_trips_change"]:
            yield "That is more than transit gains, as many of them rode other routes before."


def _width_map(
    base: BaseMap,
    title: str,
    links: gpd.GeoDataFrame,
    column: str,
    colours: Mapping[str, str],
    unit: str,
) -> bytes | None:
    """Lines as wide as a column's value, in the colours of their `mode`. None if none shows."""
    sizes = links.get(column, pd.Series())
    per_px = max(sizes.max(), 200) / _WIDEST_PX  # A handful of riders is never a broad line.
    if not (visible := sizes > per_px / 4).any():
        return None
    links = links[visible].sort_values(column)
    by_mode = sorted(links.groupby("mode"), key=lambda pair: -len(pair[1]))
    overlays = [
        Overlay(mode, own.geometry, colours[mode], own[column].to_numpy() / per_px)
        for mode, own in by_mode
    ]
    samples = (float(f"{per_px * width:.1g}") for width in (3, 12))
    widths = [
        LegendItem(f"{formats.given(each)} {unit}", scales.DROPPED, "line", round(each / per_px))
        for each in samples
    ]
    return base.draw({title: 0}, scales.BLANK, "", overlays, widths)
