"""Circuits whose answers are known, evaluated here without any of the product's code."""

import numpy as np

from models.sweep import Sweep

# (R0, C0, [(R, L, C, 1/G), ...], band). Yousaf et al. 2016, Table 2, with C1 and C4 as they must
# have been before printing; DeJean and Tentzeris 2007, Tables I and II, resistances inverted.
YOUSAF = (
    2480.0,
    0.36e-12,
    [
        (1.63, 13.58e-9, 10004.77e-12, 3.0),
        (37.54, 107.59e-9, 0.262e-12, -100.13e3),
        (20.04, 16.48e-9, 0.63e-12, -1.913e3),
        (-16431.0, -355.40e-9, -0.0014e-12, 17.68e3),
        (30.88, 22.83e-9, 0.27e-12, -63.92e3),
        (3.11, 4.97e-9, 0.49e-12, -71.24e3),
    ],
    (0.5e9, 3e9),
)
DEJEAN_I = (
    8350.0,
    174.15e-15,
    [(0.19, 2.54e-9, 2.43e-11, 74.92), (6.11, 3.04e-8, 1.29e-13, 32597.0)],
    (2e9, 3e9),
)
DEJEAN_II = (
    180.81e3,
    114.11e-15,
    [
        (0.03, 2.59e-9, 2.05e-11, 322.92),
        (56.23, 1.13e-7, 4.07e-14, 1.15e6),
        (5.98, 3.62e-8, 1.12e-13, 23905.0),
        (481.35, 2.00e-7, 1.01e-14, 39783.0),
    ],
    (2e9, 3e9),
)


def from_impedance(frequency, impedance, z0=50.0):
    return Sweep(frequency, (impedance - z0) / (impedance + z0), z0)


def table_sweep(table, points=801):
    r0, c0, branches, band = table
    frequency = np.linspace(*band, points)
    s = 2j * np.pi * frequency
    y = (
        1 / r0
        + s * c0
        + sum(1 / (r + s * ind + 1 / (s * c + 1 / rg)) for r, ind, c, rg in branches)
    )
    return from_impedance(frequency, 1 / y)


def series_rlc(frequency, r, inductance, c, z0=50.0):
    s = 2j * np.pi * np.asarray(frequency)
    top, bottom = s * s * inductance * c + s * r * c + 1, s * c * z0
    return Sweep(frequency, (top - bottom) / (top + bottom), z0)


def random_ladder(rng, frequency, stages):
    """Lossy series and shunt resonators in turn, ringing in or near the band."""
    low, high = frequency[0], frequency[-1]
    z = np.full(len(frequency), 50 * 10 ** rng.uniform(-0.7, 0.7), complex)
    for stage in range(stages):
        centre = max(low + (high - low) * rng.uniform(-0.1, 1.2), low / 2)
        sharpness = 10 ** rng.uniform(-0.3, 1) * centre / (high - low)
        resonator = 10 ** rng.uniform(-2, 0) + 1j * sharpness * (
            frequency / centre - centre / frequency
        )
        z = z + 50 * resonator if stage % 2 else 1 / (1 / z + resonator / 50)
    return from_impedance(frequency, z)


def noisy(sweep, rng, level):
    """With complex Gaussian noise of this RMS."""
    noise = rng.normal(size=(*sweep.s.shape, 2)) @ [1, 1j] * level / np.sqrt(2)
    return Sweep(sweep.frequency, sweep.s + noise, sweep.z0)


def in_series(frequency, impedance, z0=50.0):
    """The two-port of one part between the ports."""
    through = 2 * z0 / (impedance + 2 * z0)
    return Sweep(frequency, np.moveaxis([[1 - through, through], [through, 1 - through]], 2, 0), z0)


def with_resonance(sweep, centre, half_width, height):
    """A one-port with a series RLC across it that moves S11 by about `height`."""
    frequency, y = sweep.frequency, (1 - sweep.s11) / (1 + sweep.s11)
    peak = height * abs(1 + np.interp(centre, frequency, y)) ** 2 / 2
    y = y + peak / (1 + 0.5j * centre / half_width * (frequency / centre - centre / frequency))
    return Sweep(frequency, (1 - y) / (1 + y), sweep.z0)


def with_echo(sweep, size, time):
    echo = size * np.exp(-2j * np.pi * sweep.frequency * time)
    return Sweep(sweep.frequency, sweep.s + echo[:, None, None], sweep.z0)


def delayed(sweep, delay):
    turn = np.exp(-4j * np.pi * sweep.frequency * delay)
    return Sweep(sweep.frequency, sweep.s * turn[:, None, None], sweep.z0)
