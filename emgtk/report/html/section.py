"""A section of the report: parts that fit its room, and notes on what is not there."""

import base64
import functools
import logging
import re
import tempfile
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, TypeVar
from urllib.parse import quote

import jinja2
import numpy as np
from markupsafe import Markup, escape

from emgtk.archive.datadir import UNKNOWN
from emgtk.errors import InputError, format_list
from emgtk.report.page import EXPLANATIONS

log = logging.getLogger(__name__)

TEMPLATES = Path(__file__).parent / "templates"
_MOST_FAULTS = 10
_NOTE_LETTERS = 500
# What the page puts around a part, besides its title.
_WRAPPING = 150
# A long run of straight lines in an SVG path, as matplotlib writes it.
_POLYLINE = re.compile(r"(?:\nL -?[\d.]+ -?[\d.]+ ){10,}")
_FOLDERS = re.compile(r"""(?<![^\s'"(=])(?:~\w*|\.\.)?/(?:[^\s/][^/:\n]*/)+""")

Item = TypeVar("Item")


@dataclass(frozen=True)
class Part:
    title: str
    html: Markup
    name: str  # for links, which should still hold when the report is made anew


@dataclass
class Section:
    """`room` is in bytes. With a `chooser`, a list of that label shows one part at a time.

    The page's address keeps the choice under `parameter`. Sections that share it change together.
    """

    key: str
    title: str
    room: int
    lead: str = ""
    chooser: str = ""
    parameter: str = ""
    parts: list[Part] = field(default_factory=list)
    faults: list[str] = field(default_factory=list)
    omitted: list[str] = field(default_factory=list)

    def add(self, title: str, template: str, name: str = "", /, **values: Any) -> bool:
        """Add a part if there is room for it, and else note that it is left out."""
        html = render(template, **values)
        size = len(encoded(html)) + 2 * len(encoded(escape(title + name))) + _WRAPPING
        if size > self.room:
            self.omitted.append(title)
            return False
        self.room -= size
        self.parts.append(Part(title, html, name or title))
        return True

    def first(self, count: int, items: Sequence[Item], name: Callable[[Item], str]) -> list[Item]:
        """The first few, with the others noted as left out."""
        self.omitted += map(name, items[count:])
        return list(items[:count])

    @contextmanager
    def attempt(self, what: str) -> Iterator[None]:
        """A fault in the block costs one note."""
        try:
            yield
        # Damage can take any form, and the report is what people turn to when a run went wrong.
        except Exception as error:
            cause = str(error) if isinstance(error, InputError) else repr(error)
            log.warning("the report does not show %s: %s", what, cause)
            self.faults.append(f"Could not show {what}: {cause}")

    @property
    def notes(self) -> list[str]:
        notes = self.faults[:_MOST_FAULTS]
        if more := len(self.faults) - len(notes):
            notes.append(f"The command's warnings name {more} more faults.")
        if self.omitted:
            notes.append(f"Left out to keep the report small: {format_list(self.omitted, 4)}.")
        return [without_paths(note)[:_NOTE_LETTERS] for note in notes]


def without_paths(text: str) -> str:
    """A message with only the last name of each absolute path. Folders may have spaces."""
    return _FOLDERS.sub(".../", text)


def render(template: str, /, **values: Any) -> Markup:
    return Markup(_templates().get_template(f"{template}.html").render(values))


def encoded(text: str) -> bytes:
    """A file's name need not be valid Unicode."""
    return text.encode(errors="replace")


def embedded(content: bytes, media_type: str) -> str:
    return f"data:{media_type};base64,{base64.b64encode(content).decode()}"


def drawn(draw: Callable[[Path], None]) -> str:
    """What `draw` writes to the path it is given, as the source of an image."""
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "picture.svg")
        try:
            draw(path)
        except InputError as error:
            if error.where != str(path):
                raise
            cause = f"a picture in this temporary folder {error.cause}"
            raise InputError(path.parent.parent, cause, "Free some space, or set TMPDIR.") from None
        picture = _POLYLINE.sub(_as_steps, path.read_text("utf-8"))
        return embedded(picture.encode(), "image/svg+xml")


def _as_steps(polyline: re.Match[str]) -> str:
    """From point to point, in tenths of a point. The picture of a signal shrinks to a fifth."""
    tenths = np.round(10 * np.array(polyline[0].replace("L", "").split(), float)).astype(int)
    steps = " ".join(f"{step / 10:g}" for step in (tenths[2:] - tenths[:-2]).tolist())
    steps = steps.replace(" 0.", " .").replace("-0.", "-.").replace(" -", "-")
    return f"L{tenths[0] / 10:g} {tenths[1] / 10:g}l{steps}"


def by_number(name: str) -> str:
    """A key that sorts take-5 before take-10."""
    return re.sub(r"\d+", lambda digits: digits[0].zfill(20), name)


def evenly_spaced(items: Sequence[Item], count: int) -> list[Item]:
    """At most `count`, evenly spaced."""
    count = min(count, len(items))
    return [items[(2 * number + 1) * len(items) // (2 * count)] for number in range(count)]


@functools.cache
def _templates() -> jinja2.Environment:
    templates = jinja2.Environment(
        loader=jinja2.FileSystemLoader(TEMPLATES),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    templates.policies["json.dumps_kwargs"] = {"ensure_ascii": False, "separators": (",", ":")}
    templates.filters["thousands"] = "{:,}".format
    templates.filters["in_address"] = lambda name: quote(encoded(name))
    templates.globals.update(explanations=EXPLANATIONS, unknown=UNKNOWN)
    return templates
