"""How each kind of figure is rounded and written: in the report, on maps and on the terminal.

Every function gives `MISSING` for NaN or None. With `signed`, a rise has a plus.
"""

import math
import re
from collections.abc import Callable

MISSING = "–"

_WORDS = ((1e12, "trillion"), (1e9, "billion"), (1e6, "million"))
_GAINS = "compensating_variation.*|net_.*|fare_revenue_change|rent_change.*|time_savings_total"
_COUNTS = "residents|earners|movers|trips|boardings|alightings|passenger_km|new_riders"


def number(value: float | None, digits: int = 3, places: int = 9, signed: bool = False) -> str:
    """A value to some significant `digits`, but to at most `places` decimals."""
    if value is None or not math.isfinite(value):
        return MISSING
    size = float(f"{abs(value):.{digits}g}")
    if size < 10.0 ** (digits - 1 - places):  # Rounding twice could move the last decimal.
        size = round(abs(value), places)
    if not size:
        return "0"
    power, word = next(((p, f" {word}") for p, word in _WORDS if size >= p), (1, ""))
    decimals = min(max(digits - 1 - math.floor(math.log10(size / power)), 0), 9 if word else places)
    return f"{'−' if value < 0 else '+' * signed}{size / power:,.{decimals}f}{word}"


def change(value: float | None, unit: str = "%", signed: bool = True) -> str:
    """A change in percent, points or minutes, to two digits: `+0.34%`, `−1.2 min`."""
    return _with(number(value, 2, 4, signed), unit)


def direction(value: float) -> int:
    """Whether a `change` shows as a rise (1), a fall (−1) or neither (0)."""
    return {"+": 1, "−": -1}.get(change(value)[0], 0)


def count(value: float | None, signed: bool = False) -> str:
    """People, jobs or trips, to three digits: `12,300`."""
    return number(value, 3, 0, signed)


def money(value: float | None, currency: str = "", signed: bool = False) -> str:
    """An amount to three digits: `1.25 billion GBP`."""
    return _with(number(value, 3, 2, signed), f" {currency}".rstrip())


def level(value: float | None, unit: str = "") -> str:
    """A share in percent or a trip's minutes, to one decimal: `12.5%`."""
    return _with(_fixed(value, 1), unit)


def ratio(value: float | None) -> str:
    """A ratio or a correlation, to two decimals."""
    return _fixed(value, 2)


def given(value: float) -> str:
    """A number that the user gave or the model runs on, with no trailing zeros."""
    digits, space, word = number(value, 5).partition(" ")
    return (digits.rstrip("0").rstrip(".") if "." in digits else digits) + space + word


def written(column: str, value: str | float | None, currency: str = "") -> str:
    """A value of one of the output tables, rounded as the name of its column asks. Text stays."""
    if isinstance(value, str):
        return value
    writers: dict[str, Callable[[], str]] = {  # The first that fits holds.
        "share_(.*_)?pct": lambda: level(value, "%"),
        ".*_pct": lambda: change(value),
        ".*_points": lambda: change(value, ""),
        ".*_change_min|minutes_saved": lambda: change(value, " min"),
        ".*_min|.*_minutes": lambda: level(value, " min"),
        ".*_ratio|correlation": lambda: ratio(value),
        ".*_cost|annual_income": lambda: money(value, currency),
        _GAINS: lambda: money(value, currency, signed=True),
        ".*_change": lambda: count(value, signed=True),
        _COUNTS: lambda: count(value),
        "zones": lambda: _fixed(value, 0),
    }
    fits = (write() for pattern, write in writers.items() if re.fullmatch(pattern, column, re.S))
    return next(fits, None) or number(value)


def shortened(name: str, letters: int) -> str:
    """A user's name on one line, cut to a length."""
    name = " ".join(name.split())
    return name if len(name) <= letters else name[: letters - 1].rstrip() + "…"


def _fixed(value: float | None, places: int) -> str:
    known = value is not None and math.isfinite(value)
    return f"{value:z,.{places}f}".replace("-", "−") if known else MISSING


def _with(text: str, unit: str) -> str:
    return text if text == MISSING else text + unit
