"""A vendor's two-port data of an inductor or capacitor, as a Part that SPICE can hold."""

import numpy as np
from scipy.optimize import nnls

from models.arrays import ComplexArray, FloatArray, rms
from models.errors import InputError
from models.matching.load import Bands, band_grid, interpolated
from models.matching.parts import Part
from models.sweep import Sweep

_LARGEST_ERROR = 0.03  # RMS, as a share of the impedance
_LARGEST_STRAY = 0.3  # of pads and tracks, as a share of the part


def fit_part(sweep: Sweep, bands: Bands, name: str) -> Part:
    """The part that behaves in the bands as the data do, measured in series or in shunt.

    Refused if it is no single L or C, or past its self-resonance. An inductor's admittance is
    1 / (R + sL) + G + sC, and a capacitor's impedance has the same form, so one fit does both.
    """
    if sweep.ports != 2:
        raise InputError(f"a part's data have two ports, not {sweep.ports}")
    sweep.require_phase("a part")
    inside = band_grid(sweep, bands)
    # An octave below the bands tells the value from the parasitic when the bands are narrow.
    known = sweep.frequency[sweep.frequency > 0]
    frequency = np.concatenate([[known[np.argmin(np.abs(known - inside[0] / 2))]], inside])
    everywhere = np.concatenate([frequency, known[known < frequency[0]]])
    z, lower = np.split(_impedance(interpolated(sweep, everywhere)) * sweep.z0, [len(frequency)])
    reactive = np.concatenate([z, lower[np.abs(lower.imag) > 3 * np.abs(lower.real)]])
    if (reactive.imag * z.imag[0] <= 0).any():
        raise InputError("it is at or past its self-resonance in the bands")
    if z.imag[0] > 0:
        value, inner, outer, parasitic = _fit(2 * np.pi * frequency, 1 / z)
        part = Part("L", value, inner, outer, parasitic, name)
    else:
        value, inner, outer, parasitic = _fit(2 * np.pi * frequency, z)
        part = Part("C", value, outer, inner, parasitic, name)
    error = rms(part.impedance(frequency[1:]) / z[1:] - 1)
    if not error <= _LARGEST_ERROR:
        raise InputError(f"no L or C with parasitics fits it in the bands ({error:.0%} off)")
    return part


def _impedance(s: ComplexArray) -> ComplexArray:
    """The series arm of the two-port's pi, or the shunt arm of its T, in units of z0.

    Which of the two it is, is judged at the first point.
    """
    s11, s12, s21, s22 = s.reshape(-1, 4).T
    if np.abs(s21).min() < 1e-9:
        raise InputError("nothing passes from port 1 to port 2")
    series = ((1 + s11) * (1 + s22) - s12 * s21) / (2 * s21)
    shunt = ((1 - s11) * (1 - s22) - s12 * s21) / (2 * s21)
    a, d = (((1 + k * s11) * (1 - k * s22) + s12 * s21) / (2 * s21) for k in (1, -1))
    minor, major = sorted((abs(series[0]), abs(shunt[0])))
    if max(abs(a[0] - 1), abs(d[0] - 1)) > _LARGEST_STRAY or minor >= _LARGEST_STRAY * major:
        raise InputError("it is no single part in series or in shunt between the ports")
    return np.asarray(series if abs(series[0]) == major else 1 / (shunt + 1e-30), dtype=complex)


def _fit(omega: FloatArray, data: ComplexArray) -> tuple[float, float, float, float]:
    """Value, inner loss, outer loss and parasitic of 1 / (inner + s value) + outer + s parasitic.

    With the ratio of inner loss to value held, the reactive part is linear in 1 / value and the
    parasitic, and the real part in the two losses; a few rounds settle the ratio.
    """
    weight = 1 / np.abs(data)
    weight[0] *= 0.05
    ratio = 0.0
    for _ in range(6):
        modulus = omega**2 + ratio**2
        inverse, parasitic = _non_negative(-omega / modulus, omega, data.imag, weight)
        if inverse <= 0:
            raise InputError("it is neither an inductor nor a capacitor in the bands")
        ratio, outer = _non_negative(inverse / modulus, np.ones_like(omega), data.real, weight)
    return 1 / inverse, ratio / inverse, outer, parasitic


def _non_negative(
    first: FloatArray, second: FloatArray, data: FloatArray, weight: FloatArray
) -> tuple[float, float]:
    """Weighted least squares for two coefficients that are zero or more."""
    columns = np.array([first, second]).T * weight[:, None]
    norms = np.linalg.norm(columns, axis=0)
    target = data * weight
    solution = nnls(columns / norms, target)[0]
    solution = np.where(solution > 1e-9 * np.linalg.norm(target), solution, 0) / norms
    return float(solution[0]), float(solution[1])
