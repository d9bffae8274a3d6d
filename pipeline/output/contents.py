"""Which layers the GeoPackage holds, and how each is styled."""

from collections.abc import Iterator
from dataclasses import asdict, replace

import geopandas as gpd
import pandas as pd

from pipeline.config.modes import is_road
from pipeline.model.columns import COUNTS, DISTRICTS
from pipeline.output import scales, styles
from pipeline.output.changes import mapped_changes
from pipeline.output.geopackage import Layer
from pipeline.output.layers import scenario_layer, zones_layer
from pipeline.results import Results
from pipeline.zones.table import dropped_table, free_names, on_map

Layers = Iterator[tuple[str, Layer]]

_MAPPED = ("floor_price", "wage", "productivity_fundamental", "amenity_fundamental")
_BREAKDOWNS = {
    "choice_summary": "A row for each scenario, closure and way to travel.",
    "group_summary": "A row for each scenario, closure and group.",
    "station_areas": "Changes within walking distance of each scenario's new stations.",
}


def all_layers(results: Results) -> dict[str, Layer]:
    """Every layer, by name."""
    layers: dict[str, Layer] = {}
    if results.config.zones:
        for part in (_zones, _scenarios, _edits, _districts, _gaps, _network, _ridership):
            layers.update(part(results))
        layers["summary"] = Layer(results.summary, "A row for each scenario and closure.")
        for name, about in _BREAKDOWNS.items():
            if len(table := getattr(results, name)):
                layers[name] = Layer(table, about)
    extras = results.sensitivity | results.fit
    if results.estimation:
        extras |= results.estimation.tables
    if study := results.heights:
        extras |= {"heights": study.cells(), "heights_summary": study.summary()}
    for name, table in extras.items():
        layers[name] = Layer(table, table.attrs.get("description", name.replace("_", " ")))
    layers["data_record"] = Layer(results.record, "What was read, dropped, repaired and imputed.")
    layers["about"] = Layer(_about(results), "Format version, parameters, software and inputs.")
    label = "Synthetic data. " if results.config.report.synthetic else ""
    return {name: replace(x, description=label + x.description) for name, x in layers.items()}


def _zones(results: Results) -> Layers:
    zones, table, looks = results.zones, zones_layer(results), {}
    for name in results.columns:
        if name.split("_")[0] in COUNTS:
            scale = scales.sequential(table[name] / table["land_km2"])
            density = f"{styles.field(name)} / land_km2"
            looks[f"{name} per km²"] = styles.choropleth(density, scale, " per km²")
        elif name in _MAPPED or name.startswith("share_"):
            unit = "" if name in _MAPPED else "%"
            looks[name] = styles.choropleth(
                styles.field(name), scales.sequential(table[name]), unit
            )
    yield "zones", Layer(table, "The city as it is.", looks)
    if not zones.kept.all():
        dropped = on_map(dropped_table(zones), zones, ~zones.kept)
        hatched = {"dropped": styles.plain("fill", scales.DROPPED, style="b_diagonal")}
        yield "dropped_zones", Layer(dropped, "Zones that are excluded.", hatched)


def _scenarios(results: Results) -> Layers:
    for name, solution in results.solutions.items():
        looks = {
            each.column: styles.choropleth(styles.field(each.column), each.scale, each.unit)
            for each in mapped_changes(results.config, name).values()
        }
        for column in ("residents_change", "workers_change"):
            looks[column] = styles.choropleth(column, scales.diverging(scales.PEOPLE_STEPS))
        for closure in solution.closures:
            about = f"Scenario {name}, {closure} city."
            yield f"{name}_{closure}", Layer(scenario_layer(results, name, closure), about, looks)


def _edits(results: Results) -> Layers:
    if edits := _by_scenario(results, "edits"):
        colours = scales.mode_colours(results.config)
        looks = {"edits": styles.categories("line", "mode", colours, line_width="0.9")}
        yield "edits", Layer(pd.concat(edits), "Lines that the scenarios add or change.", looks)


def _gaps(results: Results) -> Layers:
    if gaps := _by_scenario(results, "line_gaps"):
        about = "Gaps that split a transit line, so that riders must change."
        looks = {"line_gaps": styles.plain("line", "#d7191c", line_width="2")}
        yield "line_gaps", Layer(pd.concat(gaps), about, looks)


def _by_scenario(results: Results, layer: str) -> list[pd.DataFrame]:
    """One of the network's layers, from the baseline and from each scenario that has it."""
    return [
        lines.assign(scenario=name or "baseline")
        for name in (None, *results.solutions)
        if (lines := results.lines(name).get(layer)) is not None
    ]


def _districts(results: Results) -> Layers:
    table, looks = results.districts, {}
    if table.empty:
        return
    described = dict.fromkeys(table, "As in a scenario's layer, over the district's zones.")
    if (shapes := results.district_shapes) is not None:
        table = gpd.GeoDataFrame(table, geometry=shapes[table["district"]].array)
    for name in results.solutions:
        where = f"scenario = {styles.text(name)} AND closure = 'closed'"
        for column in ("residents_pct", "workers_pct", "floor_price_pct"):
            look = styles.choropleth(column, scales.diverging(), "%", where)
            looks[f"{name}: {column}"] = styles.labelled(look, "district")
    table.attrs["descriptions"] = described | DISTRICTS
    yield "districts", Layer(table, "A row for each scenario, closure and district.", looks)


def _network(results: Results) -> Layers:
    colours = scales.mode_colours(results.config)
    for name, table in results.lines().items():
        if table.empty or name == "line_gaps":
            continue
        mode = name.removeprefix("network_")
        if name == "stops":
            about, look = "Where transit is boarded.", styles.plain("marker", "#ffffff")
        elif name == "zone_links":
            about = "From each zone's centroid to the roads."
            look = styles.plain("line", scales.DROPPED, line_width="0.2", line_style="dash")
        elif is_road(mode, results.config.modes[mode]):
            about = f"The roads of mode {mode}."
            look = styles.plain("line", colours[mode], line_width="0.2")
        else:
            about, look = f"The lines of mode {mode}.", styles.plain("line", colours[mode])
        own = [column for column in table if column != "geometry"]
        renamed = table.rename(columns=dict(zip(own, free_names(own), strict=True)))
        yield name, Layer(renamed, about, {name: look})


def _ridership(results: Results) -> Layers:
    if len(table := results.ridership_table):
        yield "ridership", Layer(table, "Boardings by route, on trips from home to work.")
    for name in (None, *results.solutions):
        if (ridership := results.ridership(name)) is None:
            continue
        for part, table, kind, columns in (
            ("stops", ridership.stops, "marker", ["boardings", "alightings"]),
            ("transit", ridership.transit_links, "line", ["volume", "minute_value"]),
            ("roads", ridership.roads, "line", ["volume", "minute_value"]),
        ):
            shown = [f"{columns[0]}_change", *columns]
            if len(table):
                looks = {each: _by_size(kind, table[each]) for each in shown if each in table}
                if name and part == "stops":
                    named = 'CASE WHEN "new" THEN name END'
                    looks = {key: styles.labelled(look, named) for key, look in looks.items()}
                layer = f"{name}_ridership_{part}" if name else f"ridership_{part}"
                yield layer, Layer(table, "Trips from home to work, not all-day ridership.", looks)


def _by_size(kind: str, values: pd.Series) -> str:
    """A style in which a line's width, or a marker's area, is in proportion to the value."""
    signed = values.name.endswith("_change")
    scale, shares = scales.proportional(values.abs().max(), signed)
    sizes = [0.1 + 3 * share if kind == "line" else 0.6 + 6 * share**0.5 for share in shares]
    return styles.sized(kind, values.name, scale, sizes)


def _about(results: Results) -> pd.DataFrame:
    facts: dict[str, object] = {"name": results.config.name, **results.versions}
    if results.config.zones:
        facts |= asdict(results.baseline.parameters) | results.config.model.solver_options()
    facts |= {f"input: {file}": checksum for file, checksum in results.checksums.items()}
    return pd.DataFrame({"key": list(facts), "value": [str(value) for value in facts.values()]})
