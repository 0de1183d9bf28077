"""Any circuit as strips between two rails, in the order in which a schematic draws it.

Elements are first joined, in series and in parallel, into as few branches as can be. A strip then
follows branches along its top rail, and those that end on its bottom rail are its shunt arms.
"""

from __future__ import annotations

import itertools
import string
from collections import Counter, defaultdict
from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass, replace

from models.circuits.circuit import Circuit, Element


@dataclass(frozen=True, eq=False)
class Wiring:
    """From the node `start` to `end`: one element, or else `parts` in series or in parallel.

    A Brune section has both: its coupling, and as parts a coil, the shunt arm and the other coil.
    """

    start: str
    end: str
    element: Element | None = None
    parts: tuple[Wiring, ...] = ()
    parallel: bool = False

    def elements(self) -> Iterator[Element]:
        if self.element:
            yield self.element
        for part in self.parts:
            yield from part.elements()

    def split(self, *, parallel: bool) -> tuple[Wiring, ...]:
        """Its parts, if they are joined in that way; else itself."""
        return self.parts if self.parts and self.parallel == parallel else (self,)

    def leaving(self, node: str) -> Wiring:
        """The same branch, turned round if need be so that it starts at `node`."""
        if node == self.start:
            return self
        parts = tuple(part.leaving(part.end) for part in self.parts)
        return replace(self, start=node, end=self.start, parts=parts[:: 1 if self.parallel else -1])


@dataclass(frozen=True)
class Strip:
    """Arms from left to right between two rails, which start at the nodes `top` and `bottom`.

    end: the node at which the top rail ends in a terminal; None if the last arm closes the strip.
    """

    top: str
    bottom: str
    arms: tuple[Wiring, ...]
    end: str | None = None
    title: str = ""


def lay_out(circuit: Circuit) -> list[Strip]:
    """One strip for a ladder, and one more after each fork. A pi has a strip for each arm."""
    if circuit.topology != "pi" or not circuit.elements:
        through = Strip(circuit.pins[0], circuit.pins[-1], (), circuit.pins[-2])
        return list(_strips(circuit.elements, circuit.pins)) or [through]
    strips = []
    for name, members in itertools.groupby(circuit.elements, lambda e: e.name.partition("_")[2]):
        arm, title = list(members), f"Arm {name}" if name else "Delay line"
        pins = arm[0].nodes[0], arm[-1].nodes[1]
        strips += [replace(strip, title=title) for strip in _strips(arm, pins)]
    return strips


def branches_of(elements: Sequence[Element], named: Collection[str], bottom: str) -> list[Wiring]:
    """The `named` nodes stay between branches, and one that touches `bottom` ends there."""
    wires = [Wiring(e.nodes[0], e.nodes[len(e.nodes) // 2], e) for e in elements if e.kind != "K"]
    branches = [wire.leaving(wire.end) if wire.start == bottom else wire for wire in wires]
    while found := _in_series(branches, named, bottom) or _in_parallel(branches):
        first, second, joined = found
        branches[branches.index(first)] = joined
        branches.remove(second)
    return branches


def _in_series(
    branches: list[Wiring], named: Collection[str], bottom: str
) -> tuple[Wiring, Wiring, Wiring] | None:
    """Two branches that alone meet at a node, and the one that they make."""
    meeting = defaultdict(list)
    for branch in branches:
        meeting[branch.start].append((branch.end, branch))
        meeting[branch.end].append((branch.start, branch))
    for node, pair in meeting.items():
        if len(pair) == 2 and node not in named and pair[0][0] != pair[1][0]:
            (start, upper), (end, lower) = pair[::-1] if pair[0][0] == bottom else pair
            parts = upper.leaving(start).split(parallel=False)
            parts += lower.leaving(node).split(parallel=False)
            return pair[0][1], pair[1][1], Wiring(start, end, parts=parts)
    return None


def _in_parallel(branches: list[Wiring]) -> tuple[Wiring, Wiring, Wiring] | None:
    """Two branches between the same nodes, and the one that they make."""
    between: dict[frozenset[str], Wiring] = {}
    for second in branches:
        first = between.setdefault(frozenset((second.start, second.end)), second)
        if first is not second:
            parts = first.split(parallel=True) + second.leaving(first.start).split(parallel=True)
            return first, second, Wiring(first.start, first.end, parts=parts, parallel=True)
    return None


def _strips(elements: Sequence[Element], pins: Sequence[str]) -> Iterator[Strip]:
    """A strip ends at any node whose name must be shown: a pin, a fork or the return of a line."""
    top, bottom = pins[0], pins[-1]
    named = {*pins, *(node for e in elements if e.kind == "T" for node in e.nodes[1::2])}
    branches = branches_of(elements, named, bottom)
    shunts = {branch.start: branch for branch in branches if branch.end == bottom}
    series = [branch for branch in branches if branch.end != bottom]
    meeting = Counter(node for branch in series for node in (branch.start, branch.end))
    named |= {node for node, count in meeting.items() if count != 2}

    def onward(node: str) -> Wiring | None:
        return next((branch for branch in series if node in (branch.start, branch.end)), None)

    def hanging(node: str) -> tuple[Wiring, ...]:
        return shunts.pop(node).split(parallel=True) if node in shunts else ()

    while series or shunts:
        if not onward(top) and top not in shunts:
            top = series[0].start if series else next(iter(shunts))
        named.add(top)
        if not onward(top):
            yield Strip(top, bottom, _with_sections(_unfolded(shunts.pop(top)), elements))
            continue
        arms, node = list(hanging(top)), top
        while branch := onward(node):
            series.remove(branch)
            arms += branch.leaving(node).split(parallel=False)
            node = arms[-1].end
            arms += hanging(node)
            if node in named:
                break
        yield Strip(top, bottom, _with_sections(arms, elements), node)


def _unfolded(branch: Wiring) -> list[Wiring]:
    """A one-port as a ladder. Of parallel parts, the rail goes on into one that has more arms."""
    arms: list[Wiring] = []
    while branch.parts:
        *before, last = sorted(branch.parts, key=_has_arms) if branch.parallel else branch.parts
        arms += before
        if branch.parallel and not _has_arms(last):
            return [*arms, last]
        branch = last
    return [*arms, branch]


def _has_arms(branch: Wiring) -> bool:
    """Whether it is more than one arm, whose elements share a number as R3, L3 and C3 do."""
    numbers = (element.name.lstrip(string.ascii_letters) for element in branch.elements())
    return any(first != second for first, second in itertools.pairwise(numbers))


def _with_sections(arms: list[Wiring], elements: Sequence[Element]) -> tuple[Wiring, ...]:
    """Two coupled coils with one element to the bottom rail between them become a section."""
    couplings = {frozenset(e.nodes): e for e in elements if e.kind == "K"}
    joined: list[Wiring] = []
    for arm in arms:
        joined.append(arm)
        if len(tee := joined[-3:]) == 3 and tee[0].end == tee[1].start == arm.start:
            names = [part.element.name if part.element and not part.parts else "" for part in tee]
            coupling = couplings.get(frozenset(names[::2]))
            if coupling and names[1] and arm.end != tee[1].end:
                joined[-3:] = [Wiring(tee[0].start, arm.end, coupling, tuple(tee))]
    return tuple(joined)
