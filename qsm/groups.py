"""Groups of workers: as the user describes them, and as arrays for the model."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike

from qsm.arrays import Floats
from qsm.errors import ModelError
from qsm.parameters import PRESETS, Parameters, named, positive_number


@dataclass(frozen=True, eq=False, repr=False)
class Group:
    """Workers who are alike, such as an income band or the households with no car.

    Attributes:
        residents: Its employed residents in each zone, 0 or more.
        workers: Its jobs in each zone, which are scaled to its residents. Leave them out of every
            group where only the city's `workers` are known: the groups are then pooled.
        annual_income: What a member earns on average in a year.
        shares: Its share of commuters by choice, if not the city's. One left out is 0.
        commuting_elasticity, consumption_share: θ and α, if not the model's.
    """

    residents: ArrayLike
    workers: ArrayLike | None = None
    annual_income: float | None = None
    shares: Mapping[str, float] | None = None
    commuting_elasticity: float | None = None
    consumption_share: float | None = None

    def __repr__(self) -> str:
        return f"Group({np.sum(self.residents):,.0f} residents, annual_income={self.annual_income})"

    def overrides(self) -> dict[str, float]:
        """The parameters in which it differs from the model."""
        names = "commuting_elasticity", "consumption_share"
        return {name: value for name in names if (value := getattr(self, name)) is not None}


@dataclass(frozen=True, eq=False)
class Workforce:
    """A city's G groups. A city that names none has one.

    Attributes:
        labels: Words that say in a message which group is meant; empty for the unnamed one.
        residents: G × N.
        workers: G × N, or one row for all groups if they are pooled; not yet scaled.
        incomes: Each group's annual income, or NaN.
        shares: G × choices, each row summing to 1.
    """

    labels: tuple[str, ...]
    residents: Floats
    workers: Floats
    incomes: Floats
    shares: Floats
    overrides: tuple[dict[str, float], ...]

    def __len__(self) -> int:
        return len(self.labels)

    @property
    def pooled(self) -> bool:
        """Whether several groups share one count of jobs, and so one wage profile."""
        return len(self.workers) < len(self)

    @property
    def populations(self) -> Floats:
        """Each group's population."""
        return np.asarray(self.residents.sum(axis=1))

    @property
    def income_shares(self) -> Floats:
        """Each group's share of all income, which is its weight in the city's welfare."""
        earned = self.populations * np.nan_to_num(self.incomes, nan=1)
        return np.asarray(earned / earned.sum())

    def parameters(self, p: Parameters) -> list[Parameters]:
        """The parameters of each group."""
        return [replace(p, **own) if own else p for own in self.overrides]


def checked_groups(
    groups: Mapping[str, Group], checked_counts: Callable[[str, ArrayLike], Floats]
) -> dict[str, Group]:
    """Copies of the groups, with read-only counts."""
    groups = named("groups", groups, Group)
    without = [name for name, group in groups.items() if group.workers is None]
    if 0 < len(without) < len(groups):
        raise ModelError(
            f"Some groups have workers, and {' and '.join(map(repr, without))} "
            f"{'has' if len(without) == 1 else 'have'} none. Give jobs for every group, or for "
            "none and all jobs as the city's workers."
        )
    checked = {}
    for name, group in groups.items():
        residents = checked_counts(f"residents of group {name!r}", group.residents)
        workers = group.workers
        if workers is not None:
            workers = checked_counts(f"workers of group {name!r}", workers)
        for kind, counts in (("residents", residents), ("workers", workers)):
            if counts is not None and not np.any(counts):
                raise ModelError(
                    f"The group {name!r} is empty: it has no {kind} in any zone. Check its "
                    "counts, or leave the group out."
                )
        income = group.annual_income
        if income is not None:
            income = positive_number(f"annual_income of group {name!r}", income)
        elif len(groups) > 1:
            raise ModelError(
                f"The group {name!r} has no annual_income. Give every group one: incomes set "
                "what the groups spend on floor space, and their weights in the city's welfare."
            )
        try:
            own = replace(PRESETS["igc"], **group.overrides())
        except ModelError as error:
            raise ModelError(f"In the group {name!r}, {error}") from None
        if not isinstance(group.shares, Mapping | None):
            raise ModelError(f"shares of group {name!r} must be a dict from choices to numbers.")
        checked[name] = replace(
            group,
            residents=residents,
            workers=workers,
            annual_income=income,
            shares=None if group.shares is None else dict(group.shares),
            **{key: getattr(own, key) for key in group.overrides()},
        )
    return checked
