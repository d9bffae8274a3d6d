"""A group's commuting kernel, c = (Σ π exp(−σ (t + f)))^(ν/σ), and who travels how.

With x = π^n exp(−ν (t + f)) for each choice and n the nesting, c is the (1/n)-norm of the x. So
each choice needs one plain kernel at ν, which fares and weights only scale, and nothing underflows
however large σ is.
"""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple

import numpy as np

from qsm.arrays import Floats, Mask, Matrix, Positions
from qsm.cache import KernelCache, Key
from qsm.kernels import Kernel, for_blocks, is_large
from qsm.parameters import Parameters
from qsm.travel import Travel

# A ride must beat the walk by more than this. Two routers' sums for one path differ by less.
TIE_MINUTES = 1e-4

# A value for each trip in a block, given the choice, the path and the block's homes; None for 0.
Measure = Callable[[int, int, Positions], Floats | None]


class Part(NamedTuple):
    """The part of a kernel that picks `choice` and travels as `path` does.

    The two differ only where walking beats any ride.
    """

    choice: int
    path: int
    values: Matrix


class TripSums(NamedTuple):
    """Sums over the trips of one resident of each home, as choices × paths × homes.

    Attributes:
        trips: The share that is made this way.
        total: That share times the mean of a measure.
        lost: The share for which the measure is not finite, which `total` leaves out.
    """

    trips: Floats
    total: Floats
    lost: Floats


@dataclass(frozen=True, eq=False)
class Commuting:
    """How one group weighs its trips to work.

    Attributes:
        parameters: The model's, with the group's own θ and α.
        fare_decay: ν times the minutes that a fare of 1 is worth, which is θ × trips / income.
        log_weights: log π for each choice; −∞ for one that the group does not use.
        walks_apart: Whether trips on which walking beats any ride are counted as walks.
    """

    travel: Travel
    cache: KernelCache
    parameters: Parameters
    fare_decay: float
    log_weights: tuple[float, ...]
    walks_apart: bool = True

    @property
    def elasticity(self) -> float:
        """θ."""
        return self.parameters.commuting_elasticity

    @property
    def decay(self) -> float:
        """ν, per minute."""
        return self.parameters.commuting_decay

    @property
    def nesting(self) -> float:
        """ν/σ."""
        return self.parameters.nesting

    @property
    def used(self) -> list[int]:
        """The choices that the group picks from."""
        return [m for m, log_weight in enumerate(self.log_weights) if log_weight > -math.inf]

    @property
    def paths(self) -> list[int]:
        """The choices whose skims it travels by: those, and the walks that stand in for them."""
        walks = (self.travel.walks[m] for m in self.used)
        return sorted({*self.used, *(walk for walk in walks if walk is not None)})

    def under(self, travel: Travel, cache: KernelCache) -> "Commuting":
        """The same tastes in a scenario."""
        return replace(self, travel=travel, cache=cache)

    def key(self, rows: Positions, columns: Positions) -> Key:
        """What its kernel between these zones is kept under."""
        skims = (self.travel.skims[m] for m in self.paths)
        fares = ((m, self.travel.fares[m]) for m in self.paths)
        tastes = self.decay, self.nesting, self.log_weights, *map(self._fare_cost, self.paths)
        return Key("commuting", (*skims, *fares, rows.tobytes(), columns.tobytes()), tastes)

    def kernel(self, rows: Positions, columns: Positions) -> Kernel:
        """c from the homes at `rows` to the workplaces at `columns`."""
        if len(self.paths) == 1:  # There is nothing to combine, so the plain kernel is not copied.
            (only,) = self.paths
            plain = self._plain(only, rows, columns)
            return Kernel(plain.values, plain.log_scale - self._fare_cost(only))

        def build() -> Kernel:
            plain = self._plain_blocks(rows, columns)
            return Kernel.from_blocks(
                self.travel.zones, len(rows), len(columns), lambda b: self._combined(plain(b))
            )

        return self.cache.get(self.key(rows, columns), build)

    def spillover_kernel(self, kind: str, zones: Positions) -> Kernel:
        """The kernel of a spillover, which all groups share. Only a solve needs a scenario's."""
        decay = getattr(self.parameters, f"{kind}_decay")
        key = Key(kind, (*self.travel.skims, zones.tobytes()), (decay,))
        return self.cache.get(key, partial(self.travel.spillover_kernel, decay, zones), keep=False)

    def add_flows(
        self,
        flows: Floats,
        homes: Positions,
        jobs: Positions,
        log_appeal: Floats,
        log_attraction: Floats,
        choice: int | None = None,
        by_path: bool = False,
    ) -> Floats:
        """Add the commuters, appeal × c × attraction, to homes × jobs `flows`. No kernel is kept.

        `choice` and `by_path` are as in `Outcome.flows`. Returns each home's total by all choices.
        """
        top = log_attraction.max(initial=-np.inf)
        top = top if top > -np.inf else 0.0
        attraction, totals = np.exp(log_attraction - top), np.zeros(len(homes))

        def add(block: slice) -> None:
            parts, log_scale = self._parts(self._plain_block(homes[block], jobs))
            appeal = np.exp(log_appeal[block] + top + log_scale)
            for picked, path, values in parts:
                totals[block] += appeal * (values @ attraction)
                if choice in (None, path if by_path or self.walks_apart else picked):
                    values *= attraction
                    values *= appeal[:, None]
                    flows[block] += values

        for_blocks(self.travel.zones, len(homes), len(jobs), add)
        return totals

    def trip_sums(
        self,
        homes: Positions,
        jobs: Positions,
        log_attraction: Floats,
        measure: Measure | None = None,
    ) -> TripSums:
        """How the residents of each home travel, given θ log w of the workplaces."""
        count, attraction = len(self.log_weights), np.exp(log_attraction - log_attraction.max())
        sums, plain = np.zeros((3, count, count, len(homes))), self._plain_blocks(homes, jobs)

        def add(block: slice) -> None:
            for choice, path, values in self._parts(plain(block))[0]:
                trips, total, lost = sums[:, choice, path, block]
                trips[:] = values @ attraction
                measured = measure(choice, path, homes[block]) if measure else None
                if measured is not None:
                    if not (finite := np.isfinite(measured)).all():
                        lost[:] = (values * ~finite) @ attraction
                        measured[~finite] = 0
                    measured *= values
                    total[:] = measured @ attraction

        for_blocks(self.travel.zones, len(homes), len(jobs), add)
        access = sums[0].sum(axis=(0, 1))
        return TripSums(*(sums / np.where(access > 0, access, 1)))

    def counted(self, sums: Floats) -> Floats:
        """Sums by choice and path, under the choice that those trips count towards."""
        return np.asarray(sums.sum(axis=0 if self.walks_apart else 1))

    def minutes(self, choice: int, rows: Positions, columns: Positions) -> Floats:
        """The weighted minutes of those who pick a choice: the walk's, where that beats it."""
        riding, walk = self.travel.skims[choice].take(rows, columns), self.travel.walks[choice]
        if walk is None:
            return riding
        walking = self.travel.skims[walk].take(rows, columns)
        fare_minutes = (self._fare_cost(choice) - self._fare_cost(walk)) / self.decay
        return np.where(walking <= riding + (fare_minutes + TIE_MINUTES), walking, riding)

    def _fare_cost(self, choice: int) -> float:
        """ν f. A city with no income has no fares."""
        fare = self.travel.fares[choice]
        return fare * self.fare_decay if fare else 0.0

    def _plain(self, choice: int, rows: Positions, columns: Positions) -> Kernel:
        """exp(−ν t) of one choice."""
        skim = self.travel.skims[choice]
        key = Key("commuting", (skim, rows.tobytes(), columns.tobytes()), (self.decay,))
        build = partial(Kernel.build, skim.minutes, self.decay * skim.scale, rows, columns)
        return self.cache.get(key, build)

    def _plain_block(self, rows: Positions, columns: Positions) -> dict[int, Kernel]:
        skims = {m: self.travel.skims[m] for m in self.paths}
        return {
            m: Kernel.block(skim.minutes, self.decay * skim.scale, rows, columns)
            for m, skim in skims.items()
        }

    def _plain_blocks(
        self, rows: Positions, columns: Positions
    ) -> Callable[[slice], dict[int, Kernel]]:
        """Each choice's kernel by blocks of rows. A large city has no room to keep several."""
        if is_large(self.travel.zones) and len(self.paths) > 1:
            return lambda block: self._plain_block(rows[block], columns)
        whole = {m: self._plain(m, rows, columns) for m in self.paths}
        return lambda block: {m: kernel.rows(block) for m, kernel in whole.items()}

    def _terms(self, plain: dict[int, Kernel]) -> tuple[dict[int, Floats], Floats]:
        """x for each choice in use, with the rows of all on one log scale, and that scale."""
        log_rows = {
            (m, path): plain[path].log_scale
            + (self.nesting * self.log_weights[m] - self._fare_cost(path))
            for m in self.used
            for path in (m, self.travel.walks[m])
            if path is not None
        }
        log_scale = np.max(list(log_rows.values()), axis=0)
        top = np.where(np.isinf(log_scale), 0, log_scale)
        terms: dict[int, Floats] = {}
        for (m, path), logs in log_rows.items():
            term = np.asarray(plain[path].values * np.exp(logs - top)[:, None], np.float64)
            terms[m] = np.maximum(terms[m], term, out=term) if m in terms else term
        return terms, log_scale

    def _nested(self, terms: list[Floats]) -> tuple[Floats, Floats]:
        """c, and the sum of the terms, each of which is turned into (x / the largest x)^(1/n)."""
        top = np.max(terms, axis=0)
        divisor = np.where(top > 0, top, 1)
        for term in terms:
            term /= divisor
            term **= 1 / self.nesting
        total = np.maximum(np.sum(terms, axis=0), 1)
        return top * total**self.nesting, total

    def _combined(self, plain: dict[int, Kernel]) -> Kernel:
        terms, log_scale = self._terms(plain)
        first, *others = terms.values()
        if self.nesting < 1:
            return Kernel(self._nested([first, *others])[0], log_scale)
        for term in others:
            first += term
        return Kernel(first, log_scale)

    def _parts(self, plain: dict[int, Kernel]) -> tuple[list[Part], Floats]:
        """A block of c by choice and path, and the log scale of its rows."""
        terms, log_scale = self._terms(plain)
        if self.nesting < 1:
            combined, total = self._nested(list(terms.values()))
            combined /= total
            for term in terms.values():
                term *= combined
        parts = [part for m, term in terms.items() for part in self._split(m, term, plain)]
        return parts, log_scale

    def _split(self, choice: int, term: Floats, plain: dict[int, Kernel]) -> Iterator[Part]:
        walk = self.travel.walks[choice]
        if walk is not None:
            walked = term * self._walked(choice, walk, plain)
            term -= walked
            yield Part(choice, walk, walked)
        yield Part(choice, choice, term)

    def _walked(self, choice: int, walk: int, plain: dict[int, Kernel]) -> Mask:
        """Where walking beats any ride."""
        ride, foot = plain[choice], plain[walk]
        with np.errstate(invalid="ignore"):
            lead = np.nan_to_num(foot.log_scale - ride.log_scale)
        lead += self._fare_cost(choice) - self._fare_cost(walk) + self.decay * TIE_MINUTES
        lead = np.exp(np.clip(lead, -700, 700))
        return np.asarray(foot.values * lead[:, None] >= ride.values)
