"""Schematics with values. A long circuit goes on in further rows, so its text never shrinks."""

import itertools
import math
from collections.abc import Collection, Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import schemdraw
import schemdraw.elements as symbols
from matplotlib.patches import Rectangle

from lab.drawing.figures import COLOURS, INK, MUTED, PAGE_WIDTH, Picture, house_style
from lab.drawing.layout import Strip, Wiring, lay_out
from models.circuits.circuit import Circuit, Element
from models.errors import InputError
from models.quantities import format_part

# A point is x + jy. Lengths are in units of one symbol, which is this many inches long.
_INCHES = 0.22
_STEP = 1.7  # the height of one element in a shunt arm
_PITCH = 2.1  # from one element of a series arm to the one above it
_INSET = 0.3  # from the end of a level branch to the wire that joins its parallel parts
_LEAD, _LETTER = 0.6, 0.29  # widths: of the wire from a terminal, and of a digit
_SYMBOLS = {"R": symbols.Resistor, "L": symbols.Inductor, "C": symbols.Capacitor, "T": symbols.RBox}


def element_labels(circuit: Circuit, digits: int, loose: Collection[str] = ()) -> dict[str, str]:
    """Each element's value, such as `6.6 nH`; or `~6.6 nH` for those named as loose."""
    return {
        e.name: "~" + _value_label(e, 2) if e.name in loose else _value_label(e, digits)
        for e in circuit.elements
    }


def _value_label(part: Element, digits: int) -> str:
    """With the proper signs for ohm, micro and minus."""
    if not part.unit:
        return f"k = {part.value:.7g}"
    text = format_part(part.value, part.unit.replace("ohm", "\N{OHM SIGN}"), digits)
    if part.impedance:  # of a line
        text += ", " + format_part(part.impedance, "\N{OHM SIGN}", digits)
    return text.replace(" u", " \N{MICRO SIGN}").replace("-", "\N{MINUS SIGN}")


def schematic_figure(circuit: Circuit, **options: Any) -> Picture:
    """The whole circuit in one figure. The options are those of `schematic_figures`."""
    return schematic_figures(circuit, **options)[0]


def has_schematic(circuit: Circuit) -> bool:
    """False for a state-space circuit, whose controlled sources tell a reader nothing."""
    return circuit.topology != "state-space"


@house_style()
def schematic_figures(
    circuit: Circuit,
    *,
    width: float = PAGE_WIDTH,
    height: float = math.inf,
    highlight: Mapping[str, str] | None = None,
    labels: Mapping[str, str] | None = None,
) -> list[Picture]:
    """Any circuit without controlled sources. Ends that carry the same node name are joined.

    width: the most, in inches. height: once a figure is taller, the next row starts another.
    highlight, labels: by an element's name, a colour to mark it, and a text in place of its value.
    """
    if not has_schematic(circuit):
        raise InputError(
            "a state-space circuit is made of controlled sources and has no useful schematic; "
            "--circuit foster gives a reciprocal two-port as a pi network, which has one"
        )
    strips = lay_out(circuit)
    digits = 3 if circuit.topology == "ladder" else 4
    texts = element_labels(circuit, digits) | dict(labels or {})
    sheets = [_Sheet(circuit, texts, highlight or {})]
    nodes = [*circuit.pins, *(arm.end for strip in strips for arm in strip.arms)]
    margin = 0.6 + _LETTER * max(map(len, nodes + [strip.top for strip in strips]))
    for strip in strips:
        for row in sheets[0].rows(strip, width / _INCHES - 2 * margin - _LEAD):
            if -sheets[-1].y * _INCHES > height:
                sheets.append(_Sheet(circuit, texts, highlight or {}))
            sheets[-1].draw_row(row)
    drawn = {element for strip in strips for arm in strip.arms for element in arm.elements()}
    for e in circuit.elements:
        if e not in drawn:
            sheets[-1].draw_note(f"{e.name} couples {' and '.join(e.nodes)}: {texts[e.name]}")
        elif e.kind == "T" and circuit.topology == "own":
            returns = " and ".join(dict.fromkeys(e.nodes[1::2]))
            sheets[-1].draw_note(f"{e.name} is a line, with its return on {returns}")
    return [sheet.finished(margin) for sheet in sheets]


class _Sheet:
    """Draws row under row, downwards from y = 0. Shunt arms are upright, and series arms level."""

    def __init__(
        self, circuit: Circuit, labels: Mapping[str, str], colours: Mapping[str, str]
    ) -> None:
        self.labels, self.colours = labels, colours
        self.is_ladder = circuit.topology not in ("own", "plain")
        self.coupled = {name for e in circuit.elements if e.kind == "K" for name in e.nodes}
        self.figure = Picture()
        self.axes = self.figure.add_axes((0, 0, 1, 1))
        self.wires: list[complex] = []
        self.dots: list[complex] = []
        self.drawing = schemdraw.Drawing(canvas=self.axes, show=False, color=INK, lw=0.9)
        self.y = self.right = 0.0

    def rows(self, strip: Strip, room: float) -> list[Strip]:
        """As few as fit in `room`, and of even length, so that no part stands alone in the last."""
        rows = self._wrapped(strip, room)
        while room > 0 and len(narrower := self._wrapped(strip, room - 1)) == len(rows):
            rows, room = narrower, room - 1
        return rows

    def _wrapped(self, strip: Strip, room: float) -> list[Strip]:
        rows, used = [replace(strip, arms=())], 0.0
        for arm in strip.arms:
            width = self._size(arm, arm.end == strip.bottom).real
            if used and used + width > room:
                rows[-1] = replace(rows[-1], end=arm.start)
                rows.append(Strip(arm.start, strip.bottom, (), strip.end))
                used = 0.0
            rows[-1] = replace(rows[-1], arms=(*rows[-1].arms, arm))
            used += width
        return rows

    def _size(self, branch: Wiring, upright: bool) -> complex:
        """Its width + j its height."""
        if branch.element:
            texts = (text for e in branch.elements() for text in (e.name, self.labels[e.name]))
            text = _LETTER * max(map(len, texts))
            if branch.parts:
                return complex(2 * text + 2.4, _PITCH)
            return complex(text + 1.3, _STEP) if upright else complex(max(text, 1.4) + 1, _PITCH)
        sizes = np.array([self._size(part, upright) for part in branch.parts])
        if branch.parallel == upright:  # side by side
            return complex(sizes.real.sum(), sizes.imag.max())
        return complex(sizes.real.max() + (0 if upright else 2 * _INSET), sizes.imag.sum())

    def finished(self, margin: float) -> Picture:
        """All wires are one broken line, which is far quicker to draw than many lines."""
        self.drawing.draw(show=False)
        self.axes.plot(np.real(self.wires), np.imag(self.wires), color=INK, linewidth=0.9)
        self.axes.plot(np.real(self.dots), np.imag(self.dots), "o", color=INK, markersize=2.2)
        self.axes.set_axis_off()
        self.axes.set(xlim=(-margin, self.right + margin), ylim=(self.y, 0))
        self.figure.set_size_inches((self.right + 2 * margin) * _INCHES, -self.y * _INCHES)
        return self.figure

    def draw_row(self, row: Strip) -> None:
        if row.title:
            self.y -= 0.9
            self._text(1j * (self.y + 0.2), row.title, ha="left", weight="bold")
        sizes = {arm: self._size(arm, arm.end == row.bottom) for arm in row.arms}
        level = [sizes[arm].imag for arm in row.arms if arm.end != row.bottom]
        upright = [sizes[arm].imag for arm in row.arms if arm.end == row.bottom]
        upright += [2 * _STEP for arm in row.arms if arm.element and arm.parts]
        reach = (max(level, default=_PITCH) - _PITCH) / 2  # of a series arm, up and down
        top = 1j * (self.y - (1.7 + reach if level else 0.6))
        bottom = top - 1j * (max([reach + 0.4, *upright]) + 0.6)
        self._terminal(top, row.top, "right")
        self._wire(top, top + _LEAD)
        x = _LEAD
        for arm in row.arms:
            end = x + sizes[arm].real
            if arm.end == row.bottom:
                column = x + 0.4
                self._branch(arm, top + column, bottom + column)
                if arm is row.arms[-1] and not row.end:
                    self.right, end = max(self.right, end), column
                else:
                    self.dots += [top + column, bottom + column]
                self._wire(top + x, top + end)
            elif arm.element and arm.parts:
                self._section(arm, top + x, top + end, bottom + (x + end) / 2)
            else:
                self._branch(arm, top + x, top + end)
            x = end
        if row.end:
            self._terminal(top + x, row.end, "left")
        if upright or self.is_ladder:  # a bare rail under each piece of a bridge is only clutter
            self._wire(bottom, bottom + x)
            self._terminal(bottom, row.bottom, "right")
            if row.end:
                self._terminal(bottom + x, row.bottom, "left")
        self.y, self.right = bottom.imag - 0.8, max(self.right, x)

    def draw_note(self, note: str) -> None:
        self._text(1j * (self.y - 0.2), note, ha="left", color=INK)
        self.y, self.right = self.y - 0.7, max(self.right, _LETTER * len(note))

    def _branch(self, branch: Wiring, start: complex, end: complex) -> None:
        """Rightwards or downwards."""
        upright = start.real == end.real
        sizes = np.array([self._size(part, upright) for part in branch.parts or [branch]])
        along, across = (sizes.imag, sizes.real) if upright else (sizes.real, sizes.imag)
        if element := branch.element:
            middle = (start + end) / 2
            self._symbol(branch, start, end)
            if upright:
                self._label(element, middle + 0.45, "left")
                self._tint(element, middle - 0.38 - 0.75j, across[0] - 0.2, 1.5)
            else:
                self._label(element, middle + 0.88j, "center")
                self._tint(element, middle - along[0] / 2 + 0.1 - 0.32j, along[0] - 0.2, 1.8)
        elif branch.parallel:
            # Upright parts go to the right of the first, and level ones lie evenly about the wire.
            edges = np.cumsum(across) - across
            shifts = edges if upright else 1j * (across.sum() / 2 - edges - across / 2)
            inset = 0 if upright else _INSET
            for part, shift in zip(branch.parts, shifts, strict=True):
                self._branch(part, start + inset + shift, end - inset + shift)
                for outer, inner in (start, start + inset), (end, end - inset):
                    self._wire(outer, inner, inner + shift)
                    corner = part in (branch.parts[0], branch.parts[-1])
                    self.dots.append(inner if corner else inner + shift)
        else:
            joints = start + (end - start) * np.cumsum([0, *along]) / along.sum()
            for part, ends in zip(branch.parts, itertools.pairwise(joints), strict=True):
                self._branch(part, *ends)

    def _section(self, section: Wiring, left: complex, right: complex, foot: complex) -> None:
        """Its coils stand side by side, as a transformer, on its shunt arm."""
        first, shunt, second = section.parts
        coupling, first_coil, _, second_coil = section.elements()
        middle, drop = (left + right) / 2, -1j * (_STEP + 0.1)
        self._wire(left, middle - 0.5)
        self._wire(right, middle + 0.5)
        self._symbol(first, middle - 0.5, middle - 0.5 + drop)
        self._symbol(second, middle + 0.5 + drop, middle + 0.5)
        self._wire(middle - 0.5 + drop, middle + 0.5 + drop)
        self._branch(shunt, middle + drop, foot)
        self.dots += [middle + drop, foot]
        self._label(first_coil, middle - 1 - 1j, "right")
        self._label(second_coil, middle + 1 - 1j, "left")
        self._label(coupling, middle + 0.75j, "center")

    def _symbol(self, branch: Wiring, start: complex, end: complex) -> None:
        """A coupled coil has a dot on the side of its first node."""
        (element,) = branch.elements()
        symbol = _SYMBOLS[element.kind]().endpoints((start.real, start.imag), (end.real, end.imag))
        if colour := self.colours.get(element.name):
            symbol = symbol.color(colour).linewidth(1.3)
        self.drawing.add(symbol)
        if element.name in self.coupled:
            place = (-0.65 if element.nodes[0] == branch.start else 0.65) - 0.25j
            self.dots.append((start + end) / 2 + place * (end - start) / abs(end - start))

    def _tint(self, element: Element, corner: complex, width: float, height: float) -> None:
        """Behind a highlighted element and its label, so that it shows in grey print too."""
        if colour := self.colours.get(element.name):
            xy = corner.real, corner.imag
            tint = Rectangle(xy, width, height, color=colour, alpha=0.14, lw=0, zorder=0)
            self.axes.add_artist(tint)

    def _wire(self, *points: complex) -> None:
        self.wires += [*points, math.nan]

    def _terminal(self, point: complex, node: str, align: str) -> None:
        self.axes.plot(point.real, point.imag, "o", color=INK, mfc="white", markersize=4, zorder=5)
        self._text(point + (0.3 if align == "left" else -0.3), node, ha=align, color=COLOURS[0])

    def _label(self, element: Element, point: complex, align: str) -> None:
        name = element.name
        colour = COLOURS[1] if element.value < 0 else INK
        self._text(point + 0.27j, name, ha=align, color=self.colours.get(name, MUTED))
        self._text(point - 0.27j, self.labels[name], ha=align, color=colour)

    def _text(self, point: complex, text: str, **style: str) -> None:
        font = {"fontsize": 7, "va": "center_baseline", **style}
        self.axes.text(point.real, point.imag, text, font)
