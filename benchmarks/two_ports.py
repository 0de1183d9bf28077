"""Plain circuits for two-ports: the public files in ngspice, and seeded parts, filters and dipoles.

    python -m benchmarks.two_ports [FOLDER] [--seeded FIRST_SEED]

FOLDER holds the sweeps and a `targets.tsv` with the columns `file` and `rms_limit`.
Times are CPU seconds of the whole `fit_circuit`.
"""

import argparse
import csv
import re
import tempfile
import time
from pathlib import Path

import numpy as np

import antlab
from tests.support.gnucap import reflection
from tests.support.ngspice import check_netlist
from tests.support.two_ports import dipole_pair, known_two_port, noisy

KINDS = "inductor", "skin", "capacitor", "shunt", "coils", "low-pass", "band-pass"
NOISES = 0.0, 1e-4, 1e-3


def timed(source, **options):
    start = time.process_time()
    result = antlab.fit_circuit(source, **options)
    return result, result.circuit.topology == "plain", time.process_time() - start


def in_gnucap(result):
    """The worst difference in S11 from antlab's own response, with port 2 matched."""
    pins, grid = r"(?m)^(\.subckt \S+ p1) p2 ref$", np.linspace(*result.sweep.band, 41)
    ended = re.sub(pins, r"\1 ref\nRend p2 ref 50", result.output.read_text())
    return np.abs(reflection(ended, grid) - result.fit.response(grid)[:, 0, 0]).max()


def public(folder):
    rows = []
    with (folder / "targets.tsv").open() as table, tempfile.TemporaryDirectory() as scratch:
        for target in csv.DictReader(table, delimiter="\t"):
            if (path := folder / target["file"]).suffix != ".s2p":
                continue
            result, plain, seconds = timed(path, output=Path(scratch, "part.cir"))
            error = check_netlist(result.output, path)["rms"] if plain else result.fit.rms
            size, met = len(result.circuit.elements), plain and error <= float(target["rms_limit"])
            rows.append((met, size, seconds))
            print(f"{path.stem:30} {size:3} parts, RMS {error:.2g}, {seconds:4.1f} s, met: {met}")
            if plain:
                print(f"    gnucap differs by {in_gnucap(result):.1g}")
            print(
                "   ",
                *(result.part.lines[:2] if result.part else ()),
                *(w[:150] for w in result.warnings),
                sep="\n    ",
                flush=True,
            )
    met, sizes, times = np.array(rows).T
    print(f"{met.sum():.0f} of {len(rows)}; median parts {np.median(sizes[met > 0])} of those and")
    print(f"{np.median(sizes)} of all; median {np.median(times):.1f} s, most {times.max():.1f} s")


def seeded(first):
    for seed, noise in enumerate(NOISES, first):
        random = np.random.default_rng(seed)
        lengths = 0.16, random.choice([0.16, random.uniform(0.13, 0.19)])
        pair = dipole_pair(lengths, random.uniform(0.04, 0.3)), None, {}
        for kind, (sweep, size, truth) in [
            *((k, known_two_port(k, seed)) for k in KINDS),
            ("dipoles", pair),
        ]:
            result, plain, seconds = timed(noisy(sweep, noise, seed))
            found = result.part.to_dict() if result.part else {}
            off = {
                name: found.get(name)
                if isinstance(x, str) or not found.get(name)
                else f"{found[name] / x - 1:+.1%}"
                for name, x in truth.items()
            }
            parts = len(result.circuit.elements) if plain else result.fitted.why_no_ladder
            print(f"{kind:9} noise {noise:g}: {parts} parts for {size}, {seconds:.1f} s,", end=" ")
            print(f"RMS {result.fit.rms:.2g}, {found.get('kind')} {off}", flush=True)


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("folder", nargs="?", type=Path)
    parser.add_argument("--seeded", type=int, metavar="FIRST_SEED")
    options = parser.parse_args()
    if options.folder:
        public(options.folder)
    if options.seeded is not None or not options.folder:
        seeded(options.seeded or 0)


if __name__ == "__main__":
    main()
