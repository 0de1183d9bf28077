"""Known antennas as a bench sees them: with an echo or without, or swept in two segments."""

import numpy as np

from tests.support.known_circuits import from_impedance, noisy
from tests.support.known_ladders import parallel

FREQUENCY = np.linspace(0.6e9, 2.6e9, 401)
NOISE = 0.001


def known_antenna(seed):
    """The sweep and its number of parts: one to three resonators, and for some a feed's coil."""
    rng, parts = np.random.default_rng(seed), (4, 6, 7, 9, 10)[seed % 5]
    count, s = parts // 3, 2j * np.pi * FREQUENCY
    edges = np.linspace(0.8e9, 2.4e9, 3 * count + 1)
    arms = []
    for low, high in zip(edges[1::3], edges[2::3], strict=True):
        omega, q = 2 * np.pi * rng.uniform(low, high), np.exp(rng.uniform(np.log(6), np.log(60)))
        arms.append((rng.uniform(30, 80), 1 + q * (s / omega + omega / s)))
    if parts % 3:
        z = s * rng.uniform(1e-9, 3e-9) + sum(r / detuning for r, detuning in arms)
    else:
        z = parallel(*(r * detuning for r, detuning in arms))
    return from_impedance(FREQUENCY, z), parts


def benched(sweep, seed, *, echo=True):
    """With noise, and an echo of 0.01 to 0.05 at 3 to 40 ns; also that echo's size and time."""
    rng = np.random.default_rng([seed, 1])
    size, time = rng.uniform(0.01, 0.05) * echo, np.exp(rng.uniform(np.log(3e-9), np.log(40e-9)))
    wave = size * np.exp(-2j * np.pi * (sweep.frequency * time + rng.random()))
    return noisy(type(sweep)(sweep.frequency, sweep.s11 + wave), rng, NOISE), size, time


GAP = (3.8e6, 14e6)


def two_segments(frequency=None):
    """A trap dipole that is matched on 80 m and 20 m, and is swept only there."""
    if frequency is None:
        frequency = np.r_[np.linspace(3.5e6, GAP[0], 31), np.linspace(GAP[1], 14.3e6, 31)]
    arms = (50 * (1 + 12j * (frequency / f - f / frequency)) for f in (3.65e6, 14.15e6))
    return from_impedance(frequency, parallel(*arms))
