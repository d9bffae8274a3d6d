"""What a run says on the terminal."""

import csv
import os
import re
import sys
from collections.abc import Mapping
from pathlib import Path
from typing import TextIO

from pipeline.output import formats
from pipeline.workflow import paths
from pipeline.workflow.jobs import PUBLISHERS, Job
from pipeline.workflow.store import Stored

_TITLES = {
    "welfare_pct": "welfare %",
    "population_pct": "population %",
    "output_pct": "output %",
    "employment_pct": "jobs %",
    "wage_pct": "wage %",
    "total_land_rent_pct": "land rent %",
    "city_edge_km": "edge, km",
    "compensating_variation": "per worker",
    "benefit_cost_ratio": "benefit/cost",
    "net_present_value": "net present value",
}


def say(text: str, stream: TextIO | None = None) -> None:
    """Print on any console, and let no control character from a user's file act on it."""
    stream = stream or sys.stdout
    encoding = stream.encoding or "utf-8"
    plain = re.sub(r"[\x00-\x09\x0b-\x1f\x7f]", " ", text)
    try:
        print(plain.encode(encoding, "replace").decode(encoding), file=stream, flush=True)
    except BrokenPipeError:  # Nobody listens any more, which is no reason to stop the work.
        os.dup2(os.open(os.devnull, os.O_WRONLY), stream.fileno())


def show_results(jobs: Mapping[str, Job]) -> None:
    """What was done to the data, the summary table, and where the files are."""
    products = {stage: Stored(stage) for job in jobs.values() for stage in job.stages}
    notes = dict.fromkeys(note for product in products.values() for note in product.notes)
    if shown := [note for note in notes if note.kind not in ("read", "failed")]:
        say("\nNotes on the data and the model")
        for note in sorted(shown, key=lambda note: note.kind == "warning"):
            say(f"  {note}")
    published = [Path(path) for name in PUBLISHERS for path in products[name].value]
    for path in published:
        if path.name in ("summary.csv", "heights_summary.csv"):
            with path.open(encoding="utf-8", newline="") as file:
                _show_summary(list(csv.DictReader(file)))
    for job in jobs.values():
        if products[job.stages[0]].error:
            say(f"Failed, and left out: {job.title}")
    say(f"\nResults are in {Path(paths.PROCESSED).absolute()}")
    say("  " + "  ".join(dict.fromkeys(path.parts[1] for path in published)))


def _show_summary(rows: list[dict[str, str]]) -> None:
    if not rows:
        return
    for row in rows:
        if row.get("capital_cost"):  # The plain ratio ignores it.
            row["benefit_cost_ratio"] = row["present_value_ratio"]
    labels = [key for key in ("scenario", "closure") if key in rows[0]]
    columns = [[key, *(row[key] for row in rows)] for key in labels]
    columns = [[cell.ljust(max(map(len, column))) for cell in column] for column in columns]
    for key, title in _TITLES.items():
        cells = [formats.written(key, float(row[key])) if row.get(key) else "" for row in rows]
        cells = [cell.replace("−", "-").removesuffix("%") for cell in cells]
        if any(cells):
            columns.append([cell.rjust(max(map(len, [title, *cells]))) for cell in [title, *cells]])
    say("\n" + "\n".join("  ".join(line) for line in zip(*columns, strict=True)))


def show_failures() -> int:
    """Show each different message that this run's jobs failed with, and count them."""
    files = sorted(Path(paths.FAILURE).parent.glob("[!.]*.txt"))
    messages = dict.fromkeys(file.read_text(encoding="utf-8") for file in files)
    for message in messages:
        say(f"\nError: {message}", sys.stderr)
    return len(messages)
