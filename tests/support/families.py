"""Families with a known law: circuits evaluated from their elements, and the NEC stub antenna."""

import re
import subprocess

import numpy as np

from db.sweeps import add_sweep
from lab.formats.sweeps.reading import read_sweep
from models.geometry import parse_geometry
from models.records import Device, Provenance
from models.sweep import Sweep
from tests.support.needs import STUB_LENGTHS, program, stub_file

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
