"""A sweep's bad samples: spikes, dropped samples and bursts of interference.

Where the trace is far rougher than its noise, the points around are explained in several ways: as
a smooth curve with bad samples, as resonances, as both, or as a step between two ranges of the
analyser. The simplest explanation that fits wins. However narrow a resonance is, its skirts fall
only as 1 / (f - f0) and show in the neighbouring samples; a bad sample leaves them untouched.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property, lru_cache
from itertools import pairwise
from warnings import catch_warnings

import numpy as np

from models.arrays import BoolArray, ComplexArray, FloatArray, IntArray, rms, runs
from models.notices import Notice
from models.quantities import format_count, format_quantity
from models.sweep import Sweep

_FEWEST_POINTS = 24  # fewer cannot tell a fault from the shape of the trace
_SMALLEST = 0.008  # in S: a sample that is off by less does no harm
_ROUGH = 4.0  # times the noise: a roughness that is worth a closer look
_CLEAR = 6.0  # times the noise: how far off a bad sample is
_TWICE = 12870**0.5 / 70  # the gain for noise of two scaled fourth differences in a row
_EVEN_WEIGHTS = np.array([[1], [-4], [6], [-4], [1]]) / 70**0.5  # of that, on even steps
_LONGEST_RUN = 27  # rough points, however short the sweep: a resonance and a spike beside it
_FLANK = 7  # good points on each side of a rough stretch
_DEGREE = 4  # of the smooth curve
# The cost of each part of an explanation, in squared errors over the noise's. A pole can
# mimic one bad sample, so it costs more than one, and less than two.
_PER_SAMPLE, _PER_POLE = 25.0, 35.0
_UNDECIDED = 10.0  # explanations this near in cost cannot be told apart
_MOST_NAMED = 6
_NOISELESS = 1e-4  # in S: an analyser's trace is seldom so smooth, and a solver's is
_NEAREST = 80  # samples from which another is predicted
_MATCHED, _WELL_MATCHED = 2 / 3, 1 / 3  # |S11| at a VSWR of 5, and of 2


@dataclass(frozen=True, eq=False)
class Screened:
    """sweep: without its bad samples. excluded: their frequencies, in hertz.

    warnings: what was left out, and what was kept in doubt.
    lost_match: the frequency of the sweep's best match, if that was left out and no good one stays.
    """

    sweep: Sweep
    excluded: tuple[float, ...] = ()
    warnings: tuple[Notice, ...] = ()
    lost_match: float | None = None


@lru_cache(4)  # a sweep is screened for its figures, its model and its circuit
def screen(sweep: Sweep, keep: bool = False) -> Screened:
    """The sweep without its bad samples; with `keep` they stay in, and are only named."""
    frequency, warnings = sweep.frequency, []
    bad, doubtful, widest = _stuck(sweep), np.zeros(sweep.points, bool), 0.0
    for _ in range(2):  # on a short sweep, some bad samples hide others
        rest = ~bad
        bad[rest], doubtful[rest], width = _find(sweep.without(frequency[bad].tolist()))
        widest = max(widest, width)
        if not bad[rest].any():
            break
    if (bad[:1] | doubtful[:1]).any() and _starts_as_a_part(sweep):
        bad[0] = doubtful[0] = False
    if (modes := _true_modes(sweep, bad)).any():
        bad, doubtful = bad & ~modes, doubtful & ~modes
        cause = (
            f"resonances narrower than the frequency step ({_named(frequency, modes)}) are kept, "
            "since data so free of noise prove them"
        )
        warnings.append(Notice("narrow-modes", cause, "Sweep or solve there with finer steps"))
    lost = _lost_match(sweep, bad) if bad.any() and not keep else None
    if bad.any():
        warnings.append(_bad_samples_notice(frequency, bad, keep, widest, bool(lost)))
    if doubtful.any():
        cause = (
            f"a narrow resonance cannot be told from bad samples ({_named(frequency, doubtful)}), "
            "so those points are kept"
        )
        warnings.append(Notice("doubtful-samples", cause, "Sweep there again with more points"))
    excluded = () if keep else tuple(frequency[bad].tolist())
    only = lost if lost and np.abs(sweep.s11[~bad]).min() > _WELL_MATCHED else None
    return Screened(sweep.without(excluded), excluded, tuple(warnings), only)


def _bad_samples_notice(
    frequency: FloatArray, bad: BoolArray, kept: bool, widest: float, has_match: bool
) -> Notice:
    found = f"{format_count(int(bad.sum()), 'bad sample')} ({_named(frequency, bad)})"
    kinds = "spikes, dropped samples or interference"
    if kept:
        return Notice("bad-samples-kept", f"{found} kept as asked: {kinds} may show as resonances")
    cause, remedy = f"{found} left out as {kinds}; the stored data are unchanged", "Keep"
    if has_match:
        cause += ". The sweep's best match is among them"
    if widest:
        width = format_quantity(widest, "Hz", 2)
        cause += f". A real resonance under {width} wide would look the same"
        remedy = "If you expect one, sweep it more finely, or keep"
    return Notice("bad-samples", cause, f"{remedy} every sample with --keep-bad-samples")


def _lost_match(sweep: Sweep, bad: BoolArray) -> float | None:
    """A bad sample that is matched, and better than any other. Dropped and stuck ones are not."""
    size = np.where(_stuck(sweep) | (np.abs(sweep.s11) < _SMALLEST), np.inf, np.abs(sweep.s11))
    best = int(size.argmin())
    lost = bad[best] and size[best] < min(_MATCHED, np.abs(sweep.s11[~bad]).min() / 2**0.5)
    return float(sweep.frequency[best]) if lost else None


def _true_modes(sweep: Sweep, bad: BoolArray) -> BoolArray:
    """The runs of bad samples that the other samples predict, as only noiseless data can.

    The skirts of a narrow mode show far from it, and one rational function through them has the
    mode itself. A spike cannot be predicted.
    """
    modes, good = np.zeros(sweep.points, bool), np.flatnonzero(~bad)
    if not (bad.any() and sweep.has_phase) or len(good) < _FEWEST_POINTS:
        return modes
    values = sweep.s.reshape(sweep.points, -1)
    if np.quantile(np.abs(_differences(sweep.frequency[good], values[good])), 0.2) > _NOISELESS:
        return modes
    from scipy.interpolate import AAA

    x = sweep.frequency / sweep.band[1]

    def predicted(k: int, known: IntArray) -> bool:
        near = known[np.argsort(np.abs(known - k))[1:_NEAREST]]
        limits = {"rtol": _NOISELESS / 100, "max_terms": len(near) // 3, "clean_up": False}
        with catch_warnings(action="ignore"):  # that it has not converged shows in its guess
            guesses = [AAA(x[near], entry[near], **limits)(x[k]) for entry in values.T]
        return bool(np.abs(guesses - values[k]).max() < _SMALLEST / 2)

    for start, end in runs(bad & ~_stuck(sweep))[: 4 * _MOST_NAMED]:
        known = np.union1d(good, np.arange(start, end))
        modes[start:end] = all(predicted(k, known) for k in range(start, end))
    return modes


def _starts_as_a_part(sweep: Sweep) -> bool:
    """Whether a first sample, an octave under the rest, has the S21 = 1 +- S11 of a lone part."""
    if sweep.ports != 2 or sweep.frequency[1] < 2 * sweep.frequency[0]:
        return False
    back, through = sweep.s[0, :, 0]
    return bool(min(abs(through + back - 1), abs(through - back - 1)) < _SMALLEST)


def _named(frequency: FloatArray, marked: BoolArray) -> str:
    places = [
        " to ".join(format_quantity(frequency[k], "Hz", 5) for k in sorted({start, end - 1}))
        for start, end in runs(marked)
    ]
    more = f" and {len(places) - _MOST_NAMED} more places" if len(places) > _MOST_NAMED + 1 else ""
    return ", ".join(places[:_MOST_NAMED] if more else places) + more


def _largest(values: ComplexArray) -> FloatArray:
    """The size of the largest entry at each point."""
    entries = np.abs(values).reshape(len(values), math.prod(values.shape[1:]))
    return np.asarray(np.ascontiguousarray(entries.T).max(axis=0))


def _stuck(sweep: Sweep) -> BoolArray:
    """Runs of three samples or more that repeat one value, and begin or end with a jump."""
    steps, stuck = _largest(sweep.s[1:] - sweep.s[:-1]), np.zeros(sweep.points, bool)
    if sweep.points >= _FEWEST_POINTS and not steps.all() and steps.max() > _SMALLEST:
        usual, padded = float(np.median(steps)), np.pad(steps, 2)
        for start, end in runs(steps == 0):
            before, into, out_of, after = padded[[start, start + 1, end + 2, end + 3]]
            jump = max(into, out_of) > max(2 * max(before, after, usual), 2 * _SMALLEST)
            stuck[start : end + 1] |= jump and 2 <= end - start < sweep.points / 4
    return stuck


def _find(sweep: Sweep) -> tuple[BoolArray, BoolArray, float]:
    """The bad samples, the doubtful ones, and how wide a resonance could pass for a bad one."""
    bad, doubtful, widest = np.zeros(sweep.points, bool), np.zeros(sweep.points, bool), 0.0
    if sweep.points < _FEWEST_POINTS:
        return bad, doubtful, widest
    values = sweep.s.reshape(sweep.points, -1)
    if not sweep.has_phase:
        values = np.abs(values) ** 2  # smooth even through a null
    differences = _differences(sweep.frequency, values)
    roughness = _largest(differences)
    if roughness.max() < _SMALLEST / 4:
        return bad, doubtful, widest
    noise = _background(roughness) / (0.6 if sweep.has_phase else 0.39)  # quantile to RMS
    suspect, clear = _suspects(sweep.frequency, differences, roughness, noise)
    good, unexplained = np.flatnonzero(~suspect), None
    for start, end in runs(suspect, gap=2):
        if end - start > max(sweep.points / 4, _LONGEST_RUN) or not clear[start:end].any():
            continue
        # A long run of dropped samples is rough at its two ends alone.
        joined = unexplained is not None and end - unexplained < sweep.points / 5
        for first in (start, unexplained) if joined and unexplained is not None else (start,):
            one_sided = first < _FLANK / 2 or end > sweep.points - _FLANK / 2
            flank = max(_FLANK + 5 * one_sided, (end - first) // 3)
            core = np.arange(first, end)
            index = np.concatenate([good[good < first][-flank:], core, good[good >= end][:flank]])
            # Of a multiport, the one combination of entries that is rough here.
            direction = np.linalg.svd(differences[core], full_matrices=False)[2][0].conj()
            trace, level = values[index] @ direction, float(noise[core].max())
            span = _RoughSpan(sweep.frequency[index], trace, np.isin(index, core), level)
            left_out, in_doubt, width = span.verdict()
            if left_out.any():
                break
        bad[index[left_out]], doubtful[index[in_doubt]] = True, True
        widest, unexplained = max(widest, width), None if left_out.any() else start
    return bad, doubtful & ~bad, widest


def _suspects(
    frequency: FloatArray, differences: ComplexArray, roughness: FloatArray, noise: FloatArray
) -> tuple[BoolArray, BoolArray]:
    """The points that a bad sample may be among, and those that are clearly as rough as one."""
    rough = roughness > np.maximum(_ROUGH * noise, _SMALLEST / 2)
    # A bad sample has 0.7 of its size in the roughness; at either end, only an eighth.
    clear = roughness > np.maximum(_CLEAR * noise, 0.7 * _SMALLEST)
    if clear.any():  # the bend of a resonance that is several points wide fades when taken twice
        clear &= _largest(_differences(frequency, differences)) > _TWICE * roughness / 3
    ends = [0, -1]
    rough[ends] = clear[ends] = (roughness > np.maximum(_ROUGH * noise / 2, _SMALLEST / 4))[ends]
    return np.convolve(rough, np.ones(5), "same") > 0, clear


def _differences(frequency: FloatArray, values: ComplexArray) -> ComplexArray:
    """The fourth divided difference at each point, scaled so that noise keeps its size."""
    count, steps = len(frequency) - 4, frequency[1:] - frequency[:-1]
    weights = _EVEN_WEIGHTS
    if steps.max() - steps.min() > 1e-6 * steps[0]:
        windows = np.array([frequency[k : k + count] for k in range(5)])
        windows = (windows - windows[2]) / (windows[4] - windows[0])
        weights = 1 / (windows[:, None] - windows + np.eye(5)[:, :, None]).prod(axis=1)
        weights /= np.linalg.norm(weights, axis=0)
    inner = np.asarray(sum(weights[k, :, None] * values[k : k + count] for k in range(5)))
    return np.concatenate([inner[:1], inner[:1], inner, inner[-1:], inner[-1:]])


def _background(roughness: FloatArray) -> FloatArray:
    """The usual roughness around each point: the 30 % quantile on its rougher side.

    So a range in which the analyser is noisier is no burst, and a burst does not hide itself.
    """
    count = len(roughness)
    reach, edges = max(count // 3, _FEWEST_POINTS), [k * count // 12 for k in range(13)]
    levels = []
    for low, high in pairwise(edges):
        sides = (
            roughness[max(high - reach, 0) : max(high, _FEWEST_POINTS)],
            roughness[min(low, count - _FEWEST_POINTS) : low + reach],
        )
        levels.append(max(np.partition(s, k := int(0.3 * len(s)))[k] for s in sides))
    return np.repeat(levels, np.diff(edges))


@dataclass(frozen=True, eq=False)
class _Explanation:
    """left_out: (points,). residual: (points,), also at the points left out.

    resolved: no pole shows in one sample alone.
    """

    left_out: BoolArray
    poles: int
    residual: ComplexArray
    freedom: int
    resolved: bool = True

    @property
    def squares(self) -> float:
        return float(np.sum(np.abs(self.residual[~self.left_out]) ** 2))

    def cost(self, noise: float) -> float:
        count = int(self.left_out.sum())
        return self.squares / noise**2 + _PER_SAMPLE * count + _PER_POLE * self.poles


class _RoughSpan:
    """Rough points (`core`) between good ones. x: the frequency, from -1 to 1 over `span` hertz."""

    def __init__(self, hertz: FloatArray, y: ComplexArray, core: BoolArray, noise: float) -> None:
        self.span = float(hertz[-1] - hertz[0])
        self.x = 2 * (hertz - hertz[0]) / self.span - 1
        self.y, self.core, self.noise = y, core, max(noise, 1e-7)
        pairs = ~(core[1:] | core[:-1])
        if np.iscomplexobj(y) and pairs.any():  # the turning of a feed line is taken out
            turning = np.angle(y[1:] * y[:-1].conj()) / np.diff(self.x)
            if np.abs(y[~core]).min() > 10 * noise:
                self.y = y * np.exp(-1j * np.median(turning[pairs]) * self.x)

    def verdict(self) -> tuple[BoolArray, BoolArray, float]:
        """The bad samples, the doubtful ones, and the width of a resonance that could be either."""
        nothing = np.zeros(len(self.x), bool)
        found = [each for each in self._explanations() if each.freedom >= 3]
        if not found:
            return nothing, nothing, 0.0
        noise = max(self.noise, min(each.squares / each.freedom for each in found) ** 0.5)
        found.sort(key=lambda each: each.cost(noise))
        best, off, clear = found[0], np.abs(found[0].residual), max(_CLEAR * noise, _SMALLEST)
        if not best.left_out.any():
            near = [e for e in found if e.cost(noise) < best.cost(noise) + _UNDECIDED]
            rival = next((each for each in near if each.left_out.any()), best)
            return nothing, rival.left_out & (np.abs(rival.residual) > clear), 0.0
        bad = best.left_out & (off > clear)
        if not bad.any():
            return nothing, nothing, 0.0
        pair = [end - start for start, end in runs(bad, gap=1)] in ([2], [3])
        if pair and not np.iscomplexobj(self.y):  # without phase, these may well be a dip
            dropped = self.y[bad].max() < self.y[~bad].min() / 100
            if not dropped and (bad[[0, -1]].any() or best.residual[bad].max() < 0):
                return nothing, bad, 0.0
        for start, end in runs(best.left_out, gap=2):
            if bad[start:end].sum() > max(3, (end - start) / 2):  # a burst spoils all within it
                bad[start:end] = True
        # A resonance of half-width w steps moves the next samples by w times its height; in
        # magnitude alone, by the square of w.
        lone = [start for start, end in runs(bad) if end - start == 1]
        share = max((min(3 * noise / off[k], 0.5) for k in lone), default=0.0)
        step = self.span * float(np.median(np.diff(self.x))) / 2
        return bad, nothing, 2 * step * (share if np.iscomplexobj(self.y) else share**0.5)

    def _explanations(self) -> Iterator[_Explanation]:
        wholes: list[_Explanation] = []
        for poles in range(4):
            wholes += self._fitted([np.zeros_like(self.core)], poles)
            yield wholes[-1]
            if self._fits(wholes[-1]):
                if wholes[-1].resolved:
                    return
                break
        yield self._stepped()
        bridged = self._bridged()
        if plausible := self._is_erratic(bridged):
            yield bridged
        yield from self._one_by_one(wholes[0], 2 if self._fits(bridged) else 4)
        if plausible and self._fits(bridged):
            return
        for whole in wholes[1:3]:  # bad samples on the flank of a resonance
            yield from self._one_by_one(whole, 3)

    def _one_by_one(self, best: _Explanation, count: int) -> Iterator[_Explanation]:
        """With up to `count` more points left out, each time the one that helps most."""
        points = np.arange(len(self.x))
        for _ in range(count if self.core.sum() < 6 * _FLANK else 0):
            masks = [best.left_out | (points == k) for k in self._roughest]
            best = min(self._fitted(masks, best.poles), key=lambda e: (e.freedom < 1, e.squares))
            if not self._is_erratic(best):
                return
            yield best
            if self._fits(best):
                return

    def _fits(self, explanation: _Explanation) -> bool:
        return explanation.squares < 2 * self.noise**2 * explanation.freedom

    @cached_property
    def _roughest(self) -> IntArray:
        roughness = np.abs(_differences(self.x, self.y[:, None])[:, 0]) * self.core
        return np.argsort(-roughness)[: min(12, self.core.sum())]

    def _fitted(self, masks: list[BoolArray], poles: int) -> list[_Explanation]:
        """For each mask of points to leave out, the smooth curve with this many resonances.

        A ratio of polynomials, by Sanathanan and Koerner's iteration. In |S|^2 a resonance takes
        two zeros of the denominator.
        """
        under = poles if np.iscomplexobj(self.y) else 2 * poles
        size = _DEGREE + 1 + under
        if len(self.x) <= size + under:
            return [_Explanation(mask, poles, self.y, 0) for mask in masks]
        powers = np.polynomial.chebyshev.chebvander(self.x, size - 1)
        columns = np.hstack([powers, self.y[:, None] * powers[:, : under + 1]])
        kept = weights = 1.0 - np.array(masks)
        for _ in range(4 if poles else 1):
            upper = np.asarray(np.linalg.qr(columns * weights[:, :, None], mode="r"))
            bottom = np.linalg.svd(upper[:, size:, size:])[2][:, -1, :, None].conj()
            denominator = (powers[:, : under + 1] @ bottom)[:, :, 0]
            denominator[np.abs(denominator) < 1e-9] = 1e-9
            weights = kept / np.abs(denominator)
        regular = upper[:, :size, :size] + 1e-13 * np.eye(size)
        top = np.linalg.solve(regular, upper[:, :size, size:] @ bottom)
        residuals = self.y - (powers @ top)[:, :, 0] / denominator
        freedom = kept.sum(axis=1).astype(int) - size - under
        if under > poles:  # a real zero of the denominator is no resonance
            roots = (np.polynomial.chebyshev.chebroots(each) for each in bottom[:, :, 0])
            freedom *= [not ((r.imag == 0) & (np.abs(r) < 1.05)).any() for r in roots]
        # At a pole that shows in one sample alone, the denominator is far under its neighbours.
        sizes = np.abs(denominator)
        resolved = (np.abs(np.diff(np.log(sizes))) < (1.0 if under == poles else 1.5)).all(axis=1)
        return list(map(_Explanation, masks, [poles] * len(masks), residuals, freedom, resolved))

    def _stepped(self) -> _Explanation:
        """Two smooth curves that meet at a step or a corner, which costs as much as two poles."""
        powers, options = np.vander(self.x, _DEGREE + 1, increasing=True), []
        for k in np.unique(self._roughest[:3, None] + [0, 1]):
            if 4 <= k <= len(self.x) - 4:
                columns = np.hstack([powers, powers[:, :3] * (self.x >= self.x[k])[:, None]])
                options.append(self.y - columns @ np.linalg.lstsq(columns, self.y)[0])
        residual = min(options, key=rms, default=self.y)
        return _Explanation(np.zeros(len(self.x), bool), 2, residual, len(self.x) - _DEGREE - 4)

    def _bridged(self) -> _Explanation:
        """The smooth curve across the core, which takes back the points that lie on it."""
        (best,) = self._fitted([self.core], 0)
        noise = max(self.noise, (best.squares / max(best.freedom, 1)) ** 0.5)
        for _ in range(12):
            (best,) = self._fitted([best.left_out & (np.abs(best.residual) > 3 * noise)], 0)
            if not best.left_out.any():
                break
            (out,) = np.nonzero(best.left_out)
            nearest = out[np.argsort(np.abs(best.residual[out]))[:8]]
            masks = [best.left_out & (np.arange(len(self.x)) != k) for k in nearest]
            trial = min(self._fitted(masks, 0), key=lambda each: each.squares)
            if trial.cost(noise) > best.cost(noise):
                break
            best = trial
        return best

    def _is_erratic(self, bridged: _Explanation) -> bool:
        """Whether the points left out are few, or stuck at one value, or follow no curve."""
        out = bridged.left_out
        off, count = bridged.residual * out, int(out.sum())
        if count <= 3:
            return True
        if min(float(np.std(off[out])), float(np.std(np.abs(self.y[out])))) < 0.1 * rms(off[out]):
            # Stuck samples begin and end with a jump, which a resonance seen from afar does not.
            ends = np.abs(off[out][[0, -1]])
            if ends.max() > 0.5 * np.abs(off).max():
                return True
        energy = float(np.vdot(off, off).real)
        if abs(np.vdot(off[:-1], off[1:])) > (0.3 + 1.2 / count**0.5) * energy:
            return False
        (whole,) = self._fitted([np.zeros_like(out)], min(3, count // 4))
        return whole.squares > 0.03 * energy
