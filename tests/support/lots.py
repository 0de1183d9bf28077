"""Production lots: quick ones from a known circuit, and ones of wire antennas from nec2c."""

import re
import subprocess
import tempfile
from pathlib import Path

import numpy as np
from scipy.interpolate import CubicSpline

from lab.formats.sweeps.touchstone.writer import write_touchstone
from models.sweep import Sweep
from tests.support.families import add_device, solved
from tests.support.needs import program
from tests.support.ngspice import simulate
from tests.support.wire_antennas import SHAPES, antenna, on_the_bench, parasitic

GRID = np.linspace(700e6, 2100e6, 201)
LIMITS = """
[[band]]
range = "890-910MHz"
vswr = 2.5

[[band]]
range = "1790-1810MHz"
vswr = 2.2
resonance = "1770-1830MHz"
"""


def with_joint(sweep, ohms):
    z = 50 * (1 + sweep.s11) / (1 - sweep.s11) + ohms
    return Sweep(sweep.frequency, (z - 50) / (z + 50))


def open_connector(frequency):
    z = 20 + 1 / (2j * np.pi * frequency * 0.3e-12)
    return Sweep(frequency, (z - 50) / (z + 50))


def two_resonators(low=900e6, high=1800e6, q=12.0, frequency=GRID):
    """Two series resonators side by side, of 36 and 40 ohms."""
    y = sum(
        1 / (r * (1 + 1j * q * (frequency / f - f / frequency))) for r, f in ((36, low), (40, high))
    )
    return Sweep(frequency, (1 - 50 * y) / (1 + 50 * y))


def circuit_lot(seed=0, units=20, *, faults=True, q=12.0, frequency=GRID, **bench):
    """By name. The bands scatter by 4 and 7 MHz. 3 is detuned, 5 open, and 8 has a bad joint."""
    random, found = np.random.default_rng(seed), {}
    for number in range(1, units + 1):
        fault = number if faults else 0
        high = 1870e6 if fault == 3 else random.normal(1800e6, 7e6)
        sweep = with_joint(
            two_resonators(random.normal(900e6, 4e6), high, q, frequency), 8 * (fault == 8)
        )
        sweep = open_connector(frequency) if fault == 5 else sweep
        found[f"QX{7300 + number}Z"] = on_the_bench(sweep, random, **bench)
    return found


def two_batches(first, second, place):
    """The lower resonances and the sweeps: one batch at 898 MHz, and one at `place`."""
    places = np.random.default_rng(2).normal([898e6] * first + [place] * second, 0.8e6)
    grid = np.linspace(800e6, 1000e6, 101)
    return places, [two_resonators(f, 90e9, frequency=grid) for f in places]


def nec_lot(seed, units=30):
    """A monopole and a stub. 7 has a short stub, 19 a long one, 23 is open and 27 has 12 ohms."""
    random, found = np.random.default_rng(seed), {}
    for number in range(1, units + 1):
        stub = 38.2 + {7: -1.4, 19: 1.4}.get(number, random.normal(0, 0.15))
        cards = ["CE", *parasitic(stub, random.normal(80, 0.4)), "PT -1", "FR 0 361 0 0 700 5"]
        with tempfile.TemporaryDirectory() as folder:
            impedances = solved("\n".join([*cards, "XQ", "EN", ""]), Path(folder))
        sweep = with_joint(
            Sweep(1e6 * (700 + 5 * np.arange(361)), impedances.s), 12 * (number == 27)
        )
        sweep = open_connector(sweep.frequency) if number == 23 else sweep
        found[f"QX{7300 + number}Z"] = on_the_bench(sweep, random)
    return found


def shape_lot(name, seed, units=30, *, faults=True, **bench):
    """Interpolated between four close sizes: that size scatters by 0.5 %, and the whole by 0.3 %.

    7 is 4 % too large all over, 23 is open and 27 has a joint of 12 ohms.
    """
    shape, random, found = SHAPES[name], np.random.default_rng(seed), {}
    sizes = [round(shape.unseen * factor, 3) for factor in (0.985, 0.995, 1.005, 1.015)]
    solutions = [antenna(name, size) for size in sizes]
    sized, own = CubicSpline(sizes, [one.s11 for one in solutions]), solutions[0].frequency
    frequency = own[(own > 1.05 * own[0]) & (own < own[-1] / 1.05)]
    for number in range(1, units + 1):
        fault = number if faults else 0
        s11 = CubicSpline(own, sized(shape.unseen * random.normal(1, 0.005)))
        sweep = Sweep(frequency, s11(frequency * (1.04 if fault == 7 else random.normal(1, 0.003))))
        sweep = open_connector(frequency) if fault == 23 else with_joint(sweep, 12 * (fault == 27))
        found[f"QX{7300 + number}Z"] = on_the_bench(sweep, random, **bench)
    return found


def add_lot(database, sweeps, family="batch", **provenance):
    with database.write():
        return [add_device(database, n, s, family=family, **provenance) for n, s in sweeps.items()]


def write_lot(folder, sweeps):
    Path(folder).mkdir(exist_ok=True)
    for name, sweep in sweeps.items():
        Path(folder, f"{name}.s1p").write_text(write_touchstone(sweep, []))


def monte_carlo(bench):
    """The mean and standard deviation of each resonance, as a bundle's own bench prints them."""
    command = [program("ngspice"), "-b", bench.name]
    log = subprocess.run(
        command, cwd=bench.parent, capture_output=True, text=True, check=True
    ).stdout
    return [
        [float(x) for x in re.findall(rf"{k}\(f\d+\) = (\S+)", log)] for k in ("mean", "stddev")
    ]


def drawn_resonances(netlist, settings, near):
    """(settings, near): the lowest |S11| within 4 % of each frequency, by ngspice."""
    text = netlist.read_text()
    name, cards = re.search(r"(?m)^\.subckt (\S+)", text)[1], [text, "vs src 0 dc 0 ac 2"]
    for n, row in enumerate(settings):
        given = " ".join(f"k{j}={k:.6f}" for j, k in enumerate(row, 1))
        cards += [f"r{n} src n{n} 50", f"x{n} n{n} 0 {name} {given}"]
    vectors, found = " ".join(f"v(n{n})" for n in range(len(settings))), []
    for f in near:
        rows = simulate("\n".join(cards), f"ac lin 401 {0.96 * f:g} {1.04 * f:g}", vectors)[0]
        found.append(rows[np.abs(rows[:, 1::2] + 1j * rows[:, 2::2] - 1).argmin(axis=0), 0])
    return np.array(found).T
