"""The stage that recovers the baseline's fundamentals."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

import qsm
from pipeline.arrays import Columns, Floats, Skims
from pipeline.config.choices import FASTEST
from pipeline.config.model import Model
from pipeline.config.scenario import baseline_columns
from pipeline.model.columns import COUNTS
from pipeline.model.parameters import Estimates, model_parameters
from pipeline.record import Record

if TYPE_CHECKING:
    from pipeline.zoneset import ZoneSet

# `Config.people`: the arguments of `qsm.City`, its choices and its groups that are no arrays.
People = dict[str, Any]


@dataclass(frozen=True)
class Land:
    """The zones as the model needs them, so that its jobs need not import a GIS library."""

    ids: list[str]
    km2: Floats
    dropped_ids: list[str]


@dataclass(frozen=True)
class Inverted:
    """The baseline, with the numbers that the outputs take from it.

    Attributes:
        columns: The model's columns of the layer `zones`.
        estimates: Those in use.
        stable: Whether the city returns to it after a small disturbance.
    """

    baseline: qsm.Baseline
    columns: Columns
    land: Land
    estimates: Estimates
    stable: bool


def land_of(zones: "ZoneSet") -> Land:
    """The kept zones' ids and land, and the ids of the others."""
    kept, dropped = zones.table[zones.kept], zones.table[~zones.kept]
    return Land(list(zones.ids), kept["land_km2"].to_numpy(float), list(dropped["zone_id"]))


def joined(variables: list[Columns]) -> Columns:
    """The variables' columns together."""
    return {name: values for columns in variables for name, values in columns.items()}


def observed_city(land: Land, columns: Columns, skims: Skims, people: People) -> qsm.City:
    """The data as the model takes them."""
    choices = {
        n: qsm.Choice(skims[n], weighted=True, **own) for n, own in people["choices"].items()
    }
    groups = {
        name: qsm.Group(columns[f"residents_{name}"], columns.get(f"workers_{name}"), **own)
        for name, own in people["groups"].items()
    }
    return qsm.City(
        choices=choices or None,
        groups=groups or None,
        annual_income=None if groups else people["annual_income"],
        trips_per_year=people["trips_per_year"],
        **{name: columns.get(name) for name in (*COUNTS, "floor_price")},
        land=land.km2,
        travel_time=skims.get(FASTEST),
        ids=land.ids,
    )


def invert(
    land: Land,
    variables: list[Columns],
    skims: Skims,
    people: People,
    model: Model,
    estimates: Estimates | None,
    record: Record,
) -> Inverted:
    """Recover the fundamentals, and check once that the baseline is stable."""
    data, used = joined(variables), estimates.used_by(model) if estimates else Estimates({})
    baseline = qsm.invert(observed_city(land, data, skims, people), model_parameters(model, used))
    stable = baseline.check_stability(**model.solver_options())
    if people["groups"] and people["annual_income"]:
        record.add("warning", "appraisal.annual_income", "It is not used: each group has its own.")
    _note_scales(data, baseline, record)
    _note_prices(data.get("price_imputed"), baseline, record)
    columns = {
        name: data[name] if name == "price_imputed" else getattr(baseline, name)
        for name in baseline_columns("floor_price" in data)
    }
    _ = baseline.mean_commute  # The baseline keeps this pass over all pairs, for every scenario.
    return Inverted(baseline, columns | by_group_and_choice(baseline), land, used, stable)


def by_group_and_choice(city: qsm.Baseline | qsm.Result) -> Columns:
    """Each group's people, and each choice's share of the trips from home, by zone."""
    people = {f"{c}_{name}": getattr(each, c) for name, each in city.groups.items() for c in COUNTS}
    return people | {f"share_{n}_pct": 100 * each.share_by_home for n, each in city.choices.items()}


def _note_scales(data: Columns, baseline: qsm.Baseline, record: Record) -> None:
    for name, jobs in data.items():
        if name.split("_")[0] == "workers":
            homes = data.get(name.replace("workers", "residents", 1), baseline.residents)
            if not np.isclose(scale := homes.sum() / jobs.sum(), 1):
                message = (
                    f"They are multiplied by {scale:.4g}, so that their total is the residents'."
                )
                record.add("assumed", name, message)


def _note_prices(imputed: NDArray[np.bool_] | None, baseline: qsm.Baseline, record: Record) -> None:
    if imputed is None:
        message = (
            "None is given, so price levels, productivity, amenity and density are left out. "
            "No change in any scenario depends on them."
        )
        record.add("assumed", "floor_price", message)
        return
    homes, jobs = (np.average(imputed, weights=getattr(baseline, who)) for who in COUNTS)
    message = (
        f"{homes:.1%} of residents and {jobs:.1%} of jobs are in zones with an imputed price. "
        "That bears on the fundamentals alone, not on any scenario's changes."
    )
    record.add("imputed", "floor_price", message, imputed.sum())
