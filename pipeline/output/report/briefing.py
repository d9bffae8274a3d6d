"""The first page: five questions, answered for each scenario, on one sheet of paper."""

import math
import re
from collections import Counter
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from pipeline.output import formats
from pipeline.output.places import extremes, listed, moves
from pipeline.output.report.assumptions import Assumption, name_of
from pipeline.output.report.chapter import Chapter
from pipeline.output.report.maps import ScenarioMaps
from pipeline.output.report.sensitivity import criterion_of, doubtful_trials, ranges_of
from pipeline.output.scales import CHANGE_STEPS
from pipeline.results import Results
from pipeline.wording import counted
from pipeline.zones.districts import zone_names

QUESTIONS = ("Is it worth it?", "How sure is that?", "How many ride?", "Who gains?", "Where?")
# More scenarios than these would not fit on the sheet.
_MOST = 6
# For how many of an answer's `details` there is room, by the number of scenarios.
_DETAILS = {1: 9, 2: 2, 3: 1, 4: 1}
_VERBS = {1: "gains", -1: "loses", 0: "is unaffected"}


@dataclass(frozen=True)
class Answer:
    """A few words in bold, then sentences, then details for which there may be no room."""

    head: str
    lines: list[str]
    details: list[str] = field(default_factory=list)
    tone: str = ""


def briefing(
    results: Results, maps: ScenarioMaps | None, inputs: list[Assumption], warnings: dict[str, str]
) -> dict[str, Any]:
    """What the page's template needs. `maps` are those of the first scenario."""
    names, cards = list(results.solutions)[:_MOST], []
    alone = len(names) == 1
    for name in names:
        row, about = results.closed.loc[name], results.config.scenarios[name].description
        title = formats.shortened(f"{about} ({name})" if about else name, 160 if alone else 75)
        answers = [
            _worth(row),
            _certainty(results, row, inputs, alone),
            _riders(results, row),
            _winners(results, row, len(names)),
            _places(results, row, alone),
        ]
        doubtful = results.config.rests_on_road_speed(name)
        cards.append({"title": title, "answers": answers, "rests_on_road_speed": doubtful})
    picture = Chapter("")
    if maps:
        caption = f"People move from red to blue. The palest is a change under {CHANGE_STEPS[0]}%."
        named = extremes(results.places(maps.name), "residents", _side(results, maps.name), 1)
        picture.image("briefing", maps.overview(named.index), caption)
    return {
        "layout": "one" if alone else "few" if len(names) <= 3 else "many",
        "most_details": _DETAILS.get(len(names), 0),
        "questions": QUESTIONS,
        "cards": cards,
        "map": picture,
        "notes": _notes(results, inputs, warnings),
    }


def _money(row: pd.Series, column: str) -> str:
    return formats.written(column, row[column], row["currency"])


def _worth(row: pd.Series) -> Answer:
    gain, welfare = row["compensating_variation_total"], formats.change(row["welfare_pct"])
    if math.isnan(gain):
        return Answer(f"Welfare {welfare}", ["No income was given, so this is not in money."])
    yearly, fares, even = f"{formats.money(abs(gain), row['currency'])} a year", [], []
    if abs(row["fare_revenue_change"]) >= 0.5:
        fares = [f"Fares and tolls {_money(row, 'fare_revenue_change')} a year."]
    if row["break_even_capital_cost"] > 0:
        even = [f"It breaks even at a capital cost of {_money(row, 'break_even_capital_cost')}."]
    criterion = criterion_of(row)
    if not criterion.counts_costs:
        lines = [f"Welfare {welfare}. No cost was given.", *fares]
        return Answer(f"{'Loses' if gain < -0.005 else 'Gains'} {yearly}", lines, even)
    lines = [f"{criterion.label} {_money(row, criterion.column)}."]
    if not math.isnan(ratio := row["present_value_ratio"]):
        lines.append(f"Each 1 of cost returns {formats.ratio(ratio)}.")
    when = {"capital_cost": "to build", "annual_cost": "a year"}
    costs = [f"{_money(row, cost)} {when[cost]}" for cost in when if row[cost] > 0]
    workers = f"Workers {'lose' if gain < 0 else 'gain'} {yearly} (welfare {welfare})."
    details = [*even, f"It costs {' and '.join(costs)}.", workers, *fares]
    if row[criterion.column] > 0:
        return Answer("Benefits exceed costs", lines, details, "good")
    return Answer("Costs exceed benefits", lines, details, "bad")


def _certainty(results: Results, row: pd.Series, inputs: list[Assumption], alone: bool) -> Answer:
    if not results.sensitivity:
        details = ["Add `sensitivity` to the config to see how far it moves."]
        return Answer("No range was computed", ["Treat it as a rough guide."], details, "doubt")
    criterion = criterion_of(row)
    ranges = ranges_of(results, row.name, criterion).dropna(subset="low")
    if ranges.empty:
        return Answer("No range was computed", ["Every trial failed."], tone="doubt")
    low, high = ranges["low"].min(), ranges["high"].max()
    if criterion.write(low) == criterion.write(high):
        return Answer("Not tested", ["None of the values tried moves it."], tone="doubt")
    lines, details = [f"{criterion.label if alone else 'From'} {criterion.span(low, high)}."], []
    doubtful = doubtful_trials(results).query("scenario == @row.name")
    if count := doubtful["trial"].nunique():
        kinds = dict.fromkeys(
            "failed" if each else "gave a warning" for each in doubtful["failure"]
        )
        lines.append(f"{counted(count, 'trial', 'trials')} {' or '.join(kinds)}.")
    if driver := name_of(ranges["driver"][(ranges["high"] - ranges["low"]).idxmax()], inputs):
        details.append(f"Main doubt: {formats.shortened(driver, 70 if alone else 44)}.")
    if list(ranges.index) == ["list"]:
        details.append("Inputs were varied one at a time.")
    if low < 0 < high:
        return Answer("It could go either way", lines, details, "doubt")
    if criterion.counts_costs:
        return Answer("It holds where tested", lines, details)
    return Answer(f"A {'gain' if low >= 0 else 'loss'} where tested", lines, details)


def _riders(results: Results, row: pd.Series) -> Answer:
    def shift(choice: str) -> list[str]:
        trips = row[f"{choice}_trips_change"]
        words = f"{formats.count(abs(trips))} {'more' if trips > 0 else 'fewer'} by {choice}."
        return [words] if abs(trips) >= 0.5 else []

    ridership, cars = results.ridership(row.name), shift("car")
    totals = ridership.totals if ridership else {}
    if not totals.get("boardings") and not totals.get("boardings_change"):
        if math.isnan(trips := row["transit_trips_change"]):
            return Answer("Not counted", cars or ["No commuter is routed over a transit line."])
        return Answer(f"{formats.count(trips, True)} by transit", cars)
    details = [*shift("transit"), "These are trips to work, not all-day ridership."]
    if totals["new_riders"] >= 0.5:
        lines = ["They use its new routes or stops.", *cars]
        return Answer(f"{formats.count(totals['new_riders'])} commuters", lines, details)
    unused = len(results.stations(row.name)) > 0
    lines = ["Nobody uses what it adds." if unused else "On all routes together.", *cars]
    return Answer(f"{formats.count(totals['boardings_change'], True)} boardings", lines, details)


def _winners(results: Results, row: pd.Series, scenarios: int) -> Answer:
    groups = results.group_summary.query("scenario == @row.name and closure == 'closed'")
    rents = []
    if not math.isnan(row["rent_change_total"]):
        rents.append(f"Rents {_money(row, 'rent_change_total')} a year, citywide.")
    if not math.isnan(row["rent_change_near_stations"]):
        rents.append(f"Near the new stations {_money(row, 'rent_change_near_stations')}.")
    if len(groups) < 2:
        gain = formats.change(row["welfare_pct"])
        if not math.isnan(row["compensating_variation"]):
            gain += f", {_money(row, 'compensating_variation')} a year"
        head = f"The mean worker {_VERBS[formats.direction(row['welfare_pct'])]}"
        return Answer(head, [f"{gain}.", "No groups were given to compare."], rents)

    names = [formats.shortened(name, 20 if scenarios < 4 else 12) for name in groups["group"]]
    percents, amounts = groups["welfare_pct"].array, groups["compensating_variation"].array
    best, worst = percents.argmax(), percents.argmin()
    directions = formats.direction(percents[best]), formats.direction(percents[worst])
    sign = 1 if directions[0] > 0 else min(directions)
    in_percent, in_money = best if sign > 0 else worst, (sign * amounts).argmax()
    if directions == (1, -1):
        head = f"“{names[best]}” gains, “{names[worst]}” loses"
    elif formats.change(percents[best]) == formats.change(percents[worst]):
        head = f"Each group {_VERBS[sign]}" + (" the same percent" if sign else "")
    else:
        head = f"“{names[in_percent]}” {_VERBS[sign]} most"
        if in_money != in_percent:
            head += f" in percent, “{names[in_money]}” in money"
    shown = list(range(len(names)))
    if scenarios > 1 and len(names) > 3:
        shown = sorted({best, worst, in_money})
    currency = row["currency"] if scenarios < 3 else ""  # The notes on the sheet name it too.
    money = [formats.money(amount, currency, signed=True) for amount in amounts]
    lines = [f"{names[at]}: {formats.change(percents[at])}, {money[at]}." for at in shown]
    return Answer(head, lines, rents)


def _places(results: Results, row: pd.Series, alone: bool) -> Answer:
    places = results.places(row.name)

    def sentence(who: str, sign: int) -> list[str]:
        words = listed(places, who, sign, 3 if alone else 1)
        return [f"{'More' if sign > 0 else 'Fewer'} {who}: {words}."] if words else []

    sign = _side(results, row.name)
    first, jobs = extremes(places, "residents", sign, 1), sentence("jobs", sign)
    if first.empty:
        return Answer("No shift in residents", jobs)
    lines = sentence("residents", sign) if alone else [f"{moves(first, 'residents')[0]} residents."]
    place = formats.shortened(first.index[0], 24)
    if station := _station_near(results, row.name, first.index[0]):
        place = f"A zone near {formats.shortened(station, 26)}"
    head = f"{place} {'grows' if sign > 0 else 'shrinks'} most"
    return Answer(head, lines + jobs, sentence("residents", -sign) + sentence("jobs", -sign))


def _side(results: Results, name: str) -> int:
    """Whether to name the places that gain (1) or those that lose (−1).

    What happens near a closed line is a loss, and the gains are spread thinly elsewhere.
    """
    return 1 if results.closed.loc[name, "welfare_pct"] >= 0 else -1


def _station_near(results: Results, name: str, place: str) -> str:
    """For a zone known only by its id, the nearest of the scenario's named stations within 2 km."""
    zones, stations = results.zones, results.stations(name)
    if {"name", "district"} & set(zones.table) or stations.empty:
        return ""
    stations = stations[stations["name"].str.contains(r"[^\d\s]", na=False)]
    centroid = zones.centroids[zone_names(zones) == place]
    meters = np.hypot(*(stations[["x", "y"]].to_numpy(float) - centroid).T)
    return str(stations["name"].iloc[meters.argmin()]) if (meters < 2000).any() else ""


def _notes(results: Results, inputs: list[Assumption], warnings: dict[str, str]) -> Chapter:
    """What the sheet needs to stand alone."""
    notes = Chapter("")
    if failed := ", ".join(results.failures):
        notes.caution(f"No results for: {formats.shortened(failed, 80)}.")
    if (unshown := len(results.solutions) - _MOST) > 0:
        notes.caution(f"The chapters have {counted(unshown, 'more scenario', 'more scenarios')}.")
    counts = ", ".join(f"{n} {status}" for status, n in Counter(a.status for a in inputs).items())
    text = f"These figures rest on {len(inputs)} values, listed next: {counts}."
    if warnings:
        count = counted(len(warnings), "warning", "warnings")
        text += f" {count} after them could change the decision."
        if len(results.solutions) < 5:
            lead, message = next(iter(warnings.items()))
            sentence = re.split("[.:] ", message)[0].rstrip(".")
            text += f" The first: {formats.shortened(f'{lead} {sentence}.', 130)}"
    (notes.caution if warnings else notes.text)(text)
    notes.items(_terms(results))
    return notes


def _terms(results: Results) -> dict[str, str]:
    config, appraisal = results.config, results.config.appraisal
    terms = {
        "Welfare": "is how well off workers are, counting pay, housing costs, the neighbourhood "
        "and the commute. 1% of it is worth 1% of income."
    }
    if any(map(config.rests_on_road_speed, results.solutions)):
        terms["The road speed"] = "decides what transit is worth, as all take the fastest path."
    if appraisal.years and results.earners.income > 0:
        terms["Net present value"] = (
            f"is {appraisal.years:g} years of workers' gains, fares and tolls, discounted at "
            f"{100 * (appraisal.discount_rate or 0):g}%, less costs."
            " It omits trips other than to work, traffic, emissions and rents."
        )
    if config.groups:
        currency = appraisal.currency or "money"
        terms["A group's gain"] = f"is in percent of income, and in {currency} an earner a year."
    terms["Riders"] = "are on their way to work. All-day ridership is higher."
    jobs = formats.count(results.earners.count)
    terms["The city"] = f"keeps its population and its {jobs} jobs, and has had time to adjust."
    return terms
