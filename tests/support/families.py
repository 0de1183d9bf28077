"""Families with a known law: circuits evaluated from their elements, and antennas solved by NEC."""

import re
import subprocess

import numpy as np

from db.sweeps import add_sweep
from lab.formats.sweeps.reading import read_sweep
from models.antenna.bands import best_match
from models.geometry import parse_geometry
from models.records import Device, Provenance
from models.sweep import Sweep
from tests.support.needs import STUB_LENGTHS, program, stub_file
from tests.support.ngspice import scattering

GRID = np.linspace(0.6e9, 2.6e9, 401)
LENGTHS = np.array([1.0, 3.8, 7.8, 11.8]) * 1e-3
CIRCUIT = {"R0": 2500.0, "C0": 0.4e-12}
CIRCUIT |= {"R1": 30.0, "L1": 60e-9, "C1": 0.47e-12, "G1": 2e-5}
CIRCUIT |= {"R2": 40.0, "L2": 35e-9, "C2": 0.2e-12, "G2": 1e-5}


def circuit_sweep(elements, frequency=GRID, noise=0.0, random=None):
    """R0, C0 and series branches Rk, Lk, with Ck and Gk where given, all in parallel."""
    s = 2j * np.pi * frequency
    y = 1 / elements["R0"] + s * elements["C0"]
    for k in (name[1:] for name in elements if name[0] == "L"):
        z = elements[f"R{k}"] + s * elements[f"L{k}"]
        if f"C{k}" in elements:
            z = z + 1 / (elements[f"G{k}"] + s * elements[f"C{k}"])
        y = y + 1 / z
    s11 = (1 - 50 * y) / (1 + 50 * y)
    if noise:
        s11 = s11 + random.normal(0, noise / np.sqrt(2), (len(s), 2)) @ [1, 1j]
    return Sweep(frequency, s11)


def dips_sweep(depths):
    """|S11| alone from 2 to 3 GHz: 5 dB of return loss, but `depths` at their frequencies."""
    f = np.linspace(2e9, 3e9, 201)
    loss = 5 + sum((depth - 5) * np.exp(-(((f - at) / 5e7) ** 2)) for at, depth in depths.items())
    return Sweep(f, 10 ** (-loss / 20), has_phase=False)


def resonator(centre, frequency=GRID[::2], *, resistance=40.0, q=12.0, noise=0.0, random=None):
    """A series R, L and C that resonates at `centre`."""
    omega = 2 * np.pi * centre
    elements = {"R0": np.inf, "C0": 0, "R1": resistance, "L1": q * resistance / omega, "G1": 0}
    return circuit_sweep(elements | {"C1": 1 / (q * resistance * omega)}, frequency, noise, random)


def grid_sweep(length, width, frequency=GRID[::4], **options):
    """CIRCUIT, whose C1 follows the length, and whose L2 and R1 follow the width; in mm."""
    moved = {"C1": 470e-15 + 10e-15 * length, "L2": 35e-9 * (1 + 0.03 * width), "R1": 30 + width}
    return circuit_sweep(CIRCUIT | moved, frequency, **options)


def add_grid(database, phase=True, **options):
    """Four lengths by three widths of `grid_sweep`, as the family `f`."""
    for length in (1, 3, 6, 10):
        for width in (1, 2, 4):
            sweep = grid_sweep(length, width, **options)
            sweep = sweep if phase else Sweep(sweep.frequency, np.abs(sweep.s11), has_phase=False)
            add_device(
                database, f"g{length}x{width}", sweep, f"length={length}mm", f"width={width}mm"
            )


def ladder_sweep(values, frequency=GRID[::2], noise=0.0, random=None):
    """A feed inductor `L0`, and then parallel tanks Rk, Lk and Ck one after the other."""
    s = 2j * np.pi * frequency
    tanks = [name[1:] for name in values if name[0] == "C"]
    z = s * values["L0"] + sum(
        1 / (1 / values[f"R{k}"] + 1 / (s * values[f"L{k}"]) + s * values[f"C{k}"]) for k in tanks
    )
    s11 = (z - 50) / (z + 50)
    if noise:
        s11 = s11 + random.normal(0, noise / np.sqrt(2), (len(s), 2)) @ [1, 1j]
    return Sweep(frequency, s11)


def random_ladder(random, centres):
    """Values for `ladder_sweep`, with a tank near each of `centres`."""
    values = {"L0": random.uniform(0.5, 2) * 1e-9}
    for k, centre in enumerate(centres, 1):
        omega = 2 * np.pi * centre * random.uniform(0.98, 1.02)
        resistance, q = random.uniform(35, 90), random.uniform(4, 10) * len(centres)
        values |= {f"R{k}": resistance, f"L{k}": resistance / (q * omega)}
        values[f"C{k}"] = q / (resistance * omega)
    return values


def names_the_resonator(database, trends, seed, varied=True):
    """Whether `trends` names just the tank of a random ladder in which one or two values vary.

    Or, if none is `varied`, whether it names nothing. The noise is 0.001.
    """
    random, family = np.random.default_rng(seed), f"ladder {seed} {varied}"
    values = random_ladder(
        random, np.sort(random.choice([0.9e9, 1.45e9, 2.1e9], 2 + seed % 2, False))
    )
    k = random.integers(1, len(values) // 3 + 1)
    kinds = random.choice(list("RLC"), random.integers(1, 3), False) if varied else []
    changes = {f"{kind}{k}": random.choice([-1, 1]) * random.uniform(0.05, 0.2) for kind in kinds}
    for x in LENGTHS:
        built = {
            n: v * (1 + changes.get(n, 0) * (x / LENGTHS[-1] - 0.5)) for n, v in values.items()
        }
        sweep = ladder_sweep(built, noise=1e-3, random=random)
        add_device(database, f"{family} {x}", sweep, f"x={x}m", family=family)
    circuit = trends(database, family).circuit
    if circuit is None or not (varied and circuit.moving):
        return circuit is not None and not varied and not circuit.moving
    found = {part.name: part.value for part in circuit.family.ladder.components}
    tank = circuit.moving[0].resonator
    product = np.prod([found[name] for name in tank if name[0] in "LC"])
    share = sum(part.share for part in circuit.moving if part.resonator == tank)
    return bool(share > 0.9 and abs(product / (values[f"L{k}"] * values[f"C{k}"]) - 1) < 0.2)


def instance(netlist, **values):
    """A subcircuit around this one, whose parameters are given `values` on its instance."""
    name = re.search(r"(?im)^\.subckt\s+(\S+)", netlist)[1]
    given = " ".join(f"{key}={value}" for key, value in values.items())
    return f".subckt outer a b\nx1 a b {name} {given}\n.ends\n{netlist}"


def parametric_s11(netlist, frequency, **values):
    """In ngspice."""
    return scattering(instance(netlist, **values), frequency)[:, 0, 0]


def random_circuit(random):
    """One to three resonators within GRID, after an RL branch half of the time."""
    elements = {"R0": random.uniform(800, 5000), "C0": random.uniform(0.1, 1) * 1e-12}
    if random.random() < 0.5:
        elements |= {"R1": random.uniform(1, 10), "L1": random.uniform(10, 40) * 1e-9}
    count, first = random.integers(1, 4), len(elements) // 2
    for k, centre in enumerate(np.sort(random.choice([0.9e9, 1.45e9, 2.1e9], count, False)), first):
        omega = 2 * np.pi * centre * random.uniform(0.95, 1.05)
        resistance, q = random.uniform(15, 90), random.uniform(5, 40)
        inductance = q * resistance / omega
        elements |= {f"R{k}": resistance, f"L{k}": inductance, f"C{k}": 1 / (omega**2 * inductance)}
        elements[f"G{k}"] = random.choice([0, 0.1]) / (q**2 * resistance)
    return elements


def nec_stub(millimetres, folder):
    """The stub antenna at another length, solved by nec2c at every twentieth frequency."""
    deck = stub_file("6.8", ".nec").read_text()
    deck = deck.replace(" 30.4 ", f" {27 + millimetres / 2:g} ")
    deck = deck.replace(" 125.8 ", f" {119 + millimetres:g} ")
    deck = deck.replace("FR 0 401 0 0 700 4.5", "FR 0 21 0 0 700 90")
    return solved(deck, folder)


def nec_wire(kind, length, radius, frequency, folder):
    """A `dipole`, a `monopole` on a perfect ground, or one on four drooping `radials` of 0.25 m."""
    wires, ground, fed = [f"GW 1 11 0 0 0 0 0 {length} {radius}"], "GE 0", 1
    if kind == "dipole":
        wires, fed = [f"GW 1 21 0 0 0 0 0 {length} {radius}"], 11
    elif kind == "monopole":
        ground = "GE 1\nGN 1"
    else:
        ends = [(0.22, 0), (-0.22, 0), (0, 0.22), (0, -0.22)]
        wires += [f"GW {k} 7 0 0 0 {x} {y} -0.12 {radius}" for k, (x, y) in enumerate(ends, 2)]
    sweep = f"FR 0 {len(frequency)} 0 0 {frequency[0] / 1e6} {(frequency[1] - frequency[0]) / 1e6}"
    cards = ["CE", *wires, ground, f"EX 0 1 {fed} 0 1", "PT -1", sweep, "XQ", "EN", ""]
    return Sweep(frequency, solved("\n".join(cards), folder).s)


def trim(run, kind, excess, radius, random, folder, points=201, always=True):
    """Cut a wire as `antlab tune` says, with noise of 0.002. Gives its true miss after each cut.

    run: from a command's arguments to its JSON. excess: the share by which it starts too long.
    always: give --resonant-length after every sweep, and not just the first.
    """

    def resonance(length, near):
        fine = nec_wire(kind, length, radius, near * np.linspace(0.9, 1.1, 21), folder)
        return best_match(fine).resonance

    right = 0.48 if kind == "dipole" else 0.24
    target, length, misses = resonance(right, 297e6), right * (1 + excess), []
    family = f"{kind}{random.integers(1e9)}"
    for cuts in range(5):
        sweep = nec_wire(kind, length, radius, target * np.linspace(0.7, 1.15, points), folder)
        noisy = sweep.s11 + random.normal(0, 0.002, (points, 2)) @ [1, 1j]
        rows = np.column_stack([sweep.frequency, noisy.real, noisy.imag])
        np.savetxt(path := folder / f"{family}_{cuts}.s1p", rows, header="Hz S RI R 50")
        run("import", path, "--family", family, "-g", f"length={length}m")
        flag = ["--resonant-length"] * (always or cuts == 0)
        answer = run("tune", family, "--resonance", target, *flag)
        if answer["done"]:
            break
        length = answer["next"]["length"]["value"]
        misses.append(resonance(length, target) / target - 1)
    return misses


def solved(deck, folder):
    (folder / "a.nec").write_text(deck)
    subprocess.run([program("nec2c"), "-ia.nec", "-oa.out"], cwd=folder, check=True)
    text = (folder / "a.out").read_text()
    frequency = np.array(re.findall(r"FREQUENCY\s*:\s*(\S+) MHz", text), float) * 1e6
    rows = re.findall(r"ANTENNA INPUT PARAMETERS.*\n.*\n.*\n(.*)", text)
    z = np.array([complex(*map(float, row.split()[6:8])) for row in rows])
    return Sweep(frequency, (z - 50) / (z + 50))


def add_device(database, name, sweep, *geometry, family="f", **provenance):
    device = Device(name, family, parse_geometry(geometry))
    return add_sweep(database, sweep, device, Provenance(**provenance)).record


def add_stubs(database, family="pifa"):
    for length in STUB_LENGTHS:
        sweep, geometry = read_sweep(stub_file(length)).sweep, f"stub_length={length}mm"
        add_device(database, f"pifa-{length}mm", sweep, geometry, family=family, origin="simulated")


def linear_sweep(millimetres, frequency=GRID[::4], **options):
    """CIRCUIT with C1 = 470 fF + 10 fF per mm."""
    return circuit_sweep(CIRCUIT | {"C1": 470e-15 + 10e-15 * millimetres}, frequency, **options)


def add_linear(database, lengths=(1, 3, 6, 10), *geometry, prefix="d", **provenance):
    """Devices of `linear_sweep` in the family `f`, with the parameter `length`."""
    return [
        add_device(
            database, f"{prefix}{x}", linear_sweep(x), f"length={x}mm", *geometry, **provenance
        )
        for x in lengths
    ]
