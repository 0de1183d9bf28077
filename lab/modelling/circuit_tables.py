"""The tables of a fitted circuit: its values, resonators and errors."""

import math
import re
from collections import Counter, defaultdict
from collections.abc import Sequence

import numpy as np

from models.antenna.agreement import BandError
from models.antenna.impedance import format_q
from models.circuits.circuit import Circuit, InvertedCircuit
from models.circuits.own import FittedValue
from models.fit import LOOSE
from models.ladders.ladder import Component, Ladder
from models.ladders.resonators import Resonator
from models.quantities import format_count, format_part, format_quantity, listing
from models.table import Table

_SHOWN_SIZES, _MOST_TIES = 4, 5


def format_component(part: Component) -> str:
    """Such as `6.63 nH +-1%`, with the digits that matter; `~2 kohm` if the value is loose."""
    width = part.uncertainty
    if width is not None and width >= LOOSE:
        return "~" + format_part(part.value, part.unit, 2)
    value = format_part(part.value, part.unit, min(part.digits, 5))
    return value if width is None else f"{value} {_plus_minus(width)}"


def _plus_minus(share: float) -> str:
    percent = max(100 * share, 0.01)
    return f"+-{percent:.0f}%" if percent >= 0.95 else f"+-{percent:.1g}%"


def own_table(circuit: Circuit, values: Sequence[FittedValue]) -> Table:
    """A row for each value of a user's circuit or a plain one, in the order of the netlist."""
    by_name = {value.name: value for value in values}
    rows = []
    for part in circuit.elements:
        for name in [f"{part.name}.Z0", f"{part.name}.TD"] if part.kind == "T" else [part.name]:
            value = by_name[name]
            narrow = value.high - value.low < 2e-4 * value.value
            digits = 6 if narrow else 4 if value.status in ("fitted", "ambiguous") else 2
            number = format_part(value.value, value.unit, digits)
            note = _interval(value)
            if circuit.topology == "plain" and part.kind == "R":
                wire = value.value < (1e-4 if value.status == "fitted" else 0.05)
                note = "a wire: joins the pins" if wire and {*part.nodes} == {"p1", "p2"} else note
                note = "for DC alone" if value.status == "fixed" else note
            rows.append([name, " ".join(part.nodes), number, note])
    return Table(["part", "between", "value", "95 % interval"], rows, left=2)


def _interval(value: FittedValue) -> str:
    low, high = (format_part(edge, value.unit, 2) for edge in (value.low, value.high))
    if value.status in ("fitted", "ambiguous"):
        half, size = (value.high - value.low) / 2, abs(value.value)
        text = _plus_minus(half / size) if half < size / 4 else f"{low} to {high}"
        return text if value.status == "fitted" else f"{text}, but other values fit too"
    return {
        "fixed": "held",
        "zero": f"under {high}",
        "infinite": f"over {low}",
        "tied": f"trades with {listing(value.tied_to, _MOST_TIES)}",
        "loose": f"{low} to {high}" if 0 < value.low < value.high < math.inf else "unknown",
    }[value.status]


def ladder_table(ladder: Ladder) -> Table:
    """A row for each arm, from the port inwards. An arm's number ends its elements' names."""
    rows = []
    for number, arm in enumerate(ladder.arms, 1):
        values = {part.kind: format_component(part) for part in arm.components}
        # A series arm that comes last ends at the reference.
        place = "series" if arm.series and number < len(ladder.arms) else "shunt"
        wiring = ("||" if arm.series else "+").join(values)
        rows.append([f"{number} {place} {wiring}", *(values.get(kind, "") for kind in "RLC")])
    title = f"Behind a line of {format_quantity(ladder.delay, 's')}:" if ladder.delay else ""
    note = "|| is in parallel, + in series; +- is a 95 % interval"
    if any((part.uncertainty or 0) >= LOOSE for part in ladder.components):
        note += "; the sweep does not fix a value with ~"
    note += ". Other topologies can fit as well, with other values."
    return Table(["arm, from the port", "R", "L", "C"], rows, title, note=note)


def exact_table(circuit: Circuit) -> Table | str:
    """A row for each branch or section of a model's own circuit; a state-space one is counted."""
    kinds = Counter(element.kind for element in circuit.elements)
    signs = "all positive" if circuit.positive else "with controlled sources"
    if negative := sum(e.value < 0 for e in circuit.elements if e.kind in "RLC"):
        signs = f"{negative} negative"
    size = format_count(kinds.total(), "element")
    title = f"{circuit.topology.capitalize()} circuit of {size}, {signs}"
    if circuit.topology == "state-space":
        return f"{title}: " + ", ".join(f"{count} {kind}" for kind, count in kinds.items()) + "."
    rows: dict[str, dict[str, str]] = defaultdict(dict)
    for element in circuit.elements:
        column, row = re.split(r"(?=\d)", element.name, maxsplit=1)
        if column != "K":
            rows[row][column] = format_part(element.value, element.unit)
    used = {column for row in rows.values() for column in row}
    columns = sorted(used, key=lambda name: (name == "RG", "TRLC".index(name[0]), name))
    cells = [[name, *(row.get(column, "") for column in columns)] for name, row in rows.items()]
    title += "; LA and LB coupled, k = 1" if kinds["K"] else ""
    change = f"Inverting the negative resistances changed S11 by {circuit.error:.2g} RMS."
    headings = ["section" if circuit.topology == "brune" else "branch", *columns]
    return Table(headings, cells, title, note=change if type(circuit) is InvertedCircuit else "")


def resonator_table(found: Sequence[Resonator]) -> Table:
    rows = [
        [
            ("+" if each.kind == "series" else "||").join(each.elements),
            format_quantity(each.frequency, "Hz"),
            format_q(each.q),
            format_quantity(each.resistance, "ohm", 3),
            format_quantity(each.band.resonance, "Hz") if each.band else "-",
        ]
        for each in found
    ]
    return Table(["resonator", "frequency", "Q", "R", "serves the band at"], rows)


def format_trade_off(trade_off: Sequence[tuple[int, float, bool]], chosen: int = 0) -> str:
    """A few sizes, with the knee and the largest: `5 (RMS 0.03), 9 (0.012), 17 (0.005)`."""
    worthwhile = [each for each in trade_off if each[1] < 0.2] or list(trade_off[-1:])
    last = len(worthwhile) - 1
    spread = [worthwhile[round(k * last / (_SHOWN_SIZES - 1))] for k in range(_SHOWN_SIZES)]
    # The knee, where more elements stop paying, lies farthest under the line between the ends.
    sizes, logs = np.array([(size, math.log(max(rms, 1e-9))) for size, rms, _ in worthwhile]).T
    spread.append(worthwhile[(logs - np.interp(sizes, sizes[[0, -1]], logs[[0, -1]])).argmin()])
    errors = {each[0]: each[1] for each in trade_off if each in spread or each[0] == chosen}
    (size, error), *others = sorted(errors.items())
    return ", ".join([f"{size} (RMS {error:.2g})", *(f"{n} ({rms:.2g})" for n, rms in others)])


def band_error_table(errors: Sequence[BandError]) -> Table:
    """Each band's figures in the circuit, less those in the data."""

    def hertz(error: float, width: float) -> str:
        """To a thousandth of the bandwidth."""
        step = 10.0 ** math.floor(math.log10(width / 1000 or 1))
        rounded = round(error / step) * step
        sign = "+" if rounded > 0 else ""
        return sign + format_quantity(rounded, "Hz", 3) if rounded else "0"

    several, rows = any(each.port > 1 for each in errors), []
    for each in errors:
        name = (f"port {each.port}, " if several else "") + format_quantity(each.resonance, "Hz")
        width = each.bandwidth
        shift = "no dip" if each.resonance_error is None else hertz(each.resonance_error, width)
        depth = f"{each.model_return_loss_db - each.return_loss_db:+z.1f} dB"
        modelled, measured = each.model_bandwidth_10db, each.bandwidth_10db
        at_10db = hertz(modelled - measured, width) if modelled or measured else "-"
        rows.append([name, shift, depth, at_10db, hertz(each.model_bandwidth - width, width)])
    limit = f"BW VSWR {errors[0].vswr:.3g}"
    return Table(["circuit less data", "resonance", "return loss", "BW -10 dB", limit], rows, "", 0)
