"""What the sensitivity trials add up to: intervals, their drivers, and the ranking's firmness."""

from collections.abc import Callable

import numpy as np
import pandas as pd

from pipeline.model.columns import DESCRIPTIONS, IN_MONEY
from pipeline.model.outcome import Headline, Row

MEASURES = {"closed": "welfare_pct", "open": "population_pct"}

# Scenarios closer than the solver's own error are tied.
_TIE_PCT = 1e-5
# The summary's columns that a trial has: before its failure and warnings, and after them.
_FIRST = ("welfare_pct", "population_pct", "output_pct")
_LAST = (
    *("compensating_variation_total", "benefit_cost_ratio", "net_present_value"),
    *("present_value_ratio", "net_annual_benefit"),
)


def trial_table(rows: list[Row], appraise: Callable[[str, str, Headline], Row]) -> pd.DataFrame:
    """The rows of `solve_batch`, with `appraise` for those that have no `money` of their own."""
    table = []
    for row in map(dict, rows):
        headline, money = row.pop("headline"), row.pop("money", {})
        if headline and not money:
            money = appraise(row["scenario"], row["closure"], headline)
        causes = {key: row.pop(key) for key in ("failure", "warnings")}
        table.append(row | {name: money.get(name) for name in (*_FIRST, *_LAST)} | causes)
    trials, last = pd.DataFrame(table), ["value", *_LAST]  # Released columns keep their places.
    return trials[[*trials.columns.drop(last), *last]]


def intervals(trials: pd.DataFrame, summary: pd.DataFrame) -> pd.DataFrame:
    """A row for each method, closure and scenario.

    Lists give the whole range, the central value included, and draws the middle 95%.
    """
    rows = []
    for (method, closure), group in trials.groupby(["method", "closure"], sort=False):
        measure = MEASURES[closure]
        central = summary[summary["closure"] == closure].set_index("scenario")
        held = _ranking_holds(group, measure, central[measure])
        for scenario, own in group.groupby("scenario", sort=False):
            solved = own[own["failure"] == ""]
            row = {"scenario": scenario, "closure": closure, "method": method, "measure": measure}
            row |= _span(solved, measure, central[measure].get(scenario, np.nan), "")
            row |= {"ranking_holds_share": held, "solved": len(solved)}
            row["failed"] = len(own) - len(solved)
            for prefix, column in IN_MONEY.items():
                if column in solved:
                    row |= _span(solved, column, central[column].get(scenario, np.nan), prefix)
            rows.append(row)
    return pd.DataFrame(rows)


def _span(solved: pd.DataFrame, measure: str, centre: float, prefix: str) -> dict[str, object]:
    solved = solved[solved[measure].notna()]
    values, low, high, driver = solved[measure].astype(float), np.nan, np.nan, ""
    if len(solved):
        low, high = np.fmin(values.min(), centre), np.fmax(values.max(), centre)
        if (solved["method"] == "draws").all():
            low, high = values.quantile([0.025, 0.975])
        driver = _driver(solved, values, centre)
    found = {"central": centre, "low": low, "high": high, "driver": driver}
    return {prefix + name: value for name, value in found.items()}


def _driver(solved: pd.DataFrame, values: pd.Series, centre: float) -> str:
    """The listed parameter with the widest range, or the drawn one that explains most."""
    if np.nanmax([*values, centre]) - np.nanmin([*values, centre]) < _TIE_PCT:
        return ""
    if (solved["method"] == "list").all():
        spans = values.groupby(solved["varied"]).agg(
            lambda own: np.fmax(own.max(), centre) - np.fmin(own.min(), centre)
        )
        return str(spans.idxmax())
    drawn = solved[[n for n in solved if n not in DESCRIPTIONS and solved[n].nunique() > 1]]
    if len(solved) <= drawn.shape[1] + 1 or drawn.empty:
        return ""
    slopes, *_ = np.linalg.lstsq((drawn - drawn.mean()) / drawn.std(), values - values.mean())
    return str(drawn.columns[np.abs(slopes).argmax()])


def _ranking_holds(group: pd.DataFrame, measure: str, central: pd.Series) -> float:
    """The share of the trials with every result that keep the scenarios' central order."""
    order = central.sort_values(ascending=False, kind="stable").index
    wide = group.pivot(index="trial", columns="scenario", values=measure)
    whole = wide.reindex(columns=order).dropna().to_numpy(dtype=float)
    if len(order) < 2 or not len(whole):
        return np.nan
    return float((np.diff(whole, axis=1) <= _TIE_PCT).all(axis=1).mean())
