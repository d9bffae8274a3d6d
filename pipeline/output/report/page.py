"""The report as one HTML page, and its figures as files."""

from base64 import b64encode
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from jinja2 import Environment, FileSystemLoader, StrictUndefined

from pipeline.config.names import file_stem
from pipeline.output.report import appendix
from pipeline.output.report.assumptions import assumptions, assumptions_chapter
from pipeline.output.report.briefing import briefing
from pipeline.output.report.chapter import Chapter
from pipeline.output.report.explorer import explorer_data
from pipeline.output.report.findings import findings_chapter
from pipeline.output.report.fit import fit_chapter
from pipeline.output.report.groups import groups_chapter
from pipeline.output.report.maps import ScenarioMaps, city_base_map
from pipeline.output.report.scenarios import scenario_chapter
from pipeline.output.report.sensitivity import sensitivity_chapter
from pipeline.output.report.travel import travel_chapter
from pipeline.results import Results


def build_report(results: Results) -> tuple[str, dict[str, bytes]]:
    """The page, and each of its figures by file name."""
    parts: dict[str, Any] = {"briefing": None, "opening": [], "explorer": None, "chapters": []}
    if results.config.zones:
        parts = _city_parts(results)
    parts["chapters"] += _closing_chapters(results)
    here = Path(__file__).parent
    templates = Environment(
        loader=FileSystemLoader([here, here.parent]),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
    )
    templates.filters["base64"] = lambda png: b64encode(png).decode()
    templates.policies["json.dumps_kwargs"] = {"separators": (",", ":"), "allow_nan": False}
    page = templates.get_template("page.html").render(config=results.config, **parts)
    first = [parts["briefing"]["map"]] if parts["briefing"] else []
    return page, _figures(first + parts["chapters"])


def _city_parts(results: Results) -> dict[str, Any]:
    """The first page, what follows it openly, the interactive map and the chapters."""
    names, base, inputs = list(results.solutions), city_base_map(results), assumptions(results)
    maps = {name: ScenarioMaps(results, name, base) for name in names if base}
    warnings, chapters = appendix.decisive_warnings(results), list[Chapter]()
    opening = [assumptions_chapter(results, inputs), appendix.warnings_chapter(results, warnings)]
    if names:
        chapters.append(findings_chapter(results))
        if results.sensitivity:
            chapters.append(sensitivity_chapter(results, inputs))
        if results.config.groups:
            chapters.append(groups_chapter(results, maps))
    else:
        opening.insert(0, Chapter("The city as it is"))
        opening[0].text("No scenario was solved, so this report describes only today's city.")
    today = results.ridership()
    if results.config.choices or (today and len(today.routes) + len(today.roads)):
        chapters.append(travel_chapter(results, base, maps))
    chapters += [scenario_chapter(results, name, maps.get(name)) for name in names]
    if results.fit:
        chapters.append(fit_chapter(results.fit))
    return {
        "briefing": names and briefing(results, maps.get(names[0]), inputs, warnings),
        "opening": opening,
        "explorer": maps and explorer_data(list(maps.values())),
        "chapters": [*chapters, results.graph["city_chapter"]],
    }


def _closing_chapters(results: Results) -> Iterator[Chapter]:
    """The first two need matplotlib, which is slow to import."""
    config = results.config
    if fitted := results.estimation:
        from pipeline.output.report.estimation import estimation_chapter

        doubts = [n for n in results.notes("estimates", "estimation") if n.kind == "warning"]
        yield estimation_chapter(fitted.tables, config.model, fitted.for_model, doubts)
    if config.heights and results.heights:
        from pipeline.output.report.heights import heights_chapter

        chapter = heights_chapter(results.heights, config.heights)
        for note in results.notes("heights"):
            if note.kind == "failed":
                chapter.caution(f"A scenario has no results. {note.message}")
        yield chapter
    yield appendix.record_chapter(results)
    yield appendix.method_chapter(results)
    if config.zones:
        yield appendix.limits_chapter(results)


def _figures(chapters: list[Chapter]) -> dict[str, bytes]:
    figures: dict[str, bytes] = {}
    for name, png in (image for chapter in chapters for image in chapter.images()):
        stem = file_stem(name)
        while f"{stem}.png".casefold() in map(str.casefold, figures):
            stem += "_"
        figures[f"{stem}.png"] = png
    return figures
