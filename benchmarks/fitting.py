"""`antlab.fit` beside scikit-rf's `auto_fit` and `passivity_enforce`, on the same networks.

    python benchmarks/fitting.py FOLDER

FOLDER holds the sweeps and a `targets.tsv` with the columns `file` and `rms_limit`. Both tools
run warm, on one BLAS thread, from a `Network` in memory; a time is the least CPU time of three.
Both models are judged alike: RMS error on the data, and gain on one dense grid.
"""

import contextlib
import csv
import statistics
import sys
import time
import warnings
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import TypeVar

import numpy as np
import skrf
from skrf.vectorFitting import VectorFitting
from threadpoolctl import threadpool_limits

import antlab
from models.arrays import ComplexArray, FloatArray, rms

Result = TypeVar("Result")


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


def summarise(title: str, results: list[tuple[str, Run, Run]]) -> None:
    print(f"\n{title}: {len(results)} files")
    for name, side in (("antlab", 1), ("scikit-rf", 2)):
        runs = [(row[0], row[side]) for row in results]
        limited = [(float(limit), run) for limit, run in runs if limit != "warn"]
        good = sum(run.passive and run.rms <= limit for limit, run in limited)
        print(
            f"  {name:10} {sum(run.seconds for _, run in runs):6.2f} s, "
            f"passive {sum(run.passive for _, run in runs)}, "
            f"passive and within the limit {good} of {len(limited)}, "
            f"median order {statistics.median(run.order for _, run in limited):g}"
        )
    total = sum(row[2].seconds for row in results) / sum(row[1].seconds for row in results)
    ratios = [theirs.seconds / ours.seconds for _, ours, theirs in results]
    print(
        f"  faster by {total:.1f}x in total and {statistics.median(ratios):.1f}x in the median; "
        f"slower on {sum(ratio < 1 for ratio in ratios)} files"
    )


def main(folder: Path) -> None:
    groups: dict[str, list[tuple[str, Run, Run]]] = {"One-ports": [], "Multiports": []}
    print(f"{'file':42} {'limit':>6}   antlab: ms, order, RMS   scikit-rf: ms, order, RMS")
    for row in csv.DictReader((folder / "targets.tsv").read_text().splitlines(), delimiter="\t"):
        data = skrf.Network()
        data.read_touchstone(str(folder / row["file"]))
        ours, theirs = run_antlab(data), run_scikit_rf(data)
        groups["One-ports" if data.nports == 1 else "Multiports"].append(
            (row["rms_limit"], ours, theirs)
        )
        cells = [
            f"{run.seconds * 1e3:6.0f} {run.order:3} {run.rms:8.2g}{' ' if run.passive else '!'}"
            for run in (ours, theirs)
        ]
        print(f"{Path(row['file']).name:42} {row['rms_limit']:>6}", *cells, sep="   ", flush=True)
    print("! not passive")
    for title, results in groups.items():
        summarise(title, results)


if __name__ == "__main__":
    if len(sys.argv) != 2:
        sys.exit(__doc__)
    with threadpool_limits(1):
        main(Path(sys.argv[1]))
