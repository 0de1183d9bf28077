"""The size, error and cost of ladders, how far they repeat, and how true their uncertainties are.

    python -m benchmarks.ladders FOLDER [--antennas 24] [--tolerance 0.02] [--peer] [--check TOOL]
    python -m benchmarks.ladders FOLDER --antennas 24 --stability
    python -m benchmarks.ladders --coverage 40

FOLDER holds the sweeps and a `targets.tsv` with the columns `file` and `rms_limit`; its physical
one-ports are used. --antennas adds so many wire antennas from nec2c, with noise and ripple; --seed
draws others. Times are CPU seconds of `fit_circuit`, warm, from a `Network` in memory. --peer times
scikit-rf's `auto_fit` and `passivity_enforce` beside it. --check names a program that takes a
netlist, its data and `--portable`, and prints its own figures for the netlist as JSON.
"""

import argparse
import csv
import json
import statistics
import subprocess
import sys
import tempfile
import time
from collections import defaultdict
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple
from unittest.mock import patch

import numpy as np
import skrf
from threadpoolctl import threadpool_limits

import antlab
from benchmarks.fitting import fit_scikit_rf
from lab.formats.spice.writer import netlist
from lab.formats.sweeps.reading import read_sweep
from models.fitting.fitter import fit_sweep
from models.ladders.limits import LIMITS
from models.ladders.rungs import shape_of
from models.ladders.search import fit_ladder
from models.sweep import Sweep
from tests.support.known_ladders import TEXTBOOK, covered
from tests.support.wire_antennas import SHAPES, antenna, on_the_bench

PORTABLE = {"gnucap_change": 0.001, "rounding_change": 0.003, "decades": 3.5}
BENCHES = ((0.002, 0.0), (0.001, 0.002), (0.001, 0.004))  # noise and ripple
SMALL = 12  # elements


class Case(NamedTuple):
    """again: the same antenna with other noise. path: the file, if there is one."""

    name: str
    sweep: Sweep
    limit: float
    again: Sweep | None = None
    path: Path | None = None


def public_cases(folder: Path) -> list[Case]:
    rows = csv.DictReader((folder / "targets.tsv").read_text().splitlines(), delimiter="\t")
    limits = {folder / row["file"]: row["rms_limit"] for row in rows}
    return [
        Case(path.name, read_sweep(path).sweep, float(limit), path=path)
        for path, limit in limits.items()
        if limit != "warn" and path.suffix == ".s1p"
    ]


def antenna_cases(count: int, seed: int) -> list[Case]:
    names, cases = [name for name, shape in SHAPES.items() if shape.cards], []
    for k in range(count):
        random, name = np.random.default_rng([seed, k]), names[k % len(names)]
        size = round(random.uniform(min(SHAPES[name].sizes), max(SHAPES[name].sizes)), 1)
        noise, ripple = BENCHES[k // len(names) % len(BENCHES)]
        rippled = on_the_bench(antenna(name, size), random, 0.0, ripple)
        sweep, again = (on_the_bench(rippled, random, noise) for _ in range(2))
        cases.append(Case(f"{name} {size}, ripple {ripple}", sweep, 0.006, again))
    return cases


def checked(circuit, data: Path, program: Path) -> dict:
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "ladder.cir")
        path.write_text(netlist(circuit, "ladder"))
        command = [sys.executable, program, path, data, "--portable"]
        return json.loads(subprocess.run(command, capture_output=True, check=True).stdout)


def one_ports(cases: list[Case], tolerance: float | None, peer: bool, program: Path | None) -> str:
    """Prints a line for each, and returns the row of the summary."""
    sizes, times, peer_times, good = [], [], [], 0
    print(f"{'':42} {'limit':>6} elements    RMS  seconds  scikit-rf")
    for name, sweep, limit, _, path in cases:
        grid = skrf.Frequency.from_f(sweep.frequency, unit="Hz")
        data = skrf.Network(frequency=grid, s=sweep.s.copy(), z0=sweep.z0)
        if not times:  # the imports
            antlab.fit_circuit(data[::50])
            fit_scikit_rf(data[::50])
        start = time.process_time()
        result = antlab.fit_circuit(data, tolerance=tolerance)
        times.append(time.process_time() - start)
        sizes.append(len(result.circuit.elements))
        line = f"{name:42} {limit:6} {sizes[-1]:8} {result.fit.rms:6.4f} {times[-1]:8.2f}"
        error, holds = result.fit.rms, result.circuit.topology == "ladder"
        if peer:
            start = time.process_time()
            fit_scikit_rf(data)
            peer_times.append(time.process_time() - start)
            line += f" {peer_times[-1]:10.2f}"
        if program and path and holds:
            figures = checked(result.circuit, path, program)
            error, holds = figures["rms"], figures["step_bounded"]
            holds &= all(figures[key] < most for key, most in PORTABLE.items())
            line += "".join(f" {key} {figures[key]:.2g}" for key in PORTABLE)
        holds &= error <= max(limit, tolerance or 0)
        good += holds
        print(line, "" if holds else f"MISSED ({result.circuit.topology})", flush=True)
    row = f"{good:3} of {len(sizes):2} {statistics.median(sizes):8}"
    for figure in (sum, statistics.median):
        ours, theirs = figure(times), figure(peer_times or [np.nan])
        row += f" {ours:8.2f} {theirs:9.2f} {theirs / ours:5.2f}x"
    return row


def stability(cases: list[Case]) -> None:
    """How often a change that should not matter gives another ladder."""

    def ladder_of(sweep: Sweep, limits=LIMITS):
        with patch("models.ladders.search.LIMITS", limits):
            return fit_ladder(sweep, fit_sweep(sweep)).ladder

    pairs = defaultdict(list)
    for case in cases:
        if (first := ladder_of(case.sweep)) is None:
            continue
        shorter = case.sweep.without(case.sweep.frequency[-1:].tolist())
        changed = {
            "the last point dropped": ladder_of(shorter),
            "one more point in the search": ladder_of(
                case.sweep, replace(LIMITS, points=LIMITS.points + 1)
            ),
        }
        if case.again:
            changed["other noise"] = ladder_of(case.again)
        for change, second in changed.items():
            pairs[change, first.size > SMALL].append((first, second))
    print(f"{'':30} elements  ladders  other topology  other size  by over 1  lost")
    for (change, large), every in sorted(pairs.items()):
        both = [(first, second) for first, second in every if second]
        redrawn = sum(shape_of(a.rungs) != shape_of(b.rungs) for a, b in both)
        steps = np.array([abs(a.size - b.size) for a, b in both])
        print(
            f"{change:30} {'over' if large else 'to':>5} {SMALL} {len(every):8} {redrawn:15}",
            f"{(steps > 0).sum():11} {(steps > 1).sum():10} {len(every) - len(both):5}",
        )


def coverage(count: int) -> None:
    print("noise, ripple, sweeps that gave the true topology, values inside their 95 % interval")
    for noise, ripple in ((3e-4, 0), (3e-3, 0), (1e-3, 2e-3)):
        names = [name for name in TEXTBOOK if name != "coil" or not ripple]
        runs = [covered(names[k % len(names)], k, noise, ripple) for k in range(count)]
        inside = np.concatenate(runs)
        print(f"{noise:6} {ripple:6} {sum(map(bool, runs))} of {count}  {inside.mean():.0%}")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("folder", nargs="?", type=Path)
    parser.add_argument("--tolerance", type=float)
    parser.add_argument("--peer", action="store_true")
    parser.add_argument("--check", type=Path)
    parser.add_argument("--coverage", type=int, default=0)
    parser.add_argument("--antennas", type=int, default=0)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--stability", action="store_true")
    options = parser.parse_args()
    sets = {
        "public files": public_cases(options.folder) if options.folder else [],
        "nec2c antennas": antenna_cases(options.antennas, options.seed),
    }
    summary = []
    with threadpool_limits(1):
        for title, cases in sets.items():
            if cases and options.stability:
                print(f"\n{title}")
                stability(cases)
            elif cases:
                row = one_ports(cases, options.tolerance, options.peer, options.check)
                summary.append(f"{title:15} {row}")
        if options.coverage:
            coverage(options.coverage)
    if summary:
        print(f"\n{'':15}     good   median {'seconds in all':>25} {'median seconds':>25}")
        print(f"{'':15}  ladders elements" + "   antlab scikit-rf  speed" * 2, *summary, sep="\n")


if __name__ == "__main__":
    main()
