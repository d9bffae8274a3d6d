"""The config's section for observed travel, against which the model is checked."""

from collections.abc import Collection
from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from pipeline.config.base import Positive, Section, Texts
from pipeline.config.source import Source
from pipeline.errors import suggest

Names = Annotated[Texts, Field(min_length=1)]


class RouteCounts(Source):
    """A table of boardings by route. Rows of the same route are summed."""

    id: str
    """The column that holds the routes' names, or their GTFS `route_id`s."""
    column: str
    """The column of boardings, over any one period."""
    modes: Names | None = None
    """The modes that were counted. By default all."""


class StopCounts(Source):
    """Boardings by stop or station, matched by `id` or else by location."""

    id: str | None = None
    """The column that holds the stops' GTFS ids, their stations' ids, or their names."""
    column: str
    """The column of boardings, over any one period."""
    modes: Names | None = None
    """The modes that were counted. By default all."""
    routes: Names | None = None
    """The names of the routes that were counted. By default all."""
    within_m: Positive = 200
    """Without `id`, each stop belongs to the nearest counted point within this many metres."""


class ZoneShares(Source):
    """How each zone's residents get to work: columns of the zones, a table, points or polygons."""

    file: str = ""
    """The path. Without it, the columns are the zones' own."""
    id: str | None = None
    """For a table, its column of zone ids."""
    choices: Annotated[dict[str, Names], Field(min_length=1)]
    """For each choice to check, its column, or several to add up."""
    unit: Literal["count", "share", "percent"] = "count"
    """What those columns hold: commuters, shares from 0 to 1, or percentages."""
    total: Names | None = None
    """For counts, the column of all commuters, or several to add up. Needed unless every choice
    is listed."""

    @model_validator(mode="after")
    def _total_is_of_counts(self) -> Self:
        if self.total and self.unit != "count":
            raise ValueError(f"`total` has no meaning for a {self.unit}. Remove it.")
        return self


class Observed(Section):
    """Counts to set against the baseline. Nothing is fitted to them."""

    routes: RouteCounts | None = None
    """Boardings by route."""
    stops: StopCounts | None = None
    """Boardings by stop or station."""
    shares: ZoneShares | None = None
    """Mode shares by home zone."""

    @model_validator(mode="after")
    def _has_something(self) -> Self:
        if not (self.routes or self.stops or self.shares):
            raise ValueError("It names no counts. Give `routes`, `stops` or `shares`.")
        return self

    def fit_into(self, transit_modes: Collection[str], choices: Collection[str]) -> None:
        """Raise unless the project has these counts' choices, and routes riders on their modes."""
        for key, counts in (("routes", self.routes), ("stops", self.stops)):
            if counts and not transit_modes:
                raise ValueError(
                    f"`observed.{key}` has no boardings to be set against, as no trip is routed on "
                    "transit. Add a transit mode, with a routed choice `transit` if there are "
                    "`choices`, or remove it."
                )
            for name in (counts and counts.modes) or ():
                if name not in transit_modes:
                    fix = suggest(name, transit_modes)
                    raise ValueError(f"`observed.{key}`: '{name}' is no transit mode. {fix}")
        if (shares := self.shares) is None:
            return
        if not choices:
            raise ValueError("`observed.shares` needs a model of mode shares. Add `choices`.")
        for name in shares.choices:
            if name not in choices:
                raise ValueError(
                    f"`observed.shares`: '{name}' is no choice. {suggest(name, choices)}"
                )
        if shares.unit == "count" and not shares.total and set(choices) - set(shares.choices):
            raise ValueError(
                "`observed.shares` lists only some choices, so their shares are unknown. "
                "Name the column of all commuters as `total`."
            )
