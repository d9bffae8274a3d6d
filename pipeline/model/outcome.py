"""What a scenario changes in one closure: in all, by zone, by choice and by group.

Trips and totals of money are for the model's residents, until `Earners.scaled` has them. So a new
count of earners, like a new cost or discount rate, repeats no solve.
"""

import math
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

import qsm
from pipeline.arrays import Columns, Floats
from pipeline.config.choices import CAR, TRANSIT
from pipeline.model.columns import COUNTS, OUTCOMES, TOTALS
from pipeline.model.inversion import by_group_and_choice

Row = dict[str, Any]

# The outcomes whose means over zones are weighted by jobs. The others are weighted by residents.
_AT_WORK = ("workers", "wage", "fma")


@dataclass(frozen=True)
class Headline:
    """All that an appraisal in money needs of a result.

    Attributes:
        welfare, population, output: Ratios to the baseline.
        fare_change: The change in what the model's residents pay in fares in a year.
    """

    welfare: float
    population: float
    output: float
    fare_change: float

    @classmethod
    def of(cls, result: qsm.Result, baseline: qsm.Baseline) -> Self:
        """A result's, against its baseline."""
        new, old = (sum(c.fare_revenue for c in o.choices.values()) for o in (result, baseline))
        return cls(result.welfare, result.population, result.output, new - old)


@dataclass(frozen=True)
class Outcome:
    """One closure of a scenario, as the columns of the outputs.

    Attributes:
        summary: The summary's columns, but for those that follow from the `headline`.
        zones: The scenario's layer.
        rent_change: In each zone, in money a year.
        choices, groups: The rows of `choice_summary` and `group_summary`.
    """

    headline: Headline
    summary: Row
    zones: Columns
    rent_change: Floats
    choices: list[Row]
    groups: list[Row]

    @classmethod
    def of(cls, result: qsm.Result, frozen: qsm.Result | None, baseline: qsm.Baseline) -> Self:
        """Measure a result. `frozen` is the same with frozen spillovers, if that has a solution."""
        zones = _by_zone(result, baseline)
        rent_change = np.nan_to_num(result.floor_rent) - baseline.floor_rent
        choices = choice_rows(result, baseline)
        summary = {
            **_commutes_and_parts(result, baseline),
            **_time_savings(result, baseline),
            **_means_over_zones(zones, baseline),
            "residual": result.residual,
            "welfare_by_head_pct": percent(result.welfare_by_head),
            "floor_income_pct": percent(result.floor_income / baseline.floor_income),
            "rent_change_total": rent_change.sum(),
        }
        for name in TOTALS:
            summary[f"frozen_spillovers_{name}_pct"] = percent(getattr(frozen, name, math.nan))
        for row in choices:
            if row["choice"] in (CAR, TRANSIT):
                summary[f"{row['choice']}_trips_change"] = row["trips_change"]
        groups = [_group_row(name, result, baseline) for name in result.groups]
        return cls(Headline.of(result, baseline), summary, zones, rent_change, choices, groups)


def percent(ratio: float) -> float:
    """5 for a ratio of 1.05."""
    return 100 * (ratio - 1)


def changes(name: str, new: Floats, old: Floats) -> Columns:
    """A level with its `_pct`, which is NaN where there was nothing before, and its `_change`."""
    ratio = np.divide(new, old, out=np.full(len(old), np.nan), where=old > 0)
    return {name: new, f"{name}_pct": 100 * (ratio - 1), f"{name}_change": new - old}


def choice_rows(city: qsm.Baseline | qsm.Result, baseline: qsm.Baseline) -> list[Row]:
    """A row for each choice of a result, or of the baseline itself."""
    before = baseline.choices
    return [
        {
            "choice": name,
            "share_pct": 100 * now.share,
            "share_change_points": 100 * (now.share - before[name].share),
            "trips": now.trips,
            "trips_change": now.trips - before[name].trips,
            "mean_minutes": now.mean_minutes,
            "fare": now.fare,
            "fare_revenue": now.fare_revenue,
        }
        for name, now in city.choices.items()
    ]


def _by_zone(result: qsm.Result, baseline: qsm.Baseline) -> Columns:
    moves = {n: changes(n, getattr(result, n), getattr(baseline, n)) for n in OUTCOMES}
    columns = {name + end: moves[name][name + end] for name in OUTCOMES for end in ("", "_pct")}
    columns["floor_price_pct"] = 100 * (result.floor_price_ratio - 1)  # Known without prices too.
    for name in ("commercial_floor_price", "commercial_share", "trip_change_min"):
        columns[name] = getattr(result, name)
    columns |= {f"{name}_change": moves[name][f"{name}_change"] for name in COUNTS}
    before = by_group_and_choice(baseline)
    for name, new in by_group_and_choice(result).items():
        if name.startswith("share_"):
            columns |= {name: new, name.removesuffix("pct") + "change_points": new - before[name]}
        else:
            columns |= changes(name, new, before[name])
    return columns


def _means_over_zones(zones: Columns, baseline: qsm.Baseline) -> Row:
    row = {}
    for name in OUTCOMES:
        people = baseline.workers if name in _AT_WORK else baseline.residents
        change = zones[f"{name}_pct"]
        known = ~np.isnan(change)
        row[f"{name}_unweighted_mean_pct"] = change[known].mean()
        row[f"{name}_weighted_mean_pct"] = np.average(change[known], weights=people[known])
    return row


def _time_savings(result: qsm.Result, baseline: qsm.Baseline) -> Row:
    """A minute is worth a share of its own group's income, not of the city's mean."""
    minutes, groups = result.minutes_saved, result.groups.values()
    if groups:
        incomes = [group.residents.sum() * group.annual_income for group in groups]
        minutes = float(np.average([group.minutes_saved for group in groups], weights=incomes))
    gain, city = baseline.parameters.time_cost * minutes, baseline.city
    earnings = (city.annual_income or math.nan) * city.population
    return {"time_savings_pct": 100 * gain, "time_savings_total": gain * earnings}


def _commutes_and_parts(now: Any, before: Any) -> Row:
    """The columns that a result and each of its groups have alike."""
    # The parts of welfare add up in logs. One factor on them all makes them add up in percent.
    to_percent = percent(now.welfare) / math.log(now.welfare) if now.welfare != 1 else 100
    parts = {f"welfare_from_{n}_pct": to_percent * x for n, x in now.welfare_split().items()}
    return parts | {
        "mean_commute_min": now.mean_commute,
        "mean_commute_change_min": now.mean_commute - before.mean_commute,
        "minutes_saved": now.minutes_saved,
    }


def _group_row(name: str, result: qsm.Result, baseline: qsm.Baseline) -> Row:
    """Money is for the group's members of the baseline, at their own income."""
    now, before = result.groups[name], baseline.groups[name]
    row = {
        "group": name,
        "welfare_pct": percent(now.welfare),
        "compensating_variation": now.compensating_variation,
        "compensating_variation_total": now.compensating_variation * before.residents.sum(),
        "residents": now.residents.sum(),
        "annual_income": before.annual_income,
        **_commutes_and_parts(now, before),
        "movers": (now.residents / result.population - before.residents).clip(0).sum(),
    }
    for (choice, new), old in zip(now.choices.items(), before.choices.values(), strict=True):
        row[f"share_{choice}_pct"] = 100 * new.share
        row[f"share_{choice}_change_points"] = 100 * (new.share - old.share)
    return row | {"earners": now.residents.sum()}
