"""Families of wire antennas solved by nec2c, which no small circuit fits exactly, and bench faults.

Sizes are in millimetres.
"""

import functools
import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

import numpy as np

from lab.formats.sweeps.reading import read_sweep
from models.sweep import Sweep
from tests.support.families import add_device, nec_stub, solved
from tests.support.needs import STUB_LENGTHS, stub_file

GROUND = "GE 1\nGN 1"


def wire(tag, segments, start, end, radius=0.5):
    return f"GW {tag} {segments} " + " ".join(f"{x / 1e3:g}" for x in (*start, *end, radius))


def parasitic(stub=36.0, monopole=80.0, gap=6.0):
    """A monopole for the lower band, beside a grounded stub for the upper."""
    wires = [wire(1, 20, (0, 0, 0), (0, 0, monopole)), wire(2, 10, (gap, 0, 0), (gap, 0, stub))]
    return [*wires, GROUND, "LD 5 0 0 0 5.8e7", "EX 0 1 1 0 1 0"]


def dipole(length):
    return [wire(1, 21, (0, 0, -length / 2), (0, 0, length / 2)), "GE 0", "EX 0 1 11 0 1 0"]


def yagi(director):
    """A reflector, a driven dipole and a director."""
    places = ((-55, 168), (0, 155), (40, director))
    wires = [wire(k, 21, (x, 0, -n / 2), (x, 0, n / 2), 1) for k, (x, n) in enumerate(places, 1)]
    return [*wires, "GE 0", "EX 0 2 11 0 1 0"]


def inverted_f(arm=62.0, feed=8.0, height=14.0):
    """Shorted at one end, and fed a little way along."""
    wires = [
        wire(1, 5, (feed, 0, 0), (feed, 0, height)),
        wire(2, 5, (0, 0, 0), (0, 0, height)),
        wire(3, 3, (0, 0, height), (feed, 0, height)),
        wire(4, 18, (feed, 0, height), (arm, 0, height)),
    ]
    return [*wires, GROUND, "EX 0 1 1 0 1 0"]


def fork(short):
    """Two monopoles on one feed."""
    wires = [
        wire(1, 2, (0, 0, 0), (0, 0, 6)),
        wire(2, 20, (0, 0, 6), (-20, 0, 78)),
        wire(3, 10, (0, 0, 6), (short * 0.6, 0, 6 + short * 0.8)),
    ]
    return [*wires, GROUND, "EX 0 1 1 0 1 0"]


class Shape(NamedTuple):
    """cards: from a size. unseen: a size to predict. span: first MHz, step and points."""

    cards: Callable[[float], list[str]] | None
    sizes: tuple[float, ...]
    unseen: float
    span: tuple[float, float, int] = (700, 5, 361)


SHAPES = {
    "parasitic stub": Shape(parasitic, (30, 32, 34, 36, 38, 40, 42), 35),
    "stub family": Shape(None, tuple(map(float, STUB_LENGTHS)), 4.8),
    "monopole beside a stub": Shape(lambda x: parasitic(36, x), (68, 72, 76, 80, 84, 88), 78),
    "gap to a stub": Shape(lambda x: parasitic(36, 80, x), (4, 6, 8, 10, 12), 7),
    "dipole": Shape(dipole, (120, 135, 150, 165, 180), 142, (500, 5, 241)),
    "director of a Yagi": Shape(yagi, (128, 132, 136, 140, 144, 148), 138, (700, 2, 251)),
    "arm of an inverted-F": Shape(inverted_f, (54, 58, 62, 66, 70), 60, (700, 2.5, 321)),
    "feed of an inverted-F": Shape(
        lambda x: inverted_f(62, x), (4, 6, 8, 10, 12), 7, (700, 2, 301)
    ),
    "forked monopole": Shape(fork, (26, 28, 30, 32, 34, 36, 38), 33),
}


@functools.cache
def antenna(name, size):
    """Its sweep, free of noise."""
    shape = SHAPES[name]
    if shape.cards is None and size in shape.sizes:
        return read_sweep(stub_file(f"{size:g}")).sweep
    with tempfile.TemporaryDirectory() as folder:
        if shape.cards is None:
            return nec_stub(size, Path(folder))
        first, step, points = shape.span
        cards = ["CE", *shape.cards(size), "PT -1", f"FR 0 {points} 0 0 {first} {step}", "XQ", "EN"]
        found = solved("\n".join([*cards, ""]), Path(folder))
    return Sweep(1e6 * (first + step * np.arange(points)), found.s)


def on_the_bench(sweep, random, noise=0.002, ripple=0.0):
    """With trace noise, and the echo of a flexed cable at 8 ns, whose phase is never the same."""
    white = random.normal(size=sweep.points) + 1j * random.normal(size=sweep.points)
    echo = np.exp(-2j * np.pi * (sweep.frequency * 8e-9 + random.random()))
    return Sweep(sweep.frequency, sweep.s11 + noise * white / 2**0.5 + ripple * echo)


def add_shape(database, name, seed, *, sizes=None, family="f", still=False, **faults):
    """Its devices as a bench would see them, with the parameter `size`.

    still: one antenna, whatever the size says.
    """
    shape = SHAPES[name]
    for size in sizes or shape.sizes:
        random = np.random.default_rng([seed, round(10 * size)])
        truth = antenna(name, shape.sizes[len(shape.sizes) // 2] if still else size)
        sweep = on_the_bench(truth, random, **faults)
        add_device(database, f"{family}-{size:g}", sweep, f"size={size}mm", family=family)
