"""`antlab.fit` beside scikit-rf's `auto_fit` and `passivity_enforce`, on the same networks.

    python -m benchmarks.fitting FOLDER [SEED]

FOLDER holds the sweeps and a `targets.tsv` with the columns `file` and `rms_limit`. After them
come sweeps that are made from SEED, with nec2c: antennas with noise, ripple or a cable, and small
two-ports. Both tools run warm, on one BLAS thread, from a `Network` in memory; a time is the least
CPU time of three. Both models are judged alike: RMS error on the data, and gain on one dense grid.
"""

import contextlib
import csv
import statistics
import sys
import time
import warnings
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import TypeVar

import numpy as np
import skrf
from skrf.vectorFitting import VectorFitting
from threadpoolctl import threadpool_limits

import antlab
from models.arrays import ComplexArray, FloatArray, rms
from models.deembedding import resampled
from tests.support import known_circuits, two_ports, wire_antennas

Result = TypeVar("Result")
Case = tuple[str, str, skrf.Network]  # its name, and its limit on the RMS error or `warn`


@dataclass(frozen=True)
class Run:
    seconds: float
    order: int
    rms: float
    passive: bool


def timed(work: Callable[[], Result]) -> tuple[float, Result]:
    times = []
    for _ in range(3):
        start = time.process_time()
        result = work()
        times.append(time.process_time() - start)
    return min(times), result


def judged(
    seconds: float, order: int, response: Callable[[FloatArray], ComplexArray], data: skrf.Network
) -> Run:
    grid = data.f[-1] * np.concatenate([np.logspace(-4, 3, 3501), np.linspace(0, 2, 8001)])
    gain = np.linalg.svd(response(grid), compute_uv=False).max()
    return Run(seconds, order, rms(response(data.f) - data.s), gain <= 1 + 1e-6)


def run_antlab(data: skrf.Network) -> Run:
    seconds, fit = timed(lambda: antlab.fit(data))
    return judged(seconds, fit.order, fit.response, data)


def fit_scikit_rf(data: skrf.Network) -> VectorFitting:
    fitter = VectorFitting(data)
    with warnings.catch_warnings(action="ignore"):
        fitter.auto_fit()
        with contextlib.suppress(ValueError):
            fitter.passivity_enforce()
    return fitter


def run_scikit_rf(data: skrf.Network) -> Run:
    def response(frequency: FloatArray) -> ComplexArray:
        ports = range(data.nports)
        entries = [[fitter.get_model_response(i, k, frequency) for k in ports] for i in ports]
        return np.moveaxis(np.array(entries), 2, 0)

    seconds, fitter = timed(lambda: fit_scikit_rf(data))
    return judged(seconds, fitter.get_model_order(fitter.poles), response, data)


def public_cases(folder: Path) -> Iterator[Case]:
    for row in csv.DictReader((folder / "targets.tsv").read_text().splitlines(), delimiter="\t"):
        data = skrf.Network()
        data.read_touchstone(str(folder / row["file"]))
        yield Path(row["file"]).name, row["rms_limit"], data


def seeded_cases(seed: int) -> Iterator[Case]:
    random = np.random.default_rng(seed)

    def case(name: str, sweep: antlab.Sweep, noise: float) -> Case:
        return name, "0.006", known_circuits.noisy(sweep, random, noise).to_network()

    for name, shape in wire_antennas.SHAPES.items():
        if shape.cards is None:
            continue
        solved = wire_antennas.antenna(name, random.choice(shape.sizes))
        for fault in ("noise", "ripple", "cable"):
            grid = np.linspace(*solved.band, random.choice([201, 401, 801, 1601]))
            sweep, span = antlab.Sweep(grid, resampled(solved, grid)), np.ptp(grid)
            if fault == "ripple":  # from a connector, 2 to 15 turns across the sweep
                size, turns = random.uniform(0.003, 0.02), random.uniform(2, 15)
                sweep = known_circuits.with_echo(sweep, size, turns / span)
            elif fault == "cable":  # of 1 to 12 turns, and up to 1.3 dB one way
                loss = np.exp(-random.uniform(0.03, 0.3) * np.sqrt(1j * grid / grid[-1]))
                sweep = antlab.Sweep(grid, sweep.s11 * loss)
                sweep = known_circuits.delayed(sweep, random.uniform(1, 12) / (2 * span))
            yield case(f"{name}, {fault}", sweep, 10 ** random.uniform(-3.7, -2.6))
    for kind in ("inductor", "skin", "capacitor", "coils", "low-pass", "band-pass", "dipoles"):
        for noise in (1e-6, 10 ** random.uniform(-3.7, -2.7)):
            if kind == "dipoles":
                sweep = two_ports.dipole_pair(spacing=random.uniform(0.04, 0.15))
            else:
                sweep = two_ports.known_two_port(kind, random.integers(2**32))[0]
            yield case(f"{kind}, noise {noise:.0e}", sweep, noise)


def summarise(title: str, results: list[tuple[str, Run, Run]]) -> None:
    print(f"\n{title}: {len(results)} sweeps")
    for name, side in (("antlab", 1), ("scikit-rf", 2)):
        runs = [(row[0], row[side]) for row in results]
        limited = [(float(limit), run) for limit, run in runs if limit != "warn"]
        good = sum(run.passive and run.rms <= limit for limit, run in limited)
        print(
            f"  {name:10} {sum(run.seconds for _, run in runs):6.2f} s in total, "
            f"{1e3 * statistics.median(run.seconds for _, run in runs):4.0f} ms in the median, "
            f"passive {sum(run.passive for _, run in runs)}, "
            f"passive and within the limit {good} of {len(limited)}, "
            f"median order {statistics.median(run.order for _, run in limited):g}"
        )
    total = sum(row[2].seconds for row in results) / sum(row[1].seconds for row in results)
    ratios = [theirs.seconds / ours.seconds for _, ours, theirs in results]
    print(
        f"  faster by {total:.1f}x in total and {statistics.median(ratios):.1f}x in the median; "
        f"slower on {sum(ratio < 1 for ratio in ratios)} sweeps"
    )


def main(folder: Path, seed: int) -> None:
    groups: dict[str, list[tuple[str, Run, Run]]] = {}
    print(f"{'sweep':42} {'limit':>6}   antlab: ms, order, RMS   scikit-rf: ms, order, RMS")
    for origin, cases in (("Public", public_cases(folder)), ("Seeded", seeded_cases(seed))):
        for name, limit, data in cases:
            ours, theirs = run_antlab(data), run_scikit_rf(data)
            title = f"{origin} {'one-ports' if data.nports == 1 else 'multiports'}"
            groups.setdefault(title, []).append((limit, ours, theirs))
            cells = [
                f"{r.seconds * 1e3:6.0f} {r.order:3} {r.rms:8.2g}{' ' if r.passive else '!'}"
                for r in (ours, theirs)
            ]
            print(f"{name:42} {limit:>6}", *cells, sep="   ", flush=True)
    print("! not passive")
    for title, results in groups.items():
        summarise(title, results)


if __name__ == "__main__":
    if len(sys.argv) not in (2, 3):
        sys.exit(__doc__)
    with threadpool_limits(1):
        main(Path(sys.argv[1]), int(sys.argv[2]) if len(sys.argv) == 3 else 0)
