"""What `Project.solve` returns."""

import io
import os
from dataclasses import replace
from functools import cached_property
from html import escape
from pathlib import Path
from typing import TYPE_CHECKING

import pandas as pd

import qsm
from pipeline.config.names import BASELINE, stage_name
from pipeline.errors import UserError, suggest
from pipeline.output.formats import written
from pipeline.output.layers import scenario_layer
from pipeline.results import Results

if TYPE_CHECKING:
    from PIL.Image import Image

    from pipeline.transport.ridership import Ridership

_HEADLINE = (
    *("welfare_pct", "population_pct", "output_pct", "compensating_variation"),
    *("car_trips_change", "transit_trips_change", "net_present_value"),
)


class ScenarioResult:
    """A solved scenario. Its tables are those of the workflow's outputs."""

    def __init__(self, name: str, results: Results) -> None:
        self.name, self._results = name, results

    @property
    def summary(self) -> pd.DataFrame:
        """Its rows of `summary.csv`: the closed city, and the open one if it has a stable size."""
        return self._results.summary.copy()

    @property
    def districts(self) -> pd.DataFrame:
        """Its rows of `districts.csv`: the changes by district, in people and in percent."""
        return self._results.districts.copy()

    @property
    def choice_summary(self) -> pd.DataFrame:
        """Its rows of `choice_summary.csv`, after the baseline's. Empty without `choices`."""
        return self._results.choice_summary.copy()

    @property
    def group_summary(self) -> pd.DataFrame:
        """Its rows of `group_summary.csv`. Empty without `groups`."""
        return self._results.group_summary.copy()

    @property
    def station_areas(self) -> pd.DataFrame:
        """Its rows of `station_areas.csv`. Empty unless it adds stations."""
        return self._results.station_areas.copy()

    @property
    def record(self) -> pd.DataFrame:
        """The notes on its data and its solve, as in `data_record.csv`."""
        return self._results.record.copy()

    @property
    def equilibrium(self) -> qsm.Result:
        """The closed city as the model gives it, with its flows and travel times."""
        return self._results.solutions[self.name].closed

    @cached_property
    def ridership(self) -> "Ridership":
        """The closed city's trips to work by route, stop, link and road, with their changes."""
        return self._loaded("ridership")

    @cached_property
    def transit_ridership(self) -> "Ridership":
        """As `ridership`, but quicker: only the choice `transit`, and no `minute_value`."""
        return self._loaded("transit_ridership")

    def _loaded(self, stage: str) -> "Ridership":
        self._results.config.require_network()
        before, after = (self._results.graph[stage_name(stage, n)] for n in (BASELINE, self.name))
        ridership: Ridership = replace(after, baseline=before)
        return ridership

    def layer(self, closure: str = "closed") -> pd.DataFrame:
        """Levels and changes by zone in the `closed` or the `open` city, with the zones' shapes."""
        closures = self._results.solutions[self.name].closures
        if closure not in closures:
            fix = suggest(closure, closures)
            raise UserError(f"Scenario '{self.name}' has no closure '{closure}'. {fix}")
        return scenario_layer(self._results, self.name, closure)

    def plot(self, outcome: str = "residents", closure: str = "closed") -> "Image":
        """The report's map of the change in an outcome. A notebook shows it; `.save` writes it.

        Args:
            outcome: `residents`, `workers`, `wage`, `floor_price`, `cma`, `fma` or `travel_time`.
            closure: `closed` or `open`.
        """
        import PIL.Image

        from pipeline.output.report.maps import scenario_map

        self.layer(closure)
        return PIL.Image.open(io.BytesIO(scenario_map(self._results, self.name, outcome, closure)))

    def to_geopackage(self, path: str | os.PathLike[str]) -> None:
        """Write the styled layers of the baseline and of this scenario, replacing the file."""
        from pipeline.output.contents import all_layers
        from pipeline.output.geopackage import write_geopackage

        write_geopackage(Path(path), all_layers(self._results))

    def __repr__(self) -> str:
        table = self._headline().to_string().replace("−", "-")  # Not every console has that minus.
        return "\n".join([f"Scenario {self.name}", table, *self._warnings()])

    def _repr_html_(self) -> str:
        table = self._headline().to_html()
        notes = "".join(f"<p>{escape(text)}</p>" for text in self._warnings())
        return f"<b>Scenario {escape(self.name)}</b>{table}{notes}"

    def _headline(self) -> pd.DataFrame:
        table = self.summary.set_index("closure")[list(_HEADLINE)].dropna(axis=1, how="all")
        return table.apply(lambda column: [written(column.name, x) for x in column]).T

    def _warnings(self) -> list[str]:
        notes = self.record.query("kind == 'warning'")
        return [f"Warning: {note.subject}: {note.message}" for note in notes.itertuples()]
