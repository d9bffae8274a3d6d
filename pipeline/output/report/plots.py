"""The look that the report's plots share."""

import math

import matplotlib as mpl
from matplotlib import rcsetup
from matplotlib.axes import Axes
from matplotlib.figure import Figure

# Okabe and Ito's colours, which colour-blind readers tell apart.
COLOURS = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#000000")


def new_figure(
    panels: int = 1, columns: int = 1, height_in: float = 3.2, width_in: float = 9
) -> tuple[Figure, list[Axes]]:
    """A figure, by default as wide as the page, and its axes by rows. `height_in` is a row's."""
    mpl.rcParams.update(
        {
            "axes.prop_cycle": rcsetup.cycler(color=COLOURS),
            "axes.spines.top": False,
            "axes.spines.right": False,
            "axes.titlelocation": "left",
            "axes.titlesize": 10,
            "font.size": 9,
            "legend.frameon": False,
            "text.parse_math": False,  # A `$` in a user's name is a dollar sign.
        }
    )
    rows = math.ceil(panels / columns)
    figure = Figure(figsize=(width_in, height_in * rows), layout="constrained")
    grid = figure.add_gridspec(rows, columns)
    return figure, [figure.add_subplot(grid[at]) for at in range(panels)]
