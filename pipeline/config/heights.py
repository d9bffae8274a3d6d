"""The config's section for the building-height model."""

from dataclasses import replace
from typing import TYPE_CHECKING, Annotated, Any, Literal, Self

from pydantic import Field, model_validator

from pipeline.config.base import Band, NonNegative, OneOrMany, Positive, Section, Texts
from pipeline.config.estimation import LonLat
from pipeline.config.names import BASELINE
from pipeline.config.source import Source

if TYPE_CHECKING:
    from qsm.heights import Parameters


class HeightLimit(Section):
    """A number of floors, or a mapping for a limit over a range of distances."""

    floors: NonNegative
    """The most floors allowed. 0 bars the use."""
    from_km: NonNegative = 0
    """Where the limit starts, on either side of the centre."""
    to_km: NonNegative | None = None
    """Where it ends."""

    @model_validator(mode="before")
    @classmethod
    def _from_number(cls, given: Any) -> Any:
        return {"floors": given} if isinstance(given, str | int | float) else given


class HeightParameters(Section):
    """Values in place of Ahlfeldt and Barr's, or in a scenario in place of the baseline's."""

    limit_commercial: Annotated[list[HeightLimit], OneOrMany] | None = None
    """One limit or several; the lowest holds where they overlap. `[]` lifts the baseline's."""
    limit_residential: Annotated[list[HeightLimit], OneOrMany] | None = None
    """The same for homes."""
    cost_commercial: float | None = None
    """c, the cost of building one floor (1.3)."""
    cost_residential: float | None = None
    """The same for homes (1.3)."""
    cost_elasticity_commercial: float | None = None
    """θ, how the cost of floor space rises with height (0.5)."""
    cost_elasticity_residential: float | None = None
    """The same for homes (0.55)."""
    rent_elasticity_commercial: float | None = None
    """ω, how the rent of floor space rises with height (0.03)."""
    rent_elasticity_residential: float | None = None
    """The same for homes (0.07)."""
    decay_commercial: float | None = None
    """τ, the fall in productivity per km from the centre (0.01)."""
    decay_residential: float | None = None
    """The fall in amenity (0.005)."""
    level_commercial: float | None = None
    """ā, productivity at the centre (2)."""
    level_residential: float | None = None
    """Amenity at the centre (1)."""
    nonfloor_share_commercial: float | None = None
    """α, the share of firms' costs that is not floor space (0.85)."""
    nonfloor_share_residential: float | None = None
    """The share of residents' spending that is not (0.66)."""
    agglomeration: float | None = None
    """β, the elasticity of productivity to the city's employment (0.03)."""
    farmland_rent: float | None = None
    """What a cell earns if nothing is built (50)."""

    def over(self, base: "Parameters | None" = None) -> "Parameters":
        """The model's parameters: these values, and those of `base` for the rest."""
        from qsm.heights import Limit, Parameters

        given = {name: value for name, value in self if value is not None}
        for name, value in given.items():
            if isinstance(value, list):
                given[name] = [Limit(**each.model_dump(exclude_none=True)) for each in value]
        return replace(base or Parameters(), **given)


class Buildings(Source):
    """Observed heights: a table with distances, points, footprints or a raster."""

    height: str | None = None
    """The column of heights. A raster needs none."""
    commercial_height: str | None = None
    """In place of `height` and a use, the column of commercial heights."""
    residential_height: str | None = None
    """With it, the column of residential heights."""
    unit: Literal["floors", "metres"] = "floors"
    """The heights' unit. A raster has to state it."""
    metres_per_floor: Positive = 3.5
    """For heights in metres."""

    use: str | None = None
    """The column of uses."""
    commercial: Texts = Field(default=["commercial", "C"])
    """The values of `use` that are commercial, in any letter case."""
    residential: Texts = Field(default=["residential", "R"])
    """Those that are residential. Buildings of other uses are left out."""
    commercial_km: Positive | None = None
    """In place of `use`: buildings this near the centre are commercial, the rest residential."""
    commercial_area: Source | None = None
    """In place of `use`: polygons within which buildings are commercial."""

    distance: str | None = None
    """For a table, the column of km from the centre, negative on one side if it is a transect."""
    centre: LonLat | None = None
    """For points, footprints or a raster: `[longitude, latitude]`."""
    bearing: Annotated[float, Field(ge=0, le=360)] | None = None
    """Degrees clockwise from north of a transect through the centre. Without it, all buildings
    count, by their distance from the centre."""
    width_m: Positive = 500
    """The width of the transect."""

    bin_km: Annotated[float, Field(ge=0.01, le=10)] = 0.1
    """The stretch of line that shares one height per use; a multiple of 0.01."""
    statistic: Literal["max", "mean", "median"] = "max"
    """How a stretch's buildings make that height."""
    band: Band | None = None
    """The band, where the raster has several."""

    @model_validator(mode="after")
    def _says_where_and_what(self) -> Self:
        given = self.model_fields_set
        if (self.distance is None) == (self.centre is None):
            raise ValueError("Give `distance` for a table of distances, or else `centre`.")
        if self.distance and (idle := given & {"x", "bearing", "width_m", "commercial_area"}):
            raise ValueError(f"`{min(idle)}` needs a `centre` in place of `distance`.")
        for key, needs, met in (
            ("width_m", "`bearing`", self.bearing is not None),
            ("metres_per_floor", "`unit: metres`", self.unit == "metres"),
            ("commercial", "`use`", self.use),
            ("residential", "`use`", self.use),
            ("commercial_height", "`residential_height`", self.residential_height),
            ("residential_height", "`commercial_height`", self.commercial_height),
        ):
            if key in given and not met:
                raise ValueError(f"`{key}` needs {needs}. Add that, or remove it.")
        ways = (self.use, self.commercial_km, self.commercial_area, self.commercial_height)
        if sum(map(bool, ways)) != 1 or (self.height and self.commercial_height):
            raise ValueError(
                "Tell the uses apart in one way: by `use`, `commercial_km` or `commercial_area`, "
                "or with `commercial_height` and `residential_height` in place of `height`."
            )
        if both := {v.casefold() for v in self.commercial} & {
            v.casefold() for v in self.residential
        }:
            raise ValueError(f"'{min(both)}' is both `commercial` and `residential`. Choose one.")
        if abs(100 * self.bin_km - round(100 * self.bin_km)) > 1e-9:
            raise ValueError("Cells are 0.01 km wide. Make `bin_km` a multiple of that.")
        return self


class Heights(Section):
    """Building heights along a line through the city, and what limits on them cost."""

    observed: Buildings | None = None
    """The skyline to fit. Without it, the city is Ahlfeldt and Barr's stylised one."""
    employment: Positive | None = None
    """With `observed`, the city's jobs."""
    radius_km: Annotated[float, Field(ge=0.1, le=500)] = 50
    """How far the line runs from the centre. Buildings beyond it are left out."""
    parameters: HeightParameters = HeightParameters()
    """The baseline's parameters."""
    scenarios: dict[str, HeightParameters] = Field(default={})
    """Changes to the parameters or limits, by name."""

    @model_validator(mode="after")
    def _can_be_solved(self) -> Self:
        if (self.observed is None) != (self.employment is None):
            raise ValueError("`observed` and `employment` go together. Give both, or neither.")
        base = self.parameters.over()
        for name, changes in self.scenarios.items():
            if name.casefold() == BASELINE:
                raise ValueError(f"'{name}' is the name of the city as it is. Rename the scenario.")
            try:
                changes.over(base)
            except ValueError as error:
                raise ValueError(f"In scenario '{name}': {error}") from None
        return self
