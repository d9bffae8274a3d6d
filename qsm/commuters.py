"""Where one group lives and works: the equations for access, residents, income and workers.

A trip from i to j is made by appeal_i × c_ij × attraction_j people. A workplace's attraction is
w^θ. A home's appeal is (B Q^(α−1))^θ, and equals R/Φ once it is scaled to the population.
"""

from typing import NamedTuple

import numpy as np

from qsm.arrays import Floats, Positions, log_or_absent, log_sum_exp, positions_except, scatter
from qsm.city import City
from qsm.commuting import Commuting
from qsm.kernels import Kernel, commuting_sums


class Commuters(NamedTuple):
    """One group in logs, which are −∞ where it does not live, or work."""

    # By home.
    log_appeal: Floats  # R/Φ
    log_access: Floats  # Φ = CMA^θ
    log_residents: Floats
    log_earnings: Floats  # y R
    # By workplace.
    log_attraction: Floats  # w^θ
    log_firm_access: Floats  # FMA^θ
    log_workers: Floats

    @classmethod
    @np.errstate(divide="ignore")
    def choosing(
        cls, kernel: Kernel, theta: float, log_appeal: Floats, log_wage: Floats, population: float
    ) -> "Commuters":
        """The group when each member picks a home and a job. It takes one pass over the kernel."""
        # Both weights are scaled to a largest value of 1, so that neither overflows.
        log_rows = log_appeal + kernel.log_scale
        top_row, top_wage = log_rows.max(), log_wage.max()
        log_rows -= top_row
        attraction = np.exp(theta * (log_wage - top_wage))
        access, pay, firm_access = commuting_sums(
            kernel.values, attraction, attraction * np.exp(log_wage - top_wage), np.exp(log_rows)
        )
        log_access = np.log(access)
        log_scale = np.log(population) - log_sum_exp(log_rows + log_access)
        log_firm_access = np.log(firm_access) + log_scale - theta * top_wage
        return cls(
            log_appeal=log_appeal + (log_scale - top_row - theta * top_wage),
            log_access=log_access + theta * top_wage + kernel.log_scale,
            log_residents=log_rows + log_access + log_scale,
            log_earnings=log_rows + np.log(pay) + (log_scale + top_wage),
            log_attraction=theta * log_wage,
            log_firm_access=log_firm_access,
            log_workers=theta * log_wage + log_firm_access,
        )

    @classmethod
    def observed(
        cls, kernel: Kernel, theta: float, residents: Floats, log_wage: Floats
    ) -> "Commuters":
        """The group when its homes have just the appeal that draws these residents."""
        log_appeal = implied_log_appeal(residents, kernel.log_sums(theta * log_wage))
        return cls.choosing(kernel, theta, log_appeal, log_wage, residents.sum())

    @property
    def income(self) -> Floats:
        """y by home; NaN where the group does not live."""
        with np.errstate(invalid="ignore"):
            return np.exp(self.log_earnings - self.log_residents)

    def market_access(
        self, city: City, commuting: Commuting, homes: Positions, jobs: Positions
    ) -> tuple[Floats, Floats]:
        """Its CMA and FMA in every occupied zone, also those that lack homes or jobs."""
        log_cma = scatter(len(city), homes, self.log_access)
        log_fma = scatter(len(city), jobs, self.log_firm_access)
        homeless, jobless = (
            positions_except(city.occupied, homes),
            positions_except(city.occupied, jobs),
        )
        if homeless.size:
            log_cma[homeless] = commuting.kernel(homeless, jobs).log_sums(self.log_attraction)
        if jobless.size:
            log_fma[jobless] = commuting.kernel(homes, jobless).log_column_sums(self.log_appeal)
        return np.exp(log_cma / commuting.elasticity), np.exp(log_fma / commuting.elasticity)


def implied_log_appeal(residents: Floats, log_access: Floats) -> Floats:
    """log (R/Φ); −∞ where nobody lives."""
    return log_or_absent(residents) - np.where(residents > 0, log_access, 0)
