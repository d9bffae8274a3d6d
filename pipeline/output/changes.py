"""What a scenario changes in each zone: the columns that are mapped, and their names and scales."""

from dataclasses import dataclass

from pipeline.config.project import Config
from pipeline.model.columns import LABELS
from pipeline.output import scales


@dataclass(frozen=True)
class Change:
    """A column of a scenario's layer.

    Attributes:
        today: The baseline's column that it is a change in.
        unit: As it follows a number.
    """

    label: str
    column: str
    today: str
    unit: str = "%"

    @property
    def scale(self) -> scales.Scale:
        """Blue is a rise, or a shorter trip."""
        return scales.diverging(rise_is_blue=self.unit != " min")


def mapped_changes(config: Config, scenario: str) -> dict[str, Change]:
    """By the name of the outcome."""
    changes = {name: Change(label, f"{name}_pct", name) for name, label in LABELS.items()}
    if config.scenarios[scenario].changes_times:
        changes["travel_time"] = Change("Trip to work", "trip_change_min", "", " min")
    for group in config.groups:
        for who in ("residents", "workers"):
            name = f"{who}_{group}"
            changes[name] = Change(f"{LABELS[who]} ({group})", f"{name}_pct", name)
    for choice in config.choices:
        name, label = f"share_{choice}", f"Share of {choice}"
        changes[name] = Change(label, f"{name}_change_points", f"{name}_pct", " points")
    return changes
