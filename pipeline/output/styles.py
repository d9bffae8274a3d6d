"""QGIS styles, as the QML text that a GeoPackage stores with a layer."""

from collections.abc import Mapping, Sequence
from xml.etree.ElementTree import Element, SubElement, tostring

from pipeline.output.scales import NO_VALUE, Scale

_FAR = 1e300
_DOCTYPE = "<!DOCTYPE qgis PUBLIC 'http://mrcc.com/qgis.dtd' 'SYSTEM'>\n"


def field(name: str) -> str:
    """A column's name, as it stands in an expression."""
    return '"' + name.replace('"', '""') + '"'


def text(value: str) -> str:
    """A piece of text, as it stands in an expression."""
    return "'" + value.replace("\\", "\\\\").replace("'", "''") + "'"


def choropleth(value: str, scale: Scale, unit: str = "", where: str = "") -> str:
    """Polygons coloured by the class of an expression, and grey where it is null.

    With `where`, only the features that meet that condition are drawn.
    """
    # A graduated renderer leaves null features undrawn, so null gets a class below all others.
    attribute = f"coalesce({value}, {-2 * _FAR})"
    attribute = f"CASE WHEN {where} THEN {attribute} END" if where else attribute
    labels = ["no value", *(f"{label}{unit}" for label in scale.labels())]
    colours = (NO_VALUE, *scale.colours)
    symbols = [_symbol("fill", colour) for colour in colours]
    return _graduated(attribute, (-3 * _FAR, -_FAR, *scale.breaks, _FAR), labels, symbols)


def sized(kind: str, value: str, scale: Scale, sizes_mm: Sequence[float]) -> str:
    """Lines or markers whose colour and size follow the class of an expression."""
    option = "line_width" if kind == "line" else "size"
    symbols = [
        _symbol(kind, colour, **{option: f"{size:.2f}"})
        for colour, size in zip(scale.colours, sizes_mm, strict=True)
    ]
    return _graduated(value, (-_FAR, *scale.breaks, _FAR), scale.labels(), symbols)


def categories(kind: str, column: str, colours: Mapping[str, str], **options: str) -> str:
    """A colour for each value of a column."""
    renderer = Element("renderer-v2", type="categorizedSymbol", attr=column)
    listed = SubElement(renderer, "categories")
    for at, name in enumerate(colours):
        SubElement(listed, "category", value=name, label=name, symbol=str(at), render="true")
    return _document(renderer, [_symbol(kind, colour, **options) for colour in colours.values()])


def plain(kind: str, colour: str, **options: str) -> str:
    """One symbol for a whole layer. `kind` is `fill`, `line` or `marker`."""
    renderer = Element("renderer-v2", type="singleSymbol")
    return _document(renderer, [_symbol(kind, colour, **options)])


def labelled(style: str, value: str) -> str:
    """The style, with an expression's text beside each feature that it draws."""
    labeling = Element("labeling", type="simple")
    settings = SubElement(labeling, "settings")
    look = SubElement(settings, "text-style", fieldName=value, isExpression="1", fontSize="9")
    SubElement(look, "text-buffer", bufferDraw="1", bufferSize="0.7", bufferColor="255,255,255,255")
    SubElement(settings, "rendering", drawLabels="1")
    style = style.replace('"Symbology"', '"Symbology|Labeling" labelsEnabled="1"', 1)
    return style.removesuffix("</qgis>") + tostring(labeling, "unicode") + "</qgis>"


def _graduated(
    value: str, edges: Sequence[float], labels: Sequence[str], symbols: Sequence[Element]
) -> str:
    renderer = Element("renderer-v2", type="graduatedSymbol", attr=value)
    ranges = SubElement(renderer, "ranges")
    for at, label in enumerate(labels):
        bounds = {"lower": repr(edges[at]), "upper": repr(edges[at + 1])}
        SubElement(ranges, "range", bounds, symbol=str(at), label=label, render="true")
    return _document(renderer, symbols)


def _symbol(kind: str, colour: str, **options: str) -> Element:
    rgba = ",".join(str(int(colour[at : at + 2], 16)) for at in (1, 3, 5)) + ",255"
    defaults = {
        "fill": {"color": rgba, "outline_color": "90,90,90,70", "outline_width": "0.1"},
        "line": {"line_color": rgba, "line_width": "0.6", "capstyle": "round"},
        "marker": {"color": rgba, "outline_color": "0,0,0,255", "size": "1.6"},
    }
    symbol = Element("symbol", type=kind, alpha="1")
    layer = SubElement(symbol, "layer", {"class": f"Simple{kind.title()}"}, enabled="1")
    settings = SubElement(layer, "Option", type="Map")
    for key, value in (defaults[kind] | options).items():
        SubElement(settings, "Option", type="QString", name=key, value=value)
    return symbol


def _document(renderer: Element, symbols: Sequence[Element]) -> str:
    for at, symbol in enumerate(symbols):
        symbol.set("name", str(at))
    SubElement(renderer, "symbols").extend(symbols)
    root = Element("qgis", version="3.22.0", styleCategories="Symbology")
    root.append(renderer)
    return _DOCTYPE + tostring(root, "unicode")
