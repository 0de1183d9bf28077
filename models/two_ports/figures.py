"""What a two-port is, and the figures by which such a thing is known. All are of the data."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from models.antenna.bands import Band
from models.antenna.impedance import equivalent, format_q, format_with_equivalent
from models.antenna.one_part import SERIES, arm, entries, is_cut, is_one_path, mirrored, mounting
from models.antenna.smoothing import trace_noise
from models.arrays import ComplexArray, FloatArray
from models.fitting.diagnosis import asymmetry
from models.quantities import format_band, format_part, format_quantity
from models.sweep import Sweep
from models.table import Table

_CLEAR = 50  # standard deviations: a value that is known to 2 %
_HIGH_Q = 10
_HALF_POWER = 10 * np.log10(2)
_MATCHED = 0.4  # |S11|, which a line of 75 ohm stays under
_ONE_WAY = "These figures are from S11 and S21 alone, and take any pads to have no loss."


@dataclass(frozen=True)
class PartFigures:
    """kind: `inductor`, `capacitor`, `resistor`, `coils`, `filter`, `antennas`, `attenuator`,
    `line` or `isolated`.

    values: in SI units or decibels, by name; None where the sweep does not show it.
    lines: the same in words. markers: a single part's own impedance at each frequency.
    """

    kind: str
    values: Mapping[str, Any]
    lines: tuple[str, ...]
    markers: Mapping[float, complex] = field(default_factory=dict)

    def to_dict(self) -> dict[str, Any]:
        markers = [
            {"frequency": f, "resistance": z.real, "reactance": z.imag, **equivalent(f, z.imag)}
            for f, z in self.markers.items()
        ]
        return {"kind": self.kind, **self.values, "markers": markers}

    def _marker_table(self) -> Table:
        rows = []
        for f, z in self.markers.items():
            q = abs(z.imag) / z.real if z.real > 0 else None
            rows.append([format_quantity(f, "Hz", 5), format_with_equivalent(f, z), format_q(q)])
        return Table(["marker", "the part's R + jX (ohm)", "Q"], rows, left=0)


def part_figures(
    sweep: Sweep, bands: Mapping[int, Sequence[Band]], at: Sequence[float] = ()
) -> PartFigures | None:
    """None for anything else. bands: of each port. Leave the bad samples out first."""
    if sweep.ports != 2 or not sweep.has_phase or sweep.points < 10:
        return None
    sweep, one_path = sweep.without([0.0]), is_one_path(sweep)
    if is_cut(sweep) and np.abs(sweep.s[:, 0, 0]).min() > 0.9:
        text = "Nothing joins the ports: S21 is no more than noise, and port 1 reflects all."
        return PartFigures("isolated", {}, (text,))
    loss = -20 * np.log10(np.abs(sweep.s[:, 1, 0]) + 1e-15)
    if sweep.gaps:  # a self-resonance, or a filter's edge, may lie in one
        return _antennas(sweep, loss, bands)
    if sign := mounting(sweep):
        part = _one_part(mirrored(sweep) if one_path else sweep, sign, at, one_path)
        return replace(part, lines=(*part.lines, _ONE_WAY)) if one_path else part
    if through := _through(mirrored(sweep) if one_path else sweep, loss):
        return through
    radiating = _antennas(sweep, loss, bands)
    coils = None if one_path or asymmetry(sweep) > 0.05 else _coils(sweep)
    return (None if radiating else coils) or _filter(sweep, loss) or radiating


def _hertz(frequency: float) -> str:
    return format_quantity(frequency, "Hz", 4)


def _averaged(
    values: FloatArray, noise: FloatArray, clarity: float
) -> tuple[FloatArray, FloatArray]:
    """Each over more neighbours until it is so clear of the noise, and the noise that is left.

    It stops short where more of them would move it by more than chance.
    """
    found, left, going, half = values.copy(), noise.copy(), np.ones(len(values), bool), 1
    while half <= len(values) / 8:
        window = np.full(2 * half + 1, 1 / (2 * half + 1))
        mean, square = np.convolve(values, window, "same"), np.convolve(noise**2, window**2, "same")
        going[:half] = going[-half:] = False
        going &= (found < clarity * left) & (np.abs(mean - found) < 2.5 * left) & (square < left**2)
        found[going], left[going], half = mean[going], square[going] ** 0.5, 2 * half + 1
    return found, left


def _impedances(s: ComplexArray, sign: int, one_path: bool) -> ComplexArray:
    """Over z0: the part alone, and as its Q is taken.

    A pi's series arm lacks the loss in the pads, so Q is taken with port 2 grounded. Where S22 is
    not known, the loss is from the power that is missing, which unequal pads hardly change.
    """
    value, (first, through, second) = arm(s, sign)[0] + 1e-30, s.T
    strong = np.abs(through) > 0.3
    if one_path:
        lost = (1 - np.abs(first) ** 2) / (np.abs(through) ** 2 + 1e-30) - 1
        value = np.where(strong, lost + 1j * value.imag + 1e-30, value)
    grounded = value * 2 * through / ((1 - first) * (1 + second) + through**2 + 1e-30)
    whole = np.where(strong & (sign == SERIES and not one_path), grounded, value)
    return np.asarray(np.array([value, whole]) ** sign)


def _one_part(sweep: Sweep, sign: int, at: Sequence[float], one_path: bool) -> PartFigures:
    f, s, omega = sweep.frequency, entries(sweep.s), 2 * np.pi * sweep.frequency
    steps = np.diag([trace_noise(each) + 1e-12 for each in s.T])
    both, *moved = (sweep.z0 * _impedances(s + x, sign, one_path) for x in (0, *steps))
    (z, whole), (noise, blur) = both, np.linalg.norm(moved - both, axis=0)
    known = np.flatnonzero(np.abs(z.imag) > 5 * noise + 1e-9 * np.abs(z))
    how = "series" if sign == SERIES else "shunt"
    r, left = _averaged(z.real, noise, _CLEAR / 2)
    r[r < _CLEAR / 2 * left] = np.nan
    resistance = np.where(np.isnan(r), z.real, r)
    marks = {x: complex(np.interp(x, f, resistance), _reactance(x, f, z)) for x in at}
    reactive = known[np.abs(z.imag[known]) > np.abs(z.real[known])]
    # A negative X that shrinks as the frequency rises is a capacitor's, however large its ESR.
    octave = min(int(np.searchsorted(f, 2 * f[0])), len(f) - 1)
    if 0 in known[:1] and z.imag[0] < 0 and z.imag[octave] > 0.7 * z.imag[0] + 2 * noise[octave]:
        reactive = known
    if not len(reactive) or (
        reactive[0] > len(f) / 2 and z.real[reactive[0]] < 2 * z.real[0] > sweep.z0 / 5
    ):
        ohms = float(np.median(z.real[: len(f) // 10 + 1]))
        text = f"A resistor in {how}: {format_part(ohms, 'ohm', 3)} at {_hertz(f[0])}."
        return PartFigures("resistor", {"mounting": how, "resistance": ohms}, (text,), marks)
    side = np.sign(z.imag[reactive[0]])
    # For a coil B omega, and for a capacitor X omega, is a straight line in omega squared.
    line, own = (z**-side).imag * omega, known[known >= reactive[0]]
    beyond, resonance, slope = own[z.imag[own] * side < 0], None, None
    if len(beyond):
        own = own[own < beyond[0]]
        ends = [own[-1], beyond[0]]
        resonance = float(np.interp(0, line[ends], f[ends] ** 2) ** 0.5)
    # Its value is read at the lowest frequency where neither its loss nor noise disturbs that.
    ratio = np.abs(z.imag[own]) / (np.abs(z.real[own]) + noise[own] + 1e-300)
    own, last = own[ratio >= min(_HIGH_Q, ratio.max() / 2)], own[-1]
    clarity = np.abs(z.imag[own]) / (noise[own] + 1e-300)
    k = own[np.argmax(clarity >= min(4 * _CLEAR, clarity.max()))]
    share = 1 - (f[k] / resonance) ** 2 if resonance else 1.0
    size = float(share * (z.imag[k] / omega[k] if side > 0 else -1 / (omega[k] * z.imag[k])))
    values = {"mounting": how, "frequency": float(f[k]), "self_resonance": resonance}
    rings = f"no self-resonance up to {_hertz(f[-1])}"
    if resonance:
        rings = f"self-resonance {_hertz(resonance)}"
    if side > 0:
        x = np.abs(whole.imag) + 1e-30
        tangent, left = (a[: last + 1] for a in _averaged(whole.real / x, blur / x, 2 * _CLEAR))
        q = 1 / np.where(tangent > _CLEAR / 4 * left, tangent, np.nan)
        # The highest of many noisy values is too high, so each counts for the least it may be.
        top = None if np.isnan(q).all() else int(np.nanargmin(1 / q + 3 * left))
        values |= {"inductance": size, "q": None, "q_frequency": None}
        inductor = f"An inductor in {how}: {format_part(size, 'H', 3)} at {_hertz(f[k])}"
        quality = "Q too high for the sweep to show"
        if top is not None:
            values |= {"q": float(q[top]), "q_frequency": float(f[top])}
            seen = not np.isnan(q).any() and q[max(top - 1, 0) : top + 2].min() > 0.8 * q[top]
            label = "highest Q" if seen else "Q"
            about = "about " if _CLEAR * left[top] > tangent[top] else ""
            quality = f"{label} {about}{format_q(q[top])} at {_hertz(f[top])}"
        if resonance and r[beyond[0]] > 0:
            peak = 1 / np.interp(resonance, f, (1 / z).real)
            rings += f", where it is {format_part(peak, 'ohm', 3)}"
        return PartFigures("inductor", values, (f"{inductor}, {quality}, {rings}.",), marks)
    where = resonance or float(f[np.abs(z).argmin()])
    esr = float(np.nan_to_num(np.interp(where, f, r), nan=r[np.abs(z).argmin()]))
    if resonance:
        clear = beyond[z.imag[beyond] > _CLEAR * noise[beyond]]
        ends = [last, clear[0] if len(clear) else beyond[-1]]
        slope = float(np.diff(line[ends])[0] / np.diff(omega[ends] ** 2)[0])
    name = "capacitor"
    if slope and share < 0.5:  # the sweep is all near the resonance, as a crystal's is
        size = 1 / (slope * (2 * np.pi * where) ** 2)
        name = name if (slope / size) ** 0.5 < _HIGH_Q * esr else "series resonator"
    values |= {
        "capacitance": size,
        "esr": esr if esr > 0 else None,
        "esr_frequency": where,
        "esl": slope,
    }
    about = "about " if clarity.max() < _CLEAR / 2 else ""
    words = [f"A {name} in {how}: {about}{format_part(size, 'F', 3)} at {_hertz(f[k])}"]
    if esr > 0:
        words.append(f"ESR {format_part(esr, 'ohm', 3)} at {_hertz(where)}")
    else:
        words.append("ESR too low for the sweep to show")
    words += [f"ESL {format_part(slope, 'H', 3)}"] if slope else []
    return PartFigures("capacitor", values, (", ".join([*words, rings]) + ".",), marks)


def _reactance(frequency: float, f: FloatArray, z: ComplexArray) -> float:
    """Between two samples: of Z or of 1 / Z, whichever is the straighter there."""
    k = min(max(int(np.searchsorted(f, frequency)), 1), len(f) - 2)
    power = min((1, -1), key=lambda n: abs(np.diff(z[k - 1 : k + 2] ** n, 2)[0] / z[k] ** n))
    return complex(np.interp(frequency, f, z**power) ** power).imag


def _coils(sweep: Sweep) -> PartFigures | None:
    """If L1, L2 and M stay as they are from the lowest useful frequency to half as much again."""
    f, identity = sweep.frequency, np.eye(2)
    z = entries(sweep.z0 * np.linalg.solve((1 + 1e-12) * identity - sweep.s, identity + sweep.s))
    henries, least = z.imag / (2 * np.pi * f[:, None]), _CLEAR * sweep.z0 * trace_noise(sweep.s)
    inductive = (z.imag > np.maximum(z.real, 4 * least))[:, ::2].all(axis=1)
    useful = inductive & (np.abs(z[:, 1]) > least)
    k = int(useful.argmax())
    near = henries[k : max(int(np.searchsorted(f, 1.5 * f[k])), k + 2)]
    if not useful[k] or k > len(f) / 2 or (np.abs(near - near[0]) > 0.2 * np.abs(near[0])).any():
        return None
    first, mutual, second = map(float, henries[k])
    coupling = mutual / (first * second) ** 0.5
    if (z.imag[:k, ::2] < -least).any() or abs(coupling) > 1.02:
        return None
    values = {"frequency": float(f[k]), "l1": first, "l2": second, "mutual": mutual, "k": coupling}
    named = {"L1": first, "L2": second, "M": mutual}
    sizes = ", ".join(f"{name} {format_part(size, 'H', 3)}" for name, size in named.items())
    text = f"Coupled coils at {_hertz(f[k])}: {sizes}, k {coupling:.3g}."
    return PartFigures("coils", values, (text,))


def _through(sweep: Sweep, loss: FloatArray) -> PartFigures | None:
    """Matched throughout, with a loss that is flat or rises no faster than the frequency.

    Over less than a decade, two antennas may look the same, unless most of the power passes.
    """
    f, back = sweep.frequency, np.abs(sweep.s.diagonal(0, 1, 2))
    if back.max() > _MATCHED or asymmetry(sweep) > 0.05 or loss.min() < -1:
        return None
    spent = loss + 10 * np.log10(1 - back[:, 0] ** 2)
    slack = 0.3 + 0.03 * np.ptp(spent) + 50 * trace_noise(sweep.s[:, 1, 0]) * 10 ** (loss / 20)
    chord = np.interp(f, f[[0, -1]], spent[[0, -1]])
    bent = (spent < chord - slack - slack[-1]) | (spent > spent[-1] + slack + slack[-1])
    if bent.any() or is_cut(sweep) or (f[-1] < 10 * f[0] and loss.max() > _HALF_POWER):
        return None
    first, last = (max(float(each), 0.0) for each in loss[[0, -1]])
    pad, match = first > max(0.5, last / 2), float(-20 * np.log10(back.max() + 1e-6))
    values = {"insertion_loss_db": first, "top_loss_db": last, "return_loss_db": match}
    text = (
        f"{'An attenuator' if pad else 'A line'}: insertion loss {first:.2f} dB at {_hertz(f[0])} "
        f"and {last:.2f} dB at {_hertz(f[-1])}, return loss at least {match:.1f} dB."
    )
    return PartFigures("attenuator" if pad else "line", values, (text,))


def _filter(sweep: Sweep, loss: FloatArray) -> PartFigures | None:
    """It passes over half the power; or a tenth, with a skirt too steep for an antenna."""
    f, best = sweep.frequency, int(loss.argmin())
    level, stopped = loss[best] + _HALF_POWER, loss > loss[best] + 10
    if not -1 < loss[best] < 10 or not stopped.any():
        return None
    notch = max(loss[0], loss[-1]) < level and np.count_nonzero(np.diff(stopped)) == 2
    centre = int(loss.argmax()) if notch else best
    (crossings,) = np.nonzero(np.diff(loss > level))
    fraction = (level - loss[crossings]) / (loss[crossings + 1] - loss[crossings])
    edges = f[crossings] + fraction * np.diff(f)[crossings]
    below, above = edges[crossings < centre], edges[crossings >= centre]
    low, high = float(below[-1]) if len(below) else None, float(above[0]) if len(above) else None
    width = (high or f[-1]) - (low or f[0])
    skirts = (f > (low or 0) - width) & (f < (high or np.inf) + width)
    if loss[best] > _HALF_POWER and loss[skirts].max() < level + 20:
        return None
    if notch:
        shape = "band-stop"
    elif low:
        shape = "band-pass" if high else "high-pass"
    else:
        shape = "low-pass"
    least = max(float(loss[best]), 0.0)
    values = {
        "shape": shape,
        "insertion_loss_db": least,
        "frequency": float(f[best]),
        "low": low,
        "high": high,
    }
    named = " and ".join(_hertz(edge) for edge in (low, high) if edge)
    text = f"A {shape} filter: insertion loss {least:.2f} dB at {_hertz(f[best])}"
    return PartFigures("filter", values, (f"{text}, 3 dB more at {named}.",))


def _antennas(
    sweep: Sweep, loss: FloatArray, bands: Mapping[int, Sequence[Band]]
) -> PartFigures | None:
    """If what enters at a resonance mostly does not come out of the other port."""
    found, lines = [], []
    for port, band in [(n, each) for n in bands for each in bands[n] if each.resonant]:
        grid = np.append(sweep.frequency.clip(band.low, band.high), band.resonance)
        inside = np.interp(grid, sweep.frequency, loss)
        least, where = float(inside.min()), float(grid[inside.argmin()])
        found.append(
            {
                "port": port,
                "low": band.low,
                "high": band.high,
                "isolation_db": least,
                "frequency": where,
            }
        )
        lines.append(
            f"Isolation in port {port}'s band, {format_band((band.low, band.high))}: at least "
            f"{least:.1f} dB, the least at {_hertz(where)}."
        )
    if not found or not _HALF_POWER < min(each["isolation_db"] for each in found) < 150:
        return None
    return PartFigures("antennas", {"isolation": found}, tuple(lines))
