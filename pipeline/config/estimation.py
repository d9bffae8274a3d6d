"""The config's section for estimation: its evidence, its periods and its estimators."""

import math
from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, model_validator

from pipeline.config.base import Fraction, NonNegative, OneOrMany, Positive, Section, Texts
from pipeline.config.inputs import Matrix, TravelTimes, Variable, Zones
from pipeline.config.names import BASELINE
from pipeline.config.source import Source
from pipeline.errors import suggest

Outcome = Literal["floor_price", "residents", "workers"]
Estimated = Literal[
    "commuting_decay",
    "commuting_elasticity",
    "productivity_spillover",
    "productivity_decay",
    "amenity_spillover",
    "amenity_decay",
]
LonLat = tuple[float, float]


def _checked_point(given: Any) -> Any:
    """Left to the union, a faulty point would be reported as a faulty source too."""
    if isinstance(given, list | tuple):
        try:
            lon, lat = map(float, given)
        except (TypeError, ValueError):
            lon = lat = math.nan
        if not (abs(lon) <= 180 and abs(lat) <= 90):
            raise ValueError("It is not a point. Write it as [longitude, latitude], in degrees.")
    return given


Place = Annotated[LonLat | Source, BeforeValidator(_checked_point)]

_WHOLE_CITY = ("residents", "workers", "floor_price", "travel_times")


class Folder(Source):
    """Another project's folder."""

    @model_validator(mode="after")
    def _only_a_path(self) -> Self:
        if self.model_fields_set != {"file"}:
            raise ValueError("A project takes no options. Give just its folder.")
        return self


class Period(Section):
    """The city at another date: a project of its own, or a table and a matrix."""

    project: Folder | None = None
    """A project's folder. Its raw files are read afresh, so it need not have been run."""
    zones: Zones | None = None
    """In place of `project`: polygons, or a table, whose `x` and `y` columns place its zones."""
    land_km2: Variable | None = None
    """The zones' land. Needed where they have no polygons."""
    residents: Variable | None = None
    """Who lives in each zone."""
    workers: Variable | None = None
    """Who works in each zone."""
    floor_price: Variable | None = None
    """The price of floor space, in any unit."""
    travel_times: TravelTimes | None = None
    """Minutes between the zones. A band regression needs none."""

    @model_validator(mode="after")
    def _one_form(self) -> Self:
        if self.model_fields_set != {"project"} and (self.project or not self.zones):
            raise ValueError("A period is a `project` alone, or `zones` with their variables.")
        return self


class Flows(Matrix):
    """Commuters from each home zone to each work zone. A pair that is absent has none."""

    period: str = BASELINE
    """The period in which they were observed."""


class Commutes(Section):
    """One observed figure on the length of trips to work: their mean, or a share of short ones."""

    mean_min: Positive | None = None
    """The mean trip to work, one way."""
    share: Fraction | None = None
    """The share of trips shorter than `under_min`."""
    under_min: Positive | None = None
    """The limit for `share`."""
    std_error: NonNegative | None = None
    """The figure's standard error. Without it, ν has none."""
    period: str = BASELINE
    """The period in which it was observed."""

    @model_validator(mode="after")
    def _one_figure(self) -> Self:
        given = {key for key in ("mean_min", "share", "under_min") if getattr(self, key)}
        if given not in ({"mean_min"}, {"share", "under_min"}):
            raise ValueError("One figure is matched. Give `mean_min`, or `share` and `under_min`.")
        return self


class Wages(Source):
    """A table of mean wages by district of work."""

    id: str
    """Its column of districts."""
    column: str
    """Its column of wages, in any unit."""
    district: str | None = None
    """The zones' column of districts. Without it, `id` holds zone ids."""
    period: str = BASELINE
    """The period in which they were observed."""


class Comparison(Section):
    """Two periods, whose zones are matched by id."""

    before: str
    """The earlier period: one of `periods`, or `baseline` for this project's own data."""
    after: str
    """The later period."""


class Event(Comparison):
    """A shock to the city that is unrelated to its fundamentals."""

    around: Place
    """What the bands surround: `[longitude, latitude]`, or a layer of points or lines."""


class Gmm(Section):
    """Two-step GMM for commuting and the spillovers."""

    shocks: Annotated[dict[str, Event], Field(min_length=1)]
    """By name. Several are pooled."""
    fixed: Annotated[list[Estimated], OneOrMany] = Field(default=[])
    """Parameters to hold at their values under `model`."""
    bands: Annotated[int, Field(ge=1, le=500)] = 25
    """How many bands of distance each shock has. They hold about equal numbers of zones."""
    cutoff_m: NonNegative = 500
    """The distance beyond which errors are taken as uncorrelated."""


class BandSet(Section):
    """Bands of distance around one place. Zones beyond the last are the comparison group."""

    around: Place
    """`[longitude, latitude]`, or a layer. Polygons count by their outline."""
    width_m: Positive = 500
    """The width of each band."""
    count: Annotated[int, Field(ge=1, le=500)] = 6
    """How many bands."""
    edges_m: Annotated[list[Positive], OneOrMany, Field(min_length=1)] | None = None
    """In place of `width_m` and `count`, the outer edge of each band."""

    @model_validator(mode="after")
    def _one_way(self) -> Self:
        if self.edges_m and self.model_fields_set & {"width_m", "count"}:
            raise ValueError("`edges_m` replaces `width_m` and `count`. Remove them.")
        return self

    def edges(self) -> list[float]:
        """The outer edge of each band, in metres."""
        return self.edges_m or [self.width_m * band for band in range(1, self.count + 1)]


class Regression(Comparison):
    """Difference-in-differences on bands of distance. A period may also be a scenario's name."""

    bands: Annotated[dict[str, BandSet], Field(min_length=1)]
    """Sets of bands by name, which enter one regression together."""
    outcomes: Annotated[list[Outcome], OneOrMany, Field(min_length=1)] = Field(
        default=["floor_price"]
    )
    """Each gets a regression of its own."""
    controls: Texts = Field(default=[])
    """Columns of the earlier period's zones."""
    districts: str | None = None
    """A column of the earlier period's zones, for fixed effects."""
    query: str | None = None
    """An SQL filter on the earlier period's zones, which chooses those that take part."""
    cutoff_m: NonNegative = 500
    """The distance beyond which errors are taken as uncorrelated."""


class Estimation(Section):
    """Parameters estimated from the city's own data."""

    flows: Literal["anchors"] | Flows | None = None
    """For ν by gravity, and a check of the model's fit: a table, or `anchors` for the commutes
    in the phone records of `residents` and `workers`."""
    commutes: Commutes | None = None
    """For ν without flows."""
    wages: Wages | None = None
    """For θ."""
    periods: dict[str, Period] = Field(default={})
    """The city at other dates, by name. This project's own data are the period `baseline`."""
    gmm: Gmm | None = None
    """For the spillovers."""
    regressions: dict[str, Regression] = Field(default={})
    """Band regressions, by name."""

    @property
    def finds_parameters(self) -> bool:
        """Whether any of the model's parameters is estimated."""
        return bool(self.flows or self.commutes or self.wages or self.gmm)

    @property
    def flow_period(self) -> str:
        """The period of the flows."""
        return self.flows.period if isinstance(self.flows, Flows) else BASELINE

    def inverted(self) -> list[str]:
        """The periods whose commuting is worked out, and which so need travel times."""
        evidence = (self.flows, self.commutes, self.wages)
        names = [getattr(each, "period", BASELINE) for each in evidence if each]
        for shock in self.gmm.shocks.values() if self.gmm else ():
            names += [shock.before, shock.after]
        return list(dict.fromkeys(names))

    def compared(self) -> list[str]:
        """The periods and scenarios of the band regressions."""
        pairs = self.regressions.values()
        return list(dict.fromkeys(name for each in pairs for name in (each.before, each.after)))

    @model_validator(mode="after")
    def _identifies_something(self) -> Self:
        if not (self.finds_parameters or self.regressions):
            raise ValueError("It has nothing to estimate from. Give `flows`, for one.")
        if self.flows and self.commutes:
            raise ValueError("`flows` and `commutes` both give ν. Keep one; flows say more.")
        for name, each in [
            *self.regressions.items(),
            *(self.gmm.shocks.items() if self.gmm else ()),
        ]:
            if each.before == each.after:
                raise ValueError(f"'{name}' compares '{each.after}' with itself. Name two periods.")
        if self.gmm is None:
            return self
        for name, evidence, keys in (
            ("commuting_decay", self.flows or self.commutes, "`flows` or `commutes`"),
            ("commuting_elasticity", self.wages, "`wages`"),
        ):
            if not evidence and name not in self.gmm.fixed:
                raise ValueError(f"GMM needs {keys} for {name}. Add that, or list it in `fixed`.")
        if self.commutes and self.commutes.std_error is None:
            raise ValueError("GMM weighs `commutes` by its error. Give its `std_error`.")
        return self

    def fit_into(self, scenarios: list[str], ends: list[Variable | None], has_zones: bool) -> None:
        """Refuse what the project has no data for. `ends` are its `residents` and `workers`."""
        for name in self.periods:
            if name == BASELINE or name in scenarios:
                raise ValueError(
                    f"'{name}' names a period and this project's own results. Rename it."
                )
        known = [*self.periods, *([BASELINE] if has_zones else [])]
        needs: list[tuple[str, Any, list[str]]] = [(n, _WHOLE_CITY, known) for n in self.inverted()]
        for each in self.regressions.values():
            needs += [(n, each.outcomes, [*known, *scenarios]) for n in (each.before, each.after)]
        for name, keys, choices in needs:
            if name not in choices:
                raise ValueError(f"`estimation` has no period '{name}'. {suggest(name, choices)}")
            period = self.periods.get(name)
            for key in keys if period and period.zones else ():
                if getattr(period, key) is None:
                    raise ValueError(
                        f"The period '{name}' needs `{key}` for this estimate. Add it."
                    )
        if unused := [name for name in self.periods if name not in [each[0] for each in needs]]:
            raise ValueError(f"No estimate names the period '{unused[0]}'. Use it, or remove it.")
        if self.flows == "anchors" and not all(each and each.by_anchor for each in ends):
            raise ValueError(
                "`flows: anchors` needs `residents` and `workers` from phone records. Give both "
                "`method: anchor`."
            )
