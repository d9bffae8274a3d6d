"""The warnings, and the closing chapters: the data record, the method, and the model's limits."""

from pipeline.output.report.chapter import Chapter
from pipeline.output.report.fit import fit_warnings
from pipeline.output.report.sensitivity import doubtful_trials
from pipeline.output.tables import Table
from pipeline.results import Results

_KINDS = {
    "failed": "Failures",
    "warning": "Warnings",
    "dropped": "Dropped, as it could not be used",
    "imputed": "Filled in",
    "repaired": "Repaired",
    "assumed": "Assumed",
    "filtered": "Left out by your own filters",
    "read": "Read",
}
_LIMITS = {
    "Other trips.": "Only trips to work count. Their worth is part of a line's worth, not all.",
    "Traffic.": "Speeds are fixed. No line relieves a road, and no vehicle is crowded.",
    "Health and climate.": "Pollution, emissions and accidents are not counted.",
    "Timing.": "It sets one settled city beside another. Present values count the full gain from "
    "the first year, with no time to build, and no growth in incomes.",
    "Local trade.": "Firms make one good, sold everywhere. Shops and services have no customers.",
    "Unemployment.": "Everyone works, and no firm has power over wages or prices.",
    "Owners.": "Rent leaves the city: what owners gain or lose is not part of welfare.",
    "Precision.": "Trust the order of the scenarios more than the size of their effects.",
}
_TERMS = {
    "Closed and open city.": "The closed city keeps its population. People move in and out of the "
    "open one until it is no better a place than before.",
    "Floor space.": "The room in buildings, which homes and firms compete for.",
    "Amenity.": "All that makes a place pleasant to live in, apart from its prices and commutes.",
    "Fundamental.": "The part of a zone's productivity or amenity that is due to the place itself.",
    "Spillover.": "The part that is due to the density of jobs or residents nearby.",
    "Access to jobs (CMA).": "How much pay a zone's residents can reach, counting the trip.",
    "Access to workers (FMA).": "How many workers a zone's firms can draw on at a given wage.",
    "Mode and choice.": "A mode is a network, such as a railway. A choice is a way to get to work, "
    "such as by car or by transit.",
    "Inversion.": "Finding the fundamentals at which the model gives today's city exactly.",
    "IGC.": "The International Growth Centre, whose Cities Spatial Model this follows.",
}


def decisive_warnings(results: Results) -> dict[str, str]:
    """The failures and warnings that bear on the scenarios' results, by what they are about."""
    aside = results.notes("heights", "estimation")
    if not results.config.model.use_estimates:
        aside += results.notes("estimates")
    subjects: dict[str, list[str]] = {}
    for note in results.notes():
        told = note in aside or note.message in results.failures.values()
        if note.kind in ("failed", "warning") and not told:
            subjects.setdefault(note.message, []).append(note.subject)
    found = {f"Scenario {name} has no results.": why for name, why in results.failures.items()}
    for message, about in subjects.items():
        lead = ", ".join(about) + "."
        lead = lead[0].upper() + lead[1:] if lead.startswith(("scenario ", "mode ")) else lead
        found[lead] = f"{found.get(lead, '')} {message}".strip()
    return found | dict(fit_warnings(results.fit))


def warnings_chapter(results: Results, warnings: dict[str, str]) -> Chapter:
    """Each one in full."""
    chapter = Chapter("Warnings that could change the decision")
    chapter.items(warnings)
    if not warnings:
        chapter.text(
            "The main run gave none. The limits of the model, in the last chapter, still hold."
        )
    if results.sensitivity and len(doubtful_trials(results)):
        chapter.text(
            "Some trials at other values failed or gave a warning, which can distort a range. The "
            "chapter “How sure these results are” says why."
        )
    return chapter


def record_chapter(results: Results) -> Chapter:
    """Everything that was done to the data, folded by kind, the gravest first."""
    chapter, notes = Chapter("The data record"), results.notes()
    chapter.text("Every note on the inputs and the run, as in data_record.csv.")
    for kind, title in _KINDS.items():
        if rows := [[note.subject, note.message] for note in notes if note.kind == kind]:
            chapter.folded(f"{title} ({len(rows)})").table(Table(["Where", "Note"], rows))
    return chapter


def method_chapter(results: Results) -> Chapter:
    """What is needed to repeat the run."""
    chapter = Chapter("How this run was made")
    if results.config.zones:
        model = results.config.model
        chapter.text(
            "The model is that of Ahlfeldt, Redding, Sturm and Wolf (2015), as applied by the "
            f"IGC's Cities Spatial Model (Gómez and Zárate 2024). The preset is {model.preset}"
            + (", with estimates from this city's data." if model.use_estimates else ".")
        )
        residuals = [("inversion", results.baseline.residual), *results.closed["residual"].items()]
        rows = [[name, f"{residual:.1e}".replace("-", "−")] for name, residual in residuals]
        table = Table(["Solve", "Residual"], rows, "The largest relative miss in any equation.")
        chapter.folded("How well the equations are met").table(table)
    chapter.note(", ".join(f"{name} {version}" for name, version in results.versions.items()))
    rows = [list(pair) for pair in results.checksums.items()]
    table = Table(["Input", "SHA-256"], rows, "A file over 64 MB is known by its size and time.")
    chapter.folded("The input files").table(table)
    return chapter


def limits_chapter(results: Results) -> Chapter:
    """What a reader should not conclude, and the report's terms."""
    chapter, limits = Chapter("Limits and terms"), dict(_LIMITS)
    if not results.config.groups:
        limits["Who gains."] = "No groups were given, so it cannot tell rich households from poor."
    if not results.config.choices:
        limits["Ways to travel."] = "No choices were given, so everyone takes the fastest path."
    chapter.heading("What the model leaves out")
    chapter.items(limits)
    chapter.heading("Terms")
    chapter.items(_TERMS)
    return chapter
