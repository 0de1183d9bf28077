"""Among units that are meant to be alike: the typical one, and those that are unlike the rest.

Resonances scatter in any lot, and that hides a bad joint. So each resonance is judged by itself,
and the rest of the response after every unit's dips have been moved onto the lot's.
"""

import warnings
from collections import Counter
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from models.antenna.tracking import DipTrack, Feature, centre, counterparts, dips_among
from models.arrays import BoolArray, FloatArray
from models.sweep import Sweep

FEWEST_UNITS = 5
_CHANCE = 1e-4  # that a good unit fails one test; a response has about ten independent ones
_RECONNECTION = 0.02  # in S: connecting a unit again, or flexing the cable, can do this much
_TAIL = 6.5  # a unit at 3 sigma, in deviations of the middle 60 % alone
_MOST_POINTS = 801


class Oddity(NamedTuple):
    """shifts: for each odd resonance, by its track, how many standard deviations it is off.

    frequency, distance: where S11 is most unlike the others', and by how much; None if only the
        resonances are odd.
    """

    shifts: dict[int, float]
    frequency: float | None
    distance: float


def lot_dips(features: Sequence[Sequence[Feature]]) -> tuple[int, list[DipTrack]]:
    """The typical unit, and each of its dips in every unit.

    Units come in no order, so each is paired with the typical one and not with the one before.
    """
    dips = [[dip for dip in dips_among(own) if dip.resonant] for own in features]
    counts = Counter(len(own) for own in dips if own)
    if not counts:
        return 0, []
    usual = [k for k, own in enumerate(dips) if len(own) == counts.most_common(1)[0][0]]
    table = np.array([[(np.log(d.resonance), d.return_loss_db) for d in dips[k]] for k in usual])
    table[..., 1] = 10 ** (-table[..., 1] / 20)
    typical = usual[int(np.abs(table - np.median(table, axis=0)).sum(axis=(1, 2)).argmin())]
    paired = [counterparts(dips[typical], own) for own in dips]
    return typical, [list(track) for track in zip(*paired, strict=True)]


def is_steady(track: DipTrack, features: Sequence[Sequence[Feature]]) -> bool:
    """Whether most units have this dip, alone in its band. Two that can merge jump about."""
    found = [(dip, own) for dip, own in zip(track, features, strict=True) if dip]
    shared = sum(
        any(dip in (held := dips_among([f])) and len(held) > 1 for f in own) for dip, own in found
    )
    return 2 * len(found) > len(track) and 10 * shared <= len(found)


def oddities(
    sweeps: Sequence[Sweep], tracks: Sequence[DipTrack], frequency: FloatArray
) -> list[Oddity | None]:
    """For each of FEWEST_UNITS or more, how it stands out at these frequencies, if it does."""
    centres = np.array([centre(track) for track in tracks])
    frequency = np.union1d(frequency[:: 1 + len(frequency) // _MOST_POINTS], centres)
    moves, phase = _moves(tracks, len(sweeps)), all(sweep.has_phase for sweep in sweeps)
    plain = np.array([_sampled(sweep, frequency, phase) for sweep in sweeps])
    lined_up = np.c_[moves, _lined_up(sweeps, tracks, frequency, phase)]
    gaps, scores, odd = _standing_out(plain, np.full(len(frequency), _RECONNECTION))
    least = np.r_[np.zeros(len(tracks)), np.full(len(frequency), _RECONNECTION)]
    lined_gaps, lined_scores, lined_odd = _standing_out(lined_up, least)
    nearest = np.abs(frequency[:, None] - centres).argmin(axis=1) if tracks else frequency
    found: list[Oddity | None] = []
    for k in range(len(sweeps)):
        shifts, gap, score = {}, gaps[k], np.where(odd[k], scores[k], 0)
        if not np.isnan(moves[k]).any():
            # Noise alone can misplace a broad dip, so the trace around it must have moved too.
            shifts = {
                int(n): float(lined_scores[k, n])
                for n in np.flatnonzero(lined_odd[k, : len(tracks)])
                if (gaps[k, nearest == n] > _RECONNECTION).any()
            }
            gap = lined_gaps[k, len(tracks) :]
            score = np.where(lined_odd[k], lined_scores[k], 0)[len(tracks) :]
        worst = int(np.where(score > 0, gap, 0).argmax())
        place = float(frequency[worst]) if score.any() and (gaps[k] > _RECONNECTION).any() else None
        found.append(Oddity(shifts, place, float(gap[worst])) if shifts or place else None)
    return found


def mean_sweep(sweeps: Sequence[Sweep], features: Sequence[Sequence[Feature]]) -> Sweep:
    """With the dips lined up, so that they keep their depth. Noise and cable ripple average out."""
    typical, tracks = lot_dips(features)
    steady = [track for track in tracks if is_steady(track, features)]
    frequency = max(sweeps, key=lambda sweep: sweep.points).frequency
    curves = _lined_up(sweeps, steady, frequency, True)
    # At the ends the units that were moved inwards have no data, and the rest are no fair sample.
    plain = np.array([_sampled(sweep, frequency, True) for sweep in sweeps])
    lacking = np.isnan(curves[~np.isnan(curves).all(axis=1)]).mean(axis=0) > 0.1
    curves = np.where(lacking, plain, curves)
    known = ~np.isnan(curves).all(axis=0)
    mean, gaps = np.nanmean(curves[:, known], axis=0), sweeps[typical].gaps
    return Sweep(frequency[known], mean, sweeps[typical].z0, _gaps=gaps)


def _moves(tracks: Sequence[DipTrack], units: int) -> FloatArray:
    """(units, tracks): each resonance over the lot's, less 1."""
    found = [
        [dip.resonance / middle - 1 if dip else np.nan for dip in track]
        for track, middle in zip(tracks, map(centre, tracks), strict=True)
    ]
    return np.array(found).reshape(len(tracks), units).T


def _lined_up(
    sweeps: Sequence[Sweep], tracks: Sequence[DipTrack], frequency: FloatArray, phase: bool
) -> NDArray[Any]:
    """(units, points), each stretched to put its dips on the lot's; NaN if it lacks one."""
    centres = list(map(centre, tracks))
    curves = np.full((len(sweeps), len(frequency)), np.nan, complex)
    for k, moves in enumerate(_moves(tracks, len(sweeps))):
        if not np.isnan(moves).any():
            scale = 1 + (np.interp(frequency, centres, moves) if tracks else 0)
            curves[k] = _sampled(sweeps[k], frequency * scale, phase)
    return curves


def _sampled(sweep: Sweep, frequency: FloatArray, phase: bool) -> NDArray[Any]:
    """S11, or its size. NaN beyond the sweep, and in the gaps that bad samples have left."""
    own, steps = sweep.frequency, np.diff(sweep.frequency)
    values = np.interp(frequency, own, sweep.s11 if phase else np.abs(sweep.s11), np.nan, np.nan)
    gap = np.r_[False, steps[1:-1] > 1.5 * np.maximum(steps[:-2], steps[2:]), False]
    inside = gap[(np.searchsorted(own, frequency) - 1).clip(0, len(gap) - 1)]
    return np.where(inside, np.nan, values)


def _standing_out(
    values: NDArray[Any], least: FloatArray
) -> tuple[FloatArray, FloatArray, BoolArray]:
    """Each value's distance from the sound units' mean; that in their deviations; and if it is odd.

    values: (units, figures), NaN where unknown. least: the distance that is never odd.
    The 60 % of the units nearest the median are sound. Any other joins them once Student's t
    allows it as one more of them, so faulty units cannot hide each other (a forward search).
    """
    from scipy.special import ndtri, stdtrit

    known = ~np.isnan(values)
    with warnings.catch_warnings(action="ignore", category=RuntimeWarning):
        middle = np.nanmedian(values.real, axis=0) + 1j * np.nanmedian(values.imag, axis=0)
        gaps = np.abs(values - middle)
        worst = np.nanmax(gaps / (np.nanmedian(gaps, axis=0) + least / 10 + 1e-12), axis=1)
        sound = worst <= np.nanquantile(worst, 0.6)
        while True:
            count = known[sound].sum(axis=0)
            gaps = np.abs(values - np.nanmean(values[sound], axis=0))
            scale = np.nanstd(values[sound], axis=0, ddof=1)
            # Where the traces happen to cross, a mere curvature would count as many deviations.
            overall = np.sqrt(np.nanmean(scale[least > 0] ** 2))
            scores = gaps / np.maximum(scale, np.where(least > 0, overall / 2, 1e-12))
            limit = stdtrit(count - 1, 1 - _CHANCE / 2) * np.sqrt(1 + 1 / count)
            # Without its own tails a sample is too narrow, and would keep them out for good.
            tails = (~sound[:, None] & (scores > 2) & (scores < _TAIL)).sum(axis=0)
            share = count / (count + tails + 1e-9)
            edge = ndtri((1 + share) / 2)
            limit /= np.sqrt(1 - edge * np.exp(-(edge**2) / 2) * np.sqrt(2 / np.pi) / share)
            odd = (scores > limit) & (gaps > least)
            joining = ~sound & ~odd.any(axis=1)
            if not joining.any():
                return gaps, scores, odd & ~sound[:, None]
            # The doubtful join one at a time, since each makes the test of the next sharper.
            worst = np.nanmax(np.where(gaps > least, scores, 0), axis=1)
            sound |= joining & (worst <= max(worst[joining].min(), 4))
