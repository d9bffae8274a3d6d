"""What each column of the outputs means. The GeoPackage and the manual both take it from here."""

import re
from collections.abc import Iterable

FORMAT_VERSION = 1

LABELS = {
    "residents": "Residents",
    "workers": "Jobs",
    "wage": "Wages",
    "floor_price": "Floor prices",
    "cma": "Access to jobs (CMA)",
    "fma": "Access to workers (FMA)",
}
OUTCOMES = tuple(LABELS)
COUNTS = ("residents", "workers")
TOTALS = ("welfare", "population", "output")

ZONES = {
    "zone_id": "The zone's id, as text.",
    "land_km2": "Land that can be built on, in km².",
    "protected_share": "The share of the zone's area that is protected.",
    "residents": "People who live in the zone.",
    "workers": "People who work in the zone, scaled to the residents' total.",
    "floor_price": "The price of floor space that residents pay, in the input's units.",
    "price_imputed": "Whether the price comes from neighbouring zones.",
    "wage": "The wage paid in the zone. The baseline's have a geometric mean of 1.",
    "income": "What the zone's residents earn on average, in the units of wage.",
    "productivity": "Productivity, spillovers included.",
    "amenity": "Amenity, spillovers included.",
    "productivity_fundamental": "Productivity without spillovers.",
    "amenity_fundamental": "Amenity without spillovers.",
    "density": "The density of development, which turns land into floor space.",
    "commercial_share": "The share of floor space that firms use.",
    "cma": "Commuter market access: residents' access to well-paid jobs.",
    "fma": "Firm market access: firms' access to workers.",
    "long_link": "Whether the zone is far from the roads, which inflates its inverted amenity.",
}

SCENARIO = {
    "zone_id": ZONES["zone_id"],
    **{
        column: text
        for name in OUTCOMES
        for column, text in (
            (name, ZONES[name]),
            (f"{name}_pct", f"The change in {name} from the baseline; 5 is +5%."),
        )
    },
    "commercial_floor_price": "The price of floor space that firms pay, in the input's units.",
    "commercial_share": ZONES["commercial_share"],
    "trip_change_min": "The change in the mean trip to work from the zone, at baseline flows.",
    "residents_change": "The change in residents, in people.",
    "workers_change": "The change in workers, in people.",
}

SUMMARY = {
    "scenario": "The scenario's name.",
    "closure": "closed: the population is fixed. open: welfare is, and people migrate.",
    "welfare_pct": "The change in a worker's expected utility; 5 is +5%.",
    "population_pct": "The change in the city's population.",
    "output_pct": "The change in the city's output.",
    "compensating_variation": "Annual income × the change in welfare (closed) or output (open).",
    "residual": "The largest relative miss in the model's equations.",
    "compensating_variation_total": "compensating_variation × the baseline's earners.",
    "annual_cost": "The scenario's cost in a year, as given.",
    "benefit_cost_ratio": "compensating_variation_total over annual_cost, without capital_cost.",
    "currency": "The unit of the columns in money.",
    "floor_income_pct": "The change in what the owners of floor space receive.",
    "mean_commute_min": "The mean trip to work once people have moved, in minutes.",
    "mean_commute_change_min": "Its change from the baseline.",
    "minutes_saved": "Minutes saved on the mean trip to work if nobody moves or changes job.",
    "time_savings_pct": "Those minutes as a change in welfare: the conventional appraisal.",
    "time_savings_total": "Those minutes in money, for all earners in a year.",
    **{
        f"frozen_spillovers_{name}_pct": f"{name}_pct if spillovers kept their baseline strength."
        for name in TOTALS
    },
    **{
        f"welfare_from_{part}_pct": f"The part of welfare_pct due to {part.replace('_', ' ')}."
        for part in ("commuting", "wages", "floor_prices", "amenities")
    },
    **{
        f"{name}_{how}_mean_pct": f"The mean over zones of {name}_pct, {text}."
        for name in OUTCOMES
        for how, text in (
            ("unweighted", "each zone counting once"),
            ("weighted", "weighted by the baseline's people"),
        )
    },
    "format_version": "The version of the results' format.",
    "welfare_by_head_pct": "The groups' mean change in welfare by head, not by income.",
    "car_trips_change": "The change in the number who go to work by car.",
    "transit_trips_change": "The change in the number who go to work by transit.",
    "fare_revenue_change": "The change in what commuters pay a year in fares, parking and tolls.",
    "capital_cost": "The scenario's cost now, as given.",
    "net_present_value": "Benefits and fare revenue less all costs, discounted. Closed city only.",
    "present_value_ratio": "Benefits and fare revenue over all costs, both discounted.",
    "break_even_capital_cost": "The capital cost at which net_present_value would be 0.",
    "rent_change_total": "The change in the rent that is paid for floor space in a year.",
    "rent_change_near_stations": "The part of it within station_radius_m of new stations.",
    "net_annual_benefit": "compensating_variation_total and fare revenue, less annual_cost.",
}

CHOICE_SUMMARY = {
    "scenario": SUMMARY["scenario"],
    "closure": SUMMARY["closure"],
    "choice": "The way to travel.",
    "share_pct": "Its share of the trips to work.",
    "share_change_points": "The change in that share, in percentage points.",
    "trips": "How many go to work this way, scaled to the earners.",
    "trips_change": "Its change from the baseline.",
    "mean_minutes": "Their mean trip, in minutes times the time weights, without fares.",
    "fare": "The money for one trip.",
    "fare_revenue": "What those commuters pay in a year.",
}

GROUP_SUMMARY = {
    "group": "The group's name. In station_areas, blank for everyone.",
    "annual_income": "A member's mean income in the baseline.",
    "movers": "The members that zones gain, which others lose, apart from the city's growth.",
    "earners": "Its residents, scaled to the appraisal's earners.",
}

# Columns that bear a group's or a choice's name. The first that fits holds.
BY_NAME = {
    "share_CHOICE_change_points": "The change in the share of CHOICE, in percentage points.",
    "share_CHOICE_pct": "The share of CHOICE in trips to work; in a zone, in those from home.",
    **{
        f"{count}_GROUP{end}": text.format(f"{count} of the group GROUP")
        for count in ("residents", "workers")
        for end, text in (
            ("_pct", "The change in the {}; 5 is +5%."),
            ("_change", "The change in the {}, in people."),
            ("", "The {}."),
        )
    },
}

STATION_AREAS = {
    "zones": "How many zones have land within station_radius_m of a new station.",
    "rent_change": "The change in the rent that is paid there in a year.",
    "jobs_change": "workers_change, scaled to the appraisal's earners: the change in real jobs.",
}

DISTRICTS = {
    "scenario": SUMMARY["scenario"],
    "closure": SUMMARY["closure"],
    "district": "The district's name. Zones with a blank one are gathered as (no district).",
    "zones": "How many of the model's zones it holds.",
    "floor_price_pct": "The mean change in floor prices, weighted by the baseline's residents.",
    "wage_pct": "The mean change in wages, weighted by the baseline's jobs.",
}

# The closed city's results in money that get a range too, by the prefix of their columns.
IN_MONEY = {
    "npv_": "net_present_value",
    "ratio_": "benefit_cost_ratio",
    "gain_": "compensating_variation_total",
    "net_": "net_annual_benefit",
}

SENSITIVITY = {
    "method": "list: one parameter at a time. draws: all at once, from their standard errors.",
    "measure": "The summary's column that central, low and high are values of.",
    "central": "Its value at the model's own parameters.",
    "low": "The least value over a list, or the 2.5th percentile of draws.",
    "high": "The greatest value over a list, or the 97.5th percentile of draws.",
    "driver": "The parameter that moves it most.",
    "ranking_holds_share": "The share of fully solved trials that keep the scenarios' order.",
    "solved": "Trials with a result.",
    "failed": "Trials without one.",
    **{
        prefix + part: f"As {part}, for {column}."
        for prefix, column in IN_MONEY.items()
        for part in ("central", "low", "high", "driver")
    },
    "trial": "The trial's number.",
    "varied": "The parameter, or the path in the config, that a listed trial changes.",
    "failure": "Why the trial has no result.",
    "warnings": "What the model warned of in the trial.",
}

OTHER = {
    "reason": "Why the zone is excluded.",
    "speed_kmh": "The speed routed at, in km/h.",
    "mode": "The mode's name in the config.",
    "name": "Its name in the input.",
    "stop_id": "The stop's id in its feed or layer; without one, its number from 1.",
    "status": "Whether the stop is in use, and if not, why.",
    "length_m": "The length in metres.",
    "change": "What the scenario does to the line.",
    "kind": "What happened: read, dropped, repaired, imputed, assumed, warning or failed.",
    "subject": "The file or the part of the config that the note is about.",
    "message": "The note.",
    "count": "How many rows, features or zones it concerns.",
    "key": "The name of a fact about the run.",
    "value": "The fact; in a listed trial, the value that is tried.",
}

DESCRIPTIONS = (
    OTHER
    | STATION_AREAS
    | GROUP_SUMMARY
    | CHOICE_SUMMARY
    | SENSITIVITY
    | SUMMARY
    | SCENARIO
    | ZONES
)


def described_by_name(columns: Iterable[str]) -> dict[str, str]:
    """What those of our own columns mean that bear a group's or a choice's name."""
    found: dict[str, str] = {}
    for column in (column for column in columns if column not in DESCRIPTIONS):
        for pattern, text in BY_NAME.items():
            if name := re.fullmatch(re.sub("GROUP|CHOICE", "(.+)", pattern), column):
                found.setdefault(column, name[1].join(re.split("GROUP|CHOICE", text)))
    return found
