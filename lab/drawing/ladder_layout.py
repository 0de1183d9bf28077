"""A circuit's elements sorted into strips of cells, the order in which a schematic draws them."""

from __future__ import annotations

import itertools
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Literal, TypeAlias

from models.circuits.circuit import REFERENCE, Circuit, Element, port_node
from models.errors import InputError

Group: TypeAlias = tuple[Element, ...]  # in parallel
_TALLEST = 3  # groups in series in one shunt cell
_WIDEST = 3  # elements in parallel in one series cell


@dataclass(frozen=True)
class Cell:
    """series: one group in the top rail. shunt: groups in series, from the top rail down.

    section: Brune's, as the groups (LA,), (LB,), (K,), (C,). line: an ideal line.
    node: the top rail's node to the right of the cell.
    """

    kind: Literal["series", "shunt", "section", "line"]
    groups: tuple[Group, ...]
    node: str


@dataclass(frozen=True)
class Strip:
    """Cells from left to right between two rails, which start at the nodes `top` and `bottom`."""

    top: str
    bottom: str
    cells: tuple[Cell, ...]
    title: str = ""


def lay_out(circuit: Circuit) -> tuple[Strip, ...]:
    """One strip for a one-port or a ladder; for a pi, one for each arm and each delay line."""
    if (
        any(element.kind == "G" for element in circuit.elements)
        or circuit.topology == "state-space"
    ):
        raise InputError(
            "a state-space circuit is made of controlled sources and has no useful schematic; "
            "--circuit foster gives a reciprocal two-port as a pi network, which has one"
        )
    if circuit.topology != "pi":
        return (_strip(circuit, circuit.elements, port_node(1), REFERENCE),)
    lines = [element for element in circuit.elements if element.kind == "T"]
    strips = [_strip(circuit, [line], line.nodes[0], REFERENCE, "Delay line") for line in lines]
    lumped = (element for element in circuit.elements if element.kind != "T")
    for name, members in itertools.groupby(lumped, lambda e: e.name.partition("_")[2]):
        arm = list(members)
        strips.append(_strip(circuit, arm, arm[0].nodes[0], arm[-1].nodes[1], f"Arm {name}"))
    return tuple(strips)


def _strip(
    circuit: Circuit, elements: Iterable[Element], top: str, bottom: str, title: str = ""
) -> Strip:
    left, cells, node = list(elements), [], top
    branched = circuit.topology in ("foster", "pi")

    def touching(where: str) -> list[Element]:
        return [e for e in left if e.kind in "RLC" and where in e.nodes]

    def take(cell: Cell) -> str:
        cells.append(cell)
        for element in itertools.chain(*cell.groups):
            left.remove(element)
        return cell.node

    while left:
        here = touching(node)
        chains = [_chain(e, node, bottom, left, circuit.pins) for e in here]
        # In a ladder the only way on from a node is the rail, even if it ends in a plain chain.
        onward = not branched and node not in circuit.pins[1:] and len(here) == 1
        # The exception: a last arm, such as R3, L3 and C3, hangs beside the shunt arm before it.
        if onward and circuit.topology == "ladder" and cells and cells[-1].kind == "shunt":
            onward = len({group[0].name[1:] for group in chains[0]}) != 1
        if shunt := next((c for c in chains if c and (len(c) == 1 or not onward)), None):
            take(Cell("shunt", shunt, node))
        elif here:
            node = take(_onward(here, node, left))
        elif line := next((e for e in left if e.kind == "T" and e.nodes[0] == node), None):
            node = take(Cell("line", ((line,),), line.nodes[2]))
        else:
            raise InputError(f"cannot draw {left[0].name}: the circuit is not a ladder")
    return Strip(top, bottom, tuple(cells), title)


def _other(element: Element, node: str) -> str:
    return element.nodes[1] if element.nodes[0] == node else element.nodes[0]


def _chain(
    first: Element, node: str, bottom: str, elements: list[Element], pins: tuple[str, ...]
) -> tuple[Group, ...]:
    """The groups that lead from `node` through `first` to `bottom` without a fork; else none."""
    groups: list[Group] = [(first,)]
    while (node := _other(groups[-1][0], node)) != bottom:
        group = tuple(e for e in elements if node in e.nodes and e not in groups[-1])
        forks = len({frozenset(e.nodes) for e in group}) != 1
        if forks or node in pins or len(group) > 2 or len(groups) == _TALLEST:
            return ()
        if any(e.kind not in "RLC" for e in group):
            return ()
        groups.append(group)
    return tuple(groups)


def _onward(here: list[Element], node: str, left: list[Element]) -> Cell:
    first = here[0]
    far = _other(first, node)
    coupling = next((e for e in left if e.kind == "K" and first.name in e.nodes), None)
    if coupling is None:
        group = tuple(e for e in here if far in e.nodes)
        if len(group) == len(here) <= _WIDEST:
            return Cell("series", (group,), far)
    else:
        rest = [e for e in left if far in e.nodes and e is not first]
        second = [e for e in rest if e.name in coupling.nodes]
        foot = [e for e in rest if e not in second and REFERENCE in e.nodes]
        if len(here) == len(second) == len(foot) == 1:
            groups = ((first,), (second[0],), (coupling,), (foot[0],))
            return Cell("section", groups, _other(second[0], far))
    raise InputError(f"cannot draw {first.name}: the circuit is not a ladder")
