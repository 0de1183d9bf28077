"""The series that need no circuit: band figures, accepted power, gain and efficiency."""

from collections.abc import Sequence

import numpy as np

from models.antenna.bands import Band, Dip, across
from models.antenna.performance import FIGURES, Curve, Performance
from models.antenna.smoothing import NO_NOISE, trace_noise
from models.antenna.tracking import Feature, dips_among
from models.arrays import FloatArray
from models.families.dips import FollowedBand, features_of
from models.families.trend import Quantity, Series
from models.sweep import Sweep

_TRIALS, _ALL_TRIALS = 12, 72  # copies with more noise: of a sweep, and of a large family
# Key: label, unit and peers.
_BAND_FIGURES = {
    "resonance": ("resonance", "Hz", "frequency"),
    "return_loss_db": ("return loss", "dB", "depth"),
    "low": ("lower edge", "Hz", "frequency"),
    "high": ("upper edge", "Hz", "frequency"),
    "bandwidth": ("bandwidth", "Hz", "element"),
}


def band_series(
    sweeps: Sequence[Sweep], bands: Sequence[FollowedBand], vswr: float
) -> list[Series]:
    """Each band's figures, and each dip's where it holds several.

    What a sweep cuts off is a bound and no value, and is left out.
    """
    count = int(np.clip(_ALL_TRIALS // len(sweeps), 3, _TRIALS))
    band_trials = [[features_of(each, vswr) for each in _noisier(sweep, count)] for sweep in sweeps]
    dip_trials = [[dips_among(features) for features in trials] for trials in band_trials]
    found = []
    for number, band in enumerate(bands, 1):
        parts: list[tuple[str, Sequence[Feature | None], bool]]
        parts = [("", band.main, True), ("", band.features, False)]
        if len(band.dips) > 1:
            parts += [(f"dip {k} ", dips, True) for k, dips in enumerate(band.dips, 1)]
        for which, track, is_dip in parts:
            trials = dip_trials if is_dip else band_trials
            values = np.array(list(map(_figures, track, sweeps)))
            errors = np.array(list(map(_errors, track, band.features, sweeps, trials)))
            for k, (key, (label, unit, peers)) in enumerate(_BAND_FIGURES.items()):
                if (k < 2) == is_dip and np.nansum(np.abs(values[:, k])):
                    name = f"band{number}_{which.replace(' ', '', 1).replace(' ', '_')}{key}"
                    words = f"band {number} {which}{label}"
                    quantity = Quantity(name, words, unit, "band", band_number=number)
                    found.append(Series(quantity, values[:, k], errors[:, k], peers))
    return found


def power_series(sweeps: Sequence[Sweep], band: tuple[float, float]) -> Series:
    """The share of the available power that is accepted, as a mean across `band`.

    1 - |S11|^2 is what Yousaf's eq. 18 sums over the resistors. It includes ohmic loss, so it
    is an upper bound on the power radiated.
    """
    traces = [across(sweep, band) for sweep in sweeps]
    values = [np.trapezoid(1 - magnitude**2, f) / np.ptp(f) for f, magnitude in traces]
    noise = [2 * trace_noise(np.abs(sweep.s11)) for sweep in sweeps]
    errors = np.hypot(np.array(noise) / np.sqrt([len(f) for f, _ in traces]), 1e-4)
    quantity = Quantity("radiated_power", "radiated power", "", "power")
    return Series(quantity, np.array(values), errors)


def performance_series(
    attached: Sequence[Performance], bands: Sequence[FollowedBand]
) -> list[Series]:
    """Each attached figure at each band's resonance, and its mean over the shared frequencies.

    A file does not say how accurate it is; the uncertainties here are only those of rounding.
    """
    found = []
    for key, (label, unit) in FIGURES.items():
        curves = [performance.get(key) for performance in attached]
        if not any(curves):
            continue
        error = np.full(len(curves), 0.005 if unit == "dB" else 1e-4)
        for number, band in enumerate(bands, 1):
            values = np.array(list(map(_at, curves, band.main, band.features)))
            name, words = f"band{number}_{key}", f"band {number} {label}"
            if np.isfinite(values).any():
                quantity = Quantity(name, words, unit, "performance", band_number=number)
                found.append(Series(quantity, values, error))
        quantity = Quantity(f"mean_{key}", f"mean {label}", unit, "performance")
        found.append(Series(quantity, _means(curves), error))
    return found


def _figures(feature: Feature | None, sweep: Sweep) -> FloatArray:
    """In the order of _BAND_FIGURES."""
    values = np.full(5, np.nan)
    if feature and feature.resonance not in sweep.band:
        values[:2] = feature.resonance, feature.return_loss_db
    if isinstance(feature, Band):
        values[2] = np.nan if feature.low_cut_off else feature.low
        values[3] = np.nan if feature.high_cut_off else feature.high
        values[4] = values[3] - values[2]
    elif feature:
        values[4] = 0.0
    return values


def _noisier(sweep: Sweep, count: int) -> list[Sweep]:
    """Copies with as much noise again as the sweep has."""
    magnitude, random = np.abs(sweep.s11), np.random.default_rng(0)
    noise = trace_noise(magnitude)
    trials = magnitude + random.normal(0, noise, (count if noise > NO_NOISE else 0, sweep.points))
    return [Sweep(sweep.frequency, trial, _gaps=sweep.gaps) for trial in trials]


def _errors(
    feature: Feature | None, band: Feature | None, sweep: Sweep, trials: Sequence[Sequence[Feature]]
) -> FloatArray:
    """What noise does to the figures, and what interpolation does: more, the fewer the samples."""
    if feature is None:
        return np.full(5, np.nan)
    resonance, own = feature.resonance, _figures(feature, sweep)
    nearest = [min(found, key=lambda f: abs(f.resonance - resonance)) for found in trials if found]
    moves = np.nan_to_num([_figures(other, sweep) - own for other in nearest]).reshape(-1, 5)
    steps = np.gradient(sweep.frequency) if sweep.points > 1 else np.zeros(1)
    step = float(np.interp(resonance, sweep.frequency, steps))
    width = band.bandwidth if isinstance(band, Band) else 3 * step
    coarseness = min(step / width, 1.0) if width else 1.0
    floor = np.full(5, step * max(0.02, 0.3 * coarseness))
    floor[1] = max(0.005, 3 * coarseness**2)
    return np.asarray(np.sqrt((moves**2).sum(axis=0) / max(len(moves), 1) + floor**2))


def _at(curve: Curve | None, dip: Dip | None, band: Feature | None) -> float:
    if curve is None or dip is None:
        return np.nan
    low, high = 0.95 * dip.resonance, 1.05 * dip.resonance
    if isinstance(band, Band):
        low, high = min(low, band.low), max(high, band.high)
    return curve.at(dip.resonance, (low, high))


def _means(curves: Sequence[Curve | None]) -> FloatArray:
    """On the frequencies of the sparsest curve that all the others span."""
    given = [curve for curve in curves if curve]
    grid = min((curve.frequency for curve in given), key=len)
    low, high = max(c.frequency[0] for c in given), min(c.frequency[-1] for c in given)
    grid = grid[(grid >= low) & (grid <= high)]
    if not len(grid):
        return np.full(len(curves), np.nan)
    means = [np.interp(grid, c.frequency, c.values).mean() if c else np.nan for c in curves]
    return np.array(means)
