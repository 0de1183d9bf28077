"""The files of a bundle, from the public value alone. The same value gives the same bytes."""

import textwrap

import numpy as np

from lab.customer.datasheet import datasheet, dc_notice, notices, step_notice
from lab.customer.packing import write_checksums
from lab.customer.public import CHECKSUMS, FileNames, PublicModel
from lab.formats.poles import write_poles
from lab.formats.spice.writer import gnucap_netlist, is_coupled, netlist, spread_netlist, symbol
from lab.formats.sweeps.touchstone.writer import write_touchstone
from models.circuits.circuit import shortest_delay
from models.families.spread import LotModel
from models.model import Model
from models.sweep import Sweep, even_steps, format_swept

_DECIMALS = 9
_QUIT_IN_BATCH = ("if $?batchmode", "  quit", "end")
_ABOUT_K = "Each k is independent, and in standard deviations. Every value is positive at any k."
_COMMENT_WIDTH = 120  # some simulators cut longer lines


def bundle_files(public: PublicModel) -> dict[str, bytes]:
    """Each file's bytes by its name, the checksums last."""
    name, model, circuit = public.name, public.model, public.circuit
    names = FileNames(name, model.ports)
    heading = [
        f"{name}: passive circuit model",
        f"Valid from {format_swept(model)}. Reference impedance {model.z0:g} ohm.",
        *notices(public),
    ]
    comments = [
        *heading,
        *(f"{role.capitalize()}: {text}" for role, text in public.imprint.items()),
        f"Pins: {' '.join(circuit.pins)}. Each port is between its pin and ref.",
        dc_notice(model),
        step_notice(circuit),
    ]
    comments = [line for text in comments for line in textwrap.wrap(text, _COMMENT_WIDTH)]
    keys = ("name", "rms", "max_error", "caveats", "origin")
    facts = {key: getattr(public, key) for key in keys}
    facts |= {"notices": notices(public), **public.imprint}
    if public.spread:
        facts |= {"units": public.spread.units, "high_corner": public.spread.corner.tolist()}
    computed = [*heading, "Computed from the model."]
    texts = {
        names.netlist: netlist(circuit, name, comments),
        names.library: netlist(circuit, name, comments, ltspice=True),
        names.symbol: symbol(name, circuit.pins, names.library),
        names.touchstone: write_touchstone(_response(model), computed),
        names.poles: write_poles(model, facts),
        names.testbench: _testbench(public),
        names.datasheet: datasheet(public),
    }
    if is_coupled(circuit):
        texts[names.gnucap] = gnucap_netlist(circuit, name, comments)
    if spread := public.spread:
        parts = (part.name for part in spread.typical.components)
        loadings = dict(zip(parts, spread.loadings.tolist(), strict=True))
        noted = [*comments, _ABOUT_K]
        texts[names.spread] = spread_netlist(circuit, names.spread_subcircuit, loadings, noted)
        texts[names.monte_carlo] = _monte_carlo(public, spread)
        for file, sign, side in ((names.low, -1, "low"), (names.high, 1, "high")):
            corner = spread.at(sign * spread.corner).rounded(7).circuit
            texts[file] = netlist(corner, f"{name}_{side}", [*comments, f"The {side} corner."])
    files = {file: text.encode() for file, text in texts.items()}
    return files | {CHECKSUMS: write_checksums(files)}


def _monte_carlo(public: PublicModel, spread: LotModel) -> str:
    """Each resonance is the lowest point of a fine sweep, five standard deviations either way."""
    names, model = FileNames(public.name), public.model
    keys = [f"k{n}" for n in range(1, spread.parameters + 1)]
    centres = spread.resonances(np.zeros((1, spread.parameters)))[0]
    edges = np.r_[model.band[0], (centres[1:] + centres[:-1]) / 2, model.band[1]]
    reach = np.maximum(5 * np.linalg.norm(spread.slopes, axis=1), 1e-5 * centres)
    windows = np.c_[np.maximum(centres - reach, edges[:-1]), np.minimum(centres + reach, edges[1:])]
    dips = [f"f{n}" for n in range(1, len(centres) + 1)]
    lines = [
        f"* {public.name}: Monte Carlo test bench. Run it with: ngspice {names.monte_carlo}",
        f".include {names.spread}",
        ".param " + " ".join(f"{k}=0" for k in keys),
        "Vin in 0 DC 0 AC 2",
        f"R1 p1 in {float(model.z0)!r}",
        f"Xant p1 0 {names.spread_subcircuit} " + " ".join(f"{k}={{{k}}}" for k in keys),
        ".options noinit",
        ".control",
        "setseed 1",
        "let runs = 200",
        "let run = 0",
        *(f"let {f} = vector(runs)" for f in dips),
        "while run < runs",
        *(line for k in keys for line in ("  let draw = sgauss(0)", f"  alterparam {k} = $&draw")),
        "  reset",
    ]
    for f, (low, high) in zip(dips, windows, strict=True):
        lines += [
            f"  ac lin 201 {low:.0f} {high:.0f}",
            "  let s11 = mag(v(p1) - 1)",
            f"  let {f}[run] = vecmax(real(frequency) * (s11 le vecmin(s11)))",
        ]
    lines += ["  let run = run + 1", "end"]
    lines += ["* The mean and standard deviation of each resonance, in Hz"]
    lines += [f"print mean({f}) stddev({f})" for f in dips]
    return "\n".join([*lines, *_QUIT_IN_BATCH, ".endc", ".end", ""])


def _response(model: Model) -> Sweep:
    """Even steps that the model sets, not the measurement: ten across the sharpest resonance."""
    low, high = model.band
    poles = model.poles / (2 * np.pi)
    width = (-2 * poles.real[(poles.imag > low) & (poles.imag < high)]).min(initial=high - low)
    most = 10 if model.ports <= 2 else 2
    thousands = int(np.clip(np.ceil((high - low) / width / 100), 1, most))
    sweep = model.to_sweep(even_steps(model.band, model.gaps, 1000 * thousands + 1))
    return Sweep(sweep.frequency, sweep.s.round(_DECIMALS) + 0.0, model.z0)


def _testbench(public: PublicModel) -> str:
    model, ports = public.model, public.circuit.pins[:-1]
    low, high, z0 = (repr(float(value)) for value in (*model.band, model.z0))
    step = min(0.05 / model.band[1], shortest_delay(public.circuit) / 2 or np.inf)
    waves = {f"s{k}1_db": f"v({port})" for k, port in enumerate(ports, 1)} | {"s11_db": "v(p1) - 1"}
    lines = [
        f"* {public.name}: test bench. Run it with: ngspice {FileNames(public.name).testbench}",
        f".include {FileNames(public.name).netlist}",
        "* Behind the reference impedance, 2 V send a wave of 1 V into port 1.",
        f"Vin in 0 DC 0 AC 2 PWL(0 0 {40 * step:.3e} 2)",
        *(f"R{k} {port} {'0' if k > 1 else 'in'} {z0}" for k, port in enumerate(ports, 1)),
        f"Xant {' '.join(ports)} 0 {public.name}",
        ".options noinit",
        ".control",
        "op",
        "* The step response",
        f"tran {step:.3e} {2000 * step + 4 * model.delay:.3e} 0 {step:.3e}",
        "meas tran step_peak max v(p1)",
        "* The response across the band, to compare with the Touchstone file",
        f"ac lin 101 {low} {high}",
        *(f"let {name} = db(mag({wave}) + 1e-15)" for name, wave in waves.items()),
        f"print {' '.join(waves)}",
        *_QUIT_IN_BATCH,
        f"plot {' '.join(waves)}",
        ".endc",
        ".end",
    ]
    return "\n".join(lines) + "\n"
