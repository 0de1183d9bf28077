"""Bands and dips followed from device to device, so that like is compared with like."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import TypeAlias, TypeVar

import numpy as np

from models.antenna.bands import Band, Dip, find_bands, find_dips
from models.arrays import FloatArray
from models.sweep import Sweep

Feature: TypeAlias = Band | Dip
Track: TypeAlias = list[Feature | None]
DipTrack: TypeAlias = list[Dip | None]
F = TypeVar("F", bound=Feature)

_FARTHEST = math.log(1.5)  # the largest move between neighbours, if dips also come and go
_DEPTH_WEIGHT = 0.3  # of a change in |S11| at the dip, beside the logarithm of its move
_REGAINED = 0.1  # of the frequency
_ADJACENT = 1.5  # times the distance to the nearest device
_JUMP = 8.0  # times a dip's usual rate: a faster move is to another resonance
_LEAST_JUMP = 0.01  # of the frequency; three times this where few devices show the usual rate


@dataclass(frozen=True)
class FollowedBand:
    """One band of a family, with an entry for each sweep in every track.

    dips: those that it holds, by frequency. main: the one that most sweeps have, and then the
        deepest. It is the band's resonance throughout, also where another is deeper.
    """

    features: Track
    dips: tuple[DipTrack, ...]
    main: DipTrack


def track_bands(sweeps: Sequence[Sweep], vswr: float) -> list[Track]:
    """For each band of the family, by frequency: that band in each sweep.

    A sweep that misses the VSWR there gives its dip instead, and one with no dip gives None.
    If no sweep has a band, the best dips are followed.
    """
    return _band_tracks([features_of(sweep, vswr) for sweep in sweeps], None)


def _band_tracks(features: Sequence[Sequence[Feature]], places: FloatArray | None) -> list[Track]:
    tracks = link(features, places)
    leading: list[Feature] = [f for found in features for f in found if isinstance(f, Band)]
    leading = leading or [
        max(found, key=lambda dip: dip.return_loss_db) for found in features if found
    ]
    marked = {id(feature) for feature in leading}
    return [track for track in tracks if any(id(feature) in marked for feature in track)]


def track_dips(dips: Sequence[Sequence[Dip]], places: FloatArray) -> list[DipTrack]:
    """Every dip by itself, whichever band holds it and whichever is deepest."""
    tracks = link(dips, places)
    if places.shape[1] == 1:
        tracks = [part for track in tracks for part in _split_at_jumps(track, places[:, 0])]
    return sorted(tracks, key=_centre)


def follow_bands(sweeps: Sequence[Sweep], vswr: float, places: FloatArray) -> list[FollowedBand]:
    """The bands of `track_bands`. Each dip goes to the one that holds it in most sweeps."""
    features = [features_of(sweep, vswr) for sweep in sweeps]
    bands = _band_tracks(features, places)
    inner = [[dip for dip in dips_among(found) if dip.resonant] for found in features]
    held: list[list[DipTrack]] = [[] for _ in bands]
    for dips in track_dips(inner, places):
        counts = [sum(map(_holds, band, dips)) for band in bands]
        if any(counts):
            held[int(np.argmax(counts))].append(dips)

    def standing(dips: DipTrack) -> tuple[int, float]:
        depths = [dip.return_loss_db for dip in dips if dip]
        return len(depths), sum(depths)

    followed = []
    for band, tracks in zip(bands, held, strict=True):
        main: DipTrack = max(tracks, key=standing) if tracks else [None] * len(sweeps)
        lasting = (dips for dips in tracks if dips is main or standing(dips)[0] > 1)
        followed.append(FollowedBand(band, tuple(lasting), main))
    return followed


def features_of(sweep: Sweep, vswr: float) -> list[Feature]:
    """The bands, and the dips outside them, by frequency."""
    bands = find_bands(sweep, vswr)
    dips = [d for d in inner_dips(sweep) if not any(b.low <= d.resonance <= b.high for b in bands)]
    found: list[Feature] = [*bands, *dips]
    return sorted(found, key=lambda feature: feature.resonance)


def dips_among(features: Sequence[Feature]) -> list[Dip]:
    return [dip for f in features for dip in (f.dips if isinstance(f, Band) else [f])]


def inner_dips(sweep: Sweep) -> list[Dip]:
    """Those that are true minima, and not where the sweep ends, nor noise on a flat trace."""
    return [dip for dip in find_dips(sweep) if dip.resonant]


def link(features: Sequence[Sequence[F]], places: FloatArray | None = None) -> list[list[F | None]]:
    """Tracks through the features of sweeps given in the order of the parameter.

    places: (sweeps, parameters), where there are several parameters. A track then goes on from
        the nearest sweep that has it, and not from the last.
    """
    tracks: list[list[F | None]] = []
    members: list[list[int]] = []
    for index, found in enumerate(features):
        distance = index - np.arange(index + 1.0)
        if places is not None and places.shape[1] > 1:
            distance = np.linalg.norm(places - places[index], axis=1)
        nearest = [own[int(distance[own].argmin())] for own in members]
        ends = [(end, k) for k, at in enumerate(nearest) if (end := tracks[k][at])]
        ends.sort(key=lambda pair: pair[0].resonance)
        beside = _ADJACENT * distance[:index].min(initial=np.inf)
        lost = [bool(distance[nearest[k]] > beside) for _, k in ends]
        partners = _align([end for end, _ in ends], found, lost)
        for k, feature in enumerate(found):
            if k not in partners:
                tracks.append([None] * len(features))
                members.append([])
            track = ends[partners[k]][1] if k in partners else -1
            tracks[track][index] = feature
            members[track].append(index)
    return sorted(tracks, key=_centre)


def counterparts(own: Sequence[F], others: Sequence[F]) -> list[F | None]:
    """For each band or dip of one sweep, the same one in another sweep; both are by frequency."""
    partners = _align(others, own, [False] * len(others))
    return [others[partners[k]] if k in partners else None for k in range(len(own))]


def _holds(feature: Feature | None, dip: Dip | None) -> bool:
    if isinstance(feature, Band) and dip:
        return feature.low <= dip.resonance <= feature.high
    return dip is not None and feature == dip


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
    return [[part.get(k) for k in range(len(track))] for part in parts]


def _centre(track: Sequence[Feature | None]) -> float:
    resonances = sorted(feature.resonance for feature in track if feature)
    return resonances[len(resonances) // 2]


def _move(first: Feature, second: Feature) -> float:
    return abs(math.log((first.resonance + 1) / (second.resonance + 1)))


def _cost(first: Feature, second: Feature) -> float:
    depths = [10 ** (-feature.return_loss_db / 20) for feature in (first, second)]
    return _move(first, second) + _DEPTH_WEIGHT * abs(depths[0] - depths[1])


def _align(old: Sequence[Feature], new: Sequence[Feature], lost: Sequence[bool]) -> dict[int, int]:
    """For each new feature, the old one that it continues; their order is kept.

    An old one that is `lost`, having been absent since, is only taken up again near where it was.
    """
    skip = math.log(2) / 2 if len(old) == len(new) <= 2 and not any(lost) else _FARTHEST / 2
    if min(len(old), len(new)) > 2:  # or a row of dips would all move up when one leaves the sweep
        skip = min(skip, float(np.median(list(map(_move, old, old[1:])))))
    row: list[tuple[float, dict[int, int]]] = [(skip * j, {}) for j in range(len(new) + 1)]
    for i, first in enumerate(old):
        above, row = row, [(skip * (i + 1), {})]
        for j, second in enumerate(new):
            far = lost[i] and _move(first, second) > _REGAINED
            options = [
                (math.inf if far else above[j][0] + _cost(first, second), above[j][1] | {j: i}),
                (above[j + 1][0] + skip, above[j + 1][1]),
                (row[j][0] + skip, row[j][1]),
            ]
            row.append(min(options, key=lambda option: option[0]))
    return row[-1][1]
