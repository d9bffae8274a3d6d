"""How many zones the workflow takes, and the memory that they need."""

from pipeline.errors import InputError

MAX_ZONES = 50_000
# Below this, a job is quick and takes one core.
SMALL_CITY_ZONES = 2000
# The baseline's times, a scenario's, and the model's three kernels.
PEAK_MATRICES = 5


def matrix_bytes(zones: int) -> int:
    """The size of one N × N matrix."""
    return 8 * zones**2


def refuse_too_many(zones: int, file: str) -> None:
    """Stop before any N × N matrix is made."""
    if zones > MAX_ZONES:
        raise InputError(
            file,
            f"It gives {zones:,} zones, and the limit is {MAX_ZONES:,}. A run would need about "
            f"{PEAK_MATRICES * matrix_bytes(zones) / 1e9:,.0f} GB of memory.",
            "Merge zones, use a coarser grid, or keep one region with `query`.",
        )


def refuse_far_too_many(zones: int, file: str) -> None:
    """Stop before the slow overlays where dropping protected zones could not leave few enough."""
    if zones > 2 * MAX_ZONES:
        refuse_too_many(zones, file)
