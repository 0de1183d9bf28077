"""Reading a SPICE subcircuit: its cards, parts and numbers. `own` adds what people type."""

import math
import re
from collections.abc import Callable, Sequence
from dataclasses import replace

from lab.formats.text import naming
from models.circuits.circuit import REFERENCE, Circuit, Element, port_node
from models.errors import InputError

Card = tuple[int, list[str]]  # the number of its first line, and its words

_USAGE = {
    "K": "two inductors and a coupling, as in `K1 L1 L2 0.5`",
    "T": "four nodes, Z0= and TD=, as in `T1 a ref b ref Z0=50 TD=1n`",
    "G": "four nodes and one value",
}
_WORD = re.compile(r"\w{1,64}", re.ASCII)
_NUMBER = re.compile(
    r"([+-]?(?:\d+(?:\.\d*)?|\.\d+)(?:e[+-]?\d+)?)(meg|mil|[tgkmunpf]|)[a-z]*", re.ASCII
)
_TERM = r"([+-]\d+\.\d+)\*k(\d)"
_SPREAD_VALUE = re.compile(rf"\{{([\d.e+-]+)\*exp\(0((?:{_TERM})+)\)\}}")
_SCALES = {"t": 1e12, "g": 1e9, "meg": 1e6, "k": 1e3, "": 1.0, "m": 1e-3, "mil": 25.4e-6}
_SCALES |= {"u": 1e-6, "n": 1e-9, "p": 1e-12, "f": 1e-15}


def parse_netlist(text: str, name: str, z0: float = 50.0) -> Circuit:
    """The one `.subckt` in `text`, which must have this name. Its last pin is the reference.

    As in SPICE, case does not matter, `+` continues a line and values may have suffixes. Anything
    else that a simulator would act on, such as `.include`, `.control` or an expression, is refused.
    """
    (start, heading), body = subcircuit(cards(text))
    with naming(f"line {start}"):
        theirs = [_node(word, {}) for word in heading[2:]]
        if len(theirs) < 2 or len(set(theirs)) < len(theirs):
            raise InputError(".subckt needs a name, a pin for each port and then a reference pin")
        if heading[1].lower() != name.lower():
            raise InputError(f"it holds the subcircuit {heading[1][:70]}, not {name}")
    pins = dict(zip(theirs, [*map(port_node, range(1, len(theirs))), REFERENCE], strict=True))
    elements = read_parts(body, lambda words: _element(words, pins, z0))
    return Circuit("unknown", len(pins) - 1, elements, z0)


def plain_netlist(text: str, k: Sequence[float]) -> str:
    """A lot's spread with numbers at this setting. Any other expression stays, to be refused."""

    def value(match: re.Match[str]) -> str:
        terms = [(float(weight), int(n)) for weight, n in re.findall(_TERM, match[2])]
        if [n for _, n in terms] != list(range(1, len(k) + 1)):
            raise InputError(f"its values do not follow {len(k)} parameters")
        return repr(spice_number(match[1]) * math.exp(sum(w * k[n - 1] for w, n in terms)))

    declared = " params:" + "".join(f" k{n}=0" for n in range(1, len(k) + 1))
    lines = [" ".join(words) for _, words in cards(text)]
    if not any(line.endswith(declared) for line in lines):
        raise InputError(f"its .subckt does not end in{declared}")
    return "\n".join(_SPREAD_VALUE.sub(value, line.removesuffix(declared)) for line in lines)


def cards(text: str) -> list[Card]:
    found: list[Card] = []
    for number, line in enumerate(text.split("\n"), 1):
        line = "=".join(part.strip() for part in line.partition(";")[0].split("="))
        if line.startswith("+") and found:
            found[-1][1].extend(line[1:].split())
        elif line and not line.startswith("*"):
            found.append((number, line.split()))
    return found


def subcircuit(found: list[Card]) -> tuple[Card, list[Card]]:
    """The `.subckt` card and the cards inside it. Nothing may stand outside but a final `.end`."""
    keywords = [words[0].lower() for _, words in found]
    if ".subckt" not in keywords:
        raise InputError(
            "line 1: there is no .subckt. Put the parts between `.subckt NAME p1 ref` and `.ends`, "
            "with a pin for each port and then the reference"
        )
    first = keywords.index(".subckt")
    if ".ends" not in keywords[first:]:
        raise InputError(f"line {found[-1][0]}: the netlist ends here without .ends")
    last = keywords.index(".ends", first)
    for line, words in found[:first] + [c for c in found[last + 1 :] if c[1][0].lower() != ".end"]:
        raise InputError(
            f"line {line}: {words[0][:30]!r} stands outside the .subckt. The file must hold one "
            "subcircuit and nothing else; start a comment with *"
        )
    return found[first], found[first + 1 : last]


def read_parts(body: list[Card], read: Callable[[list[str]], Element]) -> tuple[Element, ...]:
    """What `read` makes of each card, with each coupling's inductors spelled as they are named."""
    parts: dict[str, Element] = {}
    for line, words in body:
        with naming(f"line {line}"):
            if words[0].lower() in parts:
                raise InputError(f"there are two parts named {words[0]}")
            parts[words[0].lower()] = read(words)
    for (line, _), (key, part) in zip(body, parts.items(), strict=True):
        if part.kind == "K":
            names = dict.fromkeys(map(str.lower, part.nodes))
            pair = [parts[name] for name in names if name in parts]
            if len(pair) != 2 or not all(each.kind == "L" and each.value > 0 for each in pair):
                cause = f"{part.name} must couple two inductors of the subcircuit, both positive"
                raise InputError(f"line {line}: {cause}")
            parts[key] = replace(part, nodes=tuple(each.name for each in pair))
    return tuple(parts.values())


def split_card(words: list[str], idle: str) -> tuple[list[str], list[str]]:
    """A part's nodes, and its value or else a line's delay and impedance, in lower case.

    idle: a regular expression for the options that are passed over.
    """
    kind = words[0][0].upper()
    count = 5 if kind in "TG" else 3
    values = [word.lower() for word in words[count:] if not re.fullmatch(idle, word.lower())]
    options = dict(word.partition("=")[::2] for word in values)
    if kind == "T" and len(values) == 2 and options.keys() == {"z0", "td"}:
        return words[1:count], [options["td"], options["z0"]]
    if kind != "T" and len(values) == 1:
        return words[1:count], values
    usage = _USAGE.get(kind, f"two nodes and one value, as in `{kind}1 a b 10`")
    raise InputError(f"{words[0][:30]} needs {usage}")


def _node(word: str, pins: dict[str, str]) -> str:
    node = word.lower()
    if not _WORD.fullmatch(word):
        raise InputError(f"{word[:30]!r} is not a plain node name")
    if node in ("0", "gnd"):
        raise InputError(f"node {word} is the simulator's ground; use the reference pin")
    # An inner node must not fall together with a pin when the pins take our names.
    return pins.get(node, f"{node}." if node in pins.values() else node)


def _element(words: list[str], pins: dict[str, str], z0: float) -> Element:
    name = (kind := words[0][0].upper()) + words[0][1:]
    if kind not in "RLCKTG" or not _WORD.fullmatch(name):
        raise InputError(f"{words[0][:30]!r} is not an R, L, C, K, T or G element")
    ltspice = kind == "L" and "=" not in "".join(words[3:4])  # its options follow the value
    ends, texts = split_card(words, "r(ser|par)=0" if ltspice else "")
    nodes = tuple(_node(word, {} if kind == "K" else pins) for word in ends)
    value, *ohms = map(spice_number, texts)
    if ohms and ohms[0] <= 0:
        raise InputError(f"{name} needs a positive Z0")
    if kind == "R" and value == 0:
        raise InputError(f"{name} is 0 ohms, which simulators replace with a value of their own")
    return Element(name, nodes, value, ohms[0] if ohms and ohms[0] != z0 else None)


def spice_number(word: str) -> float:
    match = _NUMBER.fullmatch(word)
    if match is None or not math.isfinite(value := float(match[1]) * _SCALES[match[2]]):
        raise InputError(f"{word[:30]!r} is not a number")
    return value
