"""Numbers in the sentences of the data record."""

from typing import SupportsInt


def counted(count: SupportsInt, one: str, several: str) -> str:
    """`1 row was` or `1,200 rows were`."""
    return f"{int(count):,} {one if int(count) == 1 else several}"


def amount(value: float) -> str:
    """People or money, to a useful number of digits."""
    return f"{value:,.0f}" if value >= 100 else f"{value:.3g}"


def whole(value: float) -> int:
    """An amount as a note's count, which is 0 only if there is nothing to report."""
    return max(round(value), int(value > 1e-6))
