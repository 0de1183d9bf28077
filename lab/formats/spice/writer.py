"""SPICE subcircuits in the plain dialect that every simulator's importer takes, and symbols."""

import re
import unicodedata
from collections.abc import Iterable, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Protocol, cast

from lab.files import PathLike, write_file
from models.circuits.circuit import Circuit, Element
from models.errors import InputError
from models.fit import Fit
from models.model import Model

_NAME = re.compile(r"(?!(?i:gnd)$)[A-Za-z0-9][A-Za-z0-9_.-]{0,63}")  # ngspice reads gnd as 0
_GNUCAP_COUPLING = 1 - 1e-9
GNUCAP_ENDING = "_gnucap.ckt"
_COUPLING_NOTE = (
    "Each K must stay 1 and every value unrounded: the response rests on their exact balance.",
    "gnucap gives wrong results at K = 1. There, and there alone, write 0.999999999.",
)
_SPELLED = str.maketrans(
    {
        "\xa9": "(c)",
        "\xae": "(R)",
        "\xdf": "ss",
        "\xb5": "u",
        "\xf8": "o",
        "\xd8": "O",
        "\xe6": "ae",
        "\xb0": " deg ",
        "\xb1": "+/-",
        "\xd7": "x",
        "\u03bc": "u",
        "\u20ac": "EUR",
        "\u2264": "<=",
        "\u2265": ">=",
    }
    | dict.fromkeys("\u03a9\u2126", "ohm")
    | dict(zip("\u2013\u2014\u2018\u2019\u201c\u201d", "--''\"\"", strict=True))
)
_UNWRITTEN = re.compile(r"[^ -~]|\\")
_PITCH = 32  # pins must lie on LTspice's grid of 16


class HasCircuit(Protocol):
    @property
    def circuit(self) -> Circuit | None: ...


def is_subcircuit_name(name: str) -> bool:
    return bool(_NAME.fullmatch(name))


def netlist(
    circuit: Circuit | HasCircuit | Fit | Model,
    name: str = "antenna",
    comments: Iterable[str] | str = (),
    *,
    ltspice: bool = False,
) -> str:
    """One `.subckt` with a pin per port and then the reference pin.

    Values are plain exponents with every digit that they have, since a suffix such as F is read as
    femto. `ltspice` stops that simulator from adding losses of its own to each inductor.

    circuit: or a result that has one, such as `fit_circuit`'s; or a model, to be synthesised.
    """
    if isinstance(held := getattr(circuit, "circuit", circuit), Circuit):
        circuit = held
    else:
        from models.circuits.synthesis import synthesise

        circuit = synthesise(cast(Fit, circuit))
    comments = [comments] if isinstance(comments, str) else comments
    if not is_subcircuit_name(name):
        raise InputError(
            f"{name!r} cannot name a subcircuit: use up to 64 letters, digits, '_', '-' and '.', "
            "starting with a letter or digit, other than gnd"
        )
    note = _COUPLING_NOTE if is_coupled(circuit) else ()
    lines = comment_lines([*(comments or (name,)), *note])
    lines.append(f".subckt {name} {' '.join(circuit.pins)}")
    lines += [_card(element, circuit.z0, ltspice) for element in circuit.elements]
    lines.append(f".ends {name}")
    return "\n".join(lines) + "\n"


def is_coupled(circuit: Circuit) -> bool:
    """Whether it has inductors with a coupling of 1, as Brune's sections have."""
    return any(map(_is_perfect, circuit.elements))


def for_gnucap(circuit: Circuit) -> Circuit:
    """With each coupling just under 1, since gnucap gives wrong results at exactly 1."""
    loose = (replace(e, value=_GNUCAP_COUPLING) if _is_perfect(e) else e for e in circuit.elements)
    return replace(circuit, elements=tuple(loose))


def _is_perfect(element: Element) -> bool:
    return element.kind == "K" and element.value == 1


def gnucap_netlist(circuit: Circuit, name: str, comments: Iterable[str] = ()) -> str:
    """As `netlist`, of the circuit `for_gnucap`."""
    note = "For gnucap: each K is 1 - 1e-9. Do not round K or any other value."
    return netlist(for_gnucap(circuit), name, [*comments, note])


def spread_netlist(
    circuit: Circuit, name: str, loadings: dict[str, list[float]], comments: Iterable[str]
) -> str:
    """loadings: for each part by name, what each of k1, k2, ... adds to its value's logarithm."""
    count, lines = len(next(iter(loadings.values()))), []
    for line in netlist(circuit, name, comments).splitlines():
        start, _, value = line.rpartition(" ")
        if line.startswith(".subckt"):
            line += " params:" + "".join(f" k{n}=0" for n in range(1, count + 1))
        elif weights := loadings.get(line.split()[0]):
            terms = "".join(f"{weight:+.6f}*k{n}" for n, weight in enumerate(weights, 1))
            line = f"{start} {{{value}*exp(0{terms})}}"
        lines.append(line)
    return "\n".join([*lines, ""])


def gnucap_path(path: PathLike, circuit: Circuit) -> Path | None:
    """Where `write_netlist` puts the variant for gnucap; None if it writes none."""
    target = Path(path)
    if not is_coupled(circuit) or (target.exists() and not target.is_file()):
        return None
    return target.with_name(target.stem + GNUCAP_ENDING)


def write_netlist(
    path: PathLike, circuit: Circuit, name: str, comments: Sequence[str] = ()
) -> Path:
    """Write `netlist` and, if it has coupled inductors, `gnucap_netlist` beside it."""
    variant = gnucap_path(path, circuit)
    pointer = [f"For gnucap, use {variant.name}."] if variant else []
    written = write_file(path, netlist(circuit, name, [*comments, *pointer]))
    if variant:
        write_file(variant, gnucap_netlist(circuit, name, comments))
    return written


def comment_lines(texts: Iterable[str]) -> list[str]:
    """One line of ASCII for each text, so that no simulator can take any of it for a card."""
    return [("* " + _UNWRITTEN.sub("?", _spelled(text))).rstrip() for text in texts]


def lost_characters(text: str) -> str:
    """Those for which a comment has only a question mark."""
    return "".join(dict.fromkeys(c for c in text if _UNWRITTEN.search(_spelled(c))))


def _spelled(text: str) -> str:
    """With signs as words, and letters without their accents."""
    return re.sub("[\u0300-\u036f]", "", unicodedata.normalize("NFKD", text.translate(_SPELLED)))


def _card(element: Element, z0: float, ltspice: bool) -> str:
    value = repr(float(element.value))
    if element.kind == "T":
        value = f"Z0={float(element.impedance or z0)!r} TD={value}"
    elif element.kind == "L" and ltspice:
        value += " Rser=0 Rpar=0"
    return f"{element.name} {' '.join(element.nodes)} {value}"


def symbol(name: str, pins: Sequence[str], library: str) -> str:
    """The text of an LTspice .asy file: a box with the ports on its left and the reference below.

    It follows LTspice's manual; LTspice has not been run.
    With Prefix X and a ModelFile, LTspice loads `library` itself and calls the subcircuit that
    Value names, with the pins in their SpiceOrder.
    """
    ports = pins[:-1]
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
    for order, (pin, place) in enumerate(zip(pins, places, strict=True), 1):
        lines += [f"PIN {place} 8", f"PINATTR PinName {pin}", f"PINATTR SpiceOrder {order}"]
    return "\n".join(lines) + "\n"
