"""The store at 1,000 and 10,000 sweeps of 1,601 points.

    python benchmarks/store.py [--sizes 1000 10000] [--db URL_OF_AN_EMPTY_DATABASE]

Touchstone files are written to a temporary folder (1 GB with the database, at 10,000) and go in
through `antlab import`, a thousand at a time. Every figure is a whole command, start-up included.
The family that is queried is the four simulated stub antennas, resampled; the rest are copies
with noise of their own, in families of 100. Exit status 1 means that a target was missed.
A family's first `trends`, which makes and stores the study, is shown but not held to the target.
"""

import argparse
import os
import shutil
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
from scipy.interpolate import CubicSpline

from lab.formats.sweeps.reading import read_sweep

EXAMPLES = Path(__file__).resolve().parents[1] / "examples" / "stub_family"
STUB_LENGTHS = ("0", "2.8", "6.8", "10.8")
POINTS, FAMILY_SIZE, BATCH, REPEATS = 1601, 100, 1000, 5
MIN_FILES_PER_SECOND, MAX_SECONDS, MAX_SLOWDOWN = 100, 1.5, 1.25
QUERIES = (
    "list",
    "list --json",
    "list --family pifa",
    "show pifa_10.8mm",
    "trends pifa --by stub_length",
)


def antlab(location: str, *arguments: object) -> tuple[float, float]:
    """The command's wall and CPU time, in seconds."""
    command = [sys.executable, "-m", "lab", "--db", location, *map(str, arguments)]
    start, cpu = time.perf_counter(), sum(os.times()[2:4])
    run = subprocess.run(command, capture_output=True, check=False)
    if run.returncode:
        sys.exit(run.stderr.decode(errors="replace"))
    return time.perf_counter() - start, sum(os.times()[2:4]) - cpu


def write_sweep(path: Path, frequency: np.ndarray, s11: np.ndarray) -> None:
    values = np.column_stack([frequency, s11.real, s11.imag]).ravel().tolist()
    path.parent.mkdir(exist_ok=True)
    path.write_text("# Hz S RI R 50\n" + ("%.0f %.9e %.9e\n" * POINTS) % tuple(values), "ascii")


def import_folder(location: str, folder: Path, pattern: str) -> tuple[float, float]:
    times = antlab(location, "import", folder, "--pattern", pattern)
    shutil.rmtree(folder)
    return times


def report(label: str, wall: float, cpu: float, met: bool, remark: str = "") -> bool:
    print(
        f"  {label:38}{wall:7.2f} s{cpu:7.2f} s CPU  {remark}{'' if met else '  MISSED'}",
        flush=True,
    )
    return met


def run(location: str, folder: Path, sizes: list[int]) -> bool:
    for length in STUB_LENGTHS:
        sweep = read_sweep(EXAMPLES / f"pifa_stub_{length}mm.s1p").sweep
        frequency = np.linspace(*sweep.band, POINTS)
        s11 = CubicSpline(sweep.frequency, sweep.s11)(frequency)
        write_sweep(folder / f"pifa_{length}mm.s1p", frequency, s11)
    import_folder(location, folder, "{family}_{stub_length}mm.s1p")
    antlab(location, "worker", "--once")
    print("Four sweeps")
    report("trends, first run (it is stored)", *antlab(location, *QUERIES[-1].split()), True)

    random, met, rates = np.random.default_rng(0), [], []
    stored, wall, cpu = 0, 0.0, 0.0
    for size in sorted(sizes):
        while stored < size:
            for number in range(stored, min(size, stored + BATCH)):
                family, member = divmod(number, FAMILY_SIZE)
                noise = random.normal(0, 1e-3, (POINTS, 2)) @ [1, 1j]
                write_sweep(folder / f"lot{family}_{member / 10}mm.s1p", frequency, s11 + noise)
            times = import_folder(location, folder, "{family}_{stub_length}mm.s1p")
            stored, wall, cpu = number + 1, wall + times[0], cpu + times[1]
        rates.append(size / wall)
        print(f"{size} sweeps")
        linear = rates[0] / rates[-1] <= MAX_SLOWDOWN
        remark = f"{rates[-1]:.0f} files/s, {rates[0] / rates[-1]:.2f} x the time a file"
        met.append(
            report("import", wall, cpu, rates[-1] >= MIN_FILES_PER_SECOND and linear, remark)
        )
        for query in QUERIES:
            runs = [antlab(location, *query.split()) for _ in range(REPEATS)]
            medians = [statistics.median(column) for column in zip(*runs, strict=True)]
            met.append(report(query, *medians, medians[0] < MAX_SECONDS))
    return all(met)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--sizes", type=int, nargs="+", default=[1000, 10000])
    parser.add_argument("--db", help="an empty database to fill; default: a temporary SQLite file")
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        location = arguments.db or str(Path(scratch, "antlab.db"))
        sys.exit(0 if run(location, Path(scratch, "files"), arguments.sizes) else 1)


if __name__ == "__main__":
    main()
