"""What stands around a map: titles, a legend and a scale bar, in an image with a small palette."""

import io
import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache
from importlib.util import find_spec
from pathlib import Path
from typing import Literal

import numpy as np
from numpy.typing import NDArray
from PIL import Image, ImageColor, ImageDraw, ImageFilter, ImageFont, ImageOps

from pipeline.output.formats import shortened
from pipeline.output.scales import Scale

_MARGIN, _TITLE, _ROW = 16, 52, 36
# The palette begins with greys from white to near black, for the soft edges of text.
_GREYS = 16


@dataclass(frozen=True)
class LegendItem:
    """A legend's entry besides the classes."""

    label: str
    colour: str
    shape: Literal["box", "hatch", "line", "dotted", "dot"]
    width_px: int = 4


@dataclass(frozen=True)
class Label:
    """A place's name at a pixel. That of an area stands on it, if it is within `room_px` wide."""

    text: str
    x: float
    y: float
    room_px: int = 0


class Layout:
    """Panels in a row, and room below for a legend."""

    def __init__(self, map_size: tuple[int, int], panels: int, panel_px: int) -> None:
        self._panel_px = panel_px + 2 * _MARGIN
        self._legend_top = _TITLE + map_size[1] + _MARGIN
        self._image = Image.new("L", (panels * self._panel_px, self._legend_top + 12 * _ROW))
        self._pen = ImageDraw.Draw(self._image)
        self._palette = [(255 - 15 * step,) * 3 for step in range(_GREYS)]

    def ink(self, colour: str, brightness: float = 1) -> int:
        """The colour's place in the palette."""
        red, green, blue = (round(c * brightness) for c in ImageColor.getrgb(colour)[:3])
        if (red, green, blue) not in self._palette:
            self._palette.append((red, green, blue))
        return self._palette.index((red, green, blue))

    def place(self, position: int, title: str, panel: Image.Image) -> None:
        """Put a map and its title in its column."""
        left = position * self._panel_px
        self._image.paste(panel, (left + (self._panel_px - panel.width) // 2, _TITLE))
        title = shortened(title, 80)
        while _lettering(title, 26).width > self._panel_px - 2 * _MARGIN:
            title = title[:-2] + "…"
        self._write(title, left + self._panel_px / 2, 8, 26, centred=True)

    def finish(
        self,
        scale: Scale,
        unit: str,
        items: Sequence[LegendItem],
        meters_per_px: float,
        synthetic: bool,
    ) -> bytes:
        """Add the legend, and give the PNG."""
        top = self._legend_top
        if unit:
            self._classes(scale, unit, top)
            top += 3 * _ROW - 8
        labels = [shortened(item.label, 60) for item in items]
        if synthetic:
            labels.append("synthetic data")
        left = self._scale_bar(meters_per_px, top)
        for at, label in enumerate(labels):
            if left + 44 + _lettering(label, 20).width > self._image.width - _MARGIN:
                left, top = _MARGIN, min(top + _ROW, self._image.height - _ROW)
            if at < len(items):
                self._swatch(items[at], left, top + 3)
                left += 38
            left += self._write(label, left, top, 20) + 26
        image = self._image.crop((0, 0, self._image.width, top + _ROW))
        image.putpalette([channel for colour in self._palette for channel in colour])
        png = io.BytesIO()
        image.save(png, "PNG", compress_level=3)
        return png.getvalue()

    def _classes(self, scale: Scale, unit: str, top: int) -> None:
        step = (self._panel_px - 2 * _MARGIN) // len(scale.colours)
        left = (self._image.width - step * len(scale.colours)) // 2
        self._write(unit, self._image.width / 2, top, 22, centred=True)
        for at, colour in enumerate(scale.colours):
            box = (left + at * step, top + 32, left + (at + 1) * step, top + 52)
            self._pen.rectangle(box, fill=self.ink(colour), outline=6)
        ticks = [scale.tick(value) for value in scale.breaks]
        size = 20 if all(_lettering(tick, 20).width < step - 6 for tick in ticks) else 16
        for at, tick in enumerate(ticks, 1):
            self._write(tick, left + at * step, top + 57, size, centred=True)

    def _scale_bar(self, meters_per_px: float, top: int) -> int:
        power = 10 ** math.floor(math.log10(170 * meters_per_px))
        meters = max(m * power for m in (1, 2, 5) if m * power <= 170 * meters_per_px)
        right: int = _MARGIN + round(meters / meters_per_px)
        ends = [(_MARGIN, top + 8), (_MARGIN, top + 18), (right, top + 18), (right, top + 8)]
        self._pen.line(ends, fill=_GREYS - 1, width=2)
        label = f"{meters / 1000:g} km" if meters >= 1000 else f"{meters:g} m"
        return right + self._write(label, right + 8, top, 20) + 40

    def _swatch(self, item: LegendItem, left: int, top: int) -> None:
        ink, box = self.ink(item.colour), (left, top, left + 28, top + 18)
        if item.shape == "line":
            self._pen.line((left, top + 9, left + 28, top + 9), fill=ink, width=item.width_px)
        elif item.shape == "dotted":
            for x in (left + 4, left + 14, left + 24):
                self._pen.circle((x, top + 9), 2, fill=ink)
        elif item.shape == "dot":
            self._pen.circle((left + 18, top + 9), 5, fill=ink, outline=_GREYS - 1)
        elif item.shape == "box":
            self._pen.rectangle(box, fill=ink)
        else:
            self._pen.rectangle(box, outline=ink)
            for x in (left, left + 5, left + 10):
                self._pen.line((x, top + 18, x + 18, top), fill=ink)

    def _write(self, text: str, x: float, y: int, size: int, centred: bool = False) -> int:
        letters = _lettering(text, size)
        self._image.paste(letters, (round(x - centred * letters.width / 2), y))
        return letters.width


def write_labels(panel: Image.Image, labels: Sequence[Label], lines: NDArray[np.bool_]) -> None:
    """Write each label that the font has letters for, and that would cover no earlier one.

    An area's must keep clear of the pixels of `lines` too.
    """
    taken = np.zeros((panel.height, panel.width), dtype=bool)
    for x, y in ((round(each.x), round(each.y)) for each in labels if not each.room_px):
        taken[max(y - 5, 0) : max(y + 5, 0), max(x - 5, 0) : max(x + 5, 0)] = True
    for label in labels:
        text = shortened(label.text, 26)
        if not text or not all(map(_has_letter, text)):
            continue
        letters, halo = _haloed(text, bool(label.room_px))
        width, height = letters.size
        if 0 < label.room_px < width:
            continue
        # A point's name stands beside it, and an area's on its middle.
        spots = [(7.0, -height / 2), (-width - 7, -height / 2), (4, -height - 4), (4, 5)]
        if label.room_px:
            spots = [(-width / 2, rows * height) for rows in (-0.5, 0.5, -1.5)]
        for across, down in spots:
            left, top = round(label.x + across), round(label.y + down)
            box = np.s_[top : top + height, left : left + width]
            room = taken[box] | lines[box] if label.room_px else taken[box]
            if min(left, top) >= 0 and room.shape == (height, width) and not room.any():
                taken[box] = True
                panel.paste(letters, (left, top), halo)
                break


@cache
def _has_letter(letter: str) -> bool:
    return bytes(font(12).getmask(letter)) != bytes(font(12).getmask("\uffff"))


@cache
def _haloed(text: str, grey: bool) -> tuple[Image.Image, Image.Image]:
    """The text in the palette's greys, and the pixels within two of it."""
    letters = ImageOps.expand(_lettering(text, 17 if grey else 19), (2, 0))
    halo = letters.filter(ImageFilter.MaxFilter(5)).point(lambda ink: 255 * (ink > 5), "1")
    return letters.point(lambda ink: ink * 3 // 4) if grey else letters, halo


@cache
def _lettering(text: str, size: int) -> Image.Image:
    """The text, in the palette's greys."""
    image = Image.new("L", (math.ceil(font(size).getlength(text)) + 1, round(1.25 * size)))
    ImageDraw.Draw(image).text((0, 0), text, fill=255, font=font(size))
    return Image.fromarray(np.asarray(image) // (256 // _GREYS))


@cache
def font(size: int) -> ImageFont.FreeTypeFont:
    """Matplotlib's font, found without the cost of importing it."""
    spec = find_spec("matplotlib")
    assert spec is not None and spec.origin is not None  # noqa: PT018
    return ImageFont.truetype(Path(spec.origin).parent / "mpl-data/fonts/ttf/DejaVuSans.ttf", size)
