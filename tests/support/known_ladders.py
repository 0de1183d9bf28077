"""Ladders whose values are known, worked out by plain impedance algebra."""

import numpy as np

from models.fit import FitSettings
from models.fitting.fitter import fit_sweep
from models.ladders.search import fit_ladder
from tests.support.known_circuits import from_impedance, noisy


def parallel(*impedances):
    return 1 / sum(1 / z for z in impedances)


def series_rlc(v, s):
    return v["R1"] + s * v["L1"] + 1 / (s * v["C1"])


def patch(v, s):
    return s * v["L1"] + parallel(v["R2"], s * v["L2"], 1 / (s * v["C2"]))


def dipole(v, s):
    return patch(v, s) + 1 / (s * v["C3"])


def dual_band(v, s):
    return parallel(series_rlc(v, s), v["R2"] + s * v["L2"] + 1 / (s * v["C2"]))


def coil(v, s):
    return parallel(1 / (s * v["C1"]), v["R2"] + s * v["L2"])


# The impedance, the values under the names that the textbook form gives them, and the band.
TEXTBOOK = {
    "series RLC": (series_rlc, {"R1": 35, "L1": 20e-9, "C1": 1.5e-12}, (7e8, 11e8)),
    "patch": (patch, {"L1": 1.5e-9, "R2": 55, "L2": 0.12e-9, "C2": 35e-12}, (2.2e9, 2.7e9)),
    "dipole": (
        dipole,
        {"L1": 1.5e-9, "R2": 418, "L2": 6.6e-9, "C2": 0.3e-12, "C3": 0.37e-12},
        (1e9, 5e9),
    ),
    "dual band": (
        dual_band,
        {"R1": 45, "L1": 64e-9, "C1": 0.49e-12, "R2": 55, "L2": 24e-9, "C2": 0.32e-12},
        (7e8, 25e8),
    ),
    "coil": (coil, {"C1": 5e-12, "R2": 2.0, "L2": 1.5e-6}, (2e6, 9e7)),
}


def textbook_sweep(name, points=201, values=None):
    impedance, usual, band = TEXTBOOK[name]
    frequency = np.linspace(*band, points)
    return from_impedance(frequency, impedance(values or usual, 2j * np.pi * frequency))


def ladders_of(sweep, elements=None, **settings):
    return fit_ladder(sweep, fit_sweep(sweep, FitSettings(**settings)), elements=elements)


def covered(name, seed, noise, ripple=0.0):
    """For each value of a varied textbook circuit: whether its interval holds the truth.

    `ripple` is the size of an echo, as a poor calibration leaves, that no small ladder follows.
    Empty if another topology was found.
    """
    random = np.random.default_rng(seed)
    values = {key: each * random.uniform(0.97, 1.03) for key, each in TEXTBOOK[name][1].items()}
    clean = textbook_sweep(name, values=values)
    turns = random.uniform(1, 6) * np.linspace(0, 1, clean.points) + random.uniform()
    echo = ripple * np.exp(-2j * np.pi * turns)
    sweep = noisy(type(clean)(clean.frequency, clean.s11 + echo), random, noise)
    found = {part.name: part for part in ladders_of(sweep).ladder.components}
    if found.keys() != values.keys():
        return []
    return [abs(np.log(found[k].value / values[k])) <= found[k].uncertainty for k in values]


def resonator(seed, series, stray, noise):
    """A series or parallel R, L and C with a Q of 200 to 200,000: its sweep, and its values.

    stray: it has a C across it, as a crystal has, or as the dual an L in front.
    The sweep is of 3 to 30 loaded widths, off centre, and takes in the stray's resonance too.
    """
    random = np.random.default_rng(seed)
    ranges = np.log([(200, 2e5), (0.1, 4), (1e6, 3e9), (3, 30), (1, 20)])
    q, loss, centre, widths, weakness = np.exp(random.uniform(*ranges.T))
    # On 50 ohm, the series resonator's impedances are the parallel one's admittances.
    span = (widths * (1 + loss) + 3 * weakness * stray) / (q * loss)
    ratio = np.exp(min(span, 1) * (np.linspace(-0.5, 0.5, 401) + random.uniform(-0.1, 0.2)))
    z = 1 / (1 / (loss + 1j * q * loss * (ratio - 1 / ratio)) + stray * 1j * ratio / weakness)
    sweep = from_impedance(centre * ratio, 50 * z if series else 50 / z)
    henries, farads = 50 / (2 * np.pi * centre), 1 / (100 * np.pi * centre)
    large, small, arm = q * loss, 1 / (q * loss), 1 + stray
    if series:
        values = {f"R{arm}": 50 * loss, f"L{arm}": large * henries, f"C{arm}": small * farads}
    else:
        values = {f"R{arm}": 50 / loss, f"L{arm}": small * henries, f"C{arm}": large * farads}
    if stray:
        values |= {"C1": farads / weakness} if series else {"L1": henries / weakness}
    return noisy(sweep, random, noise), values
