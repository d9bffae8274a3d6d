"""The baseline and the scenarios of the height model, and their tables."""

from dataclasses import dataclass
from functools import partial

import numpy as np
import pandas as pd

from pipeline.config.heights import Heights
from pipeline.config.names import BASELINE
from pipeline.errors import UserError
from pipeline.model.messages import at_key
from pipeline.record import Record
from qsm.heights import Inversion, Skyline, grid, invert, solve
from qsm.heights.parameters import USES

OVERSTATED = (
    "A fitted city cannot spread to cells where nothing was observed, nor change a cell's use, so "
    "it overstates what a height limit costs."
)
OUTCOMES = {
    "employment": "Jobs, which equal residents",
    "wage": "The wage, in the model's units",
    "total_land_rent": "The land rent of the built cells, in the model's units",
    "built_km": "The length of line that is built on",
    "city_edge_km": "The distance of the farthest built cell",
    "centre_edge_km": "The distance of the farthest commercial cell",
}
_CELLS = {
    "scenario": "The scenario, or baseline",
    "x_km": "The cell's position on the line; the centre is at 0",
    "use": "The use that takes most of the cell",
    "height": "Floors; in a fitted city, on the scale of the observed ones",
    "floor_rent": "The rent of a unit of floor space, in the model's units",
    "land_rent": "The highest bid for the cell, in the model's units",
    "jobs": "Jobs in the cell",
    "residents": "Residents of the cell",
    "observed_height": "The taller of the cell's observed heights, in floors",
    "too_low": "Whether the observed building could not outbid farmland, and was left out",
    **{
        f"{name}_{use}": f"{text} {use} use"
        for use in USES
        for name, text in {
            "share": "The share of the cell in",
            "height": "The floors that would be built for",
            "floor_rent": "The floor rent that would be paid in",
            "land_rent": "The land rent that is bid for",
            "fundamental": "The fitted local fundamental for",
        }.items()
    },
}


@dataclass(frozen=True)
class Study:
    """The baseline first, then each scenario. A stylised city has no fit and no observations."""

    cities: dict[str, Skyline]
    fit: Inversion | None = None
    observed: pd.DataFrame | None = None

    def summary(self) -> pd.DataFrame:
        """A row per city, with each outcome and its change from the baseline."""
        table = pd.DataFrame({"scenario": list(self.cities)})
        about = {"scenario": _CELLS["scenario"], "residual": "The labor market's relative miss"}
        for name, text in OUTCOMES.items():
            levels = table[name] = pd.Series([getattr(city, name) for city in self.cities.values()])
            table[f"{name}_pct"] = 100 * (levels / levels[0] - 1)
            about |= {name: text, f"{name}_pct": f"{text}: change from the baseline, %"}
        table["residual"] = [city.residual for city in self.cities.values()]
        description = "The height model's totals, by scenario."
        if self.fit:
            table["commercial_factor"] = self.fit.commercial_factor
            about["commercial_factor"] = "The model's floors per observed commercial floor"
            description += f" {OVERSTATED}"
        table.attrs = {"description": description, "descriptions": about}
        return table

    def cells(self) -> pd.DataFrame:
        """A row per city and cell."""
        fitted = {}
        if self.fit and self.observed is not None:
            fitted = {f"fundamental_{use}": getattr(self.fit, f"fundamental_{use}") for use in USES}
            fitted["observed_height"] = np.max(self.observed[list(USES)].to_numpy(), axis=1)
            fitted["too_low"] = self.fit.too_low
        frames = {name: city.to_frame().assign(**fitted) for name, city in self.cities.items()}
        table = pd.concat(frames, names=["scenario"]).reset_index(0).reset_index(drop=True)
        table.attrs = {
            "description": "The height model's cells, 0.01 km wide, by scenario.",
            "descriptions": {name: _CELLS[name] for name in table},
        }
        return table


def study_heights(settings: Heights, record: Record) -> Study:
    """Fit or solve the baseline, then solve each scenario."""
    parameters, fit, observed = settings.parameters.over(), None, None
    if settings.observed and settings.employment:
        from pipeline.heights.observed import read_skyline

        observed = read_skyline(settings.observed, settings.radius_km, record)
        with at_key("heights.observed", record):
            heights = observed["commercial"], observed["residential"]
            fit = invert(observed["x_km"], *heights, settings.employment, parameters)
        message = (
            f"Commercial heights count {fit.commercial_factor:.3g} times in the model, so that "
            "jobs equal residents. Results and limits are in observed floors."
        )
        record.add("assumed", "heights", message)
        if settings.scenarios:
            record.add("warning", "heights", OVERSTATED)
    city_at = fit.solve if fit else partial(solve, x_km=grid(settings.radius_km))
    with at_key("heights.parameters", record):
        cities = {BASELINE: city_at(parameters)}
    for name, changes in settings.scenarios.items():
        try:
            with at_key(f"heights.scenarios.{name}", record):
                cities[name] = city_at(changes.over(parameters))
        except UserError as error:
            record.add("failed", "heights", str(error))
    return Study(cities, fit, observed)
