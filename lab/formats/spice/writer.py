"""SPICE subcircuits in the plain dialect that every simulator's importer takes."""

import re
from collections.abc import Iterable

from models.circuits.circuit import Circuit, Element
from models.errors import InputError

_NAME = re.compile(r"(?!(?i:gnd)$)[A-Za-z0-9][A-Za-z0-9_.-]{0,63}")  # ngspice reads gnd as 0


def is_subcircuit_name(name: str) -> bool:
    return bool(_NAME.fullmatch(name))


def netlist(
    circuit: Circuit, name: str = "antenna", comments: Iterable[str] = (), *, ltspice: bool = False
) -> str:
    """One `.subckt` with a pin per port and then the reference pin.

    Values are plain exponents at full precision, since a suffix such as F is read as femto.
    `ltspice` stops that simulator from adding a milliohm to each inductor.
    """
    if not is_subcircuit_name(name):
        raise InputError(
            f"{name!r} cannot name a subcircuit: use up to 64 letters, digits, '_', '-' and '.', "
            "starting with a letter or digit, other than gnd"
        )
    lines = [f"* {_one_line(text)}".rstrip() for text in comments or (name,)]
    lines.append(f".subckt {name} {' '.join(circuit.pins)}")
    lines += [_card(element, circuit.z0, ltspice) for element in circuit.elements]
    lines.append(f".ends {name}")
    return "\n".join(lines) + "\n"


def _one_line(text: str) -> str:
    return re.sub(r"[^ -~]|\\", "?", text)


def _card(element: Element, z0: float, ltspice: bool) -> str:
    value = repr(float(element.value))
    if element.kind == "T":
        value = f"Z0={float(z0)!r} TD={value}"
    elif element.kind == "L" and ltspice:
        value += " Rser=0"
    return f"{element.name} {' '.join(element.nodes)} {value}"
