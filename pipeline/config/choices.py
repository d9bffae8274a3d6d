"""The config's choices between ways to travel, and its groups of workers."""

from typing import Annotated, Any, Literal, Self

from pydantic import Field, model_validator

from pipeline.config.base import Fraction, NonNegative, Positive, Section
from pipeline.config.inputs import Matrix, Variable
from pipeline.errors import suggest

CAR, TRANSIT, WALK, BIKE = "car", "transit", "walk", "bike"
# Among skims by choice, the only one of a project that has no choices.
FASTEST = ""
MAX_GROUPS = 8
CAR_TERMINAL_MIN = 5.0
BIKE_KMH = 15.0


class ChoiceChange(Section):
    """What a scenario may change of a choice."""

    fare: NonNegative = 0
    """Money for one trip, in the currency of the incomes. For a car: parking and tolls."""
    terminal_min: NonNegative | None = None
    """Minutes that each trip takes beyond its path, as to park. 5 for `car`, else 0."""
    speed_kmh: Positive | None = None
    """The speed on every road, but for `car`, `transit` and `walk`. 15 for `bike`."""
    travel_times: Matrix | None = None
    """A skim in minutes, door to door, in place of routing."""

    @model_validator(mode="before")
    @classmethod
    def _refuse_unknown_keys(cls, given: Any) -> Any:
        for key in ("share", "time_weight") if isinstance(given, dict) else ():
            if key in given and key not in cls.model_fields:
                raise ValueError(
                    f"`{key}` describes today's travellers, so a scenario cannot set it. "
                    "Change a `fare` or a time, and the model finds the new shares."
                )
        return super()._refuse_unknown_keys(given)  # type: ignore[operator]

    @model_validator(mode="after")
    def _given_or_routed(self) -> Self:
        for key in ("terminal_min", "speed_kmh"):
            if self.travel_times and getattr(self, key) is not None:
                raise ValueError(f"A skim is taken as given, so `{key}` has no effect. Remove it.")
        return self

    @property
    def changes_times(self) -> bool:
        """Whether it sets more than the fare."""
        return bool(self.model_fields_set - {"fare"})

    def route(self) -> Self:
        """Only what decides its skim, so that another share or fare re-routes nothing."""
        keys = self.model_fields_set - {"share", "fare"}
        return self.model_construct(**{key: getattr(self, key) for key in keys})


class Choice(ChoiceChange):
    """A way to get to work: `car`, `transit`, `walk`, `bike`, or another with a speed or a skim."""

    share: NonNegative | None = None
    """Today's share of the city's commuters. Shares are rescaled to sum to 1, so counts will do."""
    time_weight: Positive = 1
    """How many minutes one of its minutes counts for. That of `walk` holds in transit trips too."""

    def changed(self, change: ChoiceChange) -> "Choice":
        """The choice in a scenario."""
        return self.model_copy(update={k: getattr(change, k) for k in change.model_fields_set})


class Group(Section):
    """Workers who share an income, tastes and access to a car."""

    residents: Variable
    """Where its members live."""
    workers: Variable | None = None
    """Where they work. For every group, or for none: then the top-level `workers` is pooled."""
    annual_income: Positive
    """A member's mean income in a year."""
    shares: dict[str, NonNegative] | None = None
    """Its shares by choice, in place of the city's. A choice that is left out has none."""
    commuting_elasticity: Annotated[float, Field(gt=1)] | None = None
    """Its own θ, in place of the model's."""
    consumption_share: Fraction | None = None
    """Its own α, in place of the model's."""


def kind_of(name: str) -> Literal["car", "walk", "transit", "own"]:
    """How a routed choice uses the network."""
    return name if name in (CAR, TRANSIT, WALK) else "own"  # type: ignore[return-value]


def require_choice(name: str, choices: dict[str, Choice]) -> None:
    """Raise ValueError unless there is such a choice."""
    if name not in choices:
        fix = suggest(name, choices) if choices else "Add `choices` to the baseline."
        raise ValueError(f"There is no choice '{name}'. {fix}")


def check_route(name: str, choice: ChoiceChange, has_modes: bool) -> None:
    """Raise ValueError unless the choice's skim can be had."""
    if choice.travel_times:
        return
    if kind_of(name) == "own" and name != BIKE and not choice.speed_kmh:
        raise ValueError(
            f"The choice '{name}' is unknown. {suggest(name, (CAR, TRANSIT, WALK, BIKE))} "
            "Or give it a `speed_kmh` or `travel_times`."
        )
    if not has_modes:
        raise ValueError(f"The choice '{name}' has no network. Add `modes`, or its `travel_times`.")
    if kind_of(name) != "own" and choice.speed_kmh:
        key = {CAR: "modes.road.speed_kmh", WALK: "routing.access_kmh", TRANSIT: "modes"}[name]
        raise ValueError(f"The choice '{name}' takes no `speed_kmh`. Set its speed in `{key}`.")


def check_groups(groups: dict[str, Group], choices: dict[str, Choice], pooled: bool) -> None:
    """Raise ValueError where the groups lack jobs or shares. `pooled` jobs are given for all."""
    if len(groups) > MAX_GROUPS:
        raise ValueError(f"There are {len(groups)} groups. Merge them into at most {MAX_GROUPS}.")
    without = [name for name, group in groups.items() if not group.workers]
    if without and len(without) < len(groups):
        raise ValueError(
            f"The group '{without[0]}' has no `workers`, and others have. Give them for every "
            "group, or for none, with all jobs in the top-level `workers`."
        )
    if groups and not without and pooled:
        raise ValueError("Each group has its own `workers`. Remove the top-level `workers`.")
    for name, group in groups.items():
        try:
            for choice in group.shares or ():
                require_choice(choice, choices)
        except ValueError as error:
            raise ValueError(f"In the `shares` of group '{name}': {error}") from None
    if not groups or any(group.shares is None for group in groups.values()):
        for name, each in choices.items():
            if each.share is None and len(choices) > 1:
                fix = "Give it one" + (", or give every group its `shares`." if groups else ".")
                raise ValueError(f"The choice '{name}' has no `share`. {fix}")
