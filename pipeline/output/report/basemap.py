"""Maps of a value per zone.

The zones are drawn once, into an image of zone numbers. Each map is then a table look-up, so a
report's many maps cost little however many zones there are.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import geopandas as gpd
import numpy as np
import shapely
from numpy.typing import ArrayLike, NDArray
from PIL import Image, ImageDraw
from rasterio.features import rasterize
from rasterio.transform import Affine

from pipeline.arrays import Floats
from pipeline.output.report.layout import Label, Layout, LegendItem, write_labels
from pipeline.output.scales import BLANK, BORDER, DROPPED, NO_VALUE, PROTECTED, Scale
from pipeline.output.shapes import Projection, populated_frame, side_m
from pipeline.zoneset import ZoneSet

PANEL_PX = 860
_CLEAR = 255  # No colour of a palette.


@dataclass(frozen=True, eq=False)
class Overlay:
    """Lines, outlines or points drawn on top of a map.

    Attributes:
        label: Its entry in the legend; it has none if this is empty.
        width_px: One for all shapes, or one for each.
        names: Text beside each of its points, where there is room.
    """

    label: str
    shapes: gpd.GeoSeries
    colour: str
    width_px: int | Floats = 4
    dotted: bool = False
    names: Sequence[str] = ()

    @property
    def legend_item(self) -> LegendItem:
        """A dot for points, and else a line."""
        if self.shapes.geom_type.isin(["Point", "MultiPoint"]).all():
            return LegendItem(self.label, self.colour, "dot")
        return LegendItem(self.label, self.colour, "dotted" if self.dotted else "line")


class BaseMap:
    """The city's outline at one size, from which all its maps are coloured.

    Args:
        people: In each kept zone. The map is cropped to them where that helps.
        synthetic: Whether each map must say that its data are.
        frame: The south-west and north-east corners, to show just that part.
    """

    def __init__(
        self,
        zones: ZoneSet,
        people: Floats,
        synthetic: bool,
        districts: gpd.GeoSeries | None = None,
        frame: Floats | None = None,
    ) -> None:
        self.zones, self._people, self._synthetic = zones, people, synthetic
        self._districts = districts if districts is not None and len(districts) > 1 else None
        self.frame = populated_frame(zones, people) if frame is None else frame
        self.meters_per_px = scale = side_m(self.frame) / PANEL_PX
        (west, south), (east, north) = self.frame
        self.size = max(1, round((east - west) / scale)), max(1, round((north - south) / scale))
        self.pixels = Projection(lambda xy: (xy - (west, north)) / (scale, -scale))
        self._transform = Affine(scale, 0, west, 0, -scale, north)
        self._fronts: dict[tuple[Overlay, ...], NDArray[np.uint8]] = {}
        self._codes = self._number_pixels()

    def around(self, shapes: gpd.GeoSeries) -> "BaseMap":
        """A close-up of these shapes; or this map itself, if they fill much of it."""
        box, whole = np.reshape(shapes.total_bounds, (2, 2)), side_m(self.frame)
        side = max(1.35 * side_m(box), whole / 4)
        if not side < 0.75 * whole:
            return self
        frame = box.mean(axis=0) + side / 2 * np.array([[-1, -0.9], [1, 0.9]])
        return BaseMap(self.zones, self._people, self._synthetic, self._districts, frame)

    @property
    def in_view(self) -> NDArray[np.bool_]:
        """Which kept zones have their centroid in the frame."""
        points = self.zones.centroids
        return np.asarray(((points >= self.frame[0]) & (points <= self.frame[1])).all(axis=1))

    def _number_pixels(self) -> NDArray[np.int64]:
        """Each pixel's place in a table of colours: the zones, their edges, then five others."""
        zones, count = self.zones, len(self.zones.ids)
        blank, dropped, hatch, protected, border = 2 * count + np.arange(5)
        numbers = np.where(zones.kept, np.cumsum(zones.kept), -1)
        # Coarser shapes would leave gaps between the zones.
        numbered = self._burn(zones.table.geometry.to_numpy(), numbers, tolerance_px=1 / 50)
        edge = np.zeros(numbered.shape, dtype=bool)
        edge[:, 1:] |= numbered[:, 1:] != numbered[:, :-1]
        edge[1:] |= numbered[1:] != numbered[:-1]
        codes = np.select(
            [numbered > 0, numbered < 0], [numbered - 1 + count * edge, dropped], blank
        )
        self._legend = [LegendItem("dropped zone", DROPPED, "hatch")] if numbered.min() < 0 else []
        if zones.protected is not None:
            codes[(self._burn([zones.protected], [1], 1 / 2) > 0) & (numbered != 0)] = protected
            self._legend.append(LegendItem("protected land", PROTECTED, "box"))
        rows, columns = np.ogrid[: self.size[1], : self.size[0]]
        codes[(numbered < 0) & (edge | ((rows + columns) % 7 == 0))] = hatch
        if self._districts is not None:
            borders = Image.new("1", self.size)
            for path in self.pixels.joined(self._districts.simplify(self.meters_per_px / 2, False)):
                _stroke(ImageDraw.Draw(borders), path, ink=1, width_px=2)
            codes[np.asarray(borders)] = border
        return codes

    def _burn(self, shapes: ArrayLike, values: ArrayLike, tolerance_px: float) -> NDArray[np.int32]:
        inside = shapely.clip_by_rect(shapes, *self.frame.flat)
        simple = shapely.simplify(
            inside, self.meters_per_px * tolerance_px, preserve_topology=False
        )
        shown = shapely.area(simple) > 0
        image = np.zeros(self.size[::-1], dtype=np.int32)
        if shown.any():
            pairs = zip(simple[shown], np.asarray(values)[shown].tolist(), strict=True)
            rasterize(pairs, out=image, transform=self._transform)
        return image

    @cached_property
    def _district_labels(self) -> list[Label]:
        """The largest first, as they get what room there is."""
        if self._districts is None:
            return []
        shown = self._districts.clip_by_rect(*self.frame.flat)
        sides_px = (shown.area**0.5 / self.meters_per_px).nlargest(60).loc[lambda side: side > 40]
        points = self.pixels.points(shown[sides_px.index].representative_point().get_coordinates())
        return [
            Label(name, x, y, room_px=round(1.7 * side_px))
            for (name, side_px), (x, y) in zip(sides_px.items(), points, strict=True)
        ]

    def draw(
        self,
        panels: Mapping[str, ArrayLike],
        scale: Scale,
        unit: str,
        overlays: Sequence[Overlay] = (),
        more: Sequence[LegendItem] = (),
    ) -> bytes:
        """A PNG of maps side by side, over one legend.

        Args:
            panels: By its title, each map's value in each kept zone, or one for all.
            unit: The heading of the legend's classes. Without it they are not shown.
            more: Further items for the legend.
        """
        layout = Layout(self.size, len(panels), PANEL_PX)
        front = self._front(tuple(overlays), layout)
        colours = (*scale.colours, NO_VALUE)
        fills = np.array([layout.ink(colour) for colour in colours], dtype=np.uint8)
        edges = np.array([layout.ink(colour, 0.88) for colour in colours], dtype=np.uint8)
        border = "#c4c0b8" if scale == BLANK else BORDER  # It must not pass for a line.
        others = [layout.ink(colour) for colour in ("white", "white", DROPPED, PROTECTED, border)]
        unknown = False
        for position, (title, values) in enumerate(panels.items()):
            classes = scale.classify(np.broadcast_to(values, len(self._people)))
            unknown |= bool((classes == len(scale.colours)).any())
            lookup = np.concatenate([fills[classes], edges[classes], others]).astype(np.uint8)
            pixels = np.where(front == _CLEAR, lookup[self._codes], front)
            layout.place(position, title, Image.fromarray(pixels))
        legend = [*(each.legend_item for each in overlays if each.label), *more, *self._legend]
        if self._districts is not None:
            legend.append(LegendItem("district border", border, "line", 2))
        if unknown:
            legend.append(LegendItem("no value", NO_VALUE, "box"))
        return layout.finish(scale, unit, legend, self.meters_per_px, self._synthetic)

    def _front(self, overlays: tuple[Overlay, ...], layout: Layout) -> NDArray[np.uint8]:
        """The lines and names over a map, drawn once for all the maps that share them."""
        for colour in ("#000000", *(each.colour for each in overlays)):
            layout.ink(colour)  # First of all, so that they have the same places in every palette.
        if overlays not in self._fronts:
            image, labels = Image.new("L", self.size, _CLEAR), []
            for each in overlays:
                self._trace(ImageDraw.Draw(image), each, layout)
                if each.names:
                    points = zip(each.names, self.pixels.joined(each.shapes), strict=True)
                    labels += [Label(name, x, y) for name, [(x, y)] in points]
            write_labels(image, labels + self._district_labels, np.asarray(image) != _CLEAR)
            self._fronts[overlays] = np.asarray(image)
        return self._fronts[overlays]

    def _trace(self, pen: ImageDraw.ImageDraw, overlay: Overlay, layout: Layout) -> None:
        shapes = self.pixels.paths(overlay.shapes)
        widths = np.ceil(np.broadcast_to(overlay.width_px, len(shapes))).astype(int)
        strokes = [(overlay.colour, widths, overlay.dotted)]
        if isinstance(overlay.width_px, int) and overlay.width_px > 2:
            # A casing keeps it visible on a zone of like colour.
            casing = "#000000" if overlay.colour == "#ffffff" else "#ffffff"
            strokes.insert(0, (casing, widths + 3, False))
        for colour, widths, dotted in strokes:
            ink = layout.ink(colour)
            for paths, width in zip(shapes, widths.tolist(), strict=True):
                for path in paths:
                    _stroke(pen, path, ink, width, dotted)


def _stroke(
    pen: ImageDraw.ImageDraw, path: Any, ink: int, width_px: int, dotted: bool = False
) -> None:
    if len(path) == 1:
        pen.circle(path[0], width_px / 2 + 1, fill=ink)
    elif dotted:
        line = shapely.LineString(path)
        for dot in line.interpolate(np.arange(0, line.length, 2.5 * width_px)):
            pen.circle((dot.x, dot.y), width_px / 2, fill=ink)
    else:
        pen.line(list(map(tuple, path)), ink, width_px, "curve" if width_px > 7 else None)
