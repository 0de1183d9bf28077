"""Ladder networks: their topologies, and the circuit that a netlist is written from."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cache
from typing import NamedTuple, TypeAlias

from models.circuits.circuit import REFERENCE, Circuit, Element, port_node, solvable_at_dc
from models.matching.parts import Kind, Part

SOURCE, ANTENNA = port_node(1), port_node(2)
_BLEED, _LOOP_BREAKER = 1e9, 1e-6


class Slot(NamedTuple):
    """The place of a part. A `trap` slot forms a trap with the slot before it: the two lie in
    parallel in a series arm, or in series in a shunt arm."""

    shunt: bool
    kind: Kind
    trap: bool = False

    @property
    def position(self) -> str:
        return "shunt" if self.shunt else "series"


Topology: TypeAlias = tuple[Slot, ...]


@cache
def topologies(parts: int) -> tuple[Topology, ...]:
    """Every distinct ladder of so many parts whose arms hold an L, a C, or one of each."""
    return tuple(found for shunt in (False, True) for found in _beginning(shunt, parts))


def _beginning(shunt: bool, parts: int) -> Iterator[Topology]:
    if parts == 0:
        yield ()
        return
    coil, capacitor = Slot(shunt, "L"), Slot(shunt, "C")
    for arm in (coil,), (capacitor,), (coil, capacitor), (coil, Slot(shunt, "C", trap=True)):
        if len(arm) <= parts:
            yield from (arm + rest for rest in _beginning(not shunt, parts - len(arm)))


def without(topology: Topology, index: int) -> Topology:
    """The topology with one slot taken out."""
    after = topology[index + 1 :]
    if after and after[0].trap:
        after = (after[0]._replace(trap=False), *after[1:])
    return topology[:index] + after


@dataclass(frozen=True)
class MatchingLadder:
    """Parts in their slots, from the source to the antenna. With none it is a plain wire."""

    topology: Topology
    parts: tuple[Part, ...]

    def without(self, index: int) -> "MatchingLadder":
        others = self.parts[:index] + self.parts[index + 1 :]
        return MatchingLadder(without(self.topology, index), others)

    def terminals(self) -> list[tuple[str, str]]:
        """The two nodes of each part."""
        remaining = sum(not (slot.shunt or slot.trap) for slot in self.topology)
        node, found = SOURCE, list[tuple[str, str]]()
        for number, slot in enumerate(self.topology, 1):
            if slot.trap and slot.shunt:
                found[-1:] = [(node, f"t{number}"), (f"t{number}", REFERENCE)]
            elif slot.trap:
                found.append(found[-1])
            elif slot.shunt:
                found.append((node, REFERENCE))
            else:
                remaining -= 1
                found.append((node, f"n{number}" if remaining else ANTENNA))
                node = found[-1][1]
        return found

    def outline(self, z0: float) -> Circuit:
        """One ideal element a part: what a schematic shows."""
        ideal = tuple(Part(part.kind, part.value) for part in self.parts)
        return Circuit("ladder", 2, tuple(replace(self, parts=ideal)._elements(0.0)), z0)

    def circuit(self, z0: float) -> Circuit:
        """The two-port with its losses, fit for SPICE; p1 is the source and p2 the antenna."""
        bare = Circuit("ladder", 2, tuple(self._elements(_LOOP_BREAKER)), z0)
        return solvable_at_dc(bare, (SOURCE,), _LOOP_BREAKER, _BLEED)

    def _elements(self, link: float) -> list[Element]:
        placed = enumerate(zip(self.parts, self.terminals(), strict=True), 1)
        elements = [e for number, (part, nodes) in placed for e in part.elements(number, *nodes)]
        if all(slot.shunt for slot in self.topology):  # two pins cannot be one node
            elements.append(Element("RLINK", (SOURCE, ANTENNA), link))
        return elements


NO_PARTS = MatchingLadder((), ())
