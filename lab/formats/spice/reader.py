"""Reading a subcircuit back: the cards that `lab.formats.spice.writer` writes, and no others."""

import math
import re
from collections.abc import Iterator
from dataclasses import dataclass, replace

from models.circuits.circuit import REFERENCE, Circuit, Element, port_node
from models.errors import InputError

_NODES = {"R": 2, "L": 2, "C": 2, "K": 2, "T": 4, "G": 4}
_WORD = re.compile(r"\w{1,64}", re.ASCII)
_NUMBER = re.compile(
    r"([+-]?(?:\d+(?:\.\d*)?|\.\d+)(?:e[+-]?\d+)?)(meg|mil|[tgkmunpf]|)[a-z]*", re.ASCII
)
_SCALES = {"t": 1e12, "g": 1e9, "meg": 1e6, "k": 1e3, "": 1.0, "m": 1e-3, "mil": 25.4e-6}
_SCALES |= {"u": 1e-6, "n": 1e-9, "p": 1e-12, "f": 1e-15}


@dataclass(frozen=True)
class Subcircuit:
    """`circuit` has the topology `unknown`, since a netlist does not state one."""

    name: str
    circuit: Circuit


def parse_netlist(text: str, z0: float = 50.0) -> Subcircuit:
    """The one `.subckt` in `text`, whose last pin is the reference. Errors name the line.

    As in SPICE, case does not matter, `+` continues a line and values may have suffixes. Anything
    else that a simulator would act on, such as `.include`, `.control` or an expression, is refused.
    """
    name, ended = "", False
    pins: dict[str, str] = {}
    elements: dict[str, Element] = {}
    for line, words in cards(text):
        keyword = words[0].lower()
        try:
            if keyword == ".subckt" and not name:
                name, pins = _heading(words)
            elif keyword == ".ends" and name and not ended:
                ended = True
            elif keyword == ".end" and ended:
                continue
            elif ended or not name:
                raise InputError(f"{words[0][:30]!r} stands outside the one .subckt")
            elif keyword in elements:
                raise InputError(f"there are two elements named {words[0]}")
            else:
                elements[keyword] = _element(words, pins, z0)
        except InputError as error:
            raise InputError(f"line {line}: {error}") from None
    if not ended:
        raise InputError(
            "the netlist is cut short: .ends is missing" if name else "it has no .subckt"
        )
    coupled = (_coupled(e, elements) if e.kind == "K" else e for e in elements.values())
    return Subcircuit(name, Circuit("unknown", len(pins) - 1, tuple(coupled), z0))


def cards(text: str) -> Iterator[tuple[int, list[str]]]:
    """The number of each card's first line, and its words."""
    start, words = 0, list[str]()
    for number, line in enumerate(text.split("\n"), 1):
        line = "=".join(part.strip() for part in line.partition(";")[0].split("="))
        if line.startswith("+") and words:
            words += line[1:].split()
        elif line and not line.startswith("*"):
            if words:
                yield start, words
            start, words = number, line.split()
    if words:
        yield start, words


def _heading(words: list[str]) -> tuple[str, dict[str, str]]:
    pins = [_node(word, {}) for word in words[2:]]
    if len(pins) < 2 or len(set(pins)) < len(pins):
        raise InputError(".subckt needs a name, a pin for each port and then a reference pin")
    ours = [*(port_node(k) for k in range(1, len(pins))), REFERENCE]
    return words[1], dict(zip((word.lower() for word in words[2:]), ours, strict=True))


def _node(word: str, pins: dict[str, str]) -> str:
    node = word.lower()
    if not _WORD.fullmatch(word):
        raise InputError(f"{word[:30]!r} is not a plain node name")
    if node in ("0", "gnd"):
        raise InputError(f"node {word} is the simulator's ground; use the reference pin")
    # An inner node must not fall together with a pin when the pins take our names.
    return pins.get(node, f"{node}." if node in pins.values() else node)


def _element(words: list[str], pins: dict[str, str], z0: float) -> Element:
    name = words[0][0].upper() + words[0][1:]
    if name[0] not in _NODES or not _WORD.fullmatch(name):
        raise InputError(f"{words[0][:30]!r} is not an R, L, C, K, T or G element")
    kind, count = name[0], _NODES[name[0]]
    nodes = tuple(_node(word, {} if kind == "K" else pins) for word in words[1 : 1 + count])
    rest = [word.lower() for word in words[1 + count :]]
    if kind == "L":
        rest[1:] = [word for word in rest[1:] if word not in ("rser=0", "rpar=0")]
    if kind == "T":
        options = dict(word.partition("=")[::2] for word in rest)
        if len(rest) != 2 or options.keys() != {"z0", "td"}:
            raise InputError(f"{name} needs four nodes, Z0= and TD=")
        ohms = spice_number(options["z0"])
        if ohms <= 0:
            raise InputError(f"{name} needs a positive Z0")
        return Element(name, nodes, spice_number(options["td"]), None if ohms == z0 else ohms)
    if len(rest) != 1:
        raise InputError(
            f"{name} needs {count} {'inductors' if kind == 'K' else 'nodes'} and one value"
        )
    value = spice_number(rest[0])
    if kind == "R" and value == 0:
        raise InputError(f"{name} is 0 ohms, which simulators replace with a value of their own")
    return Element(name, nodes, value)


def spice_number(word: str) -> float:
    match = _NUMBER.fullmatch(word)
    if match is None or not math.isfinite(value := float(match[1]) * _SCALES[match[2]]):
        raise InputError(f"{word[:30]!r} is not a number")
    return value


def _coupled(coupling: Element, elements: dict[str, Element]) -> Element:
    windings = [elements[key] for key in set(coupling.nodes) if key in elements]
    if len(windings) != 2 or not all(w.kind == "L" and w.value > 0 for w in windings):
        raise InputError(f"{coupling.name} must couple two positive inductors of the subcircuit")
    return replace(coupling, nodes=tuple(elements[key].name for key in coupling.nodes))
