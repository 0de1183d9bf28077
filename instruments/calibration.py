"""One-port short-open-load correction on the host, and the standards that it rests on."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from itertools import combinations
from typing import TypeAlias

import numpy as np

from models.arrays import ComplexArray, FloatArray, rms
from models.calibration import ErrorTerms
from models.deembedding import resampled, without_delay
from models.errors import InputError
from models.fitting.diagnosis import mean_delay
from models.notices import Notice
from models.quantities import format_band, format_quantity
from models.records import CalibrationState
from models.sweep import Sweep

STANDARDS = ("short", "open", "load")
_ALIKE = 0.02  # of the largest distance between standards: closer ones cannot be told apart
_POOR_MATCH = 0.7
_ROUGH, _TOO_ROUGH = 0.01, 0.1  # in S: the estimated error of interpolation


@dataclass(frozen=True)
class Termination:
    """A standard as kit data sheets define it, in SI units.

    It is (resistance + inductance) in parallel with capacitance, behind a line.
    resistance: 0 for a short, infinite for an open.
    inductance, capacitance: the coefficients of 1, f, f^2 and f^3.
    delay, loss, z0: of the line: one-way, in ohms a second at 1 GHz, and None for the kit's.
    """

    resistance: float
    inductance: tuple[float, ...] = (0.0,)
    capacitance: tuple[float, ...] = (0.0,)
    delay: float = 0.0
    loss: float = 0.0
    z0: float | None = None

    def reflection(self, frequency: FloatArray, z0: float) -> ComplexArray:
        """Shape (points,), on the reference `z0`. The line's loss is the skin effect's."""
        f = np.maximum(frequency, 1e-3)  # the line's impedance has no value at 0 Hz
        omega, skin, offset = 2 * np.pi * f, np.sqrt(f / 1e9), self.z0 or z0
        attenuation = self.loss * self.delay / (2 * offset) * skin
        line = offset + (1 - 1j) * self.loss / (2 * omega) * skin
        shunt = 1j * omega * np.polyval(self.capacitance[::-1], f)
        if math.isinf(self.resistance):
            end = (1 - line * shunt) / (1 + line * shunt)
        else:
            series = self.resistance + 1j * omega * np.polyval(self.inductance[::-1], f)
            impedance = series / (1 + series * shunt)
            end = (impedance - line) / (impedance + line)
        start = end * np.exp(-2 * (attenuation + 1j * (omega * self.delay + attenuation)))
        step = (line - z0) / (line + z0)
        return np.asarray((start + step) / (1 + start * step), complex)


Standard: TypeAlias = Termination | Sweep


@dataclass(frozen=True)
class Kit:
    """Three standards by name; one that is left out is ideal. `z0` is the result's reference."""

    z0: float = 50.0
    standards: dict[str, Standard] = field(default_factory=dict)

    def standard(self, name: str) -> Standard:
        return self.standards.get(name) or Termination(ideal_resistance(name, self.z0))


def ideal_resistance(name: str, z0: float) -> float:
    return {"short": 0.0, "open": math.inf, "load": z0}[name]


def reflection_of(standard: Standard, frequency: FloatArray, z0: float) -> ComplexArray:
    """A standard's S11 at these frequencies. A table is interpolated, and never extrapolated."""
    if isinstance(standard, Termination):
        return standard.reflection(frequency, z0)
    standard.require_phase("a standard")
    if not covers(standard.frequency, frequency):
        raise InputError(
            f"the standard is defined from {format_band(standard.band)}, "
            f"but is needed from {format_band((frequency[0], frequency[-1]))}"
        )
    return interpolated(standard.frequency, standard.renormalised(z0).s11, frequency)


def covers(known: FloatArray, wanted: FloatArray) -> bool:
    """Whether `wanted` lies within `known`, but for the rounding of either axis."""
    slack = _slack(known)
    return bool(known[0] - slack <= wanted[0] and wanted[-1] <= known[-1] + slack)


def places_in(known: FloatArray, wanted: FloatArray) -> list[int] | None:
    """The index in `known` of each wanted frequency, or None unless all are there."""
    places = np.interp(wanted, known, np.arange(len(known))).round().astype(int)
    return list(places) if (np.abs(known[places] - wanted) <= _slack(known)).all() else None


def interpolated(known: FloatArray, values: ComplexArray, wanted: FloatArray) -> ComplexArray:
    """A cubic spline through the values, with the rotation of their mean delay taken out."""
    if (places := places_in(known, wanted)) is not None:
        return values[places]
    delay = mean_delay(sweep := Sweep(known, values))
    bare = resampled(without_delay(sweep, delay), wanted)[:, 0, 0]
    return np.asarray(bare * np.exp(-4j * np.pi * delay * wanted))


def _slack(known: FloatArray) -> float:
    step = np.diff(known).min() if len(known) > 1 else math.inf
    return float(min(1e-6 * known[-1], 1e-2 * step))


def solve(measured: Mapping[str, Sweep], kit: Kit) -> tuple[ErrorTerms, tuple[Notice, ...]]:
    """The error terms from raw sweeps of the short, open and load, and any warnings."""
    from skrf.calibration import OnePort

    frequency = measured["short"].frequency
    for name, sweep in measured.items():
        sweep.require_phase("a calibration")
        if sweep.ports != 1:
            raise InputError(f"the {name} has {sweep.ports} ports; choose one with --port N")
        if sweep.points != len(frequency) or places_in(frequency, sweep.frequency) is None:
            raise InputError(
                f"the {name} was swept at other frequencies than the short; "
                "measure all three standards with the same settings"
            )
    raw = np.array([measured[name].s11 for name in STANDARDS])
    ideal = np.array([reflection_of(kit.standard(n), frequency, kit.z0) for n in STANDARDS])
    _require_distinct(frequency, ideal, "are defined", "check the kit")
    _require_distinct(frequency, raw, "measure", "check that each was connected in its turn")
    ideals, readings = ([Sweep(frequency, s).to_network() for s in rows] for rows in (ideal, raw))
    found = OnePort(measured=readings, ideals=ideals).coefs
    terms = np.array([found[k] for k in ("directivity", "source match", "reflection tracking")])
    match = np.abs(terms[1])
    if np.median(match) >= 1:
        raise InputError(
            f"these standards give a source match of {np.median(match):.2f}, and no instrument's "
            "is above 1: the load was probably exchanged with the short or the open"
        )
    errors = ErrorTerms(frequency, terms, raw, kit.z0)
    if match.max() <= _POOR_MATCH:
        return errors, ()
    where = format_quantity(frequency[match.argmax()], "Hz", 6)
    cause = f"the source match reaches {match.max():.2f} at {where}"
    remedy = "That magnifies noise and drift, so check the standards and the cable"
    return errors, (Notice("poor-source-match", cause, remedy),)


def _require_distinct(frequency: FloatArray, rows: ComplexArray, verb: str, remedy: str) -> None:
    gaps = {(i, j): np.abs(rows[i] - rows[j]) for i, j in combinations(range(3), 2)}
    # Three sweeps of one standard differ by noise alone, which is small beside their size.
    scale = np.maximum(np.max(list(gaps.values()), axis=0), np.abs(rows).max(axis=0))
    for (i, j), gap in gaps.items():
        if (alike := gap <= _ALIKE * scale).any():
            first = format_quantity(frequency[alike.argmax()], "Hz", 6)
            raise InputError(
                f"the {STANDARDS[i]} and the {STANDARDS[j]} {verb} alike at {alike.sum()} of "
                f"{len(gap)} points, first at {first}; {remedy}"
            )


def correct(raw: Sweep, errors: ErrorTerms) -> tuple[Sweep, CalibrationState, tuple[Notice, ...]]:
    """The corrected sweep, whether the terms had to be interpolated, and any warnings."""
    raw.require_phase("a correction")
    if raw.ports != 1:
        raise InputError("a stored calibration corrects one port; choose it with --port N")
    known = errors.frequency
    if not covers(known, raw.frequency):
        raise InputError(
            f"the sweep runs from {format_band(raw.band)}, beyond the calibration's "
            f"{format_band(errors.band)}, which is never extrapolated; "
            "narrow it with --band, or calibrate again"
        )
    s = _corrected(raw, known, errors.terms)
    sweep = Sweep(raw.frequency, s, errors.z0)
    if places_in(known, raw.frequency) is not None:
        return sweep, "corrected", ()
    # Half the points give an upper estimate of what interpolating between all of them costs.
    half = np.unique([*range(0, len(known), 2), len(known) - 1])
    error = rms(_corrected(raw, known[half], errors.terms[:, half]) - s) if len(half) > 2 else 1.0
    remedy = f"Sweep at its {len(known)} points from {format_band(errors.band)}"
    if error > _TOO_ROUGH:
        raise InputError(f"the calibration's points are too far apart to interpolate. {remedy}")
    cause = f"interpolating the calibration may cost up to {error:.2g} RMS in S11"
    return sweep, "interpolated", (Notice("interpolated", cause, remedy),) if error > _ROUGH else ()


def _corrected(raw: Sweep, known: FloatArray, terms: ComplexArray) -> ComplexArray:
    directivity, match, tracking = (interpolated(known, term, raw.frequency) for term in terms)
    return (raw.s11 - directivity) / (tracking + match * (raw.s11 - directivity))
