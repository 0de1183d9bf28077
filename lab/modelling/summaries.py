"""Fits and circuits as JSON values, and in words."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from lab.plane import Plane
from models.antenna.agreement import BandError
from models.antenna.figures import TextTable
from models.antenna.impedance import format_q
from models.circuits.circuit import Circuit
from models.circuits.own import FittedValue
from models.fit import LOOSE, Fit
from models.ladders.ladder import Arm, Component, Ladder
from models.ladders.resonators import Resonator
from models.quantities import format_part, format_quantity

_SHOWN_SIZES, _MOST_TIES = 4, 5


def reference_plane(fit: Fit, plane: Plane | None = None) -> str:
    """Where the model's pins are, as a sentence; `plane` is how the sweep had been moved."""
    asked, sweeps = fit.settings.delay, "the sweep's plane" + (f", {plane}" if plane else "")
    if isinstance(asked, int | float) and asked < 0:
        return f"The pins are {format_quantity(-asked, 's')} nearer the analyser than {sweeps}."
    if fit.model.delay:
        delay = format_quantity(fit.model.delay, "s")
        return f"The pins are at {sweeps}; an ideal line of {delay} leads to the circuit."
    return f"The pins are at {sweeps}."


def fit_to_dict(fit: Fit) -> dict[str, Any]:
    """Poles and residues are in rad/s, as [real, imaginary]; conjugates are listed."""
    model = fit.model
    return {
        "method": fit.settings.method,
        "order": fit.order,
        "rms": fit.rms,
        "max_error": fit.max_error,
        "admittance_rms": fit.admittance_rms,
        "tolerance": fit.tolerance,
        "passive": fit.passive,
        "poor": fit.poor,
        "samples": fit.samples,
        "ports": model.ports,
        "band": list(model.band),
        "gaps": [list(gap) for gap in model.gaps],
        "z0": model.z0,
        "delay": model.delay,
        "reference_plane": reference_plane(fit),
        "poles": model.poles.view(float).reshape(-1, 2).tolist(),
        "residues": model.residues.view(float).reshape(*model.residues.shape, 2).tolist(),
        "constant": model.constant.tolist(),
        "excluded": list(fit.excluded),
        "warnings": list(fit.warnings),
    }


def circuit_to_dict(circuit: Circuit) -> dict[str, Any]:
    return {
        "topology": circuit.topology,
        "positive": circuit.positive,
        "error": circuit.error,
        "elements": [
            {"name": e.name, "nodes": list(e.nodes), "value": e.value, "unit": e.unit}
            | ({"impedance": e.impedance} if e.impedance else {})
            for e in circuit.elements
        ],
    }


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


def own_table(circuit: Circuit, values: Sequence[FittedValue]) -> TextTable:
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
    return ["part", "between", "value", "95 % interval"], rows


def _interval(value: FittedValue) -> str:
    low, high = (format_part(edge, value.unit, 2) for edge in (value.low, value.high))
    half = (value.high - value.low) / 2
    if value.status not in ("fitted", "ambiguous"):
        return {
            "fixed": "held",
            "zero": f"under {high}",
            "infinite": f"over {low}",
            "tied": f"trades with {', '.join(value.tied_to[:_MOST_TIES])}"
            + (" and more" if len(value.tied_to) > _MOST_TIES else ""),
            "loose": f"{low} to {high}" if 0 < value.low < value.high < math.inf else "unknown",
        }[value.status]
    text = (
        _plus_minus(half / abs(value.value)) if half < abs(value.value) / 4 else f"{low} to {high}"
    )
    return text if value.status == "fitted" else f"{text}, but other values fit too"


def ladder_table(ladder: Ladder) -> TextTable:
    """A row for each arm, from the port inwards. An arm's number ends its elements' names."""
    rows = []
    for number, arm in enumerate(ladder.arms, 1):
        values = {part.kind: format_component(part) for part in arm.components}
        wiring = _wiring(arm, last=number == len(ladder.arms))
        rows.append([f"{number} {wiring}", *(values.get(kind, "") for kind in "RLC")])
    return ["arm, from the port", "R", "L", "C"], rows


def _wiring(arm: Arm, *, last: bool) -> str:
    """Such as `series R||L||C` or `shunt L+C`. A last series arm ends at the reference."""
    kinds = ("||" if arm.series else "+").join(part.kind for part in arm.components)
    return f"{'series' if arm.series and not last else 'shunt'} {kinds}"


def resonator_table(found: Sequence[Resonator]) -> TextTable:
    rows = [
        [
            ("+" if each.kind == "series" else "||").join(each.elements),
            format_quantity(each.frequency, "Hz"),
            format_q(each.q),
            "-" if each.resistance is None else format_quantity(each.resistance, "ohm", 3),
            format_quantity(each.band.resonance, "Hz") if each.band else "-",
        ]
        for each in found
    ]
    return ["resonator", "frequency", "Q", "R", "serves the band at"], rows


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


def band_error_table(errors: Sequence[BandError]) -> TextTable:
    """Each band's figures in the circuit, less those in the data."""

    def hertz(error: float, width: float) -> str:
        """To a thousandth of the bandwidth."""
        step = 10.0 ** math.floor(math.log10(width / 1000 or 1))
        rounded = round(error / step) * step
        return "+" * (rounded > 0) + format_quantity(rounded, "Hz", 3) if rounded else "0"

    several = any(each.port > 1 for each in errors)
    rows = [
        [
            f"port {each.port}, " * several + format_quantity(each.resonance, "Hz"),
            "no dip"
            if each.resonance_error is None
            else hertz(each.resonance_error, each.bandwidth),
            f"{round(each.model_return_loss_db - each.return_loss_db, 1) + 0.0:+.1f} dB",
            hertz(each.model_bandwidth_10db - each.bandwidth_10db, each.bandwidth)
            if each.bandwidth_10db or each.model_bandwidth_10db
            else "-",
            hertz(each.model_bandwidth - each.bandwidth, each.bandwidth),
        ]
        for each in errors
    ]
    limit = f"BW VSWR {errors[0].vswr:.3g}"
    return ["circuit less data", "resonance", "return loss", "BW -10 dB", limit], rows
