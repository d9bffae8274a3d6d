"""The baseline's boardings and mode shares set against observed ones, each beside a naive guess."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.spatial import KDTree

import qsm
from pipeline.arrays import Floats
from pipeline.config.observed import Observed
from pipeline.record import Record
from pipeline.transport.observed import Counts, Shares, read_boardings, read_shares
from pipeline.transport.ridership import RIDING, Ridership
from pipeline.zoneset import ZoneSet

_CENTRE_RADIUS_M = 1500

_DESCRIPTIONS = {
    "measure": "What was observed: route_boardings, stop_boardings or CHOICE_share_pct.",
    "predictor": "model, or a naive guess: frequency, constant or distance (to the centre).",
    "places": "How many routes, stops or zones are compared.",
    "unmatched_rows": "Rows of the observed file that could not be used.",
    "correlation": "Pearson's, with the observed values. Blank where the predictor is constant.",
    "mean_error": "The mean absolute error after scaling, in boardings or percentage points.",
    "scale": "The factor that brings the predictor to the observed total.",
    "place": "The route, stop or zone, as the observed file has it.",
    "observed": "The observed value.",
    "model": "The model's value, not scaled. Its boardings are on home-to-work trips.",
    "frequency": "Departures in an hour.",
    "constant": "The same value everywhere: the observed mean.",
    "distance": "A line through the observed shares, in the log of distance to the centre.",
}


@dataclass(frozen=True)
class _Comparison:
    measure: str
    observed: pd.Series
    predictors: Mapping[str, Floats]
    weights: Floats
    unmatched: int


def check_fit(
    observed: Observed,
    ridership: Ridership | None,
    baseline: qsm.Baseline,
    zones: ZoneSet,
    record: Record,
) -> dict[str, pd.DataFrame]:
    """The tables `fit`, with a row for each measure and predictor, and `fit_values` behind it."""
    comparisons = []
    for name, own in ridership.loads.items() if ridership else ():
        if name in RIDING:
            counts = read_boardings(observed, own.trips.routes, own.trips.stops, zones, record)
            comparisons += [_boardings(measure, each) for measure, each in counts.items()]
    if observed.shares:
        comparisons += _shares(read_shares(observed.shares, zones, record), baseline, zones)
    fit = pd.DataFrame([row for each in comparisons for row in _scores(each)])
    values = pd.concat(
        pd.DataFrame(
            {"measure": each.measure, "place": each.observed.index, "observed": each.observed.array}
        ).assign(**each.predictors)
        for each in comparisons
    ).reset_index(drop=True)
    fit.attrs["description"] = "How well the baseline and naive guesses predict observed travel."
    values.attrs["description"] = "Observed travel by route, stop and zone, beside its predictors."
    fit.attrs["descriptions"] = values.attrs["descriptions"] = _DESCRIPTIONS
    return {"fit": fit, "fit_values": values}


def _boardings(measure: str, counts: Counts) -> _Comparison:
    members, observed = counts.members, counts.observed
    by_place = members.groupby("place")
    predictors = {"model": by_place["boardings"].sum()[observed.index].to_numpy()}
    if members["departures_per_hour"].notna().all():
        predictors["frequency"] = by_place["departures_per_hour"].sum()[observed.index].to_numpy()
    predictors["constant"] = np.full(len(observed), observed.mean())
    return _Comparison(measure, observed, predictors, np.ones(len(observed)), counts.unmatched)


def _shares(shares: Shares, baseline: qsm.Baseline, zones: ZoneSet) -> Iterator[_Comparison]:
    people = baseline.residents if shares.commuters is None else shares.commuters
    log_km = None if zones.crs is None else np.log1p(_km_to_centre(zones, baseline.workers))
    for name, by_zone in shares.by_choice.items():
        model = baseline.choices[name].share_by_home
        known = ~np.isnan(by_zone + model)
        observed = pd.Series(100 * by_zone[known], index=zones.ids[known])
        mean = np.average(observed, weights=people[known])
        predictors = {"model": 100 * model[known], "constant": np.full(known.sum(), mean)}
        if log_km is not None:
            line = np.column_stack([np.ones(known.sum()), log_km[known]])
            predictors["distance"] = line @ np.linalg.lstsq(line, observed.to_numpy())[0]
        unmatched = shares.unmatched + int((~np.isnan(by_zone) & ~known).sum())
        yield _Comparison(f"{name}_share_pct", observed, predictors, people[known], unmatched)


def _km_to_centre(zones: ZoneSet, jobs: Floats) -> Floats:
    """The centre is the middle of the jobs around the zone that has the most jobs around it."""
    xy = zones.centroids
    around = max(KDTree(xy).query_ball_point(xy, _CENTRE_RADIUS_M), key=lambda at: jobs[at].sum())
    km: Floats = np.hypot(*(xy - np.average(xy[around], axis=0, weights=jobs[around])).T) / 1000
    return km


def _scores(each: _Comparison) -> Iterator[dict[str, object]]:
    observed = each.observed.to_numpy()
    for name, values in each.predictors.items():
        total = each.weights @ values
        scale = each.weights @ observed / total if total > 0 else np.nan
        varies = np.ptp(values) > 1e-9 * np.abs(values).max() and np.ptp(observed) > 0
        yield {
            "measure": each.measure,
            "predictor": name,
            "places": len(observed),
            "unmatched_rows": each.unmatched,
            "correlation": np.corrcoef(observed, values)[0, 1] if varies else np.nan,
            "mean_error": np.abs(np.nan_to_num(scale) * values - observed).mean(),
            "scale": scale,
        }
