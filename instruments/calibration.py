"""One-port short-open-load correction on the host."""

from collections.abc import Mapping
from itertools import combinations

import numpy as np

from instruments.standards import STANDARDS, Kit, covers, interpolated, places_in, reflection_of
from models.arrays import ComplexArray, FloatArray, rms
from models.calibration import ErrorTerms
from models.errors import InputError
from models.notices import Notice
from models.quantities import format_band, format_quantity
from models.records import CalibrationState
from models.sweep import Sweep

_ALIKE = 0.02  # of the largest distance between standards: closer ones cannot be told apart
_POOR_MATCH = 0.7
_ROUGH, _TOO_ROUGH = 0.01, 0.1  # in S: the estimated error of interpolation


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
    cause = f"the source match reaches {match.max():.2f} at {_hertz(frequency[match.argmax()])}"
    remedy = "That magnifies noise and drift, so check the standards and the cable"
    return errors, (Notice("poor-source-match", cause, remedy),)


def _require_distinct(frequency: FloatArray, rows: ComplexArray, verb: str, remedy: str) -> None:
    gaps = {(i, j): np.abs(rows[i] - rows[j]) for i, j in combinations(range(3), 2)}
    # Three sweeps of one standard differ by noise alone, which is small beside their size.
    scale = np.maximum(np.max(list(gaps.values()), axis=0), np.abs(rows).max(axis=0))
    for (i, j), gap in gaps.items():
        if (alike := gap <= _ALIKE * scale).any():
            raise InputError(
                f"the {STANDARDS[i]} and the {STANDARDS[j]} {verb} alike at {alike.sum()} of "
                f"{len(gap)} points, first at {_hertz(frequency[alike.argmax()])}; {remedy}"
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


def _hertz(frequency: float) -> str:
    return format_quantity(frequency, "Hz", 6)
