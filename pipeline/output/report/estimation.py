"""The chapter on the estimates: their values, the fit of the flows, and the diagnostics."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axis import Axis
from matplotlib.ticker import NullFormatter

import qsm
from pipeline.config.model import Model
from pipeline.model.parameters import Estimates, model_parameters, with_values
from pipeline.output import formats
from pipeline.output.report.chapter import Chapter
from pipeline.output.report.plots import COLOURS, new_figure
from pipeline.output.tables import Headings, Table
from pipeline.record import Note
from qsm.estimation import decay_table

_NAMES = {
    "commuting_decay": "ν, commuting decay",
    "commuting_elasticity": "θ, commuting elasticity",
    "productivity_spillover": "λ, productivity spillover",
    "productivity_decay": "δ, productivity decay",
    "amenity_spillover": "η, amenity spillover",
    "amenity_decay": "ρ, amenity decay",
}
_DECAYS_FROM = {"model": "The model as run", "gravity": "With gravity's decay"}
_MINUTES = (1, 5, 10, 30)
_LEFT_AFTER: Headings = {
    "minutes": "Minutes",
    "productivity": "Productivity spillover",
    "amenity": "Amenity spillover",
    "utility": "Utility of a commuter",
}
_FLOW_FIT: Headings = {
    "decay_from": "Flows of",
    "commuting_decay": "ν",
    "correlation": "Correlation",
    "share_pct": "On the right pair",
    "model_minutes": "Mean commute",
    "observed_minutes": "Observed",
}
_TERMS: Headings = {
    "regression": "Regression",
    "outcome": "Outcome",
    "term": "Term",
    "estimate": "Estimate",
    "std_error": "Standard error",
    "zones": "Zones",
}
_ZERO: dict[str, Any] = {"color": "0.7", "linewidth": 0.8}


def estimation_chapter(
    tables: Mapping[str, pd.DataFrame],
    model: Model,
    for_model: Estimates,
    doubts: Sequence[Note],
) -> Chapter:
    """A part for each estimator that ran, after the warnings that they gave."""
    chapter = Chapter("Estimates from this city's data")
    for note in doubts:
        about = note.subject.removeprefix("estimation").strip(", ")
        chapter.caution(f"{about}: {note.message}" if about else note.message)
    if for_model.values:
        _parameters(chapter, tables["estimates"], model, for_model)
    if "flow_fit" in tables:
        _flows(chapter, tables["flow_fit"], tables["flows_by_time"])
    if "gmm_tests" in tables:
        _gmm_tests(chapter, tables["gmm_tests"].iloc[0])
        _objective(chapter, tables["gmm_objective"], for_model)
        _residuals(chapter, tables["gmm_residuals"])
    if "band_regressions" in tables:
        _regressions(chapter, tables["band_regressions"])
    return chapter


def _parameters(chapter: Chapter, estimates: pd.DataFrame, model: Model, found: Estimates) -> None:
    given = qsm.Parameters.preset(model.preset, **model.overrides())
    used, berlin = model_parameters(model, found), qsm.Parameters.preset("arsw")
    chapter.text(
        "The model runs on these estimates; where a parameter has two, on that of GMM."
        if model.use_estimates
        else f"The model does not use these estimates: it runs on the {model.preset} preset and "
        "the config's own values. Set model: {use_estimates: true} to change that."
    )
    rows = []
    for row in estimates.query("method != 'bands'").itertuples():
        others = (getattr(each, row.parameter) for each in (used, berlin))
        numbers = (formats.number(each, 4) for each in (row.estimate, row.std_error, *others))
        rows.append([_NAMES[row.parameter], row.method.replace("gmm", "GMM"), *numbers])
    header = ["Parameter", "Method", "Estimate", "Standard error", "In the model", "Berlin (ARSW)"]
    chapter.table(Table(header, rows, "Decays are per minute of travel."))
    left = pd.DataFrame(decay_table(with_values(given, found.values), _MINUTES))
    left = left.map("{:.3f}".format).assign(minutes=list(map(str, _MINUTES)))
    caption = "The share that is left after a trip, at the estimates and the model's other values."
    chapter.table(Table.of(left, _LEFT_AFTER, caption))


def _flows(chapter: Chapter, fit: pd.DataFrame, bins: pd.DataFrame) -> None:
    chapter.heading("Commuting flows, observed and modelled")
    chapter.text(
        "The model is made to match each zone's residents and workers, but not who commutes "
        "where. How near it comes is a test of the travel times and of ν."
    )
    figure, (shares, density) = new_figure(2, columns=2)
    for at, (source, rows) in enumerate(bins.groupby("decay_from", sort=False)):
        middle = (rows["from_min"] + rows["to_min"]) / 2
        label = f"{_DECAYS_FROM[source]}, ν = {rows['commuting_decay'].iloc[0]:.3g}"
        lines: list[tuple[str, str, Any]] = [("model", label, {"color": COLOURS[at]})]
        if not at:
            dots = {"color": "black", "linestyle": "", "marker": "o", "markersize": 3, "zorder": 3}
            lines.insert(0, ("observed", "Observed", dots))
        for column, name, look in lines:
            people = rows[column]
            shares.plot(middle, 100 * people / people.sum(), label=name, **look)
            # The last bin is open-ended, so its pairs do not belong at one time.
            density.plot(middle[:-1], (people.where(people > 0) / rows["pairs"])[:-1], **look)
    shares.set(xlabel="Minutes to work", title="Commuters in each bin of time, %")
    density.set(xlabel="Minutes to work", title="Commuters per pair of zones", yscale="log")
    _plain_ticks(density.yaxis)
    figure.legend(loc="outside lower center", ncols=3)
    chapter.plot("flows_by_time", figure, "Commuting flows against travel time.")
    fit = fit.replace({"decay_from": _DECAYS_FROM}).assign(share_pct=100 * fit["common_share"])
    chapter.table(Table.of(fit, _FLOW_FIT, "Over all pairs of zones, at equal totals."))


def _gmm_tests(chapter: Chapter, tests: pd.Series) -> None:
    chapter.heading("Spillovers, by two-step GMM")
    surplus = int(tests["degrees_of_freedom"])
    items = {
        "Hansen's J": f"is {tests['hansen_j']:.1f} on {surplus} degrees of freedom (p = "
        f"{tests['p_value']:.2g}). A small p means that the bands disagree with the model."
        if surplus
        else "does not apply: there are only as many moments as parameters."
    }
    for kind in ("productivity", "amenity"):
        if (key := f"first_stage_{kind}") in tests:
            items[f"The first stage for {kind}"] = f"is {tests[key]:.1f}. Under 10 is weak."
    chapter.items(items)


def _objective(chapter: Chapter, profiles: pd.DataFrame, for_model: Estimates) -> None:
    groups = profiles.groupby("parameter", sort=False)
    figure, panels = new_figure(len(groups), columns=3, height_in=2.3)
    for axes, (name, rows) in zip(panels, groups, strict=True):
        # A decay is traced over its whole range, where the objective can soar and hide the dip.
        low = rows["value"][rows["objective"] <= rows["objective"].min() + 60]
        shown = rows[rows["value"].between(low.min(), low.max())] if len(low) > 4 else rows
        axes.plot(shown["value"], shown["objective"], marker=".")
        axes.axvline(for_model.values[name], **_ZERO)
        axes.set(title=_NAMES[name])
        axes.locator_params(axis="x", nbins=4)
        if name.endswith("_decay") and shown["value"].max() > 20 * shown["value"].min():
            axes.set(xscale="log")
            _plain_ticks(axes.xaxis)
    figure.supylabel("Objective", fontsize="medium")
    caption = (
        "The objective along each parameter, with λ and η refitted and the others held. The line "
        "is the estimate. A flat curve means that the data say little."
    )
    chapter.plot("gmm_objective", figure, caption)


def _residuals(chapter: Chapter, residuals: pd.DataFrame) -> None:
    groups = residuals.groupby(["shock", "kind"], sort=False)
    figure, panels = new_figure(len(groups), columns=2, height_in=2.9)
    for axes, ((shock, kind), rows) in zip(panels, groups, strict=True):
        axes.axhline(0, **_ZERO)
        for column, label in (("total", "With spillovers"), ("residual", "Fundamental alone")):
            axes.plot(rows["distance_m"] / 1000, rows[column], marker=".", label=label)
        axes.set(title=f"{shock}: change in log {kind}", xlabel="Distance, km")
    panels[0].legend()
    caption = (
        "Means by band, relative to the city. If spillovers explain the shock, the fundamental is "
        "flat at 0."
    )
    chapter.plot("gmm_residuals", figure, caption)


def _regressions(chapter: Chapter, found: pd.DataFrame) -> None:
    chapter.heading("Changes by band of distance")
    groups = found.groupby(["outcome", "bands"], sort=False)
    drawn: dict[str, Any] = {}
    colours = dict(zip(found["regression"].unique(), np.resize(COLOURS, len(found)), strict=False))
    figure, panels = new_figure(len(groups), columns=min(len(groups), 2), height_in=2.9)
    for axes, ((outcome, bands), rows) in zip(panels, groups, strict=True):
        axes.axhline(0, **_ZERO)
        series = rows.groupby("regression", sort=False)
        for at, (name, own) in enumerate(series):
            # Side by side within the band, so that equal results do not hide each other.
            within = 0.5 + 0.3 * ((at + 0.5) / len(series) - 0.5)
            km = (own["from_m"] + within * (own["to_m"] - own["from_m"])) / 1000
            look = {"fmt": "o-", "markersize": 3, "linewidth": 1, "color": colours[name]}
            drawn[name] = axes.errorbar(km, own["estimate"], 1.96 * own["std_error"], **look)
        axes.set(title=f"Change in log {outcome.replace('_', ' ')}", xlabel=f"Km from {bands}")
    figure.legend(drawn.values(), drawn, loc="outside lower center", ncols=4)
    caption = "Relative to the zones beyond the last band, with 95% intervals from Conley's errors."
    chapter.plot("band_regressions", figure, caption)
    chapter.table(Table.of(found, _TERMS, "In log points."))


def _plain_ticks(axis: Axis) -> None:
    """The default labels of a log axis are mathematical text, which the plots have turned off."""
    axis.set_major_formatter("{x:g}")
    axis.set_minor_formatter(NullFormatter())
