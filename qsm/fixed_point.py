"""Find the equilibrium that small damped steps reach from the baseline, in far fewer steps.

Extrapolation finds roots and does not care which: it can land on an unstable equilibrium, or on a
stable one that the city would never get to. So it is trusted in two cases only.

1. Spillovers feed back too weakly to tip any zone, at the start, half way and at the end.
2. Damped steps have come close to the root, are heading for it, and it is stable.

Otherwise the damped steps go on, and are themselves the answer.
"""

import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager

import numpy as np

from qsm import stability
from qsm.anderson import Anderson
from qsm.arrays import Floats, dot
from qsm.equilibrium import Equilibrium, State
from qsm.errors import ConvergenceError, ModelWarning

Evaluate = Callable[[Floats], State]

DAMPING = 0.5
MAX_STEPS = 30_000
STRAIGHT_STEPS = 1000  # Nearly every city has settled by then.
MEMORY = 20
CLOSE = 0.05  # In logs: how far from the damped path an extrapolation may end.
PATIENCE = 12  # Extrapolation is given up after this many steps with no gain.
ROUNDING = 1e-12  # Below this, a residual that has stopped falling is rounding error.
QUIET_SECONDS = 2


def find_equilibrium(equations: Equilibrium, tolerance: float, progress: bool) -> State:
    """The state at which every equation holds to `tolerance`."""
    with _counted(equations, progress) as evaluate:
        start = evaluate(np.zeros(equations.size))
        if start.residual <= tolerance:
            return start
        if stability.feedback_is_weak(equations, start):
            root = _extrapolate(evaluate, start, tolerance, np.inf)
            if root.residual <= tolerance and (
                stability.feedback_is_always_weak(equations)
                or (
                    stability.feedback_is_weak(equations, root)
                    and stability.feedback_is_weak(equations, evaluate(root.point / 2))
                )
            ):
                return root
        return _follow(equations, evaluate, start, tolerance)


def _follow(equations: Equilibrium, evaluate: Evaluate, start: State, tolerance: float) -> State:
    """Take damped steps, and now and then look for a safe short cut to their end."""
    state, next_look, least, gained = start, 0, np.inf, 0
    for count, state in enumerate(_damped(evaluate, start)):
        if state.residual <= tolerance:
            if (zones := stability.tipping_zones(equations, state)).size:
                warnings.warn(
                    "This equilibrium is unstable: the scenario happens not to disturb "
                    f"{equations.city.name_zones(zones)}, where any small change would "
                    "set off a large one. Try weaker spillovers.",
                    ModelWarning,
                    stacklevel=5,
                )
            return state
        if count >= next_look and np.abs(state.step).max() < CLOSE / 5:
            next_look = count + count // 4 + 10
            # Near a tipping point a small residual can hide a large error, so aim lower.
            root = _extrapolate(evaluate, state, tolerance / 100, CLOSE)
            if (
                root.residual <= tolerance
                and dot(root.point - state.point, state.step) > 0
                and not stability.tipping_zones(equations, root).size
            ):
                return root
        if state.residual < least / 2:
            least, gained = state.residual, count
        if count >= MAX_STEPS or (least < ROUNDING and count > gained + 100):
            break
    if least < ROUNDING:
        raise ConvergenceError(
            f"The residual stops at {state.residual:.0e}, the limit of floating point. Raise "
            f"tolerance from {tolerance:g}."
        )
    zones = equations.zones_moved_by(np.nan_to_num(state.step, nan=1e300))
    raise ConvergenceError(
        f"The scenario did not converge: the residual is {state.residual:.1e} against a tolerance "
        f"of {tolerance:g}, worst in {equations.city.name_zones(zones)}. Spillovers may "
        "be too strong for the city to settle; try weaker ones, or a smaller change."
    )


def _damped(evaluate: Evaluate, state: State) -> Iterator[State]:
    """Half steps, shortened wherever they would overshoot. Ends if no step is short enough."""
    damping, taken = DAMPING, 0
    while damping > 1e-6 and np.isfinite(state.step).all():
        trial = evaluate(state.point + damping * state.step)
        turn = trial.step - state.step
        bend, size, closing = dot(turn, turn), dot(state.step, state.step), -dot(turn, state.step)
        overshoots = not bend <= 2 * size or bend > np.maximum(1.5 * closing, 0.1 * size)
        if overshoots and not trial.residual < ROUNDING:
            damping /= 2
            continue
        if taken >= STRAIGHT_STEPS:
            # Where the path spirals in slowly, straight steps drift outwards and circle for ever.
            # Heun's correction keeps to the path of ever smaller steps, at twice the cost.
            trial = evaluate(trial.point + damping * turn / 2)
        state, damping, taken = trial, min(1.1 * damping, DAMPING), taken + 1
        yield state


def _extrapolate(evaluate: Evaluate, start: State, tolerance: float, radius: float) -> State:
    """The best state that Anderson's method finds before it strays beyond `radius` or stalls."""
    anderson = Anderson(len(start.point), MEMORY)
    best, state, least, idle = start, start, start.residual, 0
    while best.residual > tolerance and idle < PATIENCE and np.isfinite(state.residual):
        point = anderson.next(state.point, state.step)
        if not np.abs(point - start.point).max() < radius:
            break
        state, idle = evaluate(point), idle + 1
        if state.residual < best.residual:
            best = state
        if state.residual < least / 2:
            least, idle = state.residual, 0
    return best


@contextmanager
def _counted(equations: Equilibrium, progress: bool) -> Iterator[Evaluate]:
    """The equations, with a count of steps on standard error if that is wanted."""
    if not progress:
        yield equations
        return
    from tqdm import tqdm

    with tqdm(desc="Solving", unit=" steps", delay=QUIET_SECONDS, mininterval=1) as bar:

        def evaluate(point: Floats) -> State:
            state = equations(point)
            bar.set_postfix_str(f"residual {state.residual:.1e}", refresh=False)
            bar.update()
            return state

        yield evaluate
