"""Matplotlib figures as inline SVG that needs no style attribute and no embedded font."""

import io
import re
import threading
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from itertools import count
from xml.etree import ElementTree

import matplotlib.style
from markupsafe import Markup
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from app.report import text
from service.model import Stage
from service.spec.dictionary import Words

INK, MUTED, RULE = "#1d2a35", "#5c6b78", "#dde3e8"
SERIES = ("#176b87", "#b85c00", "#7a4a9e")
"""Told apart without colour vision. `report.css` repeats them for the keys."""

WIDE, HALF = 7.4, 3.6
"""Figure widths in inches: the whole page, and two abreast."""
ROW_HEIGHT, CHARACTER_WIDTH = 0.26, 0.073
MIN_LABEL, MAX_LABEL = 20, 40
"""The room for a row's label, in characters."""

_STYLE = {
    "svg.fonttype": "none",
    "svg.hashsalt": "report",
    "text.parse_math": False,
    "font.size": 9,
    "text.color": INK,
    "axes.labelcolor": MUTED,
    "axes.edgecolor": MUTED,
    "axes.linewidth": 0.6,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.axisbelow": True,
    "grid.color": RULE,
    "grid.linewidth": 0.6,
    "xtick.color": MUTED,
    "ytick.color": MUTED,
    "lines.markersize": 5,
}
_LOCK = threading.Lock()
_NOT_XML = re.compile(r"[\x00-\x08\x0b\x0c\x0e-\x1f\ufffe\uffff]")
_REFERENCE = re.compile(r"^(url\()?#")


@dataclass(frozen=True)
class Plot:
    svg: Markup
    title: str
    key: Sequence[tuple[str, str]]
    """Pairs of a swatch's CSS class and its label. Keys are HTML, so that long labels wrap."""

    @classmethod
    def saying(cls, sentence: str) -> "Plot":
        """In place of one that would have nothing to show."""
        return cls(Markup(), sentence, ())


class Canvas:
    """Makes the figures of one report."""

    def __init__(self, words: Words) -> None:
        self.words, self._serial = words, count(1)

    def arm(self, stage: Stage, label: str) -> str:
        return self.words.level(stage.treatment, label)

    def contrast(self, stage: Stage, label: str) -> str:
        return f"{self.arm(stage, label)} against {self.arm(stage, stage.control)}"

    def axes(self, width: float, height: float, left: float) -> Axes:
        """Margins are fixed, in inches: the reader's fonts set the text, so it has no size yet."""
        figure = Figure(figsize=(width, height))
        figure.subplots_adjust(left / width, 0.5 / height, 1 - 0.2 / width, 1 - 0.08 / height)
        axes = figure.add_subplot()
        axes.locator_params(nbins=6 if width == WIDE else 4)
        for axis in (axes.xaxis, axes.yaxis):
            axis.set_major_formatter(lambda value, _: text.tick(value))
        return axes

    def rows(self, labels: Sequence[str], extra_height: float = 0) -> Axes:
        """Wide axes with a labelled row at y = 0, 1, ..., from the top."""
        labels = [text.shorten(label, MAX_LABEL) for label in labels]
        left = 0.15 + CHARACTER_WIDTH * max(MIN_LABEL, *map(text.label_width, labels))
        axes = self.axes(WIDE, 0.65 + ROW_HEIGHT * len(labels) + extra_height, left)
        axes.set_yticks(range(len(labels)), labels)
        axes.set_ylim(len(labels) - 0.4, -0.6)
        axes.tick_params(axis="y", length=0, labelcolor=INK, pad=8)
        axes.spines["left"].set_visible(False)
        axes.grid(axis="x")
        return axes

    def finish(
        self, axes: Axes, alt: str, title: str = "", key: Sequence[tuple[str, str]] = ()
    ) -> Plot:
        """`alt` says in words what the figure shows."""
        buffer = io.StringIO()
        assert isinstance(axes.figure, Figure)
        axes.figure.savefig(buffer, format="svg", transparent=True)
        root = ElementTree.fromstring(_NOT_XML.sub("", buffer.getvalue()))
        _make_inline(root, f"plot{next(self._serial)}-")
        root.attrib = {"viewBox": root.attrib["viewBox"], "role": "img", "aria-label": alt}
        return Plot(Markup(ElementTree.tostring(root, encoding="unicode")), title, key)


@contextmanager
def drawing(words: Words) -> Iterator[Canvas]:
    """Matplotlib's settings are global, so one thread draws at a time."""
    with _LOCK, matplotlib.style.context(["default", _STYLE]), warnings.catch_warnings():
        # The browser draws the text, so a script that Matplotlib's own font lacks is no loss.
        warnings.filterwarnings("ignore", "Glyph .* missing|Matplotlib currently does not support")
        yield Canvas(words)


def _make_inline(element: ElementTree.Element, prefix: str) -> None:
    """Drop namespaces and metadata, make ids unique, and turn styles into attributes."""
    element.tag = _local(element.tag)
    attributes = {_local(name): value for name, value in element.attrib.items()}
    for declaration in filter(None, attributes.pop("style", "").split(";")):
        name, value = map(str.strip, declaration.split(":", 1))
        if not name.startswith("font"):
            attributes[name] = value
    if "id" in attributes:
        attributes["id"] = prefix + attributes["id"]
    for name in attributes.keys() & {"href", "clip-path"}:
        attributes[name] = _REFERENCE.sub(rf"\g<0>{prefix}", attributes[name])
    element.attrib = attributes
    element[:] = [child for child in element if _local(child.tag) not in ("metadata", "style")]
    for child in element:
        _make_inline(child, prefix)


def _local(name: str) -> str:
    return name.rpartition("}")[2]
