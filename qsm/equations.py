"""The equations that the inversion reads one way and a scenario the other.

Those of commuting are in `commuting` and `commuters`, and the demand for each group in `labor`.
"""

import numpy as np

from qsm.arrays import Floats, log_sum_exp
from qsm.kernels import Kernel
from qsm.parameters import Parameters


def log_unit_cost(p: Parameters, log_wage: Floats | float, log_price: Floats) -> Floats:
    """Zero profit: productivity A equals (w/β)^β (q/(1−β))^(1−β)."""
    share = p.labor_share
    return np.asarray(
        share * (log_wage - np.log(share)) + (1 - share) * (log_price - np.log(1 - share))
    )


def log_zero_profit_wage(p: Parameters, log_productivity: Floats, log_price: Floats) -> Floats:
    """The wage at which firms just break even."""
    return (log_productivity - log_unit_cost(p, 0.0, log_price)) / p.labor_share


def log_appeal(p: Parameters, log_amenity: Floats | float, log_price: Floats) -> Floats:
    """(B Q^(α−1))^θ: what draws residents to a zone, apart from its access to jobs."""
    return p.commuting_elasticity * (log_amenity - (1 - p.consumption_share) * log_price)


def log_amenity(p: Parameters, log_observed_appeal: Floats, log_price: Floats) -> Floats:
    """The B that gives a zone this appeal."""
    return (log_observed_appeal - log_appeal(p, 0.0, log_price)) / p.commuting_elasticity


def log_welfare(p: Parameters, log_amenity: Floats, log_price: Floats, log_access: Floats) -> float:
    """U = (Σ appeal × Φ)^(1/θ) over the homes, up to a constant."""
    return log_sum_exp(log_appeal(p, log_amenity, log_price) + log_access) / p.commuting_elasticity


def log_spillover(kernel: Kernel, log_people: Floats, log_land: Floats) -> Floats:
    """Υ = Σ exp(−δt) M/K from workers, or Ω = Σ exp(−ρt) R/K from residents."""
    return kernel.log_sums(log_people - log_land)


def commercial_rent(p: Parameters, wage_bill: Floats | float) -> Floats:
    """What firms pay for floor space: (1−β) Y, where output Y = w M / β."""
    return np.asarray((1 - p.labor_share) / p.labor_share * wage_bill)


def residential_rent(p: Parameters, earnings: Floats | float) -> Floats:
    """What residents pay for floor space: (1−α) y R."""
    return np.asarray((1 - p.consumption_share) * earnings)


def log_commercial_demand(p: Parameters, log_wage_bill: Floats, log_price: Floats) -> Floats:
    """The floor space that firms rent at the price q."""
    return np.log(commercial_rent(p, 1.0)) + log_wage_bill - log_price


def log_residential_demand(p: Parameters, log_earnings: Floats, log_price: Floats) -> Floats:
    """The floor space that residents rent at the price Q."""
    return np.log(residential_rent(p, 1.0)) + log_earnings - log_price


def log_buildable(p: Parameters, land: Floats) -> Floats:
    """K^(1−μ): the floor space that land carries at a density of development of 1."""
    return np.asarray((1 - p.capital_share) * np.log(land))


def firm_price_elasticity(p: Parameters) -> float:
    """How fast what firms spend on a zone's floor space falls with its price."""
    return (1 + p.commuting_elasticity) * (1 - p.labor_share) / p.labor_share


def home_price_elasticity(p: Parameters) -> float:
    """How fast what residents spend on a zone's floor space falls with its price."""
    return p.commuting_elasticity * (1 - p.consumption_share)


def excess_demand_elasticity(
    supply: float, commercial_share: Floats, of_firms: Floats | float, of_homes: Floats | float
) -> Floats:
    """How fast demand over supply falls with the floor price, from its three elasticities."""
    return 1 + supply + commercial_share * of_firms + (1 - commercial_share) * of_homes
