"""A tornado chart. It is drawn without matplotlib, whose import would double the report's time."""

import io
from collections.abc import Callable, Sequence
from dataclasses import dataclass

from PIL import Image, ImageDraw

from pipeline.output.formats import shortened
from pipeline.output.report.layout import font
from pipeline.output.scales import LESS, MORE

_WIDTH, _ROW, _TOP, _LEFT, _RIGHT = 1784, 46, 96, 830, 1620


@dataclass(frozen=True)
class Bar:
    """The results as one input is varied, and the input's values that give the two ends."""

    label: str
    low: float
    high: float
    at_low: str
    at_high: str


def tornado(title: str, bars: Sequence[Bar], centre: float, write: Callable[[float], str]) -> bytes:
    """A PNG, on which 0 is marked if a bar reaches it. `write` gives a result's text."""
    bottom = _TOP + _ROW * len(bars)
    image = Image.new("RGB", (_WIDTH, bottom + 44), "white")
    pen, small = ImageDraw.Draw(image), font(22)
    least, most = min(bar.low for bar in bars), max(bar.high for bar in bars)

    def x(value: float) -> float:
        return _LEFT + (_RIGHT - _LEFT) * (value - least) / (most - least)

    pen.text((0, 8), shortened(title, 100), "black", font(26))
    for row, bar in enumerate(bars):
        y = _TOP + _ROW * (row + 0.5)
        pen.text((0, y), shortened(bar.label, 56), "black", small, "lm")
        pen.rectangle((x(bar.low), y - 15, x(centre), y + 15), LESS)
        pen.rectangle((x(centre), y - 15, x(bar.high), y + 15), MORE)
        pen.text((x(bar.low) - 8, y), bar.at_low, "#555555", small, "rm")
        pen.text((x(bar.high) + 8, y), bar.at_high, "#555555", small, "lm")
    pen.line((_LEFT, bottom + 4, _RIGHT, bottom + 4), "#555555")
    for value in (least, most):
        pen.line((x(value), bottom + 4, x(value), bottom + 12), "#555555")
        pen.text((x(value), bottom + 14), write(value), "black", small, "mt")
    pen.line((x(centre), _TOP - 8, x(centre), bottom + 4), "black", 3)
    pen.text((x(centre), _TOP - 12), write(centre), "black", small, "ms")
    if least < 0 < most:
        pen.line((x(0), _TOP - 38, x(0), bottom + 4), "#e69f00", 3)
        pen.text((x(0), _TOP - 42), "breaks even", "#8a5a00", small, "ms")
    png = io.BytesIO()
    image.save(png, "PNG", compress_level=1)
    return png.getvalue()
