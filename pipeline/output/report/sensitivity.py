"""How far each scenario's worth moves over the values tried, and what moves it."""

import math
import re
from dataclasses import dataclass

import pandas as pd

from pipeline.output import formats
from pipeline.output.report.assumptions import Assumption, name_of, tried_value
from pipeline.output.report.chapter import Chapter
from pipeline.output.report.tornado import Bar, tornado
from pipeline.output.tables import Table
from pipeline.results import Results

_METHODS = {"list": "listed values", "draws": "random draws"}


@dataclass(frozen=True)
class Criterion:
    """The figure by which a scenario is judged. It is good above 0.

    Attributes:
        column: In the summary and the trials.
        prefix: Of its columns in the table `sensitivity`.
    """

    label: str
    column: str
    prefix: str
    currency: str = ""
    counts_costs: bool = False

    def write(self, value: float) -> str:
        """A value of it, without the currency."""
        return formats.written(self.column, value)

    def span(self, low: float, high: float) -> str:
        """A range of it."""
        return f"{self.write(low)} to {formats.written(self.column, high, self.currency)}"


def criterion_of(row: pd.Series) -> Criterion:
    """The fullest measure that a closed-city row of the summary has."""
    currency = row["currency"]
    if not math.isnan(row["present_value_ratio"]):
        return Criterion("Net present value", "net_present_value", "npv_", currency, True)
    if not math.isnan(row["annual_cost"]):
        return Criterion("Yearly net benefit", "net_annual_benefit", "net_", currency, True)
    if not math.isnan(row["compensating_variation_total"]):
        return Criterion("Yearly gain", "compensating_variation_total", "gain_", currency)
    return Criterion("Change in welfare", "welfare_pct", "")


def ranges_of(results: Results, name: str, criterion: Criterion) -> pd.DataFrame:
    """By method: the `low`, `high` and `driver`, and how many trials were `solved`."""
    columns = {criterion.prefix + key: key for key in ("low", "high", "driver")}
    table = results.sensitivity["sensitivity"].query("scenario == @name and closure == 'closed'")
    return table.set_index("method")[[*columns, "solved"]].rename(columns=columns)


def doubtful_trials(results: Results) -> pd.DataFrame:
    """The trials that failed, or gave a warning that the central run did not, with the `cause`."""
    trials = results.sensitivity["sensitivity_trials"]
    central = " ".join(note.message for note in results.notes())
    known = set(map(_wording, central.split(". ")))

    def news(warnings: str) -> str:
        return ". ".join(s for s in warnings.split(". ") if _wording(s) not in known)

    causes = trials["failure"].where(trials["failure"] != "", trials["warnings"].map(news))
    return trials.assign(cause=causes)[causes != ""]


def _wording(sentence: str) -> str:
    """Its first words: its figures differ from trial to trial, and they do not."""
    return re.sub(r"[\d.,]", "", sentence)[:24]


def sensitivity_chapter(results: Results, inputs: list[Assumption]) -> Chapter:
    """The ranges, a tornado chart for each scenario, and the trials that failed."""
    chapter, tables = Chapter("How sure these results are"), results.sensitivity
    chapter.text(
        "Each trial solves every scenario again at other values. Listed values change one thing "
        "at a time, and their range runs from the lowest result to the highest. Random draws "
        "change several at once, and theirs holds the middle 95%. What was not varied, such as "
        "the data and the model's form, adds doubt that no range shows."
    )
    rows = [
        [
            name,
            criterion.label,
            formats.written(criterion.column, row[criterion.column], criterion.currency),
            criterion.span(span["low"], span["high"]),
            f"{span['solved']:,} {_METHODS[method]}",
            name_of(span["driver"], inputs),
        ]
        for name, row in results.closed.iterrows()
        for criterion in [criterion_of(row)]
        for method, span in ranges_of(results, name, criterion).iterrows()
    ]
    header = ["Scenario", "Measure", "Result", "Range", "Over", "Moved most by"]
    caption = "sensitivity.csv has the ranges of welfare and of the open city's population too."
    chapter.table(Table(header, rows, caption))
    closed = tables["sensitivity"].query("closure == 'closed'")
    for method, held in closed.groupby("method")["ranking_holds_share"].first().dropna().items():
        share = "all" if held == 1 else f"{min(held, 0.99):.0%}"
        chapter.text(
            f"The scenarios keep their order by welfare in {share} of the {_METHODS[method]}."
        )
    trials = tables["sensitivity_trials"]
    listed = trials.query("method == 'list' and closure == 'closed' and failure == ''")
    if len(listed):
        chapter.text(
            "In each chart, a bar spans the results as one input is varied, and the input's values "
            "stand at its ends. The black line is the result as reported."
        )
    for name, row in results.closed.iterrows():
        _add_tornado(chapter, row, listed[listed["scenario"] == name], inputs)
    if not (failed := doubtful_trials(results)).empty:
        chapter.caution(
            f"{failed['trial'].nunique()} of {trials['trial'].nunique()} trials failed or gave a "
            "warning. A range leaves out those that failed, and includes those that warned."
        )
        causes = failed.groupby("cause", sort=False)["trial"].nunique().nlargest(10)
        rows = [[cause, f"{count:,}"] for cause, count in causes.items()]
        caption = "The commonest causes. sensitivity_trials.csv has every trial."
        chapter.table(Table(["Cause", "Trials"], rows, caption))
    return chapter


def _add_tornado(
    chapter: Chapter, row: pd.Series, trials: pd.DataFrame, inputs: list[Assumption]
) -> None:
    """A bar for each input that moves the scenario's criterion, the widest on top."""
    criterion, bars = criterion_of(row), []
    centre = row[criterion.column]
    for path, own in trials.dropna(subset=criterion.column).groupby("varied"):
        by_value = own.set_index("value")[criterion.column].astype(float)
        low, high = min(by_value.min(), centre), max(by_value.max(), centre)
        if high - low > 1e-5 * abs(centre) + 1e-9:
            at_low = tried_value(path, by_value.idxmin()) if low < centre else ""
            at_high = tried_value(path, by_value.idxmax()) if high > centre else ""
            bars.append(Bar(name_of(path, inputs), low, high, at_low, at_high))
    if bars:
        bars.sort(key=lambda bar: bar.low - bar.high)
        title = f"{row.name}: {criterion.label.lower()}, {criterion.currency}".removesuffix(", ")
        chapter.image(f"{row.name}_tornado", tornado(title, bars, centre, criterion.write), "")
