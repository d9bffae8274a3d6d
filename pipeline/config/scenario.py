"""The config's scenarios: changes to travel times, and shocks to chosen zones."""

from typing import Annotated, Self

from pydantic import Field, model_validator

from pipeline.config.base import NonNegative, OneOrMany, Positive, Section, Texts
from pipeline.config.choices import FASTEST, ChoiceChange
from pipeline.config.inputs import Matrix
from pipeline.config.modes import Mode
from pipeline.config.source import Source

SHOCKED = ("productivity", "amenity", "density", "land", "wedge")
# The model's columns of the layer `zones`, by which zones can be chosen.
BASELINE_COLUMNS = (
    *("residents", "workers", "floor_price", "price_imputed", "wage", "income", "productivity"),
    *("amenity", "productivity_fundamental", "amenity_fundamental", "density"),
    *("commercial_share", "cma", "fma"),
)
# Those that a project without `floor_price` lacks.
PRICED_COLUMNS = (
    *("floor_price", "price_imputed", "productivity", "amenity", "productivity_fundamental"),
    *("amenity_fundamental", "density"),
)


def baseline_columns(has_prices: bool) -> list[str]:
    """Those that a project has."""
    return [name for name in BASELINE_COLUMNS if has_prices or name not in PRICED_COLUMNS]


class Where(Section):
    """A choice of zones, in one of five ways."""

    ids: Texts | None = None
    """The zones with these ids."""
    query: str | None = None
    """The zones that pass this SQL filter, on the columns of the `zones` layer."""
    within: Source | None = None
    """The zones whose centroid lies in these polygons."""
    near: Source | None = None
    """The zones whose centroid is within `meters` of these features."""
    meters: NonNegative | None = None
    """The distance for `near`."""
    top: Annotated[float, Field(gt=0, le=1)] | None = None
    """This share of the zones, those highest in `by`: rounded down, and at least one."""
    by: str | None = None
    """The column of the `zones` layer for `top`."""

    @model_validator(mode="after")
    def _one_way(self) -> Self:
        ways = ("ids", "query", "within", "near", "top")
        if sum(getattr(self, way) is not None for way in ways) != 1:
            raise ValueError(f"Zones are chosen in one way. Give just one of: {', '.join(ways)}.")
        for way, partner in (("near", "meters"), ("top", "by")):
            if (getattr(self, way) is None) != (getattr(self, partner) is None):
                raise ValueError(f"`{way}` and `{partner}` go together. Give both or neither.")
        return self


class Shock(Section):
    """Factors on the zones' fundamentals: 1.05 is a rise of 5%. Overlapping shocks multiply."""

    productivity: Positive | None = None
    """On the productivity fundamental."""
    amenity: Positive | None = None
    """On the amenity fundamental."""
    density: Positive | None = None
    """On the density of development, and so on floor space."""
    land: Positive | None = None
    """On the land that can be built on."""
    wedge: Positive | None = None
    """On the price of commercial floor space relative to residential."""
    where: Where | None = None
    """The zones that it applies to. Without it, all."""
    group: str | None = None
    """For `amenity`, the one group that feels it."""

    def factors(self) -> dict[str, float]:
        """The factors given, by what they multiply."""
        return self.model_dump(include=set(SHOCKED), exclude_none=True)

    @model_validator(mode="after")
    def _changes_something(self) -> Self:
        if not self.factors():
            raise ValueError(f"The shock changes nothing. Give one of: {', '.join(SHOCKED)}.")
        if self.group is not None and set(self.factors()) != {"amenity"}:
            raise ValueError("Only `amenity` can differ by group. Give the rest another shock.")
        return self


class Scenario(Section):
    """A change to the city."""

    description: str = ""
    """A few words for the report."""
    modes: dict[str, Mode] = Field(default={})
    """Merged over the baseline's modes: a new name adds a mode, a known one replaces keys."""
    travel_times: Matrix | None = None
    """A skim for this scenario, in place of `modes`."""
    choices: dict[str, ChoiceChange] = Field(default={})
    """Changes to the baseline's choices, such as `{transit: {fare: 0}}`."""
    shocks: Annotated[list[Shock], OneOrMany] = Field(default=[])
    """Changes to fundamentals."""
    annual_cost: NonNegative | None = None
    """What it costs in each year, in the appraisal's currency."""
    capital_cost: NonNegative | None = None
    """What it costs once, now."""

    @property
    def changes_times(self) -> bool:
        """Whether it needs skims of its own."""
        return bool(self.modes or self.route_changes)

    @property
    def route_changes(self) -> dict[str, ChoiceChange]:
        """What it changes of each choice's skim, apart from the network."""
        if self.travel_times:
            return {FASTEST: ChoiceChange.model_construct(travel_times=self.travel_times)}
        return {name: each.route() for name, each in self.choices.items() if each.changes_times}

    @property
    def fares(self) -> dict[str, float]:
        """The fares that it sets, by choice."""
        return {n: each.fare for n, each in self.choices.items() if "fare" in each.model_fields_set}

    @property
    def chooses_by_zones_file(self) -> bool:
        """Whether a shock needs the zones' own columns or shapes to choose among them."""
        wheres = (shock.where for shock in self.shocks if shock.where)
        return any(each.ids is None and each.by not in BASELINE_COLUMNS for each in wheres)

    @model_validator(mode="after")
    def _one_source_of_times(self) -> Self:
        if self.modes and self.travel_times:
            raise ValueError("`travel_times` replaces `modes`. Give only one of them.")
        return self
