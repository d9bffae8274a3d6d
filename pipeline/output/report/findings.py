"""The chapter on costs and benefits: the scenarios side by side, for the city as a whole."""

from pipeline.output.headlines import MONEY, citywide
from pipeline.output.report.chapter import Chapter
from pipeline.output.tables import Headings
from pipeline.results import Results

WELFARE: Headings = {
    "welfare_pct": "Welfare",
    "welfare_from_commuting_pct": "… from commuting",
    "welfare_from_wages_pct": "… from wages",
    "welfare_from_floor_prices_pct": "… from floor prices",
    "welfare_from_amenities_pct": "… from amenities",
}
_RENTS: Headings = {
    "rent_change_total": "Change in rents, citywide",
    "rent_change_near_stations": "… near the new stations",
}
_CITY: Headings = {
    **WELFARE,
    "output_pct": "Output",
    "floor_income_pct": "Income of the owners of floor space",
    "mean_commute_change_min": "Mean commute, once people have adjusted",
    "open_population_pct": "Open city: population",
    "open_output_pct": "Open city: output",
}
_CONVENTIONAL: Headings = {
    "minutes_saved": "Time saved on today's mean trip",
    "time_savings_total": "That time in money, a year",
    "time_savings_pct": "That time as welfare",
    "frozen_spillovers_welfare_pct": "Welfare, once people move and prices adjust",
    "welfare_pct": "Welfare, once density has its effects too",
}


def findings_chapter(results: Results) -> Chapter:
    """Money, rents, welfare and its sources."""
    chapter, appraisal = Chapter("Costs and benefits"), results.config.appraisal
    table = citywide(results)
    unit = f"In {appraisal.currency or 'the unit of the incomes'}"
    caption = f"{unit}. A gain is the income that workers would find as good as the scenario. "
    if appraisal.years:
        caption += (
            f"Capital is spent now; all else falls at the end of each of {appraisal.years:g} "
            f"years, discounted at {100 * (appraisal.discount_rate or 0):g}%. A cost that was not "
            "given counts as none."
        )
    else:
        caption += "Present values need `appraisal.discount_rate` and `years`."
    if results.config.choices:
        caption += " Fares and tolls are all that any choice pays for a trip, parking too."
    chapter.compare(table, MONEY, caption)
    caption = (
        f"{unit} a year, paid by residents and firms; near is within "
        f"{appraisal.station_radius_m:,g} m. A levy on land values could draw on this. It is not "
        "added to the benefits, and a rise near stations is partly a fall elsewhere."
    )
    chapter.compare(table, _RENTS, caption)
    chapter.heading("The city as a whole")
    caption = (
        "Changes from today. The four sources add up to welfare, before rounding. In the open "
        "city, people move in or out until the gain is competed away, so it shows as growth."
    )
    chapter.compare(table, _CITY, caption)
    caption = (
        "A conventional appraisal values the minutes saved on today's trips. The model also lets "
        "people and jobs move and prices adjust, and then lets density change productivity and "
        "amenity."
    )
    part = chapter.folded("What the model adds to a conventional appraisal")
    part.compare(table, _CONVENTIONAL, caption)
    return chapter
