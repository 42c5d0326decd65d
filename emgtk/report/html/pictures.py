"""The pictures that stages and recipes left in the work dir."""

import io
from pathlib import Path
from xml.etree import ElementTree

from PIL import Image

from emgtk.errors import InputError
from emgtk.report.html.inventory import PICTURE_TYPES, Inventory
from emgtk.report.html.section import Section, embedded

_MOST_PICTURES = 24


def show_pictures(section: Section, inventory: Inventory) -> None:
    # The section on errors has every confusion matrix already.
    paths = [picture for picture in inventory.pictures if picture.parent.name != "confusions"]
    paths.sort(key=lambda path: len(path.parts))
    for path in section.first(_MOST_PICTURES, paths, inventory.name_of):
        with section.attempt(name := inventory.name_of(path)):
            if path.stat().st_size > section.room:
                section.omitted.append(name)
                continue
            source = embedded(_whole(path), PICTURE_TYPES[path.suffix])
            entry = next(filter(None, map(inventory.at, path.parents)), None)
            section.add(name, "picture", name=name, source=source, entry=entry)


def _whole(path: Path) -> bytes:
    content = path.read_bytes()
    try:
        if path.suffix == ".png":
            Image.open(io.BytesIO(content)).verify()
        else:
            ElementTree.fromstring(content)
    except (OSError, SyntaxError):
        raise InputError(path, "the picture is damaged", "Draw it again.") from None
    return content
