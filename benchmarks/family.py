"""Whether a family's answer stays the same from one draw of the noise to the next.

    python -m benchmarks.family [--seeds 20] [PART]...

steady: the parasitic stub and the stub family, with noise of 0.002.
still: one antenna, and then known circuits, on a cable with a ripple of 0.004 that is flexed.
shapes: other wire antennas in nec2c, with a fifth of the seeds.
awkward: every study command on dips that enter, leave, cross or merge, with a fifth of the seeds.
speed: `antlab trends` as a process of its own, on seven devices, in CPU seconds.
"""

import argparse
import os
import subprocess
import sys
import tempfile
from collections import Counter
from pathlib import Path

import numpy as np

from db.database import open_database
from lab.study.trends import trends
from models.arrays import rms
from models.ladders.ladder import parts_of
from tests.lab.study.test_awkward_families import run_everything
from tests.support import families
from tests.support.awkward_families import KINDS, add_awkward
from tests.support.wire_antennas import SHAPES, add_shape, antenna, on_the_bench

MAIN = ("parasitic stub", "stub family")


def repeated(database, name: str, seeds: int) -> None:
    """The family is studied, is asked for a size that it lacks, and then gets that device."""
    shape, answers, errors, sizes, same = SHAPES[name], Counter(), [], [], 0
    truth = antenna(name, shape.unseen)
    for seed in range(seeds):
        family = f"{name} {seed}"
        add_shape(database, name, seed, family=family)
        study = trends(database, family)
        answers[tuple((mode.band or "-", mode.moves) for mode in study.modes)] += 1
        found = families.parametric_s11(study.netlist(), truth.frequency, size=shape.unseen / 1e3)
        errors.append(rms(found - truth.s11))
        sizes.append(study.circuit.family.ladder.size)
        add_shape(database, name, seed, family=family, sizes=[shape.unseen])
        later = trends(database, family).circuit
        same += parts_of(later.family.ladder) == parts_of(study.circuit.family.ladder)
    ((modes, count),) = answers.most_common(1)
    print(
        f"{name}: the same modes in {count} of {seeds}, {modes}; {min(sizes)} to {max(sizes)} "
        f"elements; RMS at {shape.unseen} mm {np.median(errors):.4f}, at worst {max(errors):.4f}; "
        f"one more device renames nothing in {same}",
        flush=True,
    )


def steady(database, folder: Path, seeds: int) -> None:
    for name in MAIN:
        repeated(database, name, seeds)


def shapes(database, folder: Path, seeds: int) -> None:
    for name in SHAPES:
        if name not in MAIN:
            repeated(database, name, max(seeds // 5, 1))


def still(database, folder: Path, seeds: int) -> None:
    def known(seed: int, family: str) -> None:
        random = np.random.default_rng(seed)
        centres = np.sort(random.choice([0.9e9, 1.45e9, 2.1e9], 1 + seed % 3, False))
        truth = families.ladder_sweep(families.random_ladder(random, centres))
        for size in range(4 + seed % 4):
            sweep = on_the_bench(truth, random, 0.001, 0.004)
            families.add_device(database, f"{family} {size}", sweep, f"x={size}mm", family=family)

    def wire(seed: int, family: str) -> None:
        add_shape(database, MAIN[0], seed, family=family, still=True, ripple=0.004)

    for add in (wire, known):
        named = 0
        for seed in range(seeds):
            add(seed, family := f"{add.__name__} {seed}")
            study = trends(database, family)
            named += any(mode.moves for mode in study.modes) or bool(study.circuit.moving)
        print(f"{add.__name__}: a mode or a part is said to move in {named} of {seeds}", flush=True)


def awkward(database, folder: Path, seeds: int) -> None:
    for kind in KINDS:
        errors = []
        for seed in range(1, 1 + max(seeds // 5, 1)):
            with open_database(folder / f"{kind} {seed}.db", create=True) as own:
                study = run_everything(own, folder, add_awkward(own, kind, seed))
            errors.append(f"{study.circuit.family.ladder.rms:.4f}")
        print(f"{kind}: every command answered; RMS of the laws {' '.join(errors)}", flush=True)


def speed(database, folder: Path, seeds: int) -> None:
    words = [sys.executable, "-m", "lab", "--db", database.name, "trends", "f"]
    for label, sizes in (("first", None), ("with a new device", [35]), ("stored", ())):
        if sizes != ():
            add_shape(database, MAIN[0], 0, sizes=sizes)
        before = sum(os.times()[2:4])
        subprocess.run(words, capture_output=True, check=True)
        print(f"{label}: {sum(os.times()[2:4]) - before:.1f} s")


def main() -> None:
    parts = {part.__name__: part for part in (steady, still, shapes, awkward, speed)}
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--seeds", type=int, default=20)
    parser.add_argument("parts", nargs="*", metavar="PART", help=", ".join(parts))
    options = parser.parse_args()
    for name in options.parts or parts:
        print(f"\n{name}")
        with (
            tempfile.TemporaryDirectory() as folder,
            open_database(Path(folder, "a.db"), create=True) as database,
        ):
            parts[name](database, Path(folder), options.seeds)


if __name__ == "__main__":
    main()
