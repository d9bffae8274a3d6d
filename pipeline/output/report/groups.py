"""The chapter on who gains: each group's welfare and travel, and where its members move."""

from pipeline.output.places import listed, station_area_table
from pipeline.output.report.chapter import Chapter
from pipeline.output.report.findings import WELFARE
from pipeline.output.report.maps import ScenarioMaps
from pipeline.output.tables import Headings, Table
from pipeline.results import Results

_FIGURES: Headings = {
    **WELFARE,
    "residents": "Residents",
    "earners": "Earners among them",
    "annual_income": "An earner's income, a year",
    "compensating_variation": "Gain to an earner, a year",
    "compensating_variation_total": "Gain to the group, a year",
    "mean_commute_min": "Mean commute",
    "mean_commute_change_min": "… its change",
    "movers": "Residents who move to another zone, net",
}


def groups_chapter(results: Results, maps: dict[str, ScenarioMaps]) -> Chapter:
    """A part for each scenario. Only the first has a map for each group."""
    chapter, config = Chapter("Who gains"), results.config
    chapter.text(
        "The same percentage is more money at a higher income, so the two can rank the groups "
        "differently. A group's gain is its mean over the whole city, after higher rents; a "
        "household that rents near a new station can fare worse. Money is in "
        f"{config.appraisal.currency or 'the unit of the incomes'}."
    )
    headings, caption = dict(_FIGURES), ""
    for choice in config.choices:
        headings[f"share_{choice}_pct", f"share_{choice}_change_points"] = f"Share of {choice}"
        caption = "Minutes count by their weights. Brackets give the change in percentage points."
    closed = results.group_summary.query("closure == 'closed'").set_index("group")
    if not config.appraisal.earners:
        del headings["earners"]
    for at, (name, groups) in enumerate(closed.groupby("scenario", sort=False)):
        chapter.heading(f"Under {name}")
        chapter.compare(groups, headings, caption)
        places = results.places(name)
        rows = [
            [group, *(listed(places, f"residents_{group}", s, 2) or "nowhere" for s in (1, -1))]
            for group in groups.index
        ]
        chapter.table(Table(["Group", "Moves to", "Moves from"], rows))
        chapter.table(station_area_table(results, name, by_group=True))
        if maps and at == 0:
            for group in groups.index:
                maps[name].add_to(chapter, f"residents_{group}", f"Where the group {group} lives.")
    return chapter
