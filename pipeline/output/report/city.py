"""The chapter on the city as it is: its inputs, its networks and its inverted fundamentals."""

from collections.abc import Mapping

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

import qsm
from pipeline.arrays import Floats
from pipeline.config.model import Report
from pipeline.config.modes import Mode, is_road
from pipeline.model.inversion import Inverted
from pipeline.output import formats, scales
from pipeline.output.report.amenities import compare_amenity, read_amenities
from pipeline.output.report.basemap import BaseMap, Overlay
from pipeline.output.report.chapter import Chapter
from pipeline.output.report.plots import new_figure
from pipeline.record import Record
from pipeline.zoneset import ZoneSet


def describe_city(
    zones: ZoneSet,
    inverted: Inverted,
    districts: gpd.GeoSeries | None,
    lines: Mapping[str, pd.DataFrame],
    modes: Mapping[str, Mode],
    report: Report,
    record: Record,
) -> Chapter:
    """Maps where the zones have shapes, and the decay curves in any case."""
    baseline, amenities = inverted.baseline, read_amenities(report.amenities, zones, record)
    chapter = Chapter("The city today")
    dropped = int((~zones.kept).sum())
    chapter.text(
        f"The model has {len(zones.ids):,} zones, {formats.count(baseline.residents.sum())} "
        f"residents and {formats.count(baseline.city.land.sum())} km² of land that can be built "
        f"on. Its mean trip to work takes {formats.level(baseline.mean_commute)} minutes."
        + (f" Another {dropped:,} zones are dropped; the data record says why." if dropped else "")
    )
    if "floor_price" not in inverted.columns:
        chapter.text(
            "No floor prices were given, so price levels, productivity, amenity and the density of "
            "development are unknown. No scenario's result depends on them."
        )
    if zones.crs is None:
        chapter.text("The zones have no geometry, so this report has no maps.")
    else:
        base = BaseMap(zones, baseline.residents + baseline.workers, report.synthetic, districts)
        if outside := (~base.in_view).sum():
            chapter.text(
                f"The printed maps leave out {outside:,} outlying zones. Those count in "
                "every figure, and the interactive map shows them."
            )
        _inputs(chapter, base, inverted, _network(lines, modes))
        _fundamentals(chapter, base, baseline)
        for name, places in amenities.items():
            compare_amenity(chapter, base, _index(baseline.amenity_fundamental), name, places)
    _decay(chapter.folded("How fast things fade with travel time"), baseline.parameters)
    return chapter


def _network(layers: Mapping[str, pd.DataFrame], modes: Mapping[str, Mode]) -> list[Overlay]:
    """The routed lines, roads first."""
    roads, transit, colours = [], [], scales.mode_colours(modes)
    for name, mode in modes.items():
        lines = layers.get(f"network_{name}")
        if lines is None or lines.empty:
            continue
        label = f"{name}, {np.average(lines['speed_kmh'], weights=lines.length + 1e-9):.0f} km/h"
        if is_road(name, mode):
            roads.append(Overlay(label, lines.geometry, colours[name], 1))
        else:
            transit.append(
                Overlay(label, lines.geometry, colours[name], 3 if len(lines) < 1000 else 2)
            )
    return roads + sorted(transit, key=lambda overlay: -overlay.shapes.length.sum())


def _inputs(chapter: Chapter, base: BaseMap, inverted: Inverted, network: list[Overlay]) -> None:
    chapter.heading("What went in")
    baseline = inverted.baseline
    land = baseline.city.land
    people = {"Residents": baseline.residents / land, "Jobs": baseline.workers / land}
    scale = scales.sequential(np.concatenate(list(people.values())))
    caption = "Where people live and work. Jobs are scaled to the residents' total."
    chapter.image("people", base.draw(people, scale, "per km² of unprotected land"), caption)
    if network:
        png = base.draw({"Networks": 0}, scales.BLANK, "", network)
        chapter.image("networks", png, "The lines routed on, with their mean speeds.", half=True)
    if (imputed := inverted.columns.get("price_imputed")) is None:
        return
    guessed = gpd.GeoSeries(shapely.points(base.zones.centroids[imputed.astype(bool)]))
    marks = [Overlay("taken from neighbours", guessed, "#000000", 1)] if len(guessed) else []
    price = baseline.floor_price
    png = base.draw({"Floor prices": price}, scales.sequential(price), "input's units", marks)
    chapter.image("floor_price", png, "The price of floor space.", half=True)


def _fundamentals(chapter: Chapter, base: BaseMap, baseline: qsm.Baseline) -> None:
    chapter.heading("What the model infers")
    chapter.text(
        "The model finds the local advantages that would make people and firms choose the city "
        "just as it is. They also absorb every error in the data, so look for surprises here "
        "before you trust a scenario."
    )
    for name, title, caption in (
        ("productivity_fundamental", "Productivity", "High where firms pay dear and still hire."),
        ("amenity_fundamental", "Amenity", "High where people live despite prices or long trips."),
        ("density", "Density of development", "Floor space, for the land that the zone has."),
        ("cma", "Access to jobs (CMA)", "High where well-paid jobs are a short trip away."),
    ):
        if (getattr(baseline, name) > 0).any():
            index = _index(getattr(baseline, name))
            png = base.draw({title: index}, scales.sequential(index), "times the median zone's")
            chapter.image(name, png, caption, half=True)


def _index(values: Floats) -> Floats:
    """Over the median zone's. A zone without people has 0, which is no value."""
    known = np.where(values > 0, values, np.nan)
    return np.asarray(known / np.nanmedian(known))


def _decay(chapter: Chapter, parameters: qsm.Parameters) -> None:
    figure, (near, far) = new_figure(2, columns=2, height_in=2.6)
    curves = (
        (near, 15, "on productivity", parameters.productivity_decay),
        (near, 15, "on amenity", parameters.amenity_decay),
        (far, 90, "the trip's worth to a worker", parameters.time_cost),
        (far, 90, "the share who make it", parameters.commuting_decay),
    )
    for axes, longest, label, decay in curves:
        minutes = np.linspace(0, longest, 150)
        axes.plot(minutes, np.exp(-decay * minutes), label=label)
    for axes, title in ((near, "Spillovers"), (far, "Commuting")):
        axes.set(title=title, xlabel="minutes", ylabel="share of the value at 0", ylim=(0, 1.02))
        axes.legend()
    caption = "The decay of spillovers and of commuting at this run's parameters."
    chapter.plot("decay", figure, caption)
