"""The size, error and cost of ladders, and how often their uncertainties hold the truth.

    python -m benchmarks.ladders FOLDER [--tolerance 0.02] [--peer] [--check CHECK_NETLIST]
    python -m benchmarks.ladders --coverage 40

FOLDER holds the sweeps and a `targets.tsv` with the columns `file` and `rms_limit`; its physical
one-ports are used. Times are CPU seconds of `fit_circuit`, warm, from a `Network` in memory.
--peer times scikit-rf's `auto_fit` and `passivity_enforce` beside it. --check names a program that
takes a netlist, its data and `--portable`, and prints its own figures for the netlist as JSON.
"""

import argparse
import csv
import json
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import skrf
from threadpoolctl import threadpool_limits

import antlab
from benchmarks.fitting import fit_scikit_rf
from lab.formats.spice.writer import netlist
from tests.support.known_ladders import TEXTBOOK, covered

PORTABLE = {"gnucap_change": 0.001, "rounding_change": 0.003, "decades": 3.5}


def checked(circuit, data: Path, program: Path) -> dict:
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "ladder.cir")
        path.write_text(netlist(circuit, "ladder"))
        command = [sys.executable, program, path, data, "--portable"]
        return json.loads(subprocess.run(command, capture_output=True, check=True).stdout)


def one_ports(folder: Path, tolerance: float | None, peer: bool, program: Path | None) -> None:
    rows = csv.DictReader((folder / "targets.tsv").read_text().splitlines(), delimiter="\t")
    sizes, times, peer_times, good = [], [], [], 0
    print(f"{'file':42} {'limit':>6} elements    RMS  seconds")
    for row in rows:
        if row["rms_limit"] == "warn" or not row["file"].endswith(".s1p"):
            continue
        data, limit = skrf.Network(), float(row["rms_limit"])
        data.read_touchstone(str(folder / row["file"]))
        if not times:
            antlab.fit_circuit(data[::50])  # the imports
        start = time.process_time()
        result = antlab.fit_circuit(data, tolerance=tolerance)
        times.append(time.process_time() - start)
        sizes.append(len(result.circuit.elements))
        line = f"{Path(row['file']).name:42} {limit:6} {sizes[-1]:8} {result.fit.rms:6.4f}"
        line += f" {times[-1]:8.2f}"
        error, holds = result.fit.rms, result.circuit.topology == "ladder"
        if peer:
            start = time.process_time()
            fit_scikit_rf(data)
            peer_times.append(time.process_time() - start)
        if program and holds:
            figures = checked(result.circuit, folder / row["file"], program)
            error, holds = figures["rms"], figures["step_bounded"]
            holds &= all(figures[key] < most for key, most in PORTABLE.items())
            line += "".join(f" {key} {figures[key]:.2g}" for key in PORTABLE)
        holds &= error <= max(limit, tolerance or 0)
        good += holds
        print(line, "" if holds else f"MISSED ({result.circuit.topology})", flush=True)
    print(f"\n{good} of {len(sizes)} are good ladders; median {statistics.median(sizes)} elements")
    for name, seconds in (("antlab", times), ("scikit-rf", peer_times)):
        if seconds:
            print(f"{name}: {sum(seconds):.1f} s, median {statistics.median(seconds):.2f} s")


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
    options = parser.parse_args()
    with threadpool_limits(1):
        if options.folder:
            one_ports(options.folder, options.tolerance, options.peer, options.check)
        if options.coverage:
            coverage(options.coverage)


if __name__ == "__main__":
    main()
