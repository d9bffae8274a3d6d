"""The values that sensitivity trials try: those listed, and draws from their distribution."""

import zlib
from dataclasses import dataclass

import numpy as np

from pipeline.arrays import Floats
from pipeline.config.changes import locate
from pipeline.config.model import VARIED, Model, Sensitivity
from pipeline.config.project import Config
from pipeline.errors import UserError
from pipeline.model.inversion import Inverted
from pipeline.model.parameters import Estimates

# These share one stream of random numbers. Each other name has its own.
_ONE_STREAM = VARIED[:11]
# Of the pooled estimates in Ahlfeldt, Redding, Sturm and Wolf (2015).
ARSW_ERRORS = {
    "commuting_decay": 0.0016,
    "commuting_elasticity": 0.0934,
    "productivity_spillover": 0.0054,
    "productivity_decay": 0.0782,
    "amenity_spillover": 0.0083,
    "amenity_decay": 0.1741,
}


@dataclass(frozen=True)
class Trial:
    """One set of values. `varied` names the one that a list varies, and is empty for a draw."""

    varied: str
    values: dict[str, float]


def standard_errors(
    sensitivity: Sensitivity, model: Model, estimates: Estimates
) -> dict[str, float]:
    """The errors given, or else the estimated ones over ARSW's where that is the preset."""
    if sensitivity.std_errors or not sensitivity.draws:
        return sensitivity.std_errors
    published = ARSW_ERRORS if model.preset == "arsw" else {}
    errors = {name: error for name, error in published.items() if name not in estimates.values}
    errors |= estimates.errors
    if not errors:
        raise UserError(
            "config.yaml, sensitivity: No estimate in use has a standard error to draw from. "
            "Give `std_errors`."
        )
    return errors


def list_trials(
    sensitivity: Sensitivity, model: Model, inverted: Inverted, config: Config | None
) -> list[Trial]:
    """The listed values, then the draws. Without the `config`, its own numbers are not drawn."""
    trials = [
        Trial(name, {name: x}) for name, values in sensitivity.parameters.items() for x in values
    ]
    parameters, estimates = inverted.baseline.parameters, inverted.estimates
    centre = {name: getattr(parameters, name, model.floor_supply_elasticity) for name in VARIED}
    centre |= {path: locate(config, path)[1] for path in sensitivity.paths if config}
    drawn = draw(sensitivity, centre, standard_errors(sensitivity, model, estimates), estimates)
    return trials + [
        Trial("", {n: float(x[i]) for n, x in drawn.items()}) for i in range(sensitivity.draws)
    ]


def draw(
    sensitivity: Sensitivity,
    centre: dict[str, float],
    errors: dict[str, float],
    estimates: Estimates,
) -> dict[str, Floats]:
    """Normal draws by name. Asking for more leaves the first as they were."""
    if "commuting_elasticity" in errors and "time_cost" not in errors:
        errors = {"commuting_decay": 0.0, **errors}  # The data pin down ν, so κ gives way to θ.
    shared = np.random.default_rng(sensitivity.seed).standard_normal(
        (sensitivity.draws, len(_ONE_STREAM))
    )
    noise = dict(zip(_ONE_STREAM, shared.T, strict=True))
    for name in errors.keys() - noise.keys():
        own = np.random.default_rng([sensitivity.seed, zlib.crc32(name.encode())])
        noise[name] = own.standard_normal(sensitivity.draws)
    joint = [name for name in errors if name in estimates.covariance and errors[name]]
    if joint and not sensitivity.std_errors:
        covariance = np.array([[estimates.covariance[a][b] for b in joint] for a in joint])
        scales = np.sqrt(np.diag(covariance))
        values, vectors = np.linalg.eigh(covariance / np.outer(scales, scales))
        root = vectors * np.sqrt(values.clip(0)) @ vectors.T
        noise |= dict(zip(joint, root @ np.array([noise[name] for name in joint]), strict=True))
    return {
        name: centre[name] + error * noise[name] for name, error in errors.items() if name in centre
    }
