"""Families of two resonators whose dips enter, leave, cross or merge. Frequencies are in GHz."""

import numpy as np

from tests.support.families import add_device, ladder_sweep

FREQUENCY = np.linspace(0.8e9, 2e9, 121)
# Where each resonator starts and ends, and the number of devices.
KINDS = {
    "enters": ((0.65, 1.1), (1.7, 1.7), 5),
    "leaves": ((1.0, 1.0), (1.6, 2.2), 4),
    "cross": ((1.1, 1.6), (1.5, 1.2), 5),
    "merge": ((1.1, 1.37), (1.7, 1.42), 4),
    "two devices": ((1.0, 1.1), (1.6, 1.5), 2),
    "repeats": ((1.2, 1.35), (1.8, 1.8), 3),
}


def add_awkward(database, kind, seed):
    """As the family `f`, with the parameter `length`. Gives the lengths in millimetres."""
    random, (*paths, count) = np.random.default_rng(seed), KINDS[kind]
    tanks = [
        (random.uniform(35, 80), random.uniform(6, 25), random.uniform(0.97, 1.03)) for _ in paths
    ]
    lengths = [10 + 2 * k for k in range(count)]
    for length, share in zip(lengths, np.linspace(0, 1, count), strict=True):
        values = {"L0": 1e-9}
        for k, ((first, last), (resistance, q, offset)) in enumerate(
            zip(paths, tanks, strict=True), 1
        ):
            omega = 2e9 * np.pi * offset * first * (last / first) ** share
            values |= {f"R{k}": resistance, f"L{k}": resistance / (q * omega)}
            values[f"C{k}"] = q / (resistance * omega)
        for copy in "aab" if kind == "repeats" else "a":
            sweep = ladder_sweep(values, FREQUENCY, 0.002, random)
            add_device(database, f"d{length}{copy}", sweep, f"length={length}mm")
    return lengths
