"""How often a study of a family is right, how well it predicts and trims, and what it costs.

    python -m benchmarks.trends [--families 60] [PART]...

speed: a first `antlab trends` of 4 and of 25 devices, as a process of its own, in CPU seconds.
stub: `predict` and the parametric circuit in ngspice, against nec2c at lengths never given.
named: random ladders with noise of 0.001, in which one or two values of a resonator vary, or none.
grid: `predict` of a new pair of values on a grid of four by three, with noise of 0.001.
trim: wires in nec2c that start 5 to 20% long, with noise of 0.002, cut as `tune` says.
verdicts: random Foster circuits in which one element changes by 10 to 30% under one of four laws,
over 3 to 6 devices. `jitter` is a random relative error on every element of every device.
"""

import argparse
import json
import os
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
from click.testing import CliRunner

from db.database import open_database
from lab.cli.group import antlab
from lab.study.trends import trends
from models.arrays import rms
from tests.support import families
from tests.support.families import LENGTHS, add_device, circuit_sweep, random_circuit
from tests.support.ngspice import scattering

LAWS = (
    lambda u: 1 + u,
    lambda u: 1 + u * np.abs(u) / np.abs(u).max(),
    np.exp,
    lambda u: 1 / (1 + u),
)
# Noise in S, jitter, and whether any element follows a law.
CASES = ((0, 0, True), (1e-3, 0, True), (5e-3, 0, True), (1e-3, 0.01, True), (1e-3, 0.01, False))


def one_family(database, seed: int, noise: float, jitter: float, varied: bool) -> tuple[bool, bool]:
    """Whether the law was found, and whether a trend that is not there was marked robust."""
    random, family = np.random.default_rng(seed), f"{seed} {noise} {jitter} {varied}"
    circuit = random_circuit(random)
    name = str(random.choice([key for key in circuit if key[0] != "G"]))
    x = LENGTHS if seed % 3 else np.linspace(1e-3, 12e-3, random.choice([3, 5, 6]))
    factors = LAWS[seed % 4](random.choice([-1, 1]) * random.uniform(0.1, 0.3) * x / x.max())
    for value, factor in zip(x, factors, strict=True):
        built = {key: each * (1 + jitter * random.normal()) for key, each in circuit.items()}
        built[name] *= factor if varied else 1
        sweep = circuit_sweep(built, noise=noise, random=random)
        add_device(database, f"{family} {value}", sweep, f"x={value}m", family=family)
    robust = [trend for trend in trends(database, family, circuit=False).trends if trend.robust]
    k = name[1:]
    true = {name, f"f{k}", f"Q{k}", f"G{k}/R{k}", f"C{k}/L{k}"}
    false = [
        t for t in robust if not varied or (t.quantity.kind == "circuit" and t.name not in true)
    ]
    return any(trend.name == name for trend in robust), bool(false)


def command(database, *arguments):
    """The JSON that a command of the product prints."""
    words = ["--db", database.name, *map(str, arguments), "--json"]
    result = CliRunner().invoke(antlab, words, catch_exceptions=False)
    assert result.exit_code == 0, result.output
    return json.loads(result.stdout)


def speed(database, folder: Path, count: int) -> None:
    random, frequency = np.random.default_rng(0), np.linspace(0.5e9, 6e9, 801)
    values = families.random_ladder(random, np.geomspace(0.6e9, 5.6e9, 15))
    for x in range(25):
        built = values | {"C4": values["C4"] * (1 + x / 400), "L9": values["L9"] * (1 - x / 600)}
        sweep = families.ladder_sweep(built, frequency, 1e-3, random)
        add_device(database, f"large {x}", sweep, f"x={x}mm", family="large")
    families.add_stubs(database, "timed")
    for family in ("timed", "large"):
        before = sum(os.times()[2:4])
        words = [sys.executable, "-m", "lab", "--db", database.name, "trends", family, "--json"]
        study = json.loads(subprocess.run(words, capture_output=True, check=True).stdout)
        circuit = study["circuit"] or {"elements": [], "moving": [], "rms": np.nan}
        print(
            f"{len(study['devices'])} devices of order {study['order']}: "
            f"{sum(os.times()[2:4]) - before:.1f} s, {len(circuit['elements'])} elements, "
            f"{len(circuit['moving'])} moving, RMS {circuit['rms']:.4f}"
        )


def stub(database, folder: Path, count: int) -> None:
    families.add_stubs(database)
    found = command(database, "predict", "pifa", "--parametric")
    circuit, path = found["circuit"], folder / "predicted.cir"
    print(f"{len(circuit['elements'])} elements, {len(circuit['moving'])} moving")
    print("length (mm), RMS of the parametric circuit, of `predict`, and its estimate")
    for length in (1.4, 4.8, 8.8, 14):
        truth = families.nec_stub(length, folder)
        stepped = families.parametric_s11(
            found["netlist"], truth.frequency, stub_length=length / 1e3
        )
        one = command(database, "predict", "pifa", "-g", f"stub_length={length}mm", "-o", path)
        error = rms(scattering(path.read_text(), truth.frequency) - truth.s)
        print(f"{length:4} {rms(stepped - truth.s11):.4f} {error:.4f} {one['estimated_rms']:.4f}")


def named(database, folder: Path, count: int) -> None:
    for varied, claim in ((True, "the resonator is named"), (False, "nothing is named")):
        right = [families.names_the_resonator(database, trends, k, varied) for k in range(count)]
        print(f"{claim} in {sum(right)} of {count}", flush=True)


def grid(database, folder: Path, count: int) -> None:
    frequency, path = families.GRID[::2], folder / "predicted.cir"
    families.add_grid(database, frequency=frequency, noise=1e-3, random=np.random.default_rng(0))
    netlist = command(database, "predict", "f", "--parametric")["netlist"]
    print("length and width (mm), RMS of the parametric circuit, of `predict`, and its estimate")
    for length, width in ((2, 1.5), (4.5, 3), (8, 3.5)):
        truth = families.grid_sweep(length, width, frequency)
        stepped = families.parametric_s11(
            netlist, frequency, length=length / 1e3, width=width / 1e3
        )
        at = "-g", f"length={length}mm", "-g", f"width={width}mm"
        estimate = command(database, "predict", "f", *at, "-o", path)["estimated_rms"]
        error = rms(scattering(path.read_text(), frequency) - truth.s)
        print(f"{length:4} {width:4} {rms(stepped - truth.s11):.4f} {error:.4f} {estimate:.4f}")


def trim(database, folder: Path, count: int) -> None:
    random = np.random.default_rng(0)
    print("wire, runs, most cuts, worst final miss (%), runs cut too short")
    for kind in ("dipole", "monopole", "radials"):
        runs = [
            families.trim(
                lambda *words: command(database, *words),
                kind,
                random.uniform(0.05, 0.2),
                random.choice([0.0005, 0.001, 0.002]),
                random,
                folder,
                random.choice([101, 201]),
                always=k % 2 == 0,
            )
            for k in range(count // 2)
        ]
        worst, short = max(abs(run[-1]) for run in runs), sum(max(run) > 0 for run in runs)
        print(f"{kind:8} {len(runs)} {max(map(len, runs))} {100 * worst:.2f} {short}", flush=True)


def verdicts(database, folder: Path, count: int) -> None:
    print(f"Of {count} families: noise, jitter, law found, with a false trend")
    for noise, jitter, varied in CASES:
        results = [one_family(database, 1000 + k, noise, jitter, varied) for k in range(count)]
        found, false = np.sum(results, axis=0)
        print(f"{noise:6} {jitter:5} {found if varied else '-':>4} {false:4}", flush=True)


def main() -> None:
    parts = {part.__name__: part for part in (speed, stub, named, grid, trim, verdicts)}
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--families", type=int, default=60)
    parser.add_argument("parts", nargs="*", metavar="PART", help=", ".join(parts))
    options = parser.parse_args()
    for name in options.parts or parts:
        print(f"\n{name}")
        with (
            tempfile.TemporaryDirectory() as folder,
            open_database(Path(folder, "a.db"), create=True) as database,
        ):
            parts[name](database, Path(folder), options.families)


if __name__ == "__main__":
    main()
