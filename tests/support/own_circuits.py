"""Seeded circuits with known values, of the kinds that engineers draw, and their noisy sweeps."""

import itertools
from dataclasses import dataclass

import numpy as np

from models.sweep import Sweep
from tests.support.ngspice import scattering

NOISE = 0.001


@dataclass(frozen=True)
class Known:
    """blank: the netlist with ? for each value. filled: with the true ones, which `values` has."""

    blank: str
    filled: str
    values: dict
    frequency: np.ndarray

    def measured(self, seed):
        """The sweep that ngspice gives, with noise; and that noise's RMS."""
        clean, random = scattering(self.filled, self.frequency), np.random.default_rng(seed)
        noise = random.normal(0, NOISE / np.sqrt(2), (*clean.shape, 2)) @ [1, 1j]
        return Sweep(self.frequency, clean + noise), np.sqrt(np.mean(np.abs(noise) ** 2))


class _Builder:
    """Arms from port 1 inwards, in turn in series and to ground."""

    def __init__(self, random):
        self.random, self.cards, self.values = random, [], {}
        self.centre = 2 * np.pi * 10 ** random.uniform(3.5, 10.8)
        self.nodes = (f"n{k}" for k in itertools.count(1))

    def between(self, low, high):
        return float(np.exp(self.random.uniform(np.log(low), np.log(high))))

    def add(self, kind, a, b, ohms, omega=None):
        omega, name = omega or self.centre, f"{kind}{len(self.cards) + 1}"
        self.values[name] = {"R": ohms, "L": ohms / omega, "C": 1 / (ohms * omega), "K": ohms}[kind]
        self.cards.append(f"{name} {a} {b} <{name}>")
        return name

    def resonator(self, a, b, *, parallel, ohms):
        q, omega = self.between(3, 500), self.centre * self.random.uniform(0.6, 1.4)
        reactance = ohms / q if parallel else ohms * q
        inner = [a, b, a, b] if parallel else [next(self.nodes), next(self.nodes)]
        ends = [(a, b)] * 3 if parallel else itertools.pairwise([a, *inner, b])
        for kind, (x, y), size in zip("RLC", ends, (ohms, reactance, reactance), strict=True):
            self.add(kind, x, y, size, omega)

    def line(self, a, b):
        name = f"T{len(self.cards) + 1}"
        self.values[f"{name}.Z0"] = self.between(25, 120)
        self.values[f"{name}.TD"] = self.between(0.4, 4) / self.centre
        self.cards.append(f"{name} {a} ref {b} ref Z0=<{name}.Z0> TD=<{name}.TD>")

    def transformer(self, a, b):
        coils = [self.add("L", node, "ref", self.between(30, 200)) for node in (a, b)]
        self.add("K", *coils, self.random.uniform(0.2, 0.95))

    def arm(self, a, b, room):
        series = b != "ref"
        if room >= 3 and self.random.random() < 0.55:
            ohms = self.between(40, 400) if series else self.between(6, 60)
            self.resonator(a, b, parallel=series, ohms=ohms)
        else:
            ohms = self.between(10, 80) if series else self.between(40, 250)
            self.add(self.random.choice([*"LLCCR"]), a, b, ohms)


def known_circuit(seed):
    """3 to 14 parts. A third are two-ports; a fifth have a line or a stub, a fifth a coupling."""
    random = np.random.default_rng(seed)
    parts, ports = 3 + seed % 12, 2 if random.random() < 1 / 3 else 1
    build, node, extra = _Builder(random), "p1", random.choice(["T", "K", "", "", ""])
    last = 1 if ports == 2 or parts < 6 else 3  # parts that end the circuit
    series = bool(random.integers(2))
    while (room := parts - last - len(build.cards)) > 0:
        far = next(build.nodes) if series else "ref"
        if extra == "T" and (room <= 3 or random.random() < 0.5):
            build.line(node, far if series else random.choice([next(build.nodes), "ref"]))
            extra = ""
        elif extra == "K" and series and room >= 3:
            build.transformer(node, far)
            extra = ""
        else:
            build.arm(node, far, room)
        node, series = far if series else node, not series
    if ports == 2:
        build.arm(node, "p2", 1)
    elif last == 1:
        build.add("R", node, "ref", build.between(15, 150))
    else:
        build.resonator(node, "ref", parallel=not series, ohms=build.between(15, 150))
    blank = filled = "\n".join(
        [f".subckt known {'p1 p2' if ports == 2 else 'p1'} ref", *build.cards, ".ends", ""]
    )
    for name, value in build.values.items():
        blank, filled = blank.replace(f"<{name}>", "?"), filled.replace(f"<{name}>", repr(value))
    return Known(
        blank, filled, build.values, build.centre / (2 * np.pi) * np.linspace(0.5, 1.5, 801)
    )
