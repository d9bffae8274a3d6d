"""The chapter that sets the baseline's travel against counts, beside guesses that need no model."""

from collections.abc import Iterator, Mapping

import pandas as pd

from pipeline.output import formats
from pipeline.output.report.chapter import Chapter
from pipeline.output.tables import Table

_PREDICTORS = {
    "model": "The model",
    "frequency": "Guess: by departures an hour",
    "constant": "Guess: the same everywhere",
    "distance": "Guess: by distance to the centre",
}


def fit_chapter(tables: Mapping[str, pd.DataFrame]) -> Chapter:
    """A table of scores, and a plot for each thing observed."""
    from pipeline.output.report.plots import new_figure  # Matplotlib is slow to import.

    chapter, fit = Chapter("The model against counts"), tables["fit"]
    chapter.text(
        "The model is not fitted to these counts, so they test it. Each stands beside naive "
        "guesses, which the model should beat. A correlation of 1 is a perfect match of pattern, "
        "and 0 none. Every prediction is first scaled to the observed total, since counts usually "
        "hold more than trips to work."
    )
    rows = [
        [
            "" if repeated else _observed(row.measure),
            "" if repeated else f"{row.places:,}",
            _PREDICTORS[row.predictor],
            formats.ratio(row.correlation),
            _error(row.measure, row.mean_error),
        ]
        for row, repeated in zip(fit.itertuples(), fit["measure"].duplicated(), strict=True)
    ]
    header = ["Observed", "Places", "Predicted by", "Correlation", "Mean error"]
    chapter.table(Table(header, rows, "fit.csv and fit_values.csv hold the figures."))
    models = fit.query("predictor == 'model'").set_index("measure")
    figure, panels = new_figure(len(models), columns=3, height_in=3)
    for axes, (measure, row) in zip(panels, models.iterrows(), strict=True):
        own = tables["fit_values"].query("measure == @measure")
        model = own["model"] * row["scale"]
        axes.axline((0, 0), slope=1, color="0.7", linewidth=0.8)
        axes.scatter(model, own["observed"], s=9, alpha=0.5, linewidths=0)
        axes.set(title=_observed(measure), xlabel="Model, scaled", ylabel="Observed")
        axes.locator_params(nbins=4)
    chapter.plot("fit", figure, "A dot for each route, stop or zone. On the line, the two agree.")
    return chapter


def fit_warnings(tables: Mapping[str, pd.DataFrame]) -> Iterator[tuple[str, str]]:
    """Where a naive guess misses by less than the model does."""
    for measure, rows in tables["fit"].groupby("measure", sort=False) if tables else ():
        errors = rows.set_index("predictor")["mean_error"]
        if (best := errors.idxmin()) != "model" and errors[best] < errors["model"]:
            model, guess = (_error(measure, errors[each]) for each in ("model", best))
            yield (
                f"{_observed(measure)}.",
                f"The model misses by {model} on average, and a guess "
                f"({_PREDICTORS[best].removeprefix('Guess: ')}) by {guess}. Do not rely on it here "
                "for single places.",
            )


def _observed(measure: str) -> str:
    if measure.endswith("_share_pct"):
        return f"Share by {measure.removesuffix('_share_pct')}, by zone"
    return f"Boardings by {measure.removesuffix('_boardings')}"


def _error(measure: str, error: float) -> str:
    share = measure.endswith("_share_pct")
    return formats.level(error, " points") if share else f"{formats.count(error)} boardings"
