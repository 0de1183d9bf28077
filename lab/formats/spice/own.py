"""A user's own circuit, read as people write netlists; and the templates that ship as such."""

from __future__ import annotations

import os
import re
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import replace
from importlib.resources import files
from typing import TypeAlias

from lab.files import PathLike
from lab.formats.spice.reader import cards, spice_number
from lab.formats.spice.writer import is_subcircuit_name
from lab.formats.text import decode_text, naming, read_text
from models.circuits.circuit import REFERENCE, Circuit, Element
from models.circuits.own import MAX_NODES, MAX_PARTS, OwnCircuit, PartValue, is_passive_circuit
from models.errors import InputError
from models.fit import FORMS, TEMPLATES
from models.quantities import format_count, parse_quantity

Fixes: TypeAlias = str | Iterable[str] | Mapping[str, float | str | None]

_MAX_BYTES = 200_000
_GROUNDS = ("0", "gnd")
_NAME = re.compile(r"[\w+-][\w.#+-]{0,63}", re.ASCII)
_COMMENT = re.compile(r"(?m)(?:^[ \t]*#|(?<!\S)(?:\$|//)|(?<=[ \t])\*).*")
_SIGNS = str.maketrans({"\xb5": "u", "\u03bc": "u", "\u03a9": "ohm", "\u2126": "ohm"})
_PART = re.compile(r"(?i)[RLCK]\S* \S+ \S+ [?.\d]\S*|T.* td=.*|\..*")  # and so no title
_IDLE_OPTION = re.compile(r"(?i)ic=.*|r(ser|par)=0")  # these change nothing in a sweep
_USAGE = {
    "K": "two inductors and a coupling, as in `K1 L1 L2 ?`",
    "T": "four nodes, Z0= and TD=, as in `T1 a ref b ref Z0=? TD=?`",
}


def template_text(name: str) -> str:
    return files("lab.formats.spice").joinpath(f"templates/{name}.cir").read_text("utf-8")


def read_own_circuit(source: PathLike, ports: int, fix: Fixes = ()) -> OwnCircuit:
    """From a template's name, a file or a netlist's text, for a sweep of so many ports."""
    if isinstance(source, str) and "\n" in source:
        own = parse_own_circuit(decode_text(source.encode(errors="replace"), "the netlist"), ports)
    elif isinstance(source, str) and source.lower() in TEMPLATES:
        name = source.lower()
        if ports == 2 and f"{name}-2port" in TEMPLATES:
            name += "-2port"
        with naming(f"the template {name}"):
            own = parse_own_circuit(template_text(name), ports)
    elif isinstance(source, str) and not os.path.exists(source):  # noqa: PTH110, as any text may come
        raise InputError(
            f"there is no circuit {source!r}: name a netlist file, or choose from "
            f"{', '.join(FORMS)} or the templates {', '.join(TEMPLATES)}"
        )
    else:
        text = read_text(source, limit=_MAX_BYTES)
        with naming(source):
            own = parse_own_circuit(text, ports)
    return with_fixed(own, fix)


def parse_own_circuit(text: str, ports: int) -> OwnCircuit:
    """The one `.subckt` in `text`, in which `?` is an unknown and a number is a hint."""
    (start, heading), body = _subcircuit(text)
    with naming(f"line {start}"):
        if not is_subcircuit_name("".join(heading[1:2])):
            raise InputError(".subckt needs a name of letters, digits and _, and then its pins")
        grounded = any(word.lower() in _GROUNDS for _, words in body for word in words[1:-1])
        pins = _pins(heading, ports, grounded)
    # SPICE ignores case, so each node keeps the spelling that it first had.
    nodes = {pin.lower(): pin for pin in pins} | dict.fromkeys(_GROUNDS, pins[-1])
    parts: dict[str, Element] = {}
    values, lines = list[PartValue](), dict[str, int]()
    for line, words in body:
        with naming(f"line {line}"):
            if words[0].lower() in parts:
                raise InputError(f"there are two parts named {words[0]}")
            part, own_values = _part(words, nodes)
            parts[part.name.lower()], lines[part.name] = part, line
            values += own_values
            if len(parts) > MAX_PARTS or len(set(nodes.values())) > MAX_NODES:
                raise InputError(
                    f"a circuit may have {MAX_PARTS} parts and {MAX_NODES} nodes at most; for a "
                    "larger one, leave out --circuit and let antlab search"
                )
    for key, part in parts.items():
        if part.kind == "K":
            with naming(f"line {lines[part.name]}"):
                parts[key] = _coupling(part, parts)
    wiring = Circuit("own", ports, tuple(parts.values()), pin_names=pins)
    for name, fault in _wiring_faults(wiring):
        raise InputError(f"line {lines.get(name, start)}: {fault}")
    return OwnCircuit(heading[1], wiring, tuple(sorted(values, key=lambda v: v.kind == "Z")), text)


def _subcircuit(text: str) -> tuple[tuple[int, list[str]], list[tuple[int, list[str]]]]:
    """The `.subckt` card, and the cards inside it. As in SPICE, a first line may be a title."""
    plain = re.sub(r"(?m)^[ \t]+", "", _COMMENT.sub("", text.translate(_SIGNS)))
    found = [card for card in cards(plain) if card[1][0].lower() not in (".end", ".backanno")]
    keywords = [words[0].lower() for _, words in found]
    if ".subckt" not in keywords:
        raise InputError(
            "line 1: there is no .subckt. Put the parts between `.subckt NAME p1 ref` and `.ends`, "
            "with a pin for each port and then the reference"
        )
    first = keywords.index(".subckt")
    last = keywords.index(".ends", first) if ".ends" in keywords[first:] else None
    if last is None:
        raise InputError(f"line {found[-1][0]}: the netlist ends here without .ends")
    titled = first > 0 and not _PART.fullmatch(" ".join(found[0][1]))
    for line, words in found[titled:first] + found[last + 1 :]:
        raise InputError(
            f"line {line}: {words[0][:30]!r} stands outside the .subckt. The file must hold one "
            "subcircuit and nothing else; start a comment with *"
        )
    return found[first], found[first + 1 : last]


def _pins(heading: list[str], ports: int, grounded: bool) -> tuple[str, ...]:
    """The ports and then the reference, which a circuit that uses node 0 need not list."""
    pins = [_checked_name(word) for word in heading[2:]]
    if grounded and len(pins) == ports and pins[-1].lower() not in (*_GROUNDS, REFERENCE):
        pins.append("0")
    if len(pins) != ports + 1:
        raise InputError(
            f"the subcircuit has {format_count(len(pins), 'pin')}, but a sweep of "
            f"{format_count(ports, 'port')} needs {ports + 1}: one for each port, and then the "
            "reference" + (". To fit one port of the sweep, use --port" if ports > 1 else "")
        )
    if pins[-1] == "0":  # which cannot be a pin in a simulator
        pins[-1] = REFERENCE
    folded = [pin.lower() for pin in pins]
    if len(set(folded)) < len(pins) or set(folded[:-1]) & set(_GROUNDS):
        raise InputError("each pin needs a node of its own, and the reference comes last")
    return tuple(pins)


def _checked_name(word: str) -> str:
    if not _NAME.fullmatch(word):
        raise InputError(f"{word[:30]!r} is not a plain name: use letters, digits and _")
    return word


def _part(words: list[str], nodes: dict[str, str]) -> tuple[Element, list[PartValue]]:
    """`nodes` gains the new ones."""
    name, kind = words[0], words[0][0].upper()
    if kind not in "RLCKT":
        raise InputError(
            f"{name[:30]!r} is not supported: a circuit is made of R, L, C, K (a coupling) and T "
            "(a transmission line)"
        )
    count = 4 if kind == "T" else 2
    ends, rest = words[1 : 1 + count], words[1 + count :]
    rest = [word for word in rest if not _IDLE_OPTION.fullmatch(word)]
    options = dict(word.lower().replace("zo=", "z0=").partition("=")[::2] for word in rest)
    if kind == "T" and sorted(options) == ["td", "z0"] and len(rest) == 2:
        hints = [(f"{name}.TD", "T", options["td"]), (f"{name}.Z0", "Z", options["z0"])]
    elif kind != "T" and len(rest) == 1:
        hints = [(name, kind, rest[0])]
    else:
        usage = _USAGE.get(kind, f"two nodes and one value or ?, as in `{kind}1 a b ?`")
        raise InputError(f"{name[:30]} needs {usage}")
    values = [PartValue(key, of, _hint(word, of)) for key, of, word in hints]
    if kind != "K":
        ends = [nodes.setdefault(_checked_name(node).lower(), node) for node in ends]
    return Element(_checked_name(name), tuple(ends), 1.0), values


def _hint(word: str, kind: str) -> float | None:
    if word == "?":
        return None
    try:  # 4k7 is 4.7k
        number = spice_number(re.sub(r"^(\d+)([rkmunp])(\d+)(?![\d.])", r"\1.\3\2", word.lower()))
    except InputError as error:
        raise InputError(f"{error}: write one such as 4.7n, or ? for an unknown") from None
    return _checked_value(float(f"{number:.15g}"), kind)  # 2.2n is not 2.2000000000000003e-09


def _checked_value(number: float, kind: str) -> float:
    if kind == "K" and abs(number) > 1:
        raise InputError(f"a coupling lies between -1 and 1, and {number:g} would not be passive")
    if kind != "K" and not 1e-24 <= number <= 1e18:
        raise InputError(f"a value must be positive and physical, or ? if unknown, not {number:g}")
    return number


def _coupling(part: Element, parts: Mapping[str, Element]) -> Element:
    pair = {name.lower() for name in part.nodes}
    if len(pair) != 2 or not all(key in parts and parts[key].kind == "L" for key in pair):
        raise InputError(f"{part.name} must couple two inductors of the subcircuit")
    twins = [e for e in parts.values() if e.kind == "K" and {n.lower() for n in e.nodes} == pair]
    if twins[0] is not part:
        raise InputError(f"{part.name} couples the same inductors as {twins[0].name}")
    return replace(part, nodes=tuple(parts[name.lower()].name for name in part.nodes))


def _wiring_faults(circuit: Circuit) -> Iterator[tuple[str, str]]:
    """Each with the name of the part at fault, or none if the fault is in the pins."""
    wired, pins = [e for e in circuit.elements if e.kind != "K"], circuit.pins
    uses = Counter(node for part in wired for node in part.nodes)
    for part in wired:
        if len(set(part.nodes)) == 1:
            yield part.name, f"both ends of {part.name} are on node {part.nodes[0]}"
        for node in part.nodes:  # a line may end open
            if uses[node] == 1 and node not in pins and part.kind != "T":
                yield part.name, f"node {node} is floating: only {part.name} is connected to it"
    # A part in series between two ports needs no reference.
    for pin in pins if circuit.ports == 1 else pins[:-1]:
        if not uses[pin]:
            yield "", f"nothing is connected to the pin {pin}"
    pairs = [(e.name, set(pair)) for e in wired for pair in (e.nodes[:2], e.nodes[-2:])]
    reached = set(pins)
    for _ in uses:
        reached.update(*(pair for _, pair in pairs if pair & reached))
    for name, pair in pairs:
        if not pair & reached:
            yield name, f"node {min(pair)} is floating: connect that side to {pins[-1]} somewhere"


def with_fixed(own: OwnCircuit, fix: Fixes) -> OwnCircuit:
    """With values held: `PART` at its number in the netlist, or `PART=VALUE`."""
    if isinstance(fix, Mapping):
        fix = [name if value is None else f"{name}={value}" for name, value in fix.items()]
    values = {value.name.lower(): value for value in own.values}
    for text in [fix] if isinstance(fix, str) else fix:
        name, equals, given = (word.strip() for word in text.partition("="))
        line = (f"{name.lower()}.td", f"{name.lower()}.z0")
        keys = [key for key in values if key == name.lower() or key in line]
        if not keys or (equals and len(keys) > 1):
            known = ", ".join(value.name for value in own.values)
            raise InputError(f"cannot fix {name!r}: the circuit's values are {known}")
        for key in keys:
            value = values[key]
            with naming(f"cannot fix {value.name}"):
                number = _given(given, value) if equals else value.hint
                if number is None:
                    raise InputError(f"it is ? in the netlist, so give it as {value.name}=VALUE")
                values[key] = replace(value, hint=_checked_value(number, value.kind), fixed=True)
    own = replace(own, values=tuple(values.values()))
    uncoupled = own.logs_of([0.0 if value.kind == "K" else 1.0 for value in own.free])
    if "K" not in own.kinds and not is_passive_circuit(own.circuit(uncoupled)):
        raise InputError("no passive inductors have all the fixed couplings; free one of them")
    return own


def _given(text: str, value: PartValue) -> float:
    """As on the rest of the command line, where M is mega; SPICE's Meg is too."""
    return parse_quantity(re.sub(r"(?i)meg$", "M", text), value.unit)
