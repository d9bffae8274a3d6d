"""Band regressions between two periods, or between the baseline and a scenario."""

from collections.abc import Mapping
from dataclasses import asdict, replace
from itertools import pairwise

import numpy as np
import pandas as pd

from pipeline.config.estimation import Regression
from pipeline.config.names import BASELINE
from pipeline.errors import InputError
from pipeline.estimation.fitting import EstimationResults, estimates_table
from pipeline.estimation.pairs import MatchedZones
from pipeline.estimation.periods import PeriodData, Periods
from pipeline.model.messages import at_key
from pipeline.model.parameters import Estimates
from pipeline.model.solution import Solution
from pipeline.read.columns import number_column, text_column
from pipeline.read.query import matches
from pipeline.record import Record
from pipeline.wording import counted
from qsm.estimation import BandRegression, Bands, band_regression

_DESCRIPTIONS = {
    "estimates": "Every estimate, with its standard error and its method.",
    "flow_fit": "How well the model's commuting flows match the observed ones.",
    "flows_by_time": "Observed and modelled commuters, by travel time.",
    "gmm_tests": "Hansen's J, and the strength of the instruments.",
    "gmm_objective": "The GMM objective along each parameter.",
    "gmm_residuals": "Mean changes in log productivity and amenity, by band.",
    "band_regressions": "Difference-in-differences on bands of distance, in log points.",
}


def tabulate(
    regressions: Mapping[str, Regression],
    estimates: EstimationResults | None,
    periods: dict[str, PeriodData],
    solutions: Mapping[str, Solution | None],
    record: Record,
) -> EstimationResults:
    """The estimates, with the band regressions among their tables."""
    fitted = estimates or EstimationResults(Estimates({}), {"estimates": estimates_table([])})
    for name, solution in solutions.items():
        if solution:
            periods[name] = periods[BASELINE].changed_by(name, solution.closures["closed"].zones)
    parts, tables = [], {name: table.copy() for name, table in fitted.tables.items()}
    for name, each in regressions.items():
        if {each.before, each.after} <= periods.keys():
            parts.append(regress(name, each, periods, record))
        else:
            message = f"The regression '{name}' is left out, as its scenario was not solved."
            record.add("warning", "estimation", message)
    if parts:
        bands = tables["band_regressions"] = pd.concat(parts, ignore_index=True)
        names = bands["regression"] + ", " + bands["outcome"] + ", " + bands["term"]
        rows = bands.assign(parameter=names, method="bands")[list(tables["estimates"])]
        tables["estimates"] = pd.concat([tables["estimates"], rows]) if estimates else rows
    for name, table in tables.items():
        table.attrs["description"] = _DESCRIPTIONS[name]
    return replace(fitted, tables=tables)


def regress(name: str, settings: Regression, periods: Periods, record: Record) -> pd.DataFrame:
    """A row for each outcome and coefficient."""
    subject = f"estimation, regression '{name}'"
    before, after = periods[settings.before], periods[settings.after]
    pair = MatchedZones.match(subject, before, after, record)
    table, source = before.zones.attributes[before.zones.kept].iloc[pair.old], before.source
    chosen = np.ones(len(table), bool)
    if settings.query:
        chosen = matches(table, settings.query, subject)
        message = f"{counted((~chosen).sum(), 'zone fails', 'zones fail')} `{settings.query}`."
        record.add("filtered", subject, message, (~chosen).sum())
    districts = None
    if settings.districts:
        districts = text_column(table, settings.districts, source).to_numpy(dtype=str)
        blank = chosen & (districts == "")
        message = f"{counted(blank.sum(), 'zone has', 'zones have')} no district."
        record.add("dropped", subject, message, blank.sum())
        chosen = chosen & ~blank
    controls = {key: number_column(table, key, source, record) for key in settings.controls}
    bands = {
        key: Bands(pair.distance_m(each.around, record), each.edges())
        for key, each in settings.bands.items()
    }
    parts = []
    for outcome in dict.fromkeys(settings.outcomes):
        sample, old, new = chosen, before.total(outcome), after.total(outcome)
        if old is None or new is None:
            cause = f"'{before.name if old is None else after.name}' has no `{outcome}`."
            raise InputError(subject, cause, "Add it, or list other `outcomes`.")
        if outcome == "floor_price" and not (before.own and after.own):
            sample = chosen & ~pair.imputed(record)
        with at_key(subject, record):
            found = band_regression(
                np.where(sample, old[pair.old], np.nan),
                new[pair.new],
                bands,
                pair.xy_m,
                controls=controls,
                districts=districts,
                cutoff_m=settings.cutoff_m,
            )
        lacking = sample.sum() - found.zones
        zones = counted(lacking, "zone lacks", "zones lack")
        message = f"{zones} a control, or a positive {outcome} in both periods."
        record.add("dropped", subject, message, lacking)
        parts.append(_rows(found, bands, {"regression": name, "outcome": outcome}))
    return pd.concat(parts, ignore_index=True)


def _rows(found: BandRegression, bands: dict[str, Bands], label: dict[str, str]) -> pd.DataFrame:
    rows = [
        label | asdict(estimate) | {"bands": key, "from_m": inner, "to_m": outer, "zones": zones}
        for key, each in bands.items()
        for estimate, (inner, outer), zones in zip(
            found.bands[key], pairwise([0.0, *each.edges_m]), found.zones_in_band[key], strict=True
        )
    ]
    rows += [label | asdict(estimate) | {"zones": found.zones} for estimate in found.controls]
    return pd.DataFrame(rows).rename(columns={"parameter": "term"}).drop(columns="method")
