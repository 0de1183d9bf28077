"""A circuit as a list of elements between named nodes."""

from dataclasses import dataclass, replace

from models.quantities import format_count, format_part
from models.table import Summarised, Table

REFERENCE = "ref"
UNITS = {"R": "ohm", "L": "H", "C": "F", "K": "", "T": "s", "G": "S"}


def port_node(port: int) -> str:
    """The node of a port, counted from 1."""
    return f"p{port}"


@dataclass(frozen=True)
class Element:
    """One element; as in SPICE, the first letter of its name gives its kind.

    R, L, C: two nodes; the value is in ohms, henries or farads.
    K: `nodes` names two inductors, dotted at their first nodes; the value is the coupling.
    T: an ideal line, nodes (in, ref, out, ref); the value is its delay, and `impedance` its own
        in ohms, or None for the circuit's z0.
    G: a current of value * (V(nodes[2]) - V(nodes[3])) flowing in it from nodes[0] to nodes[1].
    """

    name: str
    nodes: tuple[str, ...]
    value: float
    impedance: float | None = None

    @property
    def kind(self) -> str:
        return self.name[0].upper()

    @property
    def unit(self) -> str:
        return UNITS[self.kind]


@dataclass(frozen=True, repr=False)
class Circuit(Summarised):
    """Elements between the port nodes p1, p2, ..., the node `ref` and inner nodes.

    topology: `foster`, `brune`, `pi`, `state-space`, `ladder`, or `own` for a user's.
    z0: the reference impedance, in ohms.
    error: the RMS difference in S from the model it was made from, across that model's band.
    pin_names: a user's names for the port nodes and the reference, in place of those above.
    """

    topology: str
    ports: int
    elements: tuple[Element, ...]
    z0: float = 50.0
    error: float = 0.0
    pin_names: tuple[str, ...] = ()

    @property
    def pins(self) -> tuple[str, ...]:
        return self.pin_names or (*(port_node(k + 1) for k in range(self.ports)), REFERENCE)

    @property
    def positive(self) -> bool:
        """Whether every value but a coupling is positive, and none is a controlled source's."""
        return all((e.value > 0 or e.kind == "K") and e.kind != "G" for e in self.elements)

    def _headline(self) -> str:
        return f"{self.topology}, {format_count(len(self.elements), 'element')}"

    def _table(self) -> Table:
        rows = [[e.name, " ".join(e.nodes), format_part(e.value, e.unit)] for e in self.elements]
        for row, element in zip(rows, self.elements, strict=True):
            if element.impedance:
                row[-1] += f", {format_part(element.impedance, 'ohm')}"
        return Table(("element", "nodes", "value"), rows, left=2)


class InvertedCircuit(Circuit):
    """Foster's form with its negative resistances inverted, which changed S11 by `error`."""


def behind_line(circuit: Circuit, delay: float) -> Circuit:
    """The circuit with an ideal line between each port and what was connected to it."""
    if not delay:
        return circuit
    inner = {pin: f"line_{pin}" for pin in circuit.pins[:-1]}
    lines = [
        Element(f"T{k}", (pin, REFERENCE, node, REFERENCE), delay)
        for k, (pin, node) in enumerate(inner.items(), 1)
    ]
    moved = [replace(e, nodes=tuple(inner.get(n, n) for n in e.nodes)) for e in circuit.elements]
    return replace(circuit, elements=(*lines, *moved))


def shortest_delay(circuit: Circuit) -> float:
    """Of its lines, in seconds; 0 if it has none."""
    return min((e.value for e in circuit.elements if e.kind == "T"), default=0.0)


def numbered(circuit: Circuit) -> Circuit:
    """With numbers in place of the names of its elements and nodes, and with the usual pins."""
    plain = replace(circuit, pin_names=())
    nodes = dict(zip(circuit.pins, plain.pins, strict=True))
    names = {e.name: f"{e.kind}{k}" for k, e in enumerate(circuit.elements, 1)}
    elements = []
    for e in circuit.elements:
        ends = (
            names[end] if e.kind == "K" else nodes.setdefault(end, f"n{len(nodes) - circuit.ports}")
            for end in e.nodes
        )
        elements.append(replace(e, name=names[e.name], nodes=tuple(ends)))
    return replace(plain, elements=tuple(elements))


def solvable_at_dc(circuit: Circuit, driven: tuple[str, ...], short: float, leak: float) -> Circuit:
    """SPICE needs a DC path from every node, and no loop of bare coils.

    Resistors of `short` and `leak` ohms provide that. The `driven` pins have their path outside.
    """
    parts, added = list(circuit.elements), []
    nodes = [node for part in parts if part.kind != "K" for node in part.nodes]
    groups = {node: {node} for node in (*nodes, *circuit.pins)}

    def join(first: str, second: str) -> bool:
        """False if they were joined already."""
        new, both = second not in groups[first], groups[first] | groups[second]
        groups.update(dict.fromkeys(both, both))
        return new

    for k, part in enumerate(parts):
        if part.kind == "L" and not join(*part.nodes):
            parts[k] = replace(part, nodes=(part.nodes[0], f"x{part.name}"))
            added.append(Element(f"R{part.name}", (f"x{part.name}", part.nodes[1]), short))
    for ends in [e.nodes for e in parts if e.kind == "R"] + [(pin, REFERENCE) for pin in driven]:
        join(*ends)
    for node in dict.fromkeys(nodes):
        if join(node, REFERENCE):
            added.append(Element(f"RDC{node}", (node, REFERENCE), leak))
    return replace(circuit, elements=(*parts, *added))
