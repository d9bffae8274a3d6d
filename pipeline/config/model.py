"""The config's sections for the model, its sensitivity, the appraisal and the report."""

from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, model_validator

from pipeline.config.base import Fraction, NonNegative, OrArray, Positive, Section
from pipeline.config.source import Source
from pipeline.errors import suggest


class Model(Section):
    """The model's parameters: a preset, and any values that replace its own."""

    preset: Literal["igc", "arsw"] = "igc"
    """The IGC's values for Cape Town, or those that ARSW estimated for Berlin."""
    use_estimates: bool = False
    """Replace the preset's values by those that `estimation` finds. Values given here still win."""
    land_use: Literal["mixed", "fixed"] = "mixed"
    """Whether floor space can move between firms and homes."""
    floor_supply_elasticity: NonNegative = 0
    """How far the stock of floor space responds to its price."""
    consumption_share: Fraction | None = None
    """α, the share of income not spent on floor space."""
    labor_share: Fraction | None = None
    """β, the share of firms' costs that is wages."""
    commuting_elasticity: Annotated[float, Field(gt=1)] | None = None
    """θ, how strongly the choice of home and job responds to utility."""
    time_cost: NonNegative | None = None
    """κ, the log utility lost per minute of the trip to work."""
    capital_share: Annotated[float, Field(ge=0, lt=1)] | None = None
    """μ, the share of capital in construction."""
    productivity_spillover: float | None = None
    """λ, the elasticity of productivity to the density of jobs nearby."""
    productivity_decay: NonNegative | None = None
    """δ, how fast that spillover fades, per minute."""
    amenity_spillover: float | None = None
    """η, the elasticity of amenity to the density of residents nearby. Below 0 it is congestion."""
    amenity_decay: NonNegative | None = None
    """ρ, how fast that spillover fades, per minute."""
    nesting: Annotated[float, Field(gt=0, le=1)] | None = None
    """With `choices`: below its default of 1, people change their way to travel more readily than
    their home or job."""
    group_substitution: Positive | None = None
    """ε, how readily firms replace one group's workers by another's. 1.4 by default."""

    def overrides(self) -> dict[str, float]:
        """The parameters that the user gave."""
        return self.model_dump(include=set(PARAMETERS), exclude_none=True)

    def solver_options(self) -> dict[str, Any]:
        """The arguments of `Baseline.solve` that hold for every scenario."""
        return self.model_dump(include={"land_use", "floor_supply_elasticity"})


PARAMETERS = tuple(name for name, field in Model.model_fields.items() if field.default is None)
# A seed gives each its draws by its place here, so new ones go last.
VARIED = tuple(
    dict.fromkeys((*PARAMETERS[:9], "commuting_decay", "floor_supply_elasticity", *PARAMETERS))
)


class Range(Section):
    """Evenly spaced values."""

    min: float
    """The first value."""
    max: float
    """The last value."""
    steps: Annotated[int, Field(ge=2, le=1000)] = 5
    """How many values."""


def _spell_out(given: Any) -> Any:
    if isinstance(given, dict):
        span = Range.model_validate(given)
        return [span.min + (span.max - span.min) * i / (span.steps - 1) for i in range(span.steps)]
    return given


class Sensitivity(Section):
    """Other values at which to solve every scenario again."""

    parameters: dict[
        str, Annotated[list[float], BeforeValidator(_spell_out), OrArray, Field(min_length=1)]
    ] = Field(default={})
    """Values to try, one at a time: a list, or `{min: A, max: B, steps: N}`. A name is one of
    `model`'s, `commuting_decay` for ν, or the path of any number in the config, such as
    `modes.road.speed_kmh`."""
    draws: Annotated[int, Field(ge=0, le=100_000)] = 0
    """How many sets of values to draw, from normal distributions."""
    seed: Annotated[int, Field(ge=0)] = 0
    """The same seed gives the same draws."""
    std_errors: dict[str, NonNegative] = Field(default={})
    """The standard errors for the draws, named as in `parameters`. Without them: those estimated,
    with their covariance, under `use_estimates`, and ARSW's for the `arsw` preset."""

    @property
    def paths(self) -> list[str]:
        """The names that are paths in the config."""
        return [name for name in {**self.parameters, **self.std_errors} if name not in VARIED]

    @model_validator(mode="after")
    def _names_something_to_vary(self) -> Self:
        for name in self.paths:
            if "." not in name:
                raise ValueError(f"'{name}' is not a parameter. {suggest(name, VARIED)}")
        if {"commuting_decay", "time_cost"} <= self.std_errors.keys():
            raise ValueError("`commuting_decay` sets `time_cost`. Give the error of only one.")
        if not self.draws and (self.std_errors or not self.parameters):
            raise ValueError("No draws are asked for. Give `draws`, such as 100, or `parameters`.")
        if self.draws == 1:
            raise ValueError("One draw gives no interval. Ask for more, such as 100.")
        return self


class Appraisal(Section):
    """What turns a change in welfare into money."""

    annual_income: Positive | None = None
    """The mean income of a worker in a year. With `groups`, theirs are used."""
    currency: str = ""
    """Its unit, such as `ZAR`."""
    earners: Positive | None = None
    """How many people earn that income. Without it, the total of `residents`."""
    trips_per_year: Positive = 480
    """A worker's trips to and from work in a year, which turn a fare into minutes."""
    discount_rate: float | None = None
    """The real rate a year: 0.05 is 5%."""
    years: Annotated[float, Field(ge=1, le=1000)] | None = None
    """For how many years benefits and `annual_cost` count."""
    station_radius_m: Positive = 800
    """The walking distance within which changes count as near a new station."""

    @model_validator(mode="after")
    def _can_discount(self) -> Self:
        if (self.discount_rate is None) != (self.years is None):
            raise ValueError("`discount_rate` and `years` go together. Give both or neither.")
        if self.discount_rate is not None and not 0 <= self.discount_rate < 0.5:
            raise ValueError("`discount_rate` is not from 0 to 0.5. Write 5% as 0.05.")
        return self


class Outputs(Section):
    """Files to write besides the usual ones."""

    omx: bool = False
    """Save the skims as OMX too, for transport models: `travel_times/SCENARIO.omx`."""


class Report(Section):
    """What the report shows besides the results."""

    amenities: dict[str, Source] = Field(default={})
    """Observed parks, libraries or clinics, by name, to set against the inverted amenities."""
    synthetic: bool = False
    """Label every output as made from generated data."""
