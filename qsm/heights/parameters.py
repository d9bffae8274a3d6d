"""The height model's parameters and height limits."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, fields

import numpy as np

from qsm.arrays import Floats, as_floats, read_only
from qsm.errors import ModelError
from qsm.parameters import finite_number

USES = ("commercial", "residential")


@dataclass(frozen=True)
class Limit:
    """At most `floors`, from `from_km` to `to_km` (both included) on either side of the centre."""

    floors: float
    from_km: float = 0.0
    to_km: float = math.inf

    def __post_init__(self) -> None:
        if not as_floats("floors", self.floors) >= 0:
            raise ModelError(f"A limit's floors must be 0 or more, not {self.floors!r}.")
        if not 0 <= as_floats("from_km", self.from_km) <= as_floats("to_km", self.to_km):
            raise ModelError(
                f"A limit needs 0 ≤ from_km ≤ to_km, not {self.from_km!r} and {self.to_km!r}."
            )


Limits = float | Limit | Sequence[Limit] | Sequence[float] | Floats | None


@dataclass(frozen=True, kw_only=True)
class Parameters:
    """The defaults are Ahlfeldt and Barr's. All but two come once per use, as `NAME_commercial`
    and `NAME_residential`:

    Attributes:
        nonfloor_share: α, the share of inputs or spending that is not floor space.
        cost_elasticity: θ, how construction cost per unit of floor space rises with height.
        rent_elasticity: ω, how rent per unit of floor space rises with height; below θ.
        decay: τ, how fast productivity or amenity falls, per km from the centre.
        level: ā, productivity or amenity at the centre.
        cost: c, the cost of building one floor.
        limit: The most floors allowed: a number, a `Limit`, a list of them (the lowest holds where
            they overlap), one number per cell, or None.
        agglomeration: β, the elasticity of productivity to the city's employment.
        farmland_rent: What a cell earns if nothing is built.
    """

    nonfloor_share_commercial: float = 0.85
    nonfloor_share_residential: float = 0.66
    cost_elasticity_commercial: float = 0.5
    cost_elasticity_residential: float = 0.55
    rent_elasticity_commercial: float = 0.03
    rent_elasticity_residential: float = 0.07
    decay_commercial: float = 0.01
    decay_residential: float = 0.005
    level_commercial: float = 2.0
    level_residential: float = 1.0
    cost_commercial: float = 1.3
    cost_residential: float = 1.3
    limit_commercial: Limits = None
    limit_residential: Limits = None
    agglomeration: float = 0.03
    farmland_rent: float = 50.0

    def __post_init__(self) -> None:
        for field in fields(self):
            check = _checked_limits if field.name.startswith("limit") else finite_number
            object.__setattr__(self, field.name, check(field.name, getattr(self, field.name)))
        rules = [
            ("agglomeration", self.agglomeration >= 0, "0 or more"),
            ("farmland_rent", self.farmland_rent > 0, "above 0"),
        ]
        for use in USES:
            share, rent = self.of(use, "nonfloor_share"), self.of(use, "rent_elasticity")
            rules += [
                (f"nonfloor_share_{use}", 0 < share < 1, "between 0 and 1"),
                (f"rent_elasticity_{use}", rent > -1, "above -1"),
                (
                    f"cost_elasticity_{use}",
                    self.of(use, "cost_elasticity") > rent,
                    f"above rent_elasticity_{use} ({rent:g}), or no building is tall enough",
                ),
                (f"decay_{use}", self.of(use, "decay") >= 0, "0 or more"),
                (f"level_{use}", self.of(use, "level") > 0, "above 0"),
                (f"cost_{use}", self.of(use, "cost") > 0, "above 0"),
            ]
        for name, holds, allowed in rules:
            if not holds:
                raise ModelError(f"{name} is {getattr(self, name):g} but must be {allowed}.")

    def of(self, use: str, name: str) -> float:
        """One use's value of a parameter."""
        return float(getattr(self, f"{name}_{use}"))

    def floors_allowed(self, use: str, x_km: Floats) -> Floats:
        """One use's limit in each cell; infinite where there is none."""
        limits, allowed = getattr(self, f"limit_{use}"), np.full(len(x_km), np.inf)
        if isinstance(limits, np.ndarray):
            if limits.shape != x_km.shape:
                raise ModelError(f"limit_{use} has {limits.size} values for {x_km.size} cells.")
            return limits
        if not isinstance(limits, tuple):
            return allowed if limits is None else np.minimum(allowed, limits)
        distance = np.round(np.abs(x_km), 9)  # So that 0.07 × 100 is not beyond 7.
        for limit in limits:
            inside = (limit.from_km <= distance) & (distance <= limit.to_km)
            allowed[inside] = np.minimum(allowed[inside], limit.floors)
        return allowed


def _checked_limits(name: str, limits: Limits) -> Limits:
    if limits is None:
        return None
    if isinstance(limits, Limit):
        return (limits,)
    if isinstance(limits, Sequence) and all(isinstance(limit, Limit) for limit in limits):
        return tuple(limit for limit in limits if isinstance(limit, Limit))
    floors = as_floats(name, limits)  # type: ignore[arg-type]
    if not (floors >= 0).all():
        raise ModelError(f"{name} must be 0 floors or more, with inf for no limit.")
    return read_only(floors.copy()) if floors.ndim else float(floors)
