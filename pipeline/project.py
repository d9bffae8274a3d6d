"""`Project`: a city's config, and all that follows from it."""

import os
import warnings
from collections.abc import Iterable, Mapping
from copy import copy
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

from pipeline.config.changes import replacing_scenario, with_changes
from pipeline.config.document import Document, read_document
from pipeline.config.load import CONFIG_FILE, validate
from pipeline.config.names import BASELINE, stage_name
from pipeline.errors import UserError, suggest
from pipeline.graph import Graph
from pipeline.record import Note
from pipeline.stages import plan

if TYPE_CHECKING:
    import pandas as pd

    import qsm
    from pipeline.check import Findings
    from pipeline.results import Results
    from pipeline.scenario_result import ScenarioResult
    from pipeline.transport.ridership import Ridership


class Project:
    """A city whose stages are computed when they are first needed, and then kept.

    It writes nothing, and does not depend on the working directory. The config is read once. A raw
    file that changes is read again, and only what rests on it is computed anew.

    Args:
        config: A project's folder, a config file, or a config as a mapping. In a mapping, a
            (Geo)DataFrame or an array may stand wherever a file does.
        folder: Where the relative paths of a mapping start. By default the working directory.
        threads: How many cores routing may use. By default all.

    Raises:
        UserError: The config is wrong. Faults in the files are raised where they are first read.
    """

    def __init__(
        self,
        config: str | os.PathLike[str] | Mapping[str, Any] = ".",
        folder: str | os.PathLike[str] = ".",
        threads: int | None = None,
    ) -> None:
        if isinstance(config, Mapping):
            document = with_changes(Document(Path("config"), {}), config)
        else:
            path = Path(config).expanduser()
            path = path if path.suffix in (".yaml", ".yml") else path / CONFIG_FILE
            document, folder = read_document(path), path.parent
        self.folder = Path(folder).expanduser().absolute()
        self._told: set[Note] = set()
        self._configure(document, threads or os.cpu_count() or 1, None)

    def _configure(self, document: Document, threads: int, parent: Graph | None) -> None:
        self._config = validate(document, self.folder)
        self._graph = Graph(plan(self._config, threads), threads, parent)

    @property
    def scenarios(self) -> list[str]:
        """The names of the config's scenarios."""
        return list(self._config.scenarios)

    @property
    def zones(self) -> "pd.DataFrame":
        """The layer `zones`: a GeoDataFrame, or a DataFrame where the zones have no geometry."""
        from pipeline.output.layers import zones_layer

        self._compute("baseline", "lines")
        return zones_layer(self._results([]))

    @property
    def baseline(self) -> "qsm.Baseline":
        """The inverted city. Its arrays and matrices are in the order of `zones`."""
        self._compute("baseline")
        return self._results([]).baseline

    @property
    def ridership(self) -> "Ridership":
        """The baseline's trips to work by route, stop, transit link and road."""
        self._config.require_network()
        self._compute(stage := stage_name("ridership", BASELINE))
        ridership: Ridership = self._graph[stage]
        return replace(ridership)

    @property
    def fit(self) -> "pd.DataFrame":
        """The table `fit.csv`: the baseline and naive guesses against the `observed` counts."""
        if not self._config.observed:
            raise UserError(f"{self._document.path}: It has no counts to check. Add `observed`.")
        self._compute("fit")
        return self._results([]).fit["fit"].copy()

    @property
    def record(self) -> "pd.DataFrame":
        """What was read, dropped, repaired and imputed so far, as in `data_record.csv`."""
        return self._results(stages=filter(self._graph.is_computed, self._graph.stages)).record

    def solve(self, scenario: str | Mapping[str, Any], name: str = "scenario") -> "ScenarioResult":
        """Route and solve one scenario, in the closed and the open city.

        Args:
            scenario: The name of a scenario of the config, or one as a mapping with the same keys.
            name: What to call a mapping in the result.

        Raises:
            UserError: The scenario or an input is wrong, or the scenario cannot be solved.
            qsm.ModelError: The city cannot be inverted.
        """
        from pipeline.scenario_result import ScenarioResult

        project = self
        if isinstance(scenario, str):
            name = scenario
        else:
            project = self._variant(replacing_scenario(self._document, name, scenario))
        if name not in project.scenarios:
            fix = suggest(name, self.scenarios)
            raise UserError(f"{self._document.path}: It has no scenario '{name}'. {fix}")
        own = [stage_name("solution", name), "lines", stage_name("lines", name)]
        stages = project._compute(*(stage for stage in own if stage in project._graph.stages))
        return ScenarioResult(name, project._results([name], stages, project._graph.snapshot()))

    def with_config(self, changes: Mapping[str, Any]) -> "Project":
        """A project with a changed config, which shares every stage that the changes leave alone.

        Args:
            changes: Merged into the config: mappings key by key, while anything else replaces
                what was there. None removes a key.
        """
        return self._variant(with_changes(self._document, changes))

    def check(self) -> "Findings":
        """Read every input and list all problems and repairs at once, as `qsm check` does."""
        from pipeline.check import check

        return check(self._config)

    def __repr__(self) -> str:
        graph, rows = self._graph, {"folder": str(self.folder)}
        if "land" in graph.stages and graph.is_computed("land") and not graph.product("land").error:
            rows["zones"] = f"{len(graph['land'].ids):,}"
        rows["modes"] = ", ".join(self._config.modes)
        rows["scenarios"] = ", ".join(self.scenarios)
        rows["computed"] = ", ".join(filter(graph.is_computed, graph.stages)) or "nothing yet"
        lines = (f"  {label:<11}{text}" for label, text in rows.items() if text)
        return "\n".join([f"Project: {self._config.name}", *lines])

    @property
    def _document(self) -> Document:
        return self._config._origin[0]

    def _variant(self, document: Document) -> "Project":
        variant = copy(self)
        variant._configure(document, self._graph.threads, self._graph)
        return variant

    def _compute(self, *names: str) -> list[str]:
        """Bring stages up to date and warn of their new warnings. Returns all that they rest on."""
        if not self._config.zones:
            raise UserError(f"{self._document.path}: It has no `zones`, and so no city. Add them.")
        self._graph.refresh()
        for name in names:
            self._graph[name]
        stages = self._graph.upstream(names)
        for note in (note for name in stages for note in self._graph.product(name).notes):
            if note.kind == "warning" and note not in self._told:
                self._told.add(note)
                warnings.warn(f"{note.subject}: {note.message}", stacklevel=3)
        return stages

    def _results(
        self,
        scenarios: Iterable[str] | None = None,
        stages: Iterable[str] | None = None,
        graph: Graph | None = None,
    ) -> "Results":
        """The typed view that the outputs take: by default of every scenario and stage."""
        from pipeline.results import Results

        return Results(
            self._config,
            graph or self._graph,
            tuple(self.scenarios if scenarios is None else scenarios),
            tuple(self._graph.stages if stages is None else stages),
        )
