"""The report's chapter on building heights."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.patches import Patch

from pipeline.config.heights import HeightLimit, HeightParameters, Heights
from pipeline.config.names import BASELINE
from pipeline.heights.study import OVERSTATED, Study
from pipeline.output import formats
from pipeline.output.report.chapter import Chapter
from pipeline.output.report.plots import COLOURS, new_figure
from pipeline.output.tables import Headings, Table
from qsm.heights import Inversion, Skyline
from qsm.heights.parameters import USES

_COLOURS = {"commercial": COLOURS[1], "residential": COLOURS[0]}
_GRADIENTS = {"floor_rent": "Floor rent", "height": "Height, floors", "land_rent": "Land rent"}
_COLUMNS = {
    "employment": "Employment",
    "wage": "Wage",
    "total_land_rent": "Land rent",
    "built_km": "Built length",
    "city_edge_km": "Edge of the city",
    "centre_edge_km": "Edge of the centre",
}
_CHANGES: Headings = {"scenario": "Scenario"} | {f"{n}_pct": text for n, text in _COLUMNS.items()}
_LEVELS: Headings = {"scenario": "Scenario"} | {
    name: f"{text}, km" if name.endswith("_km") else text for name, text in _COLUMNS.items()
}
_SHADE = 0.13


def heights_chapter(study: Study, config: Heights) -> Chapter:
    """The scenarios' results, then the baseline, then each scenario's gradients."""
    chapter, summary = Chapter("Building heights"), study.summary()
    chapter.text(
        "Ahlfeldt and Barr's model places offices, homes and farmland along a line through the "
        "centre. People move in or out until the city is as good to live in as anywhere else, so "
        "a change shows in its size, wage and land rent. "
        + (
            "It is fitted to the observed skyline."
            if study.fit
            else "This is their stylised city, and is fitted to no data."
        )
    )
    changes = summary.iloc[1:]
    if len(changes):
        chapter.items(
            {
                row.scenario: f"({_described(config.scenarios[row.scenario])}) changes employment "
                f"by {formats.change(row.employment_pct)}, the wage by "
                f"{formats.change(row.wage_pct)} and total land rent by "
                f"{formats.change(row.total_land_rent_pct)}."
                for row in changes.itertuples()
            }
        )
        if study.fit:
            chapter.caution(OVERSTATED)
        chapter.table(Table.of(changes, _CHANGES, "Change from the baseline."))
    caption = "Levels. Wages and rents are in the model's units; land rent is that of built cells."
    chapter.table(Table.of(summary, _LEVELS, caption))

    if study.fit and study.observed is not None:
        _fit(chapter, study.fit, study.observed)
    built = np.concatenate([city.x_km[city.height > 0] for city in study.cities.values()])
    margin = 0.06 * max(np.ptp(built), 1)
    for name, city in study.cities.items():
        before = None if name == BASELINE else study.cities[BASELINE]
        chapter.heading(f"Gradients: {name}")
        _gradients(chapter, name, city, before, (built.min() - margin, built.max() + margin))
    return chapter


def _described(changes: HeightParameters) -> str:
    def limit(each: HeightLimit) -> str:
        start = f" from {each.from_km:g} km" if each.from_km else ""
        end = "" if each.to_km is None else f" to {each.to_km:g} km"
        return f"{each.floors:g} floors{start}{end}"

    parts = [
        f"{name.replace('_', ' ')}: "
        + ((" and ".join(map(limit, value)) or "none") if isinstance(value, list) else f"{value:g}")
        for name, value in changes
        if value is not None
    ]
    return "; ".join(parts) or "as the baseline"


def _fit(chapter: Chapter, fit: Inversion, observed: pd.DataFrame) -> None:
    chapter.heading("The skyline, observed and modelled")
    city = fit.baseline
    figure, (axes,) = new_figure()
    for use, colour in _COLOURS.items():
        look: dict[str, Any] = {"step": "mid", "color": colour, "alpha": 0.45, "linewidth": 0}
        axes.fill_between(city.x_km, observed[use], label=f"Observed, {use}", **look)
    axes.plot(city.x_km, city.height, "k", drawstyle="steps-mid", linewidth=0.6, label="Model")
    if fit.too_low.any():
        heights = observed[list(USES)].max(axis=1)[fit.too_low]
        axes.plot(city.x_km[fit.too_low], heights, "x", color="0.3", markersize=3, label="Too low")
    axes.set(title="Height, floors", xlabel="Km from the centre", ylim=(0, None))
    figure.legend(loc="outside lower center", ncols=4)
    caption = (
        "The fundamentals are chosen to match the taller use of each cell, so the fit is no test "
        f"of the model. Inside it, commercial heights count {fit.commercial_factor:.3g} times, "
        "which makes jobs equal to residents."
    )
    chapter.plot("heights_fit", figure, caption)
    if fit.too_low.any():
        built = int((fit.too_low | (city.height > 0)).sum())
        chapter.caution(
            f"{fit.too_low.sum():,} of {built:,} built cells are too low to outbid farmland, and "
            "are left out. A lower farmland_rent would keep them."
        )


def _gradients(
    chapter: Chapter, name: str, city: Skyline, before: Skyline | None, span: tuple[float, float]
) -> None:
    figure, panels = new_figure(3, height_in=1.9)
    for axes, (column, title) in zip(panels, _GRADIENTS.items(), strict=True):
        _gradient(axes, column, city, before)
        axes.set(title=title, xlim=span, ylim=(0, None))
    panels[-1].set_xlabel("Km from the centre")
    handles = [
        Patch(facecolor=(colour, _SHADE), edgecolor=colour, label=use.capitalize())
        for use, colour in _COLOURS.items()
    ]
    others = panels[-1].get_legend_handles_labels()[0]
    figure.legend(handles=[*handles, *others], loc="outside lower center", ncols=4)
    caption = "Shading shows each cell's use, and the lines what is built and paid there."
    chapter.plot(f"heights_{name}", figure, caption)


def _gradient(axes: Axes, column: str, city: Skyline, before: Skyline | None) -> None:
    uses, x_km = city.use, city.x_km
    if before:
        values = np.where(before.height > 0, getattr(before, column), np.nan)
        axes.plot(x_km, values, drawstyle="steps-mid", color="0.55", lw=0.8, label="Baseline")
    for use, colour in _COLOURS.items():
        look: dict[str, Any] = {"color": colour, "alpha": _SHADE, "linewidth": 0, "step": "mid"}
        axes.fill_between(x_km, 1.0 * (uses == use), transform=axes.get_xaxis_transform(), **look)
        values = np.where(uses == use, getattr(city, column), np.nan)
        axes.plot(x_km, values, drawstyle="steps-mid", color=colour, linewidth=1.3)
    if column == "land_rent":
        rent = city.parameters.farmland_rent
        axes.axhline(rent, color=COLOURS[2], lw=1, ls="--", label="Farmland")
