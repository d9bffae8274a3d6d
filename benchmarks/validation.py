"""The examples' mode shares and boardings beside what their cities count, and beside naive guesses.

Each city is its example's config. Nothing in those configs was fitted to these figures.
"""

import warnings
from collections.abc import Iterator

import geopandas as gpd
import numpy as np
import pandas as pd
import yaml
from scipy.spatial.distance import cdist
from scipy.stats import linregress

from benchmarks.measure import CHECKOUT, DATA, Figure
from pipeline import Project

EXAMPLES = CHECKOUT / "examples"
SEATTLE_TARGETS = {"transit_share_pct": 0.55, "route_boardings": 0.70}
# The counts' names for the stations that the map names otherwise.
LINK_NAMES = {
    "SeaTac Airport": "Sea-Tac",
    "International Blvd": "Tukwila",
    "Mt. Baker": "Mount Baker",
    "SODO": "Sodo",
}
LONDON_MODES = {
    "car": ["car_driver", "car_passenger", "taxi", "motorcycle"],
    "transit": ["metro", "train"],
    "bus": ["bus"],
    "bike": ["bicycle"],
    "walk": ["foot"],
}
BANDS_KM = {"within a zone": 0, "0-2 km": 2, "2-5 km": 5, "5-10 km": 10, "10-20 km": 20}


def run() -> Iterator[Figure]:
    """Seattle, São Paulo and London."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", UserWarning)  # Of the data; their READMEs give these.
        yield from seattle()
        yield from sao_paulo()
        yield from london()


def _example(city: str) -> Project:
    text = (EXAMPLES / city / "config.yaml").read_text(encoding="utf-8")
    text = text.replace("data_raw/", f"{(DATA / city).as_posix()}/")
    return Project(yaml.safe_load(text), EXAMPLES / city)


def _at_its_estimate(project: Project) -> Project:
    """The project with ν held where the flows put it, whatever else changes."""
    model = {"use_estimates": False, "time_cost": project.baseline.parameters.time_cost}
    return project.with_config({"estimation": None, "model": model})


def _fit(city: str, project: Project, targets: dict[str, float] | None = None) -> Iterator[Figure]:
    for row in project.fit.itertuples():
        name = f"{city}: {row.measure} at {row.places} places, by {row.predictor}"
        if row.predictor != "constant":
            target = (targets or {}).get(row.measure) if row.predictor == "model" else None
            yield Figure(f"{name}: correlation", row.correlation, "", at_least=target)
        unit = "points" if row.measure.endswith("_pct") else "boardings"
        yield Figure(f"{name}: mean error", row.mean_error, unit)


def _gain_pct(project: Project, scenario: str) -> float:
    return float(project.solve(scenario).summary.set_index("closure")["welfare_pct"]["closed"])


def seattle() -> Iterator[Figure]:
    """Shares by tract, boardings by route and station, and what the car speed and prices change."""
    project = _at_its_estimate(_example("seattle"))
    yield Figure("Seattle: ν", project.baseline.parameters.commuting_decay, "per minute")
    yield from _fit("Seattle", project, SEATTLE_TARGETS)
    stations = {"file": _link_stations(), "column": "observed_boardings", "routes": ["Link"]}
    observed = {"routes": None, "shares": None, "stops": stations}
    yield from _fit("Seattle, Link", project.with_config({"observed": observed}))

    variants = {
        f"cars at {kmh} km/h": project.with_config({"modes": {"road": {"speed_kmh": kmh}}})
        for kmh in (25, 55)
    }
    gains = [_gain_pct(each, "east_link") for each in (project, *variants.values())]
    yield Figure("Seattle: East Link's gain", gains[0], "%")
    moved = 100 * (max(gains) / min(gains) - 1)
    yield Figure("Seattle: its range from 25 to 55 km/h, over its least", moved, "%", at_most=25)
    variants["no weight on walking"] = project.with_config(
        {"choices": {"walk": {"time_weight": 1}}}
    )
    for name, variant in variants.items():
        yield Figure(f"Seattle, {name}: East Link's gain", _gain_pct(variant, "east_link"), "%")
        correlations = variant.fit.set_index(["predictor", "measure"])["correlation"]["model"]
        for measure in SEATTLE_TARGETS:
            yield Figure(f"Seattle, {name}: {measure}: correlation", correlations[measure], "")

    with_prices, without = (
        each.solve("rail_closure").layer("closed").filter(regex="_pct$")
        for each in (project, project.with_config({"floor_price": None}))
    )
    gap = np.abs(with_prices.to_numpy() - without[with_prices.columns].to_numpy()).max()
    yield Figure("Seattle without prices: largest gap in a percentage", gap, "", at_most=1e-6)


def _link_stations() -> gpd.GeoDataFrame:
    """The counts have names only, and the feed has none, so the map places them."""
    counts = pd.read_csv(DATA / "seattle/link_station_boardings.csv")
    drawn = gpd.read_file(
        DATA / "seattle/link_light_rail_existing_and_planned.kml", layer="Current Link Light Rail"
    )
    places = [
        drawn.geometry[drawn["Name"].str.startswith(LINK_NAMES.get(name, name))].item()
        for name in counts["station"]
    ]
    return gpd.GeoDataFrame(counts, geometry=places, crs=drawn.crs)


def sao_paulo() -> Iterator[Figure]:
    """Entries by metro station, and each choice's share by distance against the survey's."""
    project = _at_its_estimate(_example("sao_paulo"))
    yield Figure("São Paulo: ν", project.baseline.parameters.commuting_decay, "per minute")
    yield from _fit("São Paulo", project)

    zones = project.zones
    ids, xy = zones["zone_id"].astype(int), zones.centroid.get_coordinates()
    band = np.searchsorted(list(BANDS_KM.values()), cdist(xy, xy) / 1000).ravel()
    trips = pd.read_csv(DATA / "sao_paulo/od2017_trips_by_mode.csv", index_col=[0, 1])
    trips = trips.reindex(pd.MultiIndex.from_product([ids, ids]), fill_value=0)
    trips = trips.rename(columns={"private": "car"})[["car", "transit", "walk"]]
    citywide = 100 * trips.sum() / trips.sum().sum()

    def split_pct(pairs: pd.DataFrame) -> pd.DataFrame:
        sums = pairs.groupby(band).sum().set_axis([*BANDS_KM, "over 20 km"])
        return 100 * sums.div(sums.sum(axis=1), axis=0)

    def modelled(each: Project) -> pd.DataFrame:
        baseline, origins = each.baseline, np.arange(len(ids))
        flows = {name: baseline.flows(origins, choice=name).ravel() for name in trips}
        return split_pct(pd.DataFrame(flows))

    survey, model = split_pct(trips), modelled(project)
    for (name, choice), share in model.stack().items():
        unit = f"% (survey: {survey.loc[name, choice]:.0f}%)"
        yield Figure(f"São Paulo, {name}: {choice}", share, unit)
    alike = {name: {"shares": citywide.to_dict()} for name in project.baseline.groups}
    guesses = {
        "the model": model,
        "the model, with the city's shares in every group": modelled(
            project.with_config({"groups": alike})
        ),
        "the city's shares at every distance": citywide,
    }
    for name, guess in guesses.items():
        error = (survey - guess).abs().mean(axis=None)
        yield Figure(f"São Paulo: split by distance, by {name}: mean error", error, "points")


def london() -> Iterator[Figure]:
    """Shares by ward, and the predicted changes beside those observed after the line opened."""
    folder = DATA / "london"
    wards = gpd.read_file(folder / "lsoa.gpkg", ignore_geometry=True).set_index("LSOA11CD")["ward"]
    census = pd.read_csv(folder / "lsoa_travel_to_work_2011.csv", index_col=0).groupby(wards).sum()
    census["commuters"] = sum(census[columns].sum(axis=1) for columns in LONDON_MODES.values())
    table = {"file": census.reset_index(), "id": "ward", "total": "commuters"}
    project = _example("london").with_config(
        {"observed": {"shares": table | {"choices": LONDON_MODES}}}
    )
    yield from _fit("London", project)

    predicted = project.solve("east_london_line").layer("closed").set_index("zone_id")
    panel = pd.read_csv(folder / "ward_panel.csv", index_col="ward")
    for column, after, before in (
        ("floor_price_pct", "price_2014", "price_2009"),
        ("workers_pct", "jobs_2013", "jobs_2009"),
    ):
        observed = 100 * np.log(panel[after] / panel[before]).dropna()
        model = 100 * np.log1p(predicted.loc[observed.index, column] / 100)
        line, name = linregress(model, observed), f"London, {before} to {after}"
        yield Figure(f"{name}: standard deviation of the prediction", model.std(), "log points")
        yield Figure(f"{name}: standard deviation observed", observed.std(), "log points")
        yield Figure(f"{name}: observed on predicted", line.slope, f"± {line.stderr:.2g}")
