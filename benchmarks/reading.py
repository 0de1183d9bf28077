"""Reading a sweep of 100,001 points, as each kind of file.

    python benchmarks/reading.py

Each figure is the least CPU time of five reads. Exit status 1 means that one took over a second.
"""

import sys
import tempfile
import time
from pathlib import Path

import numpy as np

from lab.formats.sweeps.reading import read_sweep

POINTS, REPEATS, MAX_SECONDS = 100_001, 5, 1.0
# The name, the header, and one point with a place for each number.
FILES = (
    ("one_port.s1p", "# Hz S RI R 50", "%.0f %.9e %.9e"),
    ("two_port.s2p", "# Hz S RI R 50", "%.0f" + " %.9e" * 8),
    ("hfss.s1p", "# Hz S RI", "%.0f %.9e %.9e\n! Gamma 0 1\n! Port Impedance 48.5 0.1\n"),
    ("table.csv", "Freq(Hz),S11(REAL),S11(IMAG)", "%.0f,%.9e,%.9e"),
)


def seconds_to_read(path: Path) -> float:
    start = time.process_time()
    read_sweep(path)
    return time.process_time() - start


def main() -> None:
    random, times = np.random.default_rng(0), []
    with tempfile.TemporaryDirectory() as folder:
        for name, header, point in FILES:
            table = random.uniform(-0.5, 0.5, (POINTS, point.count("%")))
            table[:, 0] = np.linspace(1e9, 2e9, POINTS)
            path = Path(folder, name)
            path.write_text(f"{header}\n" + f"{point}\n" * POINTS % tuple(table.flat), "ascii")
            times.append(min(seconds_to_read(path) for _ in range(REPEATS)))
            print(f"{name:14}{path.stat().st_size / 1e6:6.1f} MB{times[-1]:7.2f} s")
    sys.exit(max(times) > MAX_SECONDS)


if __name__ == "__main__":
    main()
