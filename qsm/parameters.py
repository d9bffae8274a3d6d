"""The model's parameters, their ranges and the published presets."""

import difflib
import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, fields, replace
from numbers import Real
from typing import TypeVar

from qsm.errors import ModelError

T = TypeVar("T")


@dataclass(frozen=True, kw_only=True)
class Parameters:
    """Preferences, technology and spillovers. Start from `Parameters.preset`.

    Attributes:
        consumption_share: α, the share of income not spent on floor space.
        labor_share: β, the share of firms' costs that is wages.
        commuting_elasticity: θ, how strongly the choice of home and job responds to utility.
        time_cost: κ, the log utility lost per minute of the trip to work.
        capital_share: μ, the share of capital in construction.
        productivity_spillover: λ, the elasticity of productivity to nearby job density.
        productivity_decay: δ, how fast that spillover fades, per minute.
        amenity_spillover: η, the elasticity of amenity to nearby residents; below 0, congestion.
        amenity_decay: ρ, how fast that spillover fades, per minute.
        nesting: ν/σ, where σ is how strongly the way to travel responds to a minute. At 1 it
            responds as much as the choice of home and job, and below 1 more.
        group_substitution: ε, the elasticity of substitution between groups of workers.
    """

    consumption_share: float
    labor_share: float
    commuting_elasticity: float
    time_cost: float
    capital_share: float
    productivity_spillover: float
    productivity_decay: float
    amenity_spillover: float
    amenity_decay: float
    nesting: float = 1.0
    group_substitution: float = 1.4

    def __post_init__(self) -> None:
        for field in fields(self):
            value = finite_number(field.name, getattr(self, field.name))
            object.__setattr__(self, field.name, value)
        for name, holds, allowed in (
            ("consumption_share", 0 < self.consumption_share < 1, "above 0 and below 1"),
            ("labor_share", 0 < self.labor_share < 1, "above 0 and below 1"),
            ("commuting_elasticity", self.commuting_elasticity > 1, "above 1"),
            ("time_cost", self.time_cost >= 0, "0 or more"),
            ("capital_share", 0 <= self.capital_share < 1, "0 or more and below 1"),
            ("productivity_decay", self.productivity_decay >= 0, "0 or more"),
            ("amenity_decay", self.amenity_decay >= 0, "0 or more"),
            ("nesting", 0 < self.nesting <= 1, "above 0 and at most 1"),
            ("group_substitution", self.group_substitution > 0, "above 0"),
        ):
            if not holds:
                raise ModelError(f"{name} must be {allowed}, not {getattr(self, name):g}.")

    @property
    def commuting_decay(self) -> float:
        """ν = θκ, the rate per minute at which commuting flows fall with travel time."""
        return self.commuting_elasticity * self.time_cost

    @classmethod
    def preset(cls, name: str, **overrides: float) -> "Parameters":
        """A published set of parameters.

        Args:
            name: `igc` or `arsw`.
            overrides: Values in place of the preset's. A new θ leaves κ as it is.
        """
        if name not in PRESETS:
            raise ModelError(f"There is no preset {name!r}. Choose {' or '.join(PRESETS)}.")
        require_known(cls, overrides)
        return replace(PRESETS[name], **overrides)


def spillover_strength(p: Parameters, kind: str) -> float:
    """λ for `productivity`, and η for `amenity`."""
    return float(getattr(p, f"{kind}_spillover"))


def finite_number(name: str, value: object) -> float:
    """A parameter as a float."""
    if isinstance(value, bool) or not isinstance(value, Real) or not math.isfinite(value):
        raise ModelError(f"{name} must be a finite number, not {value!r}.")
    return float(value)


def positive_number(name: str, value: object, or_zero: bool = False) -> float:
    """An argument that must be above 0, or may be 0 too, as a float."""
    number = finite_number(name, value)
    if number < 0 or (number == 0 and not or_zero):
        raise ModelError(f"{name} must be {'0 or more' if or_zero else 'above 0'}, not {number:g}.")
    return number


def named(argument: str, items: Mapping[str, T], kind: type[T]) -> dict[str, T]:
    """An argument that maps names to choices, or to groups."""
    if not isinstance(items, Mapping) or not all(
        isinstance(name, str) and isinstance(item, kind) for name, item in items.items()
    ):
        raise ModelError(f"{argument} must be a dict from names to qsm.{kind.__name__} objects.")
    return dict(items)


def require_named(argument: str, names: Iterable[object], kind: str, known: Iterable[str]) -> None:
    """Refuse a name that is not one of the city's choices, or groups."""
    known = list(known)
    for name in names:
        if name not in known:
            options = f"Its {kind}s are {', '.join(map(repr, known))}."
            raise ModelError(
                f"{argument} names the {kind} {name!r}, which the city does not have. "
                + (options if known else f"It has no {kind}s.")
            )


def require_known(kind: type, names: Iterable[str]) -> None:
    """Refuse a name that is not a field of this dataclass, and suggest the nearest."""
    known = [field.name for field in fields(kind)]
    for name in names:
        if name not in known:
            nearest = difflib.get_close_matches(name, known, n=1, cutoff=0)[0]
            raise ModelError(f"There is no parameter {name!r}. Did you mean {nearest!r}?")


PRESETS = {
    # The IGC Cities Spatial Model (Gómez and Zárate 2024).
    "igc": Parameters(
        consumption_share=0.8,
        labor_share=0.7,
        commuting_elasticity=7.0,
        time_cost=0.01,
        capital_share=0.3,
        productivity_spillover=0.01,
        productivity_decay=0.3585,
        amenity_spillover=-0.02,
        amenity_decay=0.9094,
    ),
    # Ahlfeldt, Redding, Sturm and Wolf (2015), estimated on Berlin.
    "arsw": Parameters(
        consumption_share=0.75,
        labor_share=0.8,
        commuting_elasticity=6.6941,
        time_cost=0.0987 / 6.6941,
        capital_share=0.75,
        productivity_spillover=0.0710,
        productivity_decay=0.3617,
        amenity_spillover=0.1553,
        amenity_decay=0.7595,
    ),
}
