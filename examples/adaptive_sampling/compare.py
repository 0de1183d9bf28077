"""Adaptive sampling beside vector fitting, after Table 1 of Kim et al.

    python examples/adaptive_sampling/compare.py [FILE...] [--tolerance E]

Both make a passive model to the same RMS error in S, which is taken on every point. Vector
fitting (`--method auto`) is run on all the points, and on the fewest evenly spaced ones that reach
the tolerance: a count that can be found only with the whole sweep in hand. For a two-port the
errors of the pi network's Y1 and Y3 follow, relative to their RMS size.
"""

import argparse
from dataclasses import replace
from pathlib import Path

import numpy as np

from antlab import Fit, Sweep, fit, read_sweep
from lab.cli.output import print_tables
from models.arrays import ComplexArray, rms
from models.table import Table

EXAMPLES = Path(__file__).resolve().parents[1]
FILES = [
    *(EXAMPLES / "stub_family" / f"pifa_stub_{mm}mm.s1p" for mm in ("0", "2.8", "6.8", "10.8")),
    EXAMPLES / "lowpass" / "lowpass.s2p",
]
MOST_EVEN_POINTS = 60


def fewest_even_points(sweep: Sweep, tolerance: float) -> Fit | None:
    for count in range(5, min(MOST_EVEN_POINTS, sweep.points) + 1):
        chosen = np.rint(np.linspace(0, sweep.points - 1, count)).astype(int)
        few = replace(sweep, frequency=sweep.frequency[chosen], s=sweep.s[chosen])
        for share in (1, 0.5, 0.1):  # a closer fit at the points may be needed between them
            result = fit(few, tolerance=share * tolerance)
            if rms(result.response(sweep.frequency) - sweep.s) <= tolerance:
                return result
    return None


def arms(s: ComplexArray) -> tuple[ComplexArray, ComplexArray]:
    """Y1 and Y3 in units of 1 / z0."""
    y = np.linalg.solve(np.eye(2) + s, np.eye(2) - s)
    return y[:, 0, 0] + y[:, 0, 1], -y[:, 0, 1]


def row(method: str, result: Fit | None, sweep: Sweep) -> list[str]:
    if result is None:
        return [method, f"> {MOST_EVEN_POINTS}", *["-"] * 4]
    s, errors = result.response(sweep.frequency), ["-", "-"]
    if sweep.ports == 2:
        pairs = zip(arms(s), arms(sweep.s), strict=True)
        errors = [f"{rms(model - data) / rms(data):.1e}" for model, data in pairs]
    return [method, str(result.samples), str(result.order), f"{rms(s - sweep.s):.1e}", *errors]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("files", nargs="*", type=Path, default=FILES)
    parser.add_argument("--tolerance", type=float, default=1e-3)
    arguments = parser.parse_args()
    tolerance, rows = arguments.tolerance, []
    for path in arguments.files:
        sweep = read_sweep(path).sweep
        results = {
            "adaptive": fit(sweep, method="afs", tolerance=tolerance),
            "VF, all": fit(sweep, tolerance=tolerance),
            "VF, even": fewest_even_points(sweep, tolerance),
        }
        rows += [[path.stem, *row(method, result, sweep)] for method, result in results.items()]
    headings = ["Sweep", "Method", "Samples", "Order", "RMS in S", "Y1", "Y3"]
    print_tables(Table(headings, rows, left=2))


if __name__ == "__main__":
    main()
