"""Which dip of one sweep is which in another. Every comparison of sweeps pairs them in this way."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import TypeAlias

import numpy as np

from models.antenna.bands import Band, Dip
from models.arrays import FloatArray

Feature: TypeAlias = Band | Dip
DipTrack: TypeAlias = list[Dip | None]

_FARTHEST = math.log(1.5)  # the largest move between neighbours, if dips also come and go
_DEPTH_WEIGHT = 0.3  # of a change in |S11| at the dip, beside the logarithm of its move
_REGAINED = 0.1  # of the frequency: a dip that was absent is taken up again only this near
_ADJACENT = 1.5  # a device within this many times the nearest one's distance is a neighbour
_JUMP = 8.0  # times a dip's usual rate: a faster move is to another resonance
_LEAST_JUMP = 0.01  # of the frequency; three times this where few devices show the usual rate


def track_dips(dips: Sequence[Sequence[Dip]], places: FloatArray | None = None) -> list[DipTrack]:
    """Each dip through all the sweeps, whichever band holds it and whichever is deepest.

    dips: those of each sweep, by frequency. places: (sweeps, parameters), the geometry of each.
    Without it, the sweeps follow one another in the order given.
    """
    if places is None:
        return sorted(_linked(dips, np.arange(len(dips), dtype=float)[:, None]), key=centre)
    order = np.lexsort(places.T[::-1])
    tracks = _linked([dips[k] for k in order], places[order])
    if places.shape[1] == 1:
        tracks = [part for track in tracks for part in _split_at_jumps(track, places[order, 0])]
    return sorted(([track[k] for k in np.argsort(order)] for track in tracks), key=centre)


def counterparts(own: Sequence[Dip], others: Sequence[Dip]) -> list[Dip | None]:
    """For each dip of one sweep, the same one in another sweep; both are by frequency."""
    partners = _align(others, own, [False] * len(others))
    return [others[partners[k]] if k in partners else None for k in range(len(own))]


def band_counterparts(own: Sequence[Feature], others: Sequence[Feature]) -> list[Feature | None]:
    """For each band or lone dip of one sweep, the one that holds its deepest dip in another.

    That band is given the resonance and the depth of this very dip, though another be deeper.
    """
    dips = dips_among(own)
    like = dict(zip(dips, counterparts(dips, dips_among(others)), strict=True))
    holder = {dip: feature for feature in others for dip in dips_among([feature])}
    found = (like[deepest(feature)] for feature in own)
    return [dip and centred(holder[dip], dip) for dip in found]


def dips_among(features: Sequence[Feature]) -> list[Dip]:
    return [dip for f in features for dip in (f.dips if isinstance(f, Band) else [f])]


def deepest(*features: Feature) -> Dip:
    return max(dips_among(features), key=lambda dip: dip.return_loss_db)


def centred(feature: Feature, dip: Dip) -> Feature:
    """The band, with this one of its dips as its resonance."""
    return feature if dip == deepest(feature) else replace(feature, **vars(dip))


def centre(track: Sequence[Feature | None]) -> float:
    """The median of its resonances."""
    resonances = sorted(feature.resonance for feature in track if feature)
    return resonances[len(resonances) // 2]


def _linked(dips: Sequence[Sequence[Dip]], places: FloatArray) -> list[DipTrack]:
    """Sweep by sweep, each track goes on from the nearest earlier sweep that has it."""
    tracks: list[DipTrack] = []
    members: list[list[int]] = []
    for index, found in enumerate(dips):
        distance = index - np.arange(index + 1.0)
        if places.shape[1] > 1:
            distance = np.linalg.norm(places - places[index], axis=1)
        nearest = [own[int(distance[own].argmin())] for own in members]
        ends = [(end, k) for k, at in enumerate(nearest) if (end := tracks[k][at])]
        ends.sort(key=lambda pair: pair[0].resonance)
        beside = _ADJACENT * distance[:index].min(initial=np.inf)
        lost = [bool(distance[nearest[k]] > beside) for _, k in ends]
        partners = _align([end for end, _ in ends], found, lost)
        for k, dip in enumerate(found):
            if k not in partners:
                tracks.append([None] * len(dips))
                members.append([])
            track = ends[partners[k]][1] if k in partners else -1
            tracks[track][index] = dip
            members[track].append(index)
    return tracks


def _split_at_jumps(track: DipTrack, x: FloatArray) -> list[DipTrack]:
    """One resonance may fade as another appears. The step between them is out of all proportion."""
    points = [(k, dip) for k, dip in enumerate(track) if dip]
    steps = np.diff(x[[k for k, _ in points]])
    moves = np.abs(np.diff(np.log([dip.resonance for _, dip in points])))
    if np.count_nonzero(steps) < 3:
        return [track]
    least = _LEAST_JUMP * (3 if np.count_nonzero(steps) == 3 else 1)
    least += _JUMP * float(np.median(moves[steps == 0])) if (steps == 0).any() else 0
    fastest = _JUMP * float(np.median(moves[steps > 0] / steps[steps > 0]))
    parts: list[dict[int, Dip]] = []
    for k, dip in points:
        options = []
        for part in parts:
            last = max(part)
            if (move := _move(part[last], dip)) <= least + fastest * (x[k] - x[last]):
                options.append((move, part))
        if not options:
            parts.append({})
        min(options, key=lambda option: option[0], default=(0, parts[-1]))[1][k] = dip
    for lone in [part for part in parts if len(part) == 1]:  # one odd device is no new resonance
        ((k, dip),) = lone.items()
        for part in (part for part in parts if len(part) > 1):
            if _move(part[min(part, key=lambda j: abs(j - k))], dip) < _REGAINED:
                part[k] = lone.pop(k)
                break
    return [[part.get(k) for k in range(len(track))] for part in parts if part]


def _move(first: Dip, second: Dip) -> float:
    return abs(math.log((first.resonance + 1) / (second.resonance + 1)))


def _align(old: Sequence[Dip], new: Sequence[Dip], lost: Sequence[bool]) -> dict[int, int]:
    """For each new dip, the old one that it continues; their order is kept.

    An old one that is `lost`, having been absent since, is only taken up again near where it was.
    """
    skip = math.log(2) / 2 if len(old) == len(new) <= 2 and not any(lost) else _FARTHEST / 2
    if min(len(old), len(new)) > 2:  # else every dip would shift along when one leaves the sweep
        skip = min(skip, float(np.median(list(map(_move, old, old[1:])))))
    row: list[tuple[float, dict[int, int]]] = [(skip * j, {}) for j in range(len(new) + 1)]
    for i, first in enumerate(old):
        above, row = row, [(skip * (i + 1), {})]
        for j, second in enumerate(new):
            move = _move(first, second)
            change = abs(10 ** (-first.return_loss_db / 20) - 10 ** (-second.return_loss_db / 20))
            cost = math.inf if lost[i] and move > _REGAINED else move + _DEPTH_WEIGHT * change
            options = [
                (above[j][0] + cost, above[j][1] | {j: i}),
                (above[j + 1][0] + skip, above[j + 1][1]),
                (row[j][0] + skip, row[j][1]),
            ]
            row.append(min(options, key=lambda option: option[0]))
    return row[-1][1]
