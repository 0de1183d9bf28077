"""A family's circuit as one SPICE subcircuit, with the geometry as its parameters."""

import math
import re
from collections import Counter
from collections.abc import Container, Mapping, Sequence
from typing import Any

from lab.formats.spice.writer import comment_lines, is_subcircuit_name, netlist
from lab.study.family_circuit import FamilyCircuit
from models.circuits.circuit import Circuit
from models.errors import InputError
from models.families.circuit.family_ladder import REACH
from models.sweep import format_ranges, swept_ranges

# What ngspice takes for a function, a constant or the multiplier of an instance, in any case.
_RESERVED = re.compile(
    r"m|e|pi|time|temp|temper|hertz|params?|and|or|not|div|mod|gnd|ref|[pnm]\d+[ab]?|scaled_.*|"
    r"a?(sin|cos|tan)h?|arctan|sqrt?|exp|ln|log|log10|abs|pow|pwr|min|max|int|nint|sgn|ceil|floor|"
    r"a?gauss|a?unif|limit|ternary_fcn|defined|var|vec|[iv]",
    re.IGNORECASE,
)


def parametric_netlist(circuit: FamilyCircuit, defaults: Mapping[str, Any]) -> str:
    """Each moving value is a constant times an exponential, and so is positive at any geometry."""
    family, selection = circuit.family, circuit.selection
    names = _identifiers(selection.parameters)
    name = selection.family
    if not is_subcircuit_name(name) or re.search(r"[.-]", name):  # which `params:` does not take
        name = re.sub(r"[^A-Za-z0-9]+", "_", name).strip("_")[:60]
        name = name if is_subcircuit_name(name) else "antenna"
    at_centre = netlist(family.ladder.circuit, name).splitlines()
    first, *cards, last = (line for line in at_centre if line[0] != "*")
    values = circuit.values(defaults)
    for own, place in zip(selection.parameters, family.terms.scaled(values), strict=True):
        if abs(place) > REACH:
            raise InputError(
                f"{own} is too far outside the devices for the family's circuit, whose laws stop "
                "half a range beyond them; `antlab predict -g` alone extrapolates further"
            )
    given = zip(names, values, strict=True)
    lines = comment_lines(_comments(circuit, names))
    lines.append(f"{first} params: " + " ".join(f"{each}={value:.12g}" for each, value in given))
    for each, low, high in zip(names, family.terms.low, family.terms.high, strict=True):
        scaled = f"(2*{each}-({low + high!r}))/{high - low!r}"
        if family.terms.logarithmic:
            middle, half = math.sqrt(low * high), math.log(high / low) / 2
            scaled = f"log(max({each}/{middle!r},1e-30))/{half!r}"
        lines.append(f".param scaled_{each}={{min(max({scaled},-{REACH}),{REACH})}}")
    laws = {n: _polynomial(law, family.terms.exponents, names) for n, law in family.laws.items()}
    _refuse_shared_coils(family.ladder.circuit, laws)
    lines += [_with_laws(card, laws) for card in cards]
    return "\n".join([*lines, last, ""])


def _with_laws(card: str, laws: Mapping[str, str]) -> str:
    """A coupling follows its law through tanh, and so stays between -1 and 1."""
    name, *words = card.split()
    for k, word in enumerate(words):
        label, equals, value = word.rpartition("=")
        if law := laws.get(f"{name}.{label}" if equals else name if k == len(words) - 1 else ""):
            if name[0] in "Kk":
                value = f"tanh({math.atanh(min(max(float(value), -0.9999), 0.9999))!r}+{law})"
            else:
                value = f"{value}*exp({law})"
            words[k] = f"{label}{equals}{{{value}}}"
    return " ".join([name, *words])


def _refuse_shared_coils(circuit: Circuit, laws: Container[str]) -> None:
    couplings = [element for element in circuit.elements if element.kind == "K"]
    coils = Counter(coil for coupling in couplings for coil in coupling.nodes)
    for coupling in couplings:
        if coupling.name in laws and max(coils[coil] for coil in coupling.nodes) > 1:
            raise InputError(
                f"{coupling.name} follows the geometry and shares a coil with another coupling, so "
                "the circuit may not be passive at every size: hold it with --fix, or give one -g"
            )


def _polynomial(law: Sequence[float], exponents: Sequence[Sequence[int]], names: list[str]) -> str:
    """Powers are written as products, since SPICE's pow() drops the sign of its base."""
    terms = []
    for weight, own in zip(law, exponents, strict=True):
        factors = "".join(f"*scaled_{n}" * power for n, power in zip(names, own, strict=True))
        if weight:
            terms.append(f"({weight!r}){factors}")
    return "+".join(terms) or "0"


def _identifiers(names: Sequence[str]) -> list[str]:
    """The names themselves, as far as SPICE can take them."""
    found: list[str] = []
    for name in names:
        plain = re.sub(r"[^A-Za-z0-9_]+", "_", name).strip("_")
        while (
            not plain[:1].isalpha()
            or _RESERVED.fullmatch(plain)
            or plain.lower() in map(str.lower, found)
        ):
            plain = f"x_{plain}"
        found.append(plain)
    return found


def _comments(circuit: FamilyCircuit, names: Sequence[str]) -> list[str]:
    family, selection, centre = circuit.family, circuit.selection, circuit.family.ladder
    lines = [
        "INTERNAL: this file names the geometry. For a customer, use `antlab export`.",
        f"One passive circuit for the family {selection.family}.",
        f"Valid from {format_ranges(swept_ranges(centre.band, circuit._gaps))}.",
    ]
    ranges = zip(names, selection.parameters, family.terms.low, family.terms.high, strict=True)
    for name, parameter, low, high in ranges:
        stands = "" if name == parameter else f" (for {parameter})"
        unit = f", in {unit}" if (unit := selection.unit_of(parameter)) else ""
        lines.append(f"{name}{stands} is valid from {low:.6g} to {high:.6g}{unit}.")
    error = family.left_out_rms
    left_out = "" if error is None else f"; {error:.2g} for one left out"
    if not any(member.latest.has_phase for member in selection.members):
        lines.append("FITTED TO |S11| ALONE: its phase and impedance are not measured.")
    if family.rough:
        lines.append(
            "The laws are only a rough guide: `antlab predict -g` is closer at any one size."
        )
    return [
        *lines,
        "Outside that it is extrapolated, and from half a range further out it stays as it is.",
        f"RMS error in S on {centre.z0:g} ohm: {centre.rms:.2g} over the devices{left_out}.",
    ]
