"""Schematics with values. A long circuit goes on in further rows, so its text never shrinks."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any, TypeAlias

import schemdraw
import schemdraw.elements as symbols
from matplotlib.figure import Figure
from matplotlib.patches import Rectangle

from lab.drawing.branch_layout import Wiring, branches_of
from lab.drawing.figures import (
    COLOURS,
    INK,
    MUTED,
    PAGE_WIDTH,
    figure_svg,
    house_style,
    save_figure,
)
from lab.drawing.ladder_layout import Cell, Group, Strip, lay_out
from lab.files import PathLike
from models.circuits.circuit import Circuit, Element
from models.quantities import format_part

Point: TypeAlias = tuple[float, float]

# Lengths are in units of one symbol, which is this many inches long.
_INCHES = 0.22
_STEP = 1.7  # the height of one element in a shunt arm
_PITCH = 2.1  # from one element of a series arm to the one above it
_LEAD, _LETTER = 0.6, 0.29  # widths: of the wire from a terminal, and of a digit
_SYMBOLS = {"R": symbols.Resistor, "L": symbols.Inductor, "C": symbols.Capacitor, "T": symbols.RBox}


def value_label(part: Element, digits: int = 3, *, loose: bool = False) -> str:
    """Such as `6.6 nH`, with the proper signs for ohm, micro and minus; `~7 nH` if it is loose."""
    if loose:
        return "~" + value_label(part, 2)
    if not part.unit:
        return f"k = {part.value:.7g}"
    text = format_part(part.value, part.unit.replace("ohm", "\N{OHM SIGN}"), digits)
    if part.impedance:  # of a line
        text += ", " + format_part(part.impedance, "\N{OHM SIGN}", digits)
    return text.replace(" u", " \N{MICRO SIGN}").replace("-", "\N{MINUS SIGN}")


def schematic_figure(circuit: Circuit, **options: Any) -> Figure:
    """The whole circuit in one figure. The options are those of `schematic_figures`."""
    return schematic_figures(circuit, **options)[0]


def schematic_svg(circuit: Circuit, **options: Any) -> str:
    return figure_svg(schematic_figure(circuit, **options))


def save_schematic(circuit: Circuit, path: PathLike) -> Path:
    """Write PNG, SVG or PDF, as the suffix says."""
    return save_figure(schematic_figure(circuit), path)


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
) -> list[Figure]:
    """Any circuit without controlled sources. Ends that carry the same node name are joined.

    width: the most, in inches. height: once a figure is taller, the next row starts another.
    highlight, labels: by an element's name, a colour to mark it, and a text in place of its value.
    """
    own = circuit.topology in ("own", "plain")
    strips, branches = ((), branches_of(circuit)) if own else (lay_out(circuit), [])
    digits = 3 if circuit.topology == "ladder" else 4
    texts = {e.name: value_label(e, digits) for e in circuit.elements} | dict(labels or {})
    sheets = [_Sheet(circuit.pins, texts, highlight or {})]
    nodes = [*circuit.pins, *(cell.node for strip in strips for cell in strip.cells)]
    nodes += [node for branch in branches for node in (branch.start, branch.end)]
    margin = 0.6 + _LETTER * max(map(len, nodes))
    closed = circuit.ports == 1 or circuit.topology == "pi"
    for strip in strips:
        rows = sheets[0].rows(strip, width / _INCHES - 2 * margin - _LEAD)
        for row in rows:
            if -sheets[-1].y * _INCHES > height:
                sheets.append(_Sheet(circuit.pins, texts, highlight or {}))
            ends = closed and row is rows[-1] and bool(row.cells) and row.cells[-1].kind == "shunt"
            sheets[-1].draw_row(row, goes_on=not ends)
    if own:
        sheets[0].draw_branches(branches, circuit.elements)
    return [sheet.finished(margin) for sheet in sheets]


class _Sheet:
    """Draws row under row, downwards from y = 0."""

    def __init__(
        self, pins: tuple[str, ...], labels: Mapping[str, str], colours: Mapping[str, str]
    ) -> None:
        self.pins, self.labels, self.colours = pins, labels, colours
        self.figure = Figure()
        self.axes = self.figure.add_axes((0, 0, 1, 1))
        self.wires: list[Point] = []
        self.joints: list[Point] = []
        self.dotted: set[str] = set()  # the coupled coils
        self.drawing = schemdraw.Drawing(canvas=self.axes, show=False, color=INK, lw=0.9)
        self.y = self.right = 0.0

    def rows(self, strip: Strip, room: float) -> list[Strip]:
        """As few as fit in `room`, and of even length, so that no part stands alone in the last."""
        rows = self._wrapped(strip.cells, room)
        while room > 0 and len(narrower := self._wrapped(strip.cells, room - 1)) == len(rows):
            rows, room = narrower, room - 1
        tops = [strip.top, *(row[-1].node for row in rows[:-1])]
        return [
            replace(strip, top=top, cells=tuple(row), title="" if k else strip.title)
            for k, (top, row) in enumerate(zip(tops, rows, strict=True))
        ]

    def _wrapped(self, cells: tuple[Cell, ...], room: float) -> list[list[Cell]]:
        rows: list[list[Cell]] = [[]]
        for cell in cells:
            if rows[-1] and sum(map(self._width, [*rows[-1], cell])) > room:
                rows.append([])
            rows[-1].append(cell)
        return rows

    def _label_width(self, *groups: Group) -> float:
        texts = (text for group in groups for e in group for text in (e.name, self.labels[e.name]))
        return _LETTER * max(map(len, texts))

    def _width(self, cell: Cell) -> float:
        text = self._label_width(*cell.groups)
        if cell.kind == "shunt":
            return (text + 1.3) * max(map(len, cell.groups))
        return 2 * text + 2.4 if cell.kind == "section" else max(text, 1.4) + 1.2

    def finished(self, margin: float) -> Figure:
        """All wires are one broken line, which is far quicker to draw than many lines."""
        self.drawing.draw(show=False)
        self.axes.plot(*zip(*self.wires, strict=True), color=INK, linewidth=0.9)
        if self.joints:
            self.axes.plot(*zip(*self.joints, strict=True), "o", color=INK, markersize=2.2)
        self.axes.set_axis_off()
        self.axes.set(xlim=(-margin, self.right + margin), ylim=(self.y, 0))
        self.figure.set_size_inches((self.right + 2 * margin) * _INCHES, -self.y * _INCHES)
        return self.figure

    def draw_row(self, row: Strip, *, goes_on: bool) -> None:
        """`goes_on`: the rails end in terminals, for a further row or a second port."""
        if row.title:
            self.y -= 0.9
            self._text((0, self.y + 0.2), row.title, ha="left", weight="bold")
        abreast = [len(cell.groups[0]) for cell in row.cells if cell.kind != "shunt"]
        reach = _PITCH * (max(abreast, default=1) - 1) / 2  # of a series arm, up and down
        top = self.y - (1.7 + reach if abreast else 0.6)
        stacks = [len(cell.groups) for cell in row.cells if cell.kind == "shunt"]
        stacks += [2 for cell in row.cells if cell.kind == "section"]
        bottom = top - max(_STEP * max(stacks, default=1), reach + 0.4) - 0.6
        x = joined = _LEAD
        self._wire((0, top), (x, top))
        for cell in row.cells:
            end = x + self._width(cell)
            if cell.kind == "shunt":
                joined = self._shunt(cell.groups, x + 0.4, end + 0.4, top, bottom)
                closing = cell is row.cells[-1] and not goes_on
                self._wire((x, top), (x + 0.4 if closing else end, top))
                if not closing:
                    self._dots((x + 0.4, top), (x + 0.4, bottom))
            elif cell.kind == "section":
                joined = self._section(cell.groups, x, end, top, bottom)
            else:
                parts = tuple(Wiring("", "", element) for element in cell.groups[0])
                self._branch(Wiring("", "", None, parts, parallel=True), x, end, top)
            x = end
        self._wire((0, bottom), (x if goes_on else joined, bottom))
        self._terminal((0, top), row.top, -1)
        self._terminal((0, bottom), row.bottom, -1)
        if goes_on:
            self._terminal((x, top), row.cells[-1].node if row.cells else self.pins[-2], 1)
            self._terminal((x, bottom), row.bottom, 1)
        self.y, self.right = bottom - 0.8, max(self.right, x)

    def draw_branches(self, branches: list[Wiring], elements: tuple[Element, ...]) -> None:
        """A row for each branch, and under them what the rows cannot show."""
        couplings = [e for e in elements if e.kind == "K"]
        self.dotted = {name for coupling in couplings for name in coupling.nodes}
        for branch in branches:
            reach, right = _PITCH * (branch.rows - 1) / 2, self._span(branch) + 2 * _LEAD
            y = self.y - 1.7 - reach
            self._wire((0, y), (_LEAD, y))
            self._branch(branch, _LEAD, right - _LEAD, y)
            self._wire((right - _LEAD, y), (right, y))
            self._terminal((0, y), branch.start, -1)
            self._terminal((right, y), branch.end, 1)
            self.y, self.right = y - reach - 0.9, max(self.right, right)
        notes = [
            f"{e.name} couples {' and '.join(e.nodes)}: {self.labels[e.name]}" for e in couplings
        ]
        for line in (e for e in elements if e.kind == "T"):
            returns = " and ".join(dict.fromkeys(line.nodes[1::2]))
            notes.append(f"{line.name} is a line, with its return on {returns}")
        for note in notes:
            self._text((0, self.y - 0.2), note, ha="left", color=INK)
            self.y, self.right = self.y - 0.7, max(self.right, _LETTER * len(note))

    def _span(self, branch: Wiring) -> float:
        if branch.element:
            return max(self._label_width((branch.element,)), 1.4) + 0.8
        spans = [self._span(part) for part in branch.parts]
        return max(spans) + 0.6 if branch.parallel else sum(spans)

    def _branch(self, branch: Wiring, left: float, right: float, y: float) -> None:
        """Centred on the level `y`."""
        if element := branch.element:
            middle = (left + right) / 2
            self._symbol(element, (left, y), (right, y))
            self._label(element, (middle, y + 0.88), "center")
            self._mark(element, (left + 0.1, y - 0.32), right - left - 0.2, 1.8)
            if element.name in self.dotted:
                self._dots(
                    (middle + (-0.65 if element.nodes[0] == branch.start else 0.65), y + 0.2)
                )
        elif branch.parallel:
            top = y + _PITCH * branch.rows / 2
            for part in branch.parts:
                level, top = top - _PITCH * part.rows / 2, top - _PITCH * part.rows
                self._branch(part, left + 0.3, right - 0.3, level)
                for end, x in ((left, left + 0.3), (right, right - 0.3)):
                    self._wire((end, y), (x, y), (x, level))
                    if len(branch.parts) > 1:
                        self._dots((x, y if part in (branch.parts[0], branch.parts[-1]) else level))
        else:
            scale = (right - left) / self._span(branch)
            for part in branch.parts:
                end = left + scale * self._span(part)
                self._branch(part, left, end, y)
                left = end

    def _shunt(
        self, groups: tuple[Group, ...], x: float, right: float, top: float, bottom: float
    ) -> float:
        y = top - (top - bottom - _STEP * len(groups)) / 2
        pitch = (right - x) / max(map(len, groups))
        self._wire((x, top), (x, y))
        for group in groups:
            for k, element in enumerate(group):
                column = x + k * pitch
                self._symbol(element, (column, y), (column, y - _STEP))
                self._label(element, (column + 0.45, y - _STEP / 2), "left")
                self._mark(element, (column - 0.38, y - _STEP + 0.1), pitch - 0.2, _STEP - 0.2)
                if k:
                    self._wire((x, y), (column, y))
                    self._wire((x, y - _STEP), (column, y - _STEP))
                    self._dots((x, y), (x, y - _STEP))
            y -= _STEP
        self._wire((x, y), (x, bottom))
        return x

    def _section(
        self, groups: tuple[Group, ...], left: float, right: float, top: float, bottom: float
    ) -> float:
        (first,), (second,), (coupling,), (foot,) = groups
        middle, knee = (left + right) / 2, top - _STEP - 0.1
        inner = (set(first.nodes) & set(second.nodes)).pop()
        for winding, side in ((first, -1), (second, 1)):
            column = middle + 0.5 * side
            self._wire((right if side > 0 else left, top), (column, top))
            self._symbol(winding, (column, top), (column, knee), flip=side > 0)
            self._label(winding, (column + 0.5 * side, top - 1), "left" if side > 0 else "right")
            dotted = knee + 0.25 if winding.nodes[0] == inner else top - 0.25
            self._dots((column + 0.25 * side, dotted))
        self._label(coupling, (middle, top + 0.75), "center")
        self._wire((middle - 0.5, knee), (middle + 0.5, knee))
        self._symbol(foot, (middle, knee), (middle, bottom))
        self._label(foot, (middle + 0.45, (knee + bottom) / 2), "left")
        self._dots((middle, knee), (middle, bottom))
        return middle

    def _symbol(self, element: Element, start: Point, end: Point, *, flip: bool = False) -> None:
        symbol = _SYMBOLS[element.kind]().endpoints(start, end)
        if colour := self.colours.get(element.name):
            symbol = symbol.color(colour).linewidth(1.3)
        self.drawing.add(symbol.flip() if flip else symbol)

    def _mark(self, element: Element, corner: Point, width: float, height: float) -> None:
        """A tint behind a highlighted element and its label, which shows in grey print too."""
        if colour := self.colours.get(element.name):
            tint = Rectangle(corner, width, height, color=colour, alpha=0.14, lw=0, zorder=0)
            self.axes.add_artist(tint)

    def _wire(self, *points: Point) -> None:
        self.wires += [*points, (math.nan, math.nan)]

    def _dots(self, *points: Point) -> None:
        self.joints += points

    def _terminal(self, point: Point, node: str, side: int) -> None:
        self.axes.plot(*point, "o", color=INK, markerfacecolor="white", markersize=4, zorder=5)
        where = (point[0] + 0.3 * side, point[1])
        self._text(where, node, ha="left" if side > 0 else "right", color=COLOURS[0])

    def _label(self, element: Element, point: Point, align: str) -> None:
        x, y = point
        colour = COLOURS[1] if element.value < 0 else INK
        self._text(
            (x, y + 0.27), element.name, ha=align, color=self.colours.get(element.name, MUTED)
        )
        self._text((x, y - 0.27), self.labels[element.name], ha=align, color=colour)

    def _text(self, point: Point, text: str, **style: str) -> None:
        self.axes.text(*point, text, {"fontsize": 7, "va": "center_baseline", **style})
