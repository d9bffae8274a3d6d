"""Classes and colours for maps, shared by the report and the QGIS styles.

The colours are ColorBrewer's (Cynthia Brewer, Penn State), which colour-blind readers tell apart.
"""

from collections.abc import Iterable, Sequence
from colorsys import hsv_to_rgb
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from numpy.typing import ArrayLike, NDArray

from pipeline.config.modes import ROAD
from pipeline.config.project import Config

NO_VALUE = "#a8a8a8"
DROPPED = "#6f6f6f"
PROTECTED = "#cfe0c6"
BORDER = "#6e6a64"
HIGHLIGHT = "#ffe600"
# Red and blue are left to the zones that the lines are drawn over.
LINE_COLOURS = ("#009e73", "#7b3294", "#e69f00", "#000000", "#e7298a", "#8c510a", "#17becf")
MORE, LESS = "#2166ac", "#d6604d"
ROAD_COLOUR = "#8f8a80"

# For percent, points and minutes. A change smaller than the first step looks neutral.
CHANGE_STEPS = (0.3, 1, 3, 10, 30)
PEOPLE_STEPS = (10, 50, 200, 1000, 5000)

_RED_TO_BLUE = (
    *("#67001f", "#b2182b", "#d6604d", "#f4a582", "#fae0d2", "#f1efea"),
    *("#d6e7f0", "#92c5de", "#4393c3", "#2166ac", "#053061"),
)
_YELLOW_TO_BROWN = ("#ffffd4", "#fee391", "#fec44f", "#fe9929", "#ec7014", "#cc4c02", "#8c2d04")


@dataclass(frozen=True)
class Scale:
    """One colour more than there are breaks: the classes at both ends are open."""

    breaks: tuple[float, ...]
    colours: tuple[str, ...]
    signed: bool = False

    def classify(self, values: ArrayLike) -> NDArray[np.intp]:
        """Each value's class, and `len(colours)` for NaN."""
        values = np.asarray(values, dtype=float)
        return np.where(np.isnan(values), len(self.colours), np.searchsorted(self.breaks, values))

    def tick(self, value: float) -> str:
        """A break, as a legend prints it."""
        text = np.format_float_positional(abs(value), trim="-")
        text = f"{abs(value):,.0f}" if abs(value) >= 1000 else text
        return ("−" if value < 0 else "+" if self.signed else "") + text

    def labels(self) -> list[str]:
        """A legend's text for each class."""
        ticks = [self.tick(value) for value in self.breaks]
        if not ticks:
            return ["all"]
        return [f"up to {ticks[0]}", *map(" to ".join, pairwise(ticks)), f"over {ticks[-1]}"]


BLANK = Scale((), ("#f1efea",))


def diverging(steps: Sequence[float] = CHANGE_STEPS, rise_is_blue: bool = True) -> Scale:
    """Five classes on each side of a neutral one.

    The breaks do not follow the data: a colour means the same in every map of every city.
    """
    colours = _RED_TO_BLUE if rise_is_blue else _RED_TO_BLUE[::-1]
    return Scale((*(-step for step in reversed(steps)), *steps), colours, signed=True)


def proportional(most: float, signed: bool) -> tuple[Scale, list[float]]:
    """Classes for counts up to `most`, and each one's middle as a share of the top class's."""
    most = max(most, 200) if signed else most or 1  # A handful of riders is no large change.
    steps = [float(f"{share * most:.1g}") for share in (0.01, 0.04, 0.1, 0.25, 0.6)]
    shares = [0, 0.03, 0.09, 0.22, 0.53, 1]
    if not signed:
        return Scale(tuple(steps), _YELLOW_TO_BROWN[1:]), shares
    return diverging(steps), shares[:0:-1] + shares


def mode_colours(config: Config | Iterable[str]) -> dict[str, str]:
    """A colour of its own for each mode of a config, or of its baseline's `modes` alone."""
    if isinstance(config, Config):
        added = (name for scenario in config.scenarios.values() for name in scenario.modes)
        config = [*config.modes, *added]
    names = dict.fromkeys(config)
    names.pop(ROAD, None)
    # Beyond the palette, hues a golden angle apart.
    more = (hsv_to_rgb(turn * 0.381966 % 1, 0.75, 0.65) for turn in range(len(names)))
    colours = [*LINE_COLOURS, *("#" + bytes(round(255 * c) for c in rgb).hex() for rgb in more)]
    return {ROAD: ROAD_COLOUR} | dict(zip(names, colours, strict=False))


def sequential(values: ArrayLike) -> Scale:
    """Up to seven classes with about as many zones in each, at rounded breaks."""
    values = np.asarray(values, dtype=float)
    values = values[np.isfinite(values)]
    shares = np.arange(1, 7) / 7
    cuts = np.unique(np.quantile(values, shares)) if len(values) else np.empty(0)
    for digits in range(2, 6):
        breaks = sorted({float(f"{cut:.{digits}g}") for cut in cuts})
        if len(breaks) == len(cuts):
            break
    picks = np.linspace(0, 6, len(breaks) + 1).round().astype(int)
    return Scale(tuple(breaks), tuple(_YELLOW_TO_BROWN[pick] for pick in picks))
