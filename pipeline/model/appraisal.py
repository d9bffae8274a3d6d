"""A scenario's worth in money: to the earners, against its costs, and over the years."""

import math
from dataclasses import dataclass
from typing import Self

import qsm
from pipeline.config.model import Appraisal
from pipeline.config.scenario import Scenario
from pipeline.model.columns import TOTALS
from pipeline.model.outcome import Headline, Row, percent

# The columns that an `Outcome` gives for the model's residents, and the outputs for the earners.
_PER_EARNER = {
    *("trips", "trips_change", "car_trips_change", "transit_trips_change", "earners"),
    *("compensating_variation_total", "time_savings_total", "fare_revenue", "rent_change_total"),
}


@dataclass(frozen=True)
class Earners:
    """Those whom results in money and in trips are about.

    Attributes:
        income: Their mean in a year, or NaN.
        per_resident: How many of them each of the model's residents stands for.
    """

    count: float
    income: float
    per_resident: float

    @classmethod
    def of(cls, baseline: qsm.Baseline, earners: float | None) -> Self:
        """The appraisal's `earners`, or else all residents."""
        residents = float(baseline.residents.sum())
        count = earners or residents
        return cls(count, baseline.city.annual_income or math.nan, count / residents)

    def scaled(self, row: Row) -> Row:
        """A row of an `Outcome`, with its trips and its totals of money for the earners."""
        return row | {name: row[name] * self.per_resident for name in _PER_EARNER & row.keys()}


def annuity(rate: float, years: float) -> float:
    """What 1 at the end of each of so many years is worth now."""
    return -math.expm1(-years * math.log1p(rate)) / rate if rate else years


def appraise(
    result: Headline, closure: str, earners: Earners, appraisal: Appraisal, scenario: Scenario
) -> dict[str, float]:
    """The summary's columns that follow from a result's headline and the scenario's costs."""
    # Migration bids the open city's welfare back, so its gain is taken as output's, as by the IGC.
    each = earners.income * ((result.welfare if closure == "closed" else result.output) - 1)
    benefit, fares = each * earners.count, result.fare_change * earners.per_resident
    capital, yearly, factor = scenario.capital_cost or 0, scenario.annual_cost or 0, math.nan
    if closure == "closed" and appraisal.discount_rate is not None and appraisal.years:
        factor = annuity(appraisal.discount_rate, appraisal.years)
    net = benefit + fares - yearly
    return {
        **{f"{name}_pct": percent(getattr(result, name)) for name in TOTALS},
        "compensating_variation": each,
        "compensating_variation_total": benefit,
        "annual_cost": yearly or math.nan,
        "benefit_cost_ratio": benefit / (yearly or math.nan),
        "fare_revenue_change": math.nan if math.isnan(earners.income) else fares,
        "net_annual_benefit": net,
        "capital_cost": capital or math.nan,
        "net_present_value": net * factor - capital,
        "present_value_ratio": (benefit + fares) * factor / (capital + yearly * factor or math.nan),
        "break_even_capital_cost": net * factor,
    }
