"""Start-up, synthesis at order 20, a sweep of 100,001 points, and the demo.

    python benchmarks/limits.py

Commands are timed whole, in a new process; a time is the best of five runs. Needs Linux or macOS.
"""

import resource
import subprocess
import sys
import tempfile
import timeit
from collections.abc import Callable
from pathlib import Path

import numpy as np

import antlab
from lab.formats.sweeps.touchstone.writer import write_touchstone

STUB = Path(__file__).parents[1] / "examples/stub_family/pifa_stub_10.8mm.s1p"


def best(work: Callable[[], object]) -> float:
    return min(timeit.repeat(work, number=1, repeat=5))


def command(*arguments: object) -> None:
    subprocess.run(
        [sys.executable, "-m", "lab", *map(str, arguments)], check=True, capture_output=True
    )


def main(folder: Path) -> None:
    print(f"antlab --help                  {best(lambda: command('--help')):.2f} s")

    model = antlab.fit(STUB, order=20).model
    print(f"Brune synthesis at order 20    {best(lambda: antlab.synthesise(model)):.2f} s")

    clean = model.to_sweep(np.linspace(*model.band, 100_001))
    noise = np.random.default_rng(0).normal(size=(clean.points, 2)) @ [1e-3, 1e-3j]
    path = folder / "long.s1p"
    path.write_text(write_touchstone(antlab.Sweep(clean.frequency, clean.s11 + noise)))
    seconds = best(lambda: command("fit", path, "-o", folder / "long.cir"))
    peak = resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss
    megabytes = peak / (1e6 if sys.platform == "darwin" else 1e3)
    print(f"antlab fit, 100,001 points     {seconds:.2f} s, {megabytes:.0f} MB")

    fresh = (folder / f"demo{k}" for k in range(5))
    print(f"antlab demo                    {best(lambda: command('demo', next(fresh))):.2f} s")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        main(Path(scratch))
