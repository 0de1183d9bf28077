"""A user's own circuit, read as people write netlists; and the templates that ship as such."""

import os
import re
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import replace
from importlib.resources import files
from typing import TypeAlias

from lab.files import PathLike
from lab.formats.spice.reader import cards, read_parts, spice_number, split_card, subcircuit
from lab.formats.spice.writer import is_subcircuit_name
from lab.formats.text import decode_text, naming, read_text
from models.circuits.circuit import REFERENCE, Circuit, Element
from models.circuits.own import MAX_NODES, MAX_PARTS, OwnCircuit, PartValue, is_passive_circuit
from models.errors import InputError
from models.fit import FORMS, TEMPLATES
from models.quantities import format_count, parse_quantity, several

Fixes: TypeAlias = str | Iterable[str] | Mapping[str, float | str | None]

_MAX_BYTES = 200_000
_GROUNDS = ("0", "gnd")
_NAME = re.compile(r"[\w+-][\w.#+-]{0,63}", re.ASCII)
_COMMENT = re.compile(r"(?m)(?:^[ \t]*#|(?<!\S)(?:\$|//)|(?<=[ \t])\*).*")
_SIGNS = str.maketrans({"\xb5": "u", "\u03bc": "u", "\u03a9": "ohm", "\u2126": "ohm"})
# A first line of this form is no title.
_PART = re.compile(r"(?i)[RLCK]\S* \S+ \S+ [?.\d]\S*|T.* td=.*|\..*")
_IDLE_OPTIONS = "ic=.*|r(ser|par)=0"  # these change nothing in a sweep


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
    plain = re.sub(r"(?m)^[ \t]+", "", _COMMENT.sub("", text.translate(_SIGNS)))
    found = [card for card in cards(plain) if card[1][0].lower() not in (".end", ".backanno")]
    titled = bool(found) and not _PART.fullmatch(" ".join(found[0][1]))  # as SPICE allows
    (start, heading), body = subcircuit(found[titled:])
    with naming(f"line {start}"):
        if not is_subcircuit_name("".join(heading[1:2])):
            raise InputError(".subckt needs a name of letters, digits and _, and then its pins")
        grounded = any(word.lower() in _GROUNDS for _, words in body for word in words[1:-1])
        pins = _pins(heading, ports, grounded)
    # SPICE ignores case, so each node keeps the spelling that it first had.
    nodes = {pin.lower(): pin for pin in pins} | dict.fromkeys(_GROUNDS, pins[-1])
    values: list[PartValue] = []
    parts = read_parts(body, lambda words: _part(words, nodes, values))
    wiring, lines = Circuit("own", ports, parts, pin_names=pins), {w[0]: line for line, w in body}
    for name, fault in _wiring_faults(wiring):
        raise InputError(f"line {lines.get(name, start)}: {fault}")
    return OwnCircuit(heading[1], wiring, tuple(sorted(values, key=lambda v: v.kind == "Z")), text)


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


def _part(words: list[str], nodes: dict[str, str], values: list[PartValue]) -> Element:
    """`nodes` gains the part's new nodes, and `values` its values."""
    name, kind = words[0], words[0][0].upper()
    if kind not in "RLCKT":
        raise InputError(
            f"{name[:30]!r} is not supported: a circuit is made of R, L, C, K (a coupling) and T "
            "(a transmission line)"
        )
    ends, hints = split_card([re.sub("(?i)^zo=", "z0=", word) for word in words], _IDLE_OPTIONS)
    keys = {f"{name}.TD": "T", f"{name}.Z0": "Z"} if kind == "T" else {name: kind}
    values += map(PartValue, keys, keys.values(), map(_hint, hints, keys.values()))
    if kind != "K":
        ends = [nodes.setdefault(_checked_name(node).lower(), node) for node in ends]
    if sum(value.kind != "Z" for value in values) > MAX_PARTS or len({*nodes.values()}) > MAX_NODES:
        raise InputError(
            f"a circuit may have {MAX_PARTS} parts and {MAX_NODES} nodes at most; for a larger "
            "one, leave out --circuit and let antlab search"
        )
    return Element(_checked_name(name), tuple(ends), 1.0)


def _hint(word: str, kind: str) -> float | None:
    if word == "?":
        return None
    try:  # 4k7 is 4.7k
        number = spice_number(re.sub(r"^(\d+)([rkmunp])(\d+)(?![\d.])", r"\1.\3\2", word))
    except InputError as error:
        raise InputError(f"{error}: write one such as 4.7n, or ? for an unknown") from None
    return _checked_value(float(f"{number:.15g}"), kind)  # 2.2n is not 2.2000000000000003e-09


def _checked_value(number: float, kind: str) -> float:
    if kind == "K" and abs(number) > 1:
        raise InputError(f"a coupling lies between -1 and 1, and {number:g} would not be passive")
    if kind != "K" and not 1e-24 <= number <= 1e18:
        raise InputError(f"a value must be positive and physical, or ? if unknown, not {number:g}")
    return number


def _wiring_faults(circuit: Circuit) -> Iterator[tuple[str, str]]:
    """Each with the name of the part at fault, or none if the fault is in the pins."""
    couplings: dict[frozenset[str], str] = {}
    for part in (e for e in circuit.elements if e.kind == "K"):
        if (first := couplings.setdefault(frozenset(part.nodes), part.name)) != part.name:
            yield part.name, f"{part.name} couples the same inductors as {first}"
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
    for text in several(fix):
        name, equals, given = (word.strip() for word in text.partition("="))
        given = re.sub(r"(?i)meg$", "M", given)  # on the command line, M is mega too
        line = (f"{name.lower()}.td", f"{name.lower()}.z0")
        keys = [key for key in values if key == name.lower() or key in line]
        if not keys or (equals and len(keys) > 1):
            known = ", ".join(value.name for value in own.values)
            raise InputError(f"cannot fix {name!r}: the circuit's values are {known}")
        for key in keys:
            value = values[key]
            with naming(f"cannot fix {value.name}"):
                number = parse_quantity(given, value.unit) if equals else value.hint
                if number is None:
                    raise InputError(f"it is ? in the netlist, so give it as {value.name}=VALUE")
                values[key] = replace(value, hint=_checked_value(number, value.kind), fixed=True)
    own = replace(own, values=tuple(values.values()))
    uncoupled = own.logs_of([0.0 if value.kind == "K" else 1.0 for value in own.free])
    if "K" not in own.kinds and not is_passive_circuit(own.circuit(uncoupled)):
        raise InputError("no passive inductors have all the fixed couplings; free one of them")
    return own
