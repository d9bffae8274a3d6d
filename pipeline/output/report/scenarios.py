"""A chapter for each scenario: where it moves people, jobs and prices, and why."""

from collections.abc import Iterator

import pandas as pd

from pipeline.model.columns import LABELS
from pipeline.output import formats
from pipeline.output.places import place_table, station_area_table
from pipeline.output.report.chapter import Chapter
from pipeline.output.report.maps import ScenarioMaps
from pipeline.output.scales import CHANGE_STEPS
from pipeline.output.tables import Table, cells
from pipeline.results import Results
from pipeline.wording import counted

_MEANINGS = {
    "residents": "Where people live.",
    "workers": "Where people work.",
    "floor_price": "What floor space costs residents.",
    "wage": "What a job in the zone pays.",
}
_TRIP = "The mean trip to work from each zone, if everyone kept today's home and job."


def scenario_chapter(results: Results, name: str, maps: ScenarioMaps | None) -> Chapter:
    """The places that gain and lose most, the maps, and what may surprise in them."""
    chapter = Chapter(f"Where: {name}")
    about = results.config.scenarios[name].description.rstrip(".")
    chapter.text(
        (f"{about}. " if about else "") + "The city keeps its population here, so what one "
        "place gains, others lose. A place that loses residents has fallen behind the "
        "others, and need not be worse than today."
    )
    chapter.items(dict(_surprises(results, name)))
    chapter.table(place_table(results, name, most=4))
    chapter.table(station_area_table(results, name, by_group=False))
    if maps:
        for outcome, meaning in _MEANINGS.items():
            maps.add_to(chapter, outcome, meaning)
        if "travel_time" in maps.changes:
            maps.add_to(chapter.folded("The trip to work"), "travel_time", _TRIP)
    if not results.districts.empty:
        zones = place_table(results, name, most=4, by_zone=True)
        chapter.folded("The zones that gain and lose most").table(zones)
    chapter.folded("Means over zones").table(_means(results, name))
    return chapter


def _surprises(results: Results, name: str) -> Iterator[tuple[str, str]]:
    """Explanations for the results of this scenario that look wrong at first sight."""
    zones = pd.DataFrame(results.solutions[name].closures["closed"].zones)
    city = results.closed.loc[name]
    rises, falls = (sign * zones.filter(like="_pct") > CHANGE_STEPS[0] / 3 for sign in (1, -1))

    saved, longer = map(formats.direction, city[["minutes_saved", "mean_commute_change_min"]])
    # Where wages and jobs move the same way, it is the firms that have changed, and no surprise.
    if count := (falls["wage_pct"] & rises["workers_pct"] & rises["fma_pct"]).sum():
        yield (
            f"Wages fall in {counted(count, 'zone', 'zones')} where jobs grow.",
            "Firms there draw on more workers and need not pay as much: trips are shorter, more "
            "people live nearby, or other jobs are harder to reach."
            + (" The workers' gain is the time that they save." if saved > 0 else ""),
        )
    if count := (rises["wage_pct"] & falls["workers_pct"] & falls["fma_pct"]).sum():
        yield (
            f"Wages rise in {counted(count, 'zone', 'zones')} where jobs are lost.",
            "Firms there must pay more to keep workers: trips are longer, fewer people live "
            "nearby, or better jobs are within reach. That is a cost, not a sign of growth.",
        )
    if count := (falls["residents_pct"] & rises["workers_pct"] & rises["floor_price_pct"]).sum():
        yield (
            f"Residents leave {counted(count, 'zone', 'zones')} where floor prices rise.",
            "Firms outbid them for the floor space, and jobs take their place.",
        )
    if saved > 0 and longer > 0:
        yield (
            "Travel is faster, yet the mean commute is longer.",
            "People spend the time saved on a better home or job farther off, or change to a "
            "slower way of travel that they prefer. Either is a gain to them.",
        )
    if saved < 0 and longer < 0:
        yield (
            "Travel is slower, yet the mean commute is shorter.",
            "People give up the long trips, or the way of travel, that they had preferred.",
        )


def _means(results: Results, name: str) -> Table:
    summary = results.summary.query("scenario == @name")
    weightings = {"weighted": "weighted by people", "unweighted": "unweighted"}
    header = [f"{c.title()} city, {how}" for how in weightings.values() for c in summary["closure"]]
    rows = [
        [label, *(text for how in weightings for text in cells(summary, f"{key}_{how}_mean_pct"))]
        for key, label in LABELS.items()
    ]
    caption = (
        "Weighted means count each of today's residents once (each job, for jobs, wages and access "
        "to workers). Unweighted means count each zone once, as the IGC's report does."
    )
    return Table(["Mean change", *header], rows, caption)
