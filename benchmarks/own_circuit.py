"""A user's own circuit with no starting values: known circuits, dipoles, and impedance.py.

    python benchmarks/own_circuit.py [FIRST_SEED]

ngspice makes each sweep and runs each written netlist; nec2c makes the dipoles. Times are CPU
seconds of the whole `fit_circuit`.
"""

import importlib.util
import sys
import time
import warnings
from pathlib import Path

import numpy as np

sys.path.insert(0, str(Path(__file__).parents[1]))

import antlab
from lab.drawing.layout import Wiring, branches_of
from models.arrays import rms
from models.circuits.circuit import Circuit
from models.sweep import Sweep
from tests.support.ngspice import scattering
from tests.support.own_circuits import known_circuit
from tests.support.wire_dipoles import nec_dipole

COUNT = 100
AT_THE_NOISE = 1.02  # times the RMS of the noise that was added


def impedance_py(circuit: Circuit, sweep: Sweep) -> float:
    """The RMS error in S of its local fit, from parts of 50 ohms in the middle of the band.

    It is infinite if the fit has not ended after 100 steps, each of which is slow.
    """
    from impedance.models.circuits import CustomCircuit

    omega, guesses = 2 * np.pi * sweep.frequency.mean(), []

    def spelled(branch: Wiring) -> str:
        if branch.element is None:
            parts = [spelled(part) for part in branch.parts]
            return f"p({','.join(parts)})" if branch.parallel else "-".join(parts)
        guesses.append({"R": 50, "L": 50, "C": 1 / 50}[branch.element.kind])
        return branch.element.name

    # It is given scaled frequency, since it does far worse on values such as 1e-12.
    scaled = sweep.frequency / omega
    (whole,) = branches_of(circuit.elements, circuit.pins, circuit.pins[-1])
    peer = CustomCircuit(spelled(whole), initial_guess=guesses)
    measured = 50 * (1 + sweep.s11) / (1 - sweep.s11)
    try:
        with warnings.catch_warnings(action="ignore"):  # a quarter of the points, for its speed
            peer.fit(scaled[::4], measured[::4], weight_by_modulus=True, maxfev=100)
    except (RuntimeError, ValueError):
        return np.inf
    impedance = peer.predict(scaled)
    return rms((impedance - 50) / (impedance + 50) - sweep.s11)


def known_circuits(first: int) -> None:
    times, missed, inside, gaps, peers, alarms = [], [], [], [], [], []
    for seed in range(first, first + COUNT):
        known = known_circuit(seed)
        sweep, noise = known.measured(seed)
        began = time.process_time()
        fitted = antlab.fit_circuit(sweep, form=known.blank).fitted
        times.append(time.process_time() - began)
        simulated = scattering(antlab.netlist(fitted), sweep.frequency)
        gaps.append(np.abs(simulated - fitted.fit.response(sweep.frequency)).max())
        warned = any("missed its values" in text for text in fitted.warnings)
        if rms(simulated - sweep.s) > AT_THE_NOISE * noise:
            missed.append(f"{seed} (RMS {fitted.fit.rms:.2g}, {'warned' if warned else 'silent'})")
        elif warned:
            alarms.append(seed)
        settled = (value for value in fitted.values if value.status == "fitted")
        inside += [value.low <= known.values[value.name] <= value.high for value in settled]
        plain = sweep.ports == 1 and all(e.kind in "RLC" for e in fitted.circuit.elements)
        if plain and importlib.util.find_spec("impedance"):
            errors = fitted.fit.rms, impedance_py(fitted.circuit, sweep)
            peers.append([*(np.array(errors) <= 2 * noise), np.isinf(errors[1])])
    print(f"Reached the noise       {COUNT - len(missed)} of {COUNT}; missed: {', '.join(missed)}")
    print(f"Warned at the noise     {len(alarms)} {alarms or ''}")
    print(f"CPU time                median {np.median(times):.2f} s, longest {max(times):.1f} s")
    print(f"Inside their intervals  {100 * np.mean(inside):.1f} % of {len(inside)} fitted values")
    print(f"ngspice less antlab     {max(gaps):.1g} at most")
    if peers:
        ours, theirs, stopped = np.sum(peers, axis=0)
        print(f"Within twice the noise  of {len(peers)}: antlab {ours}, impedance.py {theirs}")
        print(f"impedance.py unfinished {stopped}")
    else:
        print("impedance.py is not installed")


def magnitudes(first: int) -> None:
    """Of up to 8 parts. A value is wrong if it is called fitted, and is three half-widths off."""
    reached, wrong = [], []
    for seed in (seed for seed in range(first, first + COUNT) if seed % 12 < 6):
        known = known_circuit(seed)
        sweep, noise = known.measured(seed)
        scalar = Sweep(sweep.frequency, np.abs(sweep.s), has_phase=False)
        fitted = antlab.fit_circuit(scalar, form=known.blank).fitted
        reached.append(fitted.fit.rms < 1.1 * noise / np.sqrt(2))
        settled = (v for v in fitted.values if v.status == "fitted")
        wrong.append(
            any(abs(v.value - known.values[v.name]) > 1.5 * (v.high - v.low) for v in settled)
        )
    print(f"Magnitude alone         of {len(reached)}: {sum(reached)} at the noise, ", end="")
    print(f"{sum(wrong)} with a wrong value that is not named as open")


def dipoles() -> None:
    for length in (0.03, 0.06, 0.15, 0.5, 2.0):
        fitted = antlab.fit_circuit(nec_dipole(length), form="dipole").fitted
        values = ", ".join(f"{value.name} {value.value:.3g}" for value in fitted.values)
        print(f"Dipole of {length:4} m        RMS {fitted.fit.rms:.2g}: {values}")


if __name__ == "__main__":
    dipoles()
    first_seed = int(sys.argv[1]) if sys.argv[1:] else 1000
    known_circuits(first_seed)
    magnitudes(first_seed)
