"""A city's observed data, checked once on the way in."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from functools import partial

import numpy as np
from numpy.typing import ArrayLike

from qsm.arrays import Floats, Mask, Matrix, Positions, as_floats, read_only, row_blocks
from qsm.choices import Choice, checked_choices, mode_shares, require_income
from qsm.errors import ModelError
from qsm.groups import Group, Workforce, checked_groups
from qsm.parameters import positive_number
from qsm.travel import ONLY_CHOICE, Skim, Travel

NAMED_AT_MOST = 5


@dataclass(frozen=True, eq=False, repr=False, init=False)
class City:
    """What is observed in N zones.

    Args:
        residents: Employed residents of each zone, 0 or more. Leave them out with `groups`.
        workers: Jobs in each zone, 0 or more. The model scales them to the residents' total.
            Leave them out if the groups have their own.
        land: Land in km², positive.
        floor_price: Price or rent of floor space, positive, in any unit. No percentage change
            depends on it; without it there are no price levels and no fundamentals.
        travel_time: N × N minutes from home (row) to work (column); `inf` where there is no
            path. A float64 matrix is not copied, so leave it unchanged afterwards.
        choices: Ways to travel by name, in place of `travel_time`.
        groups: Kinds of worker by name, in place of `residents`.
        annual_income: What a worker earns on average in a year, for fares and rents in money.
            Several groups each have their own, and this is then their mean by head.
        trips_per_year: The fares that a commuter pays in a year.
        ids: Names for the zones in messages and tables; positions from 0 otherwise.

    A zone with neither residents nor workers is excluded; its price and land may be 0 or NaN.
    """

    residents: Floats
    workers: Floats
    floor_price: Floats | None
    land: Floats
    travel_time: Floats | None
    choices: dict[str, Choice]
    groups: dict[str, Group]
    annual_income: float | None
    trips_per_year: float
    ids: tuple[str, ...] | None
    workforce: Workforce = field(init=False)

    def __init__(
        self,
        *,
        residents: ArrayLike | None = None,
        workers: ArrayLike | None = None,
        land: ArrayLike,
        floor_price: ArrayLike | None = None,
        travel_time: ArrayLike | None = None,
        choices: Mapping[str, Choice] | None = None,
        groups: Mapping[str, Group] | None = None,
        annual_income: float | None = None,
        trips_per_year: float = 480,
        ids: Iterable[object] | None = None,
    ) -> None:
        keep = partial(object.__setattr__, self)
        keep("ids", None if ids is None else tuple(map(str, ids)))
        keep("groups", checked_groups(groups or {}, self._checked_counts))
        self._keep_people(residents, workers)
        keep("land", self._checked_levels("land", land))
        priced = floor_price is not None
        keep("floor_price", self._checked_levels("floor_price", floor_price) if priced else None)
        if (travel_time is None) == (not choices):
            raise ModelError(
                "A city needs either travel_time, or choices that each have their own."
            )
        keep("travel_time", None if travel_time is None else self.checked_times(travel_time))
        keep("choices", checked_choices(choices or {}, self.checked_skim))
        keep("trips_per_year", positive_number("trips_per_year", trips_per_year))
        if annual_income is not None:
            annual_income = positive_number("annual_income", annual_income)
        keep("workforce", self._workforce(annual_income))
        income = self.workforce.incomes @ (
            self.workforce.populations / self.workforce.populations.sum()
        )
        if annual_income is not None and not np.isclose(annual_income, income):
            raise ModelError("The city's annual_income is not the groups' mean. Leave it out.")
        keep("annual_income", None if np.isnan(income) else float(income))
        require_income({name: each.fare for name, each in self.choices.items()}, self.annual_income)

    def __len__(self) -> int:
        return len(self.residents)

    def __repr__(self) -> str:
        kinds = {"choices": list(self.choices), "groups": list(self.groups)}
        return (
            f"City({len(self):,} zones, {self.population:,.0f} residents, "
            f"{self.workers.sum():,.0f} workers"
            + "".join(f"; {kind} {', '.join(names)}" for kind, names in kinds.items() if names)
            + ")"
        )

    @property
    def population(self) -> float:
        """All its employed residents."""
        return float(self.residents.sum())

    @property
    def pooled(self) -> bool:
        """Whether several groups share one count of jobs."""
        return self.workforce.pooled

    @property
    def homes(self) -> Positions:
        """The positions of the zones with residents."""
        return np.flatnonzero(self.residents)

    @property
    def workplaces(self) -> Positions:
        """The positions of the zones with workers."""
        return np.flatnonzero(self.workers)

    @property
    def occupied(self) -> Mask:
        """Whether each zone has residents or workers, and so is included in the model."""
        return (self.residents > 0) | (self.workers > 0)

    def travel(self) -> Travel:
        """Its skims and fares, as the model takes them."""
        if self.travel_time is not None:
            return Travel((ONLY_CHOICE,), (Skim(self.travel_time),), (0.0,), (None,))
        names, choices = tuple(self.choices), self.choices.values()
        return Travel(
            names,
            tuple(
                Skim(np.asarray(c.travel_time), 1 if c.weighted else c.time_weight) for c in choices
            ),
            tuple(c.fare for c in choices),
            tuple(None if c.walk_choice is None else names.index(c.walk_choice) for c in choices),
        )

    def price_unit(self) -> float:
        """The geometric mean of floor prices, which is 1 in the model's own units."""
        if self.floor_price is None:
            return 1.0
        return float(np.exp(np.log(self.floor_price[self.occupied]).mean()))

    def log_relative_price(self) -> Floats:
        """log Q in the model's units: 0 if there are no prices, and NaN in excluded zones."""
        price = 1.0 if self.floor_price is None else self.floor_price
        return np.log(np.where(self.occupied, price, np.nan) / self.price_unit())

    def name_zones(self, positions: Positions) -> str:
        """The first few of some zones, for a message."""
        names = ", ".join(self._name(k) for k in positions[:NAMED_AT_MOST])
        more = len(positions) - NAMED_AT_MOST
        return (
            f"zone{'s' * (len(positions) > 1)} {names}"
            + (f" and {more:,} more" if more > 0 else "")
            + (" (counting from 0)" if self.ids is None else "")
        )

    def checked_times(self, travel_time: ArrayLike) -> Floats:
        """A matrix of minutes among these zones, or an error that says what is wrong with it."""
        minutes = as_floats("travel_time", travel_time)
        self._require_minutes("travel_time", minutes)
        return read_only(minutes)

    def checked_skim(self, choice: str, travel_time: ArrayLike) -> Matrix:
        """The same for one choice. A float32 matrix stays as it is, to spare memory."""
        name = f"travel_time of {choice!r}"
        narrow = isinstance(travel_time, np.ndarray) and travel_time.dtype == np.float32
        narrow = narrow and not np.ma.is_masked(travel_time)
        minutes: Matrix = np.asarray(travel_time) if narrow else as_floats(name, travel_time)
        self._require_minutes(name, minutes)
        return read_only(minutes)

    def checked_factors(self, name: str, factors: ArrayLike) -> Floats:
        """A positive factor for each zone, from one number or from one per zone."""
        array = as_floats(name, factors)
        if array.ndim == 0:
            if not 0 < array < np.inf:
                raise ModelError(f"{name} must be a finite factor above 0, not {float(array):g}.")
        elif array.shape == (len(self),):
            self._require_positive(name, array)
        else:
            raise ModelError(
                f"{name} must be one factor, or one for each of the {len(self)} zones, not shape "
                f"{array.shape}."
            )
        return np.where(self.occupied, array, 1.0)

    def _keep_people(self, residents: ArrayLike | None, workers: ArrayLike | None) -> None:
        """Keep the totals: as given, or summed over the groups."""
        for name, given in (("residents", residents), ("workers", workers)):
            parts = [getattr(group, name) for group in self.groups.values()]
            by_group = bool(parts) and parts[0] is not None
            if given is None and not by_group:
                raise ModelError(f"{name} are missing. Give them for the city or for every group.")
            counts = np.sum(parts, axis=0) if given is None else self._checked_counts(name, given)
            if by_group and not np.allclose(counts, np.sum(parts, axis=0), atol=0):
                raise ModelError(f"The city's {name} are not the groups' sum. Leave them out.")
            if not counts.any():
                raise ModelError(f"{name} is 0 in every zone. A city needs residents and jobs.")
            object.__setattr__(self, name, read_only(counts))

    def _workforce(self, annual_income: float | None) -> Workforce:
        groups = list(self.groups.values()) or [Group(self.residents)]
        labels = tuple(f" of group {name!r}" for name in self.groups) or ("",)
        workers = [self.workers] if groups[0].workers is None else [g.workers for g in groups]
        shares = map(partial(mode_shares, self.choices), (g.shares for g in groups), labels)
        return Workforce(
            labels=labels,
            residents=read_only(np.array([group.residents for group in groups])),
            workers=read_only(np.array(workers)),
            incomes=np.array([g.annual_income or annual_income or np.nan for g in groups]),
            shares=np.array(list(shares)),
            overrides=tuple(group.overrides() for group in groups),
        )

    def _name(self, position: int) -> str:
        return str(position) if self.ids is None else self.ids[position]

    def _per_zone(self, name: str, values: ArrayLike) -> Floats:
        """A copy with one value per zone. The first such argument says how many zones there are."""
        array = as_floats(name, values)
        if array.ndim != 1 or not array.size:
            raise ModelError(f"{name} must have one value per zone, not shape {array.shape}.")
        first, size = self.__dict__.setdefault("_first_argument", (name, len(array)))
        for other, length in (
            (name, len(array)),
            ("ids", size if self.ids is None else len(self.ids)),
        ):
            if length != size:
                raise ModelError(
                    f"{other} has {length} values but {first} has {size}. Give one per zone."
                )
        return read_only(array.copy())

    def _checked_counts(self, name: str, values: ArrayLike) -> Floats:
        counts = self._per_zone(name, values)
        self._require(name, counts, np.isfinite(counts) & (counts >= 0), "finite and 0 or more")
        return counts

    def _checked_levels(self, name: str, values: ArrayLike | None) -> Floats:
        levels = self._per_zone(name, np.nan if values is None else values)
        self._require_positive(name, levels)
        return levels

    def _require_minutes(self, name: str, minutes: Matrix) -> None:
        if minutes.shape != (len(self), len(self)):
            raise ModelError(
                f"{name} must have shape {(len(self), len(self))}, a row and a column per "
                f"zone, not {minutes.shape}."
            )
        if not minutes.min() >= 0:
            blocks = row_blocks(*minutes.shape)
            rows = np.flatnonzero(np.concatenate([~(minutes[b].min(axis=1) >= 0) for b in blocks]))
            column = int(np.argmin(minutes[rows[0]] >= 0))
            raise ModelError(
                f"{name} is negative or NaN in trips from {self.name_zones(rows)}: from "
                f"{self._name(rows[0])} to {self._name(column)} it is "
                f"{minutes[rows[0], column]:g}. Give minutes, and inf where there is no path."
            )

    def _require_positive(self, name: str, values: Floats) -> None:
        unused = ~self.occupied & ~(values < 0)
        self._require(
            name, values, np.isfinite(values) & (values > 0) | unused, "finite and above 0"
        )

    def _require(self, name: str, values: Floats, holds: Mask, rule: str) -> None:
        wrong = np.flatnonzero(~holds)
        if wrong.size:
            shown = ", ".join(f"{value:g}" for value in values[wrong[:NAMED_AT_MOST]])
            raise ModelError(f"{name} must be {rule}, but is {shown} in {self.name_zones(wrong)}.")
