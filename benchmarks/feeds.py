"""How often an echo is named and gated out, and how often a clean sweep is said to have one.

    python benchmarks/feeds.py [SEEDS]

Run it from the project's folder. The antennas have 4 to 10 known parts, and noise of 0.001.
"""

import sys

import antlab
from models.antenna.bands import find_bands
from models.errors import InputError
from models.fitting import fitter
from tests.support.echoes import benched, known_antenna

RESONANCE = 0.002


def names_echo(sweep: antlab.Sweep, at: float | None = None) -> bool:
    notes = [each for each in antlab.fit(sweep).warnings if each.code == "not-antenna"]
    times = [float(text.split(" ns")[0].split()[-1]) for text in notes if at is not None]
    return bool(notes) if at is None else any(abs(ns * 1e-9 / at - 1) < 0.02 for ns in times)


def gives_back(sweep: antlab.Sweep, truth: antlab.Sweep, parts: int) -> bool:
    try:
        found = antlab.fit_circuit(sweep, gate="auto")
    except InputError:
        return False
    true, fitted = find_bands(truth), found.fit.bands if found.fit else ()
    near = len(true) == len(fitted) and all(
        abs(one.resonance / other.resonance - 1) < RESONANCE
        for one, other in zip(fitted, true, strict=True)
    )
    return near and found.circuit is not None and len(found.circuit.elements) == parts


def main(seeds: int) -> None:
    named = restored = false = 0
    for seed in range(seeds):
        truth, parts = known_antenna(seed)
        (sweep, size, at), clean = benched(truth, seed), benched(truth, seed, echo=False)[0]
        results = names_echo(sweep, at), gives_back(sweep, truth, parts), names_echo(clean)
        named, restored, false = named + results[0], restored + results[1], false + results[2]
        if results != (True, True, False):
            print(f"seed {seed}: {parts} parts, {size:.3f} at {at * 1e9:.1f} ns: {results}")
    print(f"Echo named with its time: {named} of {seeds}")
    print(f"True size, and every resonance within {100 * RESONANCE} %: {restored} of {seeds}")
    print(f"Clean sweeps said to have an echo: {false} of {seeds}")


if __name__ == "__main__":
    with fitter.one_thread():
        main(int(sys.argv[1]) if len(sys.argv) > 1 else 40)
