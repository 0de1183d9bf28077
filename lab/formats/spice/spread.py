"""A subcircuit whose values follow independent parameters k1, k2, ...: written, and read back."""

import math
import re
from collections.abc import Iterable, Sequence

from lab.formats.spice.reader import cards, spice_number
from lab.formats.spice.writer import netlist
from models.circuits.circuit import Circuit
from models.errors import InputError

_TERM = r"([+-]\d+\.\d+)\*k(\d)"
_VALUE = re.compile(rf"\{{([\d.e+-]+)\*exp\(0((?:{_TERM})+)\)\}}")


def spread_name(name: str) -> str:
    """ngspice does not find a subcircuit with parameters if its name has `-` or `.`."""
    return re.sub(r"[.-]", "_", name) + "_spread"


def spread_netlist(
    circuit: Circuit, name: str, loadings: dict[str, list[float]], comments: Iterable[str]
) -> str:
    """loadings: for each part by name, what each parameter adds to the logarithm of its value."""
    count, lines = len(next(iter(loadings.values()))), []
    for line in netlist(circuit, spread_name(name), comments).splitlines():
        start, _, value = line.rpartition(" ")
        if line.startswith(".subckt"):
            line += " params:" + "".join(f" k{n}=0" for n in range(1, count + 1))
        elif weights := loadings.get(line.split()[0]):
            terms = "".join(f"{weight:+.6f}*k{n}" for n, weight in enumerate(weights, 1))
            line = f"{start} {{{value}*exp(0{terms})}}"
        lines.append(line)
    return "\n".join([*lines, ""])


def plain_netlist(text: str, k: Sequence[float]) -> str:
    """With numbers at this setting. Any other expression stays, for the reader to refuse."""

    def value(match: re.Match[str]) -> str:
        terms = [(float(weight), int(n)) for weight, n in re.findall(_TERM, match[2])]
        if [n for _, n in terms] != list(range(1, len(k) + 1)):
            raise InputError(f"its values do not follow {len(k)} parameters")
        return repr(spice_number(match[1]) * math.exp(sum(w * k[n - 1] for w, n in terms)))

    declared = " params:" + "".join(f" k{n}=0" for n in range(1, len(k) + 1))
    lines = [" ".join(words) for _, words in cards(text)]
    if not any(line.endswith(declared) for line in lines):
        raise InputError(f"its .subckt does not end in{declared}")
    return "\n".join(_VALUE.sub(value, line.removesuffix(declared)) for line in lines)
