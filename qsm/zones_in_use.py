"""Which homes and workplaces a scenario's paths can sustain."""

import warnings
from dataclasses import dataclass

import numpy as np

from qsm.allocation import Allocation
from qsm.arrays import Mask, Positions
from qsm.city import City
from qsm.errors import ModelError, ModelWarning
from qsm.kernels import Kernel
from qsm.parameters import Parameters, spillover_strength
from qsm.scenario import Scenario


@dataclass(frozen=True, eq=False)
class ZonesInUse:
    """The zones that stay in use, and the kernels among them.

    Attributes:
        lives, works: Groups × all zones: where each can still live, and work.
        commuting: Each group's kernel from `homes` to `jobs`.
        spillovers: For `productivity` and `amenity`, if they have any strength.
    """

    lives: Mask
    works: Mask
    homes: Positions
    jobs: Positions
    commuting: list[Kernel]
    spillovers: dict[str, Kernel]

    @classmethod
    def find(
        cls, city: City, before: Allocation, scenario: Scenario, p: Parameters
    ) -> "ZonesInUse":
        """Drop the zones that are cut off. Losing one can strand another, so look again."""
        lives, works = before.residents > 0, before.wage > 0
        while lives.any(axis=1).all():
            homes, jobs = np.flatnonzero(lives.any(axis=0)), np.flatnonzero(works.any(axis=0))
            count = lives.sum() + works.sum()
            commuting = [each.kernel(homes, jobs) for each in scenario.commuting]
            for g, kernel in enumerate(commuting):
                lives[g, homes] &= kernel.reaches(works[g, jobs])
            reached = np.array([k.reached(lives[g, homes]) for g, k in enumerate(commuting)])
            works[:, jobs] &= reached.any(axis=0) if city.pooled else reached
            if p.group_substitution <= 1:  # Firms then cannot do without any group they employ.
                works &= (works == (before.wage > 0)).all(axis=0)
            spillovers = {}
            for kind, zones, kept in (("productivity", jobs, works), ("amenity", homes, lives)):
                strength = spillover_strength(p, kind)
                if strength and lives.sum() + works.sum() == count:
                    spillovers[kind] = scenario.commuting[0].spillover_kernel(kind, zones)
                    alone = zones[np.isinf(spillovers[kind].log_scale)]
                    if strength < 0 and alone.size:
                        raise ModelError(
                            f"travel_time is infinite within {city.name_zones(alone)}, which "
                            f"makes {kind} infinite there. Give each zone a time to itself."
                        )
                    kept[:, alone] = False
            if lives.sum() + works.sum() == count:
                return cls(lives, works, homes, jobs, commuting, spillovers)
            del commuting, kernel, spillovers
            for each in scenario.commuting:
                each.cache.release()
        label = city.workforce.labels[int(lives.any(axis=1).argmin())]
        raise ModelError(f"travel_time leaves no resident{label} with a path to any job.")

    def warn_of_losses(self, city: City, before: Allocation) -> None:
        """Name the zones that lose all their people, or all of a group."""
        for people, had, has in (
            ("residents", before.residents > 0, self.lives),
            ("workers", before.wage > 0, self.works),
        ):
            remain = has.any(axis=0)
            losses = {
                f"{people} remain there, and prices that nobody pays are null": had.any(axis=0)
                & ~remain
            }
            for label, lost in zip(city.workforce.labels, had & ~has & remain, strict=True):
                losses[f"{people}{label} remain there"] = lost
            for what, lost in losses.items():
                if lost.any():
                    zones = city.name_zones(np.flatnonzero(lost))
                    message = f"The scenario cuts off {zones}: no {what}."
                    warnings.warn(message, ModelWarning, stacklevel=4)
