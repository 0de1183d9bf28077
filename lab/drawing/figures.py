"""One house style for every figure, and the ways a figure leaves: as a file or as inline SVG.

Nothing here uses pyplot, so no window opens and no figure is kept alive behind the caller's back.
"""

import hashlib
import io
import math
import re
import threading
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any, Self
from xml.etree import ElementTree

import matplotlib
import matplotlib.style
from cycler import cycler
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.text import Text

from lab.files import PathLike, write_file
from models.arrays import FloatArray
from models.errors import InputError

# Okabe and Ito's colours, which stay apart for colour-blind readers.
COLOURS = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#7a5195", "#8c6d31")
INK, MUTED, GRID = "#1b2430", "#667085", "#dde1e6"
PAGE_WIDTH = 7.2  # inches: the text width of A4 and of Letter

_STYLE: dict[str, Any] = {
    "font.size": 9,
    "font.sans-serif": ["DejaVu Sans", "Verdana", "Arial"],
    "text.color": INK,
    "axes.edgecolor": MUTED,
    "axes.labelcolor": INK,
    "axes.titlesize": 10,
    "axes.titlelocation": "left",
    "axes.prop_cycle": cycler(color=COLOURS),
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.grid": True,
    "axes.axisbelow": True,
    "axes.formatter.useoffset": False,
    "figure.titlesize": 11,
    "figure.titleweight": "bold",
    "grid.color": GRID,
    "grid.linewidth": 0.6,
    "xtick.color": MUTED,
    "ytick.color": MUTED,
    "lines.linewidth": 1.4,
    "legend.fontsize": 8,
    "legend.edgecolor": GRID,
    "legend.framealpha": 0.85,
    "svg.fonttype": "none",
    "svg.hashsalt": "figure",
    "pdf.fonttype": 42,
}
_NO_METADATA: dict[str, dict[str, None]] = {
    "png": dict.fromkeys(["Software"]),
    "svg": dict.fromkeys(["Creator", "Date", "Format", "Type"]),
    "pdf": dict.fromkeys(["Creator", "Producer", "CreationDate"]),
}
_UNITS = ((1e9, "GHz"), (1e6, "MHz"), (1e3, "kHz"), (1.0, "Hz"))
_NOT_XML = re.compile("[\x00-\x09\x0b\x0c\x0e-\x1f\x7f\ud800-\udfff\ufffe\uffff]")
_REFERENCE = re.compile(r"(^#|(?<=url\()#)([\w.-]+)")
_DIGEST = "\x01"  # stands in for the digest of a figure, whose own text is printable
_SETTINGS_LOCK = threading.RLock()  # matplotlib's settings belong to the whole process


@contextmanager
def house_style() -> Iterator[None]:
    """Our style in place of the user's matplotlib settings, which come back afterwards.

    Put `@house_style()` on a function that draws: matplotlib reads its settings as each line,
    title or legend is made.
    """
    with _SETTINGS_LOCK, matplotlib.style.context(["default", _STYLE]):
        yield


class Picture(Figure):
    """A figure that can leave as a file or as inline SVG."""

    @classmethod
    @house_style()
    def grid(
        cls,
        count: int = 1,
        columns: int = 1,
        *,
        size: tuple[float, float] = (PAGE_WIDTH, 2.3),
        margin: float = 0.0,
        title: str = "",
        widths: Sequence[float] | None = None,
    ) -> tuple[Self, list[Axes]]:
        """A picture and its `count` axes. Each row is of `size` inches, and `margin` is added."""
        rows = math.ceil(count / columns)
        figure = cls(figsize=(size[0], margin + rows * size[1]), layout="constrained")
        cells = figure.add_gridspec(rows, columns, width_ratios=widths)
        if title:
            figure.suptitle(title, x=0.01, ha="left")
        return figure, [figure.add_subplot(cells[k]) for k in range(count)]

    def save(self, path: PathLike) -> Path:
        """Write PNG, SVG or PDF, as the suffix says, with no date or other metadata."""
        kind = figure_format(path)
        return write_file(path, self.svg() if kind == "svg" else self._render(kind))

    def svg(self) -> str:
        """One `<svg>` element, to stand alone or among others in a page.

        The same figure gives the same text. It has no metadata and no style sheet, and its ids are
        made from its content, so that they cannot clash with another figure's.
        """
        root = ElementTree.fromstring(_printable(self._render("svg").decode()))
        names: dict[str, str] = {}  # numbered, as matplotlib makes some ids from memory addresses

        def numbered(reference: re.Match[str]) -> str:
            return "#" + names.setdefault(reference[2], f"{_DIGEST}-{len(names)}")

        for node in list(root.iter()):
            node.tag = node.tag.split("}")[-1]
            node.attrib = {k.split("}")[-1]: _REFERENCE.sub(numbered, v) for k, v in node.items()}
            node[:] = [child for child in node if not child.tag.endswith(("style", "metadata"))]
        for node in root.iter():
            if (name := node.attrib.pop("id", None)) in names:
                node.set("id", names[name])
        root.attrib |= {"xmlns": "http://www.w3.org/2000/svg", "stroke-linejoin": "round"}
        svg = re.sub(r">\s*\n\s*<", ">\n<", ElementTree.tostring(root, encoding="unicode"))
        return svg.replace(_DIGEST, "f" + hashlib.sha256(svg.encode()).hexdigest()[:8])

    @house_style()
    def _render(self, kind: str) -> bytes:
        for text in self.findobj(Text):  # a `$` in a name is a dollar sign
            text.set_parse_math(False)
            text.set_text(_printable(text.get_text()))
        buffer = io.BytesIO()
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Glyph .* missing from")  # a box is drawn instead
            self.savefig(buffer, format=kind, dpi=150, metadata=_NO_METADATA[kind])
        return buffer.getvalue()


def frequency_scale(top: float) -> tuple[float, str]:
    """The divisor and unit that suit frequencies up to `top` hertz, such as (1e9, "GHz")."""
    return next((unit for unit in _UNITS if top >= 1.2 * unit[0]), _UNITS[-1])


def frequency_axis(axes: Axes, frequency: FloatArray) -> FloatArray:
    """Label the x axis, and give `frequency` in its unit. Later calls keep the first one's unit."""
    scales = {f"Frequency ({unit})": scale for scale, unit in _UNITS}
    if axes.get_xlabel() not in scales:
        axes.set_xlabel(f"Frequency ({frequency_scale(float(frequency.max()))[1]})")
        axes.set_xmargin(0)
    return frequency / scales[axes.get_xlabel()]


def add_legend(axes: Axes, **options: Any) -> None:
    """A legend of all that has a label, even one that starts with `_`; none if nothing has."""
    artists = [*axes.lines, *axes.collections, *axes.patches]
    named = [a for a in artists if not re.fullmatch(r"(_child\d+|_nolegend_)?", str(a.get_label()))]
    if named:
        axes.legend(named, [str(artist.get_label()) for artist in named], **options)


def figure_format(path: PathLike) -> str:
    """`png`, `svg` or `pdf`. Call it before long work, so that a wrong suffix is refused early."""
    kind = Path(path).suffix.lower().removeprefix(".")
    if kind not in _NO_METADATA:
        raise InputError(f"cannot tell how to draw {path}: end its name in .png, .svg or .pdf")
    return kind


def _printable(text: str) -> str:
    return _NOT_XML.sub("\N{REPLACEMENT CHARACTER}", text)
