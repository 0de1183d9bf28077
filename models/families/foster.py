"""Foster branches followed from device to device, and from order to order, by their poles."""

import itertools
from collections import Counter
from collections.abc import Sequence
from typing import TypeAlias

import numpy as np
from scipy.optimize import linear_sum_assignment

from models.arrays import ComplexArray, FloatArray, IntArray
from models.circuits.foster import branch_elements
from models.families.trend import Quantity, Series
from models.fitting.family import Estimate, FamilyFit

PoleSet: TypeAlias = tuple[ComplexArray, ComplexArray]  # poles, and their residues
Branches: TypeAlias = list[tuple[int, ...]]  # the tracks of each: one for RL, and two for RLCG

_TOP = 0.88  # of the sweep: a pole above this may stand in for others beyond it
_FINEST = 1e-5  # no element is known better than this, relatively
_DAMPING_WEIGHT, _RESIDUE_WEIGHT = 0.15, 0.3  # beside the distance between two poles
# Symbol: unit, and the group of its peers.
_SYMBOLS = {
    "f{}": ("Hz", "frequency"),
    "Q{}": ("", "element"),
    "R{}": ("ohm", "element"),
    "L{}": ("H", "element"),
    "C{}": ("F", "element"),
    "G{}": ("S", "element"),
    "G{0}/R{0}": ("S/ohm", "element"),
    "C{0}/L{0}": ("F/H", "element"),
}


def track_branches(estimates: Sequence[Estimate]) -> tuple[IntArray, Branches]:
    """(sweeps, order), where each track's pole is in each estimate; and the branches by frequency.

    Two tracks that are a conjugate pair in some sweep are one branch in all of them.
    Where the pair has split into real poles, the branch is the same RLCG network, overdamped.
    """
    places = [np.arange(estimates[0].order)]
    for before, after in itertools.pairwise(estimates):
        places.append(_match(before, after)[places[-1]])
    poles = np.array([e.poles[place] for e, place in zip(estimates, places, strict=True)])
    pairs: Counter[tuple[int, ...]] = Counter()
    for row, place in zip(poles, places, strict=True):
        track_at = np.argsort(place)
        for k in np.flatnonzero(row.imag > 0):
            pairs[tuple(sorted((int(k), int(track_at[place[k] + 1]))))] += 1
    branches: Branches = []
    candidates = [pair for pair, _ in pairs.most_common()]
    for tracks in candidates + [(k,) for k in range(len(places[0]))]:
        if not any(set(tracks) & set(taken) for taken in branches):
            branches.append(tracks)
    ringing, size = np.median(np.abs(poles.imag), axis=0), np.median(np.abs(poles), axis=0)
    branches.sort(key=lambda tracks: (len(tracks), ringing[tracks[0]], size[tracks[0]]))
    return np.array(places), branches


def circuit_series(family: FamilyFit) -> list[Series]:
    """R0, C0, and each branch's frequency, Q, R, L, C, G, G/R and C/L (Yousaf section IV.2)."""
    own = family.estimates[family.order]
    tracks, branches = track_branches(own)
    tables = {}
    for order, estimates in family.estimates.items():
        rows = [
            _uncertain_values(other, _match(base, other)[places], branches, family)
            for base, other, places in zip(own, estimates, tracks, strict=True)
        ]
        tables[order] = {name: np.array([row[name] for row in rows]).T for name in rows[0]}
    table = tables.pop(family.order)
    # Whatever lies above the sweep trades freely with R0, C0 and the other outer branches.
    beyond = bool(np.median([np.abs(e.poles).max() for e in own]) > _TOP)

    def series(name: str, peers: str | None, quantity: Quantity) -> Series:
        settled = family.complete and (quantity.in_band or not beyond)
        column = 1 if settled else 2
        by_order = {n: (other[name][0], other[name][column]) for n, other in tables.items()}
        trusted = peers if quantity.in_band or settled else None
        return Series(quantity, table[name][0], table[name][column], trusted, by_order, settled)

    found = [
        series(name, "element", Quantity(name, name, unit, "circuit", in_band=False))
        for name, unit in (("R0", "ohm"), ("C0", "F"))
    ]
    for number in range(1, len(branches) + 1):
        rings = table.get(f"f{number}", np.zeros((2, 1)))[0]
        inside = bool(np.mean((rings >= family.band[0]) & (rings <= family.band[1])) >= 0.5)
        for symbol, (unit, peers) in _SYMBOLS.items():
            if (name := symbol.format(number)) in table:
                label = f"{name} (branch {number} frequency)" if unit == "Hz" else name
                quantity = Quantity(name, label, unit, "circuit", number, in_band=inside)
                found.append(series(name, peers, quantity))
    return found


def _distance(first: ComplexArray | FloatArray, second: ComplexArray | FloatArray) -> FloatArray:
    """Between every pair, relative to their size: from 0 to 1."""
    a, b = first[:, None], second[None, :]
    return np.asarray(np.abs(a - b) / (np.abs(a) + np.abs(b) + 1e-3))


def _match(first: Estimate, second: Estimate) -> IntArray:
    """Where each pole of `first` is in `second`, or -1."""
    cost = pole_distances((first.poles, first.residues), (second.poles, second.residues))
    rows, columns = linear_sum_assignment(cost)
    places = np.full(first.order, -1)
    places[rows] = columns
    return places


def pole_distances(first: PoleSet, second: PoleSet) -> FloatArray:
    """Damping and residue count too: they tell two poles apart when their frequencies cross."""
    damping, residue = _distance(first[0].real, second[0].real), _distance(first[1], second[1])
    return _distance(first[0], second[0]) + _DAMPING_WEIGHT * damping + _RESIDUE_WEIGHT * residue


def _uncertain_values(
    estimate: Estimate, places: IntArray, branches: Branches, family: FamilyFit
) -> dict[str, list[float]]:
    """Each value with its standard uncertainty, narrow and wide, by a step along each deviation."""
    deviations = np.vstack([estimate.deviations, estimate.wide_deviations])
    steps = np.minimum(1e-5 / np.abs(deviations / (np.abs(estimate.terms) + 1e-12)).max(axis=1), 1)
    terms = np.vstack([estimate.terms, estimate.terms + steps[:, None] * deviations])
    found = {}
    with np.errstate(all="ignore"):
        for name, values in _values(terms, places, branches, family).items():
            changes = np.split((values[1:] - values[0]) / steps, [len(estimate.deviations)])
            errors = [np.hypot(np.linalg.norm(each), _FINEST * values[0]) for each in changes]
            found[name] = [values[0], *errors]
    return found


def _values(
    terms: ComplexArray, places: IntArray, branches: Branches, family: FamilyFit
) -> dict[str, FloatArray]:
    """The Foster elements in SI units, for each row of `terms`; NaN for a lost branch."""
    order, scale, z0 = terms.shape[1] // 2 - 1, 2 * np.pi * family.band[1], family.z0
    values = {"R0": z0 / terms[:, -2].real, "C0": terms[:, -1].real / (scale * z0)}
    for number, branch in enumerate(branches, 1):
        at = places[list(branch)]
        p, r = terms[:, at].T * scale, terms[:, order + at].T * scale / z0
        whole = (at >= 0).all() and abs(p[:, 0].sum().imag) <= 1e-9 * np.abs(p[:, 0]).sum()
        elements = branch_elements(p, r) * (1 if whole else np.nan)
        found = dict(zip(("R{}", "L{}", "C{}", "G{}"), elements, strict=False))
        if len(branch) == 2:
            found |= {
                "f{}": np.abs(p[0].imag) / (2 * np.pi) * (1 if whole and p[0, 0].imag else np.nan),
                "Q{}": np.sqrt((p[0] * p[1]).real) / -p.sum(axis=0).real * (1 if whole else np.nan),
                "G{0}/R{0}": found["G{}"] / found["R{}"],
                "C{0}/L{0}": found["C{}"] / found["L{}"],
            }
        values |= {symbol.format(number): value for symbol, value in found.items()}
    return values
