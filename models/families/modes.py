"""The antenna's modes, the poles of S11 inside the sweep, and what a dimension does to them.

Many circuits fit one antenna, and each shares an effect out among its parts in its own way. But
all have the same poles, so what is said of a mode is said of the antenna.
"""

import math
from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np
from scipy.optimize import linear_sum_assignment
from scipy.special import fdtri

from models.antenna.bands import Band
from models.arrays import FloatArray, IntArray, rms
from models.families.dips import FollowedBand
from models.families.foster import pole_distances
from models.families.parameters import usual_steps
from models.families.statistics import pearson, runs_one_way, smooth_scatter, without_others
from models.families.trend import Mode, ModeFigure, ModeVerdict
from models.fitting.family import Estimate, FamilyFit

_CABLE = 0.01  # in S11: what two sweeps of one antenna differ by after the cable was moved
_RIPPLE = 0.04  # and the most that they differ by, with a cable that is still fit for use
_WEAKEST = 0.06  # a smaller circle on the Smith chart may be ripple, which a fit can follow too
_VAGUEST = 0.25  # of its half-width: a pole that is known no better than this is no mode
_NOTABLE = 0.05  # of a Q or a coupling
_BUILD = 0.02, 0.2, 0.2  # what copies built by hand may differ by, in frequency, Q and coupling
_FARTHEST = math.log(1.6)  # the largest move between two devices, if modes also come and go
_OWN_DIP = 2.0  # half-widths of a mode, within which its dip lies


def least_change(error: float, noise: float) -> float:
    """The least change of S11 that is put down to the antenna, after a fit with this RMS error.

    What the fit leaves beside the noise is ripple, and that can swing from one sign to the other.
    """
    return max(_CABLE, 2.5 * math.sqrt(max(error**2 - noise**2, 0)))


class _Pole(NamedTuple):
    """Of one sweep, in units of its top frequency. error: its uncertainty, in half-widths."""

    pole: complex
    residue: complex
    error: float

    @property
    def figures(self) -> tuple[float, float, float]:
        """Its frequency, Q and coupling."""
        size, damping = abs(self.pole), -self.pole.real
        return size, size / (2 * damping), abs(self.residue) / damping


def find_modes(
    family: FamilyFit,
    rows: Sequence[int],
    table: FloatArray,
    owners: IntArray,
    parameters: Sequence[str],
    bands: Sequence[FollowedBand],
    noise: float,
) -> tuple[Mode, ...]:
    """By parameter, and then by frequency.

    rows: the sweep behind each estimate, as an index into `owners` and the tracks of `bands`.
    table: (devices, parameters). owners: each sweep's device. noise: their RMS trace noise.
    """
    top, own = family.band[1], family.estimates[family.order]
    found = [_poles(each, [e[k] for e in family.estimates.values()]) for k, each in enumerate(own)]
    devices = owners[list(rows)]
    tracks = []
    for track in _tracks(found, (table / usual_steps(table))[devices]):
        inside = {k: p for k, p in track.items() if family.band[0] < top * abs(p.pole) < top}
        weak = np.median([pole.figures[2] for pole in track.values()]) < 2 * _WEAKEST
        if len({int(devices[k]) for k in inside}) > (len(set(devices)) / 2 if weak else 1):
            tracks.append(inside)
    tracks.sort(key=lambda track: np.median([abs(p.pole) for p in track.values()]))
    in_hertz = [{rows[k]: top * p.pole for k, p in track.items()} for track in tracks]
    in_bands = list(_bands_of(in_hertz, bands))
    least = least_change(float(np.median([each.rms for each in own])), noise)
    if _only_ripple(family, table[devices], least):
        least = math.inf
    modes = []
    for column, name in enumerate(parameters):
        series = [_series(track, devices, table, column) for track in tracks]
        usable = [
            (own, band) for own, band in zip(series, in_bands, strict=True) if np.ptp(own[0].x)
        ]
        steady = [own[0] for own, _ in usable if own[0].is_significant(least)]
        steadiness = max((smooth_scatter(own.x, own.y)[0] for own in steady), default=math.inf)
        for (frequency, q, coupling), band in usable:
            # The scatter of a Q or a coupling that would disturb S11 as much as that does.
            spread = steadiness * frequency.sensitivity / q.sensitivity
            figures = (
                frequency.figure(least, 0.0, steadiness, top),
                q.figure(least, _NOTABLE, spread),
                coupling.figure(least, _NOTABLE, spread),
            )
            modes.append(Mode(name, *figures, len(frequency.x), *band))
    return tuple(modes)


def _only_ripple(family: FamilyFit, x: FloatArray, least: float) -> bool:
    """Whether the traces differ by no more than a flexed cable explains, whatever the poles do.

    Modes that overlap can trade places in a fit, and so seem to move while S11 does not. A small
    difference counts only if it follows the geometry, by an F test with two degrees of freedom for
    each device: a ripple has a size and a phase.
    """
    omega = np.linspace(family.band[0] / family.band[1], 1, 400)
    traces = np.array([each.reflection(omega) for each in family.estimates[family.order]])
    traces -= traces.mean(axis=0)
    extent = float(np.abs(traces - traces[np.abs(traces).max(axis=1).argmax()]).max())
    if not least < extent < _RIPPLE:
        return extent <= least
    scaled = (x - x.mean(axis=0)) / usual_steps(x)
    for terms in (scaled, np.hstack([scaled, scaled**2 - np.mean(scaled**2, axis=0)])):
        weights, _, rank, _ = np.linalg.lstsq(terms, traces, rcond=1e-9)
        if (spare := len(x) - 1 - rank) < 1:
            return len(x) > 3
        explained = rms(terms @ weights) ** 2 / rank
        left = rms(traces - terms @ weights) ** 2 / spare
        if explained > fdtri(2 * rank, 2 * spare, 0.985) * left:
            return False
    return True


def _poles(estimate: Estimate, orders: Sequence[Estimate]) -> list[_Pole]:
    """Those that ring, are strong and are found again at other orders; as medians over those."""
    poles, residues, moves = estimate.reflection_poles()
    same: list[list[tuple[complex, complex]]] = [[] for _ in poles]
    for other in (each.reflection_poles() for each in orders):
        distances = pole_distances((poles, residues), other[:2])
        for k, place in zip(*linear_sum_assignment(distances), strict=True):
            if abs(other[0][place] - poles[k]) < -poles[k].real:
                same[k].append((other[0][place], other[1][place]))
    found = []
    for copies, move in zip(same, moves, strict=True):
        if len(copies) >= min(2, len(orders)):
            pole, residue = np.median(np.array(copies).view(float), axis=0).view(complex).tolist()
            spread = float(np.median(np.abs(np.array(copies)[:, 0] - pole)))
            own = _Pole(pole, residue, math.hypot(move / 2**0.5, spread / 2) / -pole.real)
            if pole.imag > -pole.real and own.figures[2] > _WEAKEST and own.error < _VAGUEST:
                found.append(own)
    return found


def _tracks(found: Sequence[Sequence[_Pole]], places: FloatArray) -> list[dict[int, _Pole]]:
    """Each pole by the sweeps that have it. Each sweep is paired with the nearest earlier one."""
    tracks: list[dict[int, _Pole]] = []
    for k, poles in enumerate(found):
        earlier = [j for j in range(k) if found[j]]
        near = min(earlier[::-1], key=lambda j: np.linalg.norm(places[j] - places[k]), default=-1)
        open_tracks = [track for track in tracks if near in track]
        ends = [track[near] for track in open_tracks]
        partners = _partners(poles, ends) if poles and ends else {}
        for n, pole in enumerate(poles):
            if n in partners:
                open_tracks[partners[n]][k] = pole
                continue
            # A mode that one sweep failed to show is taken up again, if it has not moved.
            lost = (t for t in tracks if near not in t and k not in t)
            again = [t for t in lost if abs(t[max(t)].pole - pole.pole) < -pole.pole.real]
            if not again:
                tracks.append({})
            (again or tracks)[-1][k] = pole
    return tracks


def _partners(poles: Sequence[_Pole], ends: Sequence[_Pole]) -> dict[int, int]:
    """Where each pole is among `ends`, if it is there.

    If one has come or gone, those that have hardly moved are paired first. Otherwise a row of like
    modes might all move up by one.
    """
    (new, new_residues, _), (old, old_residues, _) = np.array(poles).T, np.array(ends).T
    cost = pole_distances((new, new_residues), (old, old_residues))
    if len(new) != len(old):
        half_widths = np.abs(new[:, None] - old) / -old.real
        cost = np.where(half_widths < 1, half_widths - 10, cost)
    farthest = math.inf if len(new) == len(old) == 1 else _FARTHEST
    pairs = zip(*linear_sum_assignment(cost), strict=True)
    return {k: place for k, place in pairs if abs(math.log(abs(new[k] / old[place]))) < farthest}


def _bands_of(
    tracks: Sequence[Mapping[int, complex]], bands: Sequence[FollowedBand]
) -> Iterator[tuple[str, int | None, str]]:
    """For each track of poles in hertz: its dip, the number of that band, and its last dip."""
    dips = [
        (name, number, track)
        for number, band in enumerate(bands, 1)
        for name, track in band.named(number).items()
    ]

    def gap(poles: Mapping[int, complex], spans: Sequence[tuple[float, float] | None]) -> float:
        """The usual distance from a span of each sweep, in half-widths of the mode."""
        gaps = [
            max(span[0] - abs(pole), abs(pole) - span[1], 0) / -pole.real
            for k, pole in poles.items()
            if (span := spans[k])
        ]
        return min(float(np.median(gaps)), _OWN_DIP) if gaps else _OWN_DIP

    at_dips = [[(d.resonance, d.resonance) if d else None for d in track] for *_, track in dips]

    def paired(parts: Sequence[Mapping[int, complex]]) -> dict[int, int]:
        costs = np.array([[gap(poles, spans) for spans in at_dips] for poles in parts])
        costs = costs.reshape(len(parts), len(dips))
        pairs = zip(*linear_sum_assignment(costs), strict=True)
        return {k: dip for k, dip in pairs if costs[k, dip] < _OWN_DIP}

    usual = paired(tracks)
    first, last = (paired([{end(t): t[end(t)]} for t in tracks]) for end in (min, max))
    edges = [[(f.low, f.high) if isinstance(f, Band) else None for f in b.features] for b in bands]
    for k, poles in enumerate(tracks):
        if k in first and k in last and any(_cross(poles, other) for other in tracks):
            yield dips[first[k]][0], dips[first[k]][1], dips[last[k]][0]
        elif k in usual:
            yield dips[usual[k]][0], dips[usual[k]][1], dips[usual[k]][0]
        else:
            gaps = [gap(poles, spans) for spans in edges]
            yield "", int(np.argmin(gaps)) + 1 if gaps and min(gaps) < 1 else None, ""


def _cross(one: Mapping[int, complex], other: Mapping[int, complex]) -> bool:
    both = sorted(one.keys() & other.keys())
    gaps = [abs(one[k]) - abs(other[k]) for k in both]
    return bool(both) and gaps[0] * gaps[-1] < 0


class _ModeSeries(NamedTuple):
    """The logarithm of one figure of a mode, with one point for each device.

    sensitivity: how far S11 moves for a change of 1 in `y`. build: as in _BUILD.
    spent: the degrees of freedom that other parameters have taken.
    """

    x: FloatArray
    y: FloatArray
    uncertainty: float
    sensitivity: float
    build: float
    spent: int

    def is_significant(self, least: float) -> bool:
        """Whether a line or a parabola explains more than the devices' scatter about it could."""
        scaled = (self.x - self.x.mean()) / np.ptp(self.x)
        for degree in range(1, min(len(np.unique(self.x)), 3)):
            if (spare := len(self.x) - degree - 1 - self.spent) > 0:
                curve = np.polyval(np.polyfit(scaled, self.y, degree), scaled)
                scatter = float(((self.y - curve) ** 2).sum()) / spare
                explained = len(curve) * float(curve.var()) / degree
                large = np.ptp(curve) > max(least / self.sensitivity, 4 * self.uncertainty)
                if large and explained > fdtri(degree, spare, 0.985) * scatter:
                    return True
        return False

    def _is_evident(self, steadiness: float) -> bool:
        """For devices too few for that test, in which a bend looks like scatter.

        They run one way smoothly, or by far more than hand-built copies differ. Or the change
        stands well clear of `steadiness`, the scatter of the modes that did pass the test.
        """
        extent, count = float(np.ptp(self.y)), len(self.x) - self.spent
        if count > 5 or extent < 4 * self.uncertainty:
            return False
        if extent > 4 * steadiness and abs(pearson(self.x, self.y) or 0) > 0.7:
            return True
        smooth = count > 3 and smooth_scatter(self.x, self.y)[0] < extent / 8
        return runs_one_way(self.x, self.y) and (count < 3 or smooth or extent > 2 * self.build)

    def figure(self, least: float, slight: float, steadiness: float, unit: float = 1) -> ModeFigure:
        """A change must move S11 by `least`, and the figure by the share `slight`."""
        least = max(least, slight * self.sensitivity)
        effect = float(np.ptp(self.y)) * self.sensitivity
        verdict: ModeVerdict = "stays" if effect < 2 * least else "unsteady"
        if self.is_significant(least) or (effect > least and self._is_evident(steadiness)):
            verdict = "changes"
        first, last = (self.y[self.x == end].mean() for end in (self.x.min(), self.x.max()))
        first, last, low, high = (unit * np.exp([first, last, self.y.min(), self.y.max()])).tolist()
        return ModeFigure(first, last, low, high, verdict)


def _series(
    track: Mapping[int, _Pole], devices: IntArray, table: FloatArray, column: int
) -> list[_ModeSeries]:
    """Of the frequency, the Q and the coupling. The sweeps of one device make one point."""
    present, which = np.unique(devices[list(track)], return_inverse=True)
    logs = np.log([pole.figures for pole in track.values()])
    _, q, coupling = np.exp(np.median(logs, axis=0))
    error = rms([pole.error for pole in track.values()])
    x, others = table[present, column], np.delete(table[present], column, axis=1)
    found = []
    # A pole that moves by its half-width, f / 2Q, moves S11 by about the diameter of its circle.
    for own, scale, build in zip(logs.T, (2 * q, 1, 1), _BUILD, strict=True):
        y, spent, _ = without_others(x, np.bincount(which, own) / np.bincount(which), others)
        found.append(_ModeSeries(x, y, error / scale, coupling * scale, build, spent))
    return found
