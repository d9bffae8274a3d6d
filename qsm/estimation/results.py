"""What every estimator hands back: estimates with their errors, which print as a table."""

import math
from collections.abc import Iterable
from dataclasses import dataclass

from qsm.parameters import Parameters

_NORMAL_975 = 1.959963984540054


@dataclass(frozen=True)
class Estimate:
    """One estimated value. `std_error` is NaN where the data do not give one."""

    parameter: str
    estimate: float
    std_error: float
    method: str

    @property
    def interval(self) -> tuple[float, float]:
        """The 95% confidence interval."""
        margin = _NORMAL_975 * self.std_error
        return self.estimate - margin, self.estimate + margin

    def __str__(self) -> str:
        return table([self])


def table(estimates: Iterable[Estimate]) -> str:
    """Estimates as aligned text, a row each."""
    rows = [("parameter", "estimate", "std_error", "method")]
    rows += [(e.parameter, f"{e.estimate:.6f}", f"{e.std_error:.6f}", e.method) for e in estimates]
    width = max(len(row[0]) for row in rows)
    return "\n".join(f"{a:<{width}}  {b:>10}  {c:>10}  {d}" for a, b, c, d in rows)


def decay_table(
    parameters: Parameters, minutes: Iterable[float] = (1, 5, 10)
) -> dict[str, list[float]]:
    """How much of each spillover, and of utility, is left after trips of these lengths.

    Returns:
        exp(−δt) as `productivity`, exp(−ρt) as `amenity` and exp(−κt) as `utility`, each with a
        value for each of `minutes`.
    """
    times = list(minutes)
    rates = {
        "productivity": parameters.productivity_decay,
        "amenity": parameters.amenity_decay,
        "utility": parameters.time_cost,
    }
    return {name: [math.exp(-rate * time) for time in times] for name, rate in rates.items()}
