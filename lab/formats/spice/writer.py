"""SPICE subcircuits in the plain dialect that every simulator's importer takes, and symbols."""

import re
from collections.abc import Iterable, Sequence

from models.circuits.circuit import Circuit, Element
from models.errors import InputError

_NAME = re.compile(r"(?!(?i:gnd)$)[A-Za-z0-9][A-Za-z0-9_.-]{0,63}")  # ngspice reads gnd as 0
_PITCH = 32  # pins must lie on LTspice's grid of 16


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


def symbol(name: str, pins: Sequence[str], library: str) -> str:
    """The text of an LTspice .asy file: a box with the ports on its left and the reference below.

    It follows LTspice's manual; LTspice has not been run.
    With Prefix X and a ModelFile, LTspice loads `library` itself and calls the subcircuit that
    Value names, with the pins in their SpiceOrder.
    """
    *ports, reference = pins
    top, bottom = -_PITCH, _PITCH * len(ports) + 16
    lines = [
        "Version 4",
        "SymbolType CELL",
        f"RECTANGLE Normal -48 {top} 48 {bottom}",
        f"WINDOW 0 0 {top} Bottom 2",
        "WINDOW 3 56 0 Left 2",
        "SYMATTR Prefix X",
        f"SYMATTR Value {name}",
        f"SYMATTR ModelFile {library}",
        "SYMATTR Description Passive circuit model",
    ]
    places = [*(f"-48 {_PITCH * k} LEFT" for k in range(len(ports))), f"0 {bottom} BOTTOM"]
    for order, (pin, place) in enumerate(zip([*ports, reference], places, strict=True), 1):
        lines += [f"PIN {place} 8", f"PINATTR PinName {pin}", f"PINATTR SpiceOrder {order}"]
    return "\n".join(lines) + "\n"
