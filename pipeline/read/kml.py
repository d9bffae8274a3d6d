"""A KML folder with its subfolders, each of which GDAL would give as a layer of its own."""

from pathlib import Path
from xml.etree import ElementTree

from pipeline.config.source import Source
from pipeline.record import Record


def flattened(path: Path, source: Source, record: Record) -> bytes | None:
    """KML with all placemarks of the folder that `layer` names; None if it has no subfolders."""
    try:
        root = ElementTree.parse(path).getroot()
    except (ElementTree.ParseError, ValueError):  # GDAL forgives more.
        return None
    folder = _folder(root, source.layer)
    if folder is None or not any(map(_placemarks, _subfolders(folder))):
        return None
    name = folder.findtext("{*}name", "").strip()
    record.add("assumed", source.file, f"Folder '{name}' was read with its subfolders.")
    flat = ElementTree.Element("kml")
    document = ElementTree.SubElement(flat, "Document")
    document.extend([*root.iterfind(".//{*}Schema"), *_placemarks(folder)])
    for element in flat.iter():
        prefix = "gx:" if "/kml/ext/" in element.tag else ""
        element.tag = prefix + element.tag.rpartition("}")[2]
    flat.set("xmlns", "http://www.opengis.net/kml/2.2")
    flat.set("xmlns:gx", "http://www.google.com/kml/ext/2.2")
    return bytes(ElementTree.tostring(flat, "utf-8", xml_declaration=True))


def _folder(root: ElementTree.Element, name: str | None) -> ElementTree.Element | None:
    """The folder of that name. Without one, the outermost with placemarks, if it is alone."""
    if name is not None:
        every = (*root.iterfind(".//{*}Folder"), *root.iterfind(".//{*}Document"))
        names = [each.findtext("{*}name", "").strip().casefold() for each in every]
        wanted = name.strip().casefold()
        return every[names.index(wanted)] if wanted in names else None
    while len(inner := [each for each in _subfolders(root) if _placemarks(each)]) == 1:
        if root.find("{*}Placemark") is not None:
            break
        root = inner[0]
    return root if root.tag.endswith("Folder") and root.find("{*}Placemark") is not None else None


def _subfolders(folder: ElementTree.Element) -> list[ElementTree.Element]:
    return folder.findall("{*}Folder") + folder.findall("{*}Document")


def _placemarks(folder: ElementTree.Element) -> list[ElementTree.Element]:
    return folder.findall(".//{*}Placemark")
