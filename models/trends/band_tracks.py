"""Bands and dips followed from device to device, so that like is compared with like."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import TypeAlias, TypeVar

from models.antenna.bands import Band, Dip, find_bands, find_dips
from models.sweep import Sweep

Feature: TypeAlias = Band | Dip
Track: TypeAlias = list[Feature | None]
F = TypeVar("F", bound=Feature)

_FARTHEST = math.log(1.5)  # the largest move between neighbours, if dips also come and go
_DEPTH_WEIGHT = 0.3  # of a change in |S11| at the dip, beside the logarithm of its move


def track_bands(sweeps: Sequence[Sweep], vswr: float) -> list[Track]:
    """For each band of the family, by frequency: that band in each sweep.

    A sweep that misses the VSWR there gives its dip instead, and one with no dip gives None.
    If no sweep has a band, the best dips are followed.
    """
    features = [features_of(sweep, vswr) for sweep in sweeps]
    tracks = link(features)
    leading: list[Feature] = [f for found in features for f in found if isinstance(f, Band)]
    leading = leading or [
        max(found, key=lambda dip: dip.return_loss_db) for found in features if found
    ]
    marked = {id(feature) for feature in leading}
    return [track for track in tracks if any(id(feature) in marked for feature in track)]


def features_of(sweep: Sweep, vswr: float) -> list[Feature]:
    """The bands, and the dips outside them, by frequency."""
    bands = find_bands(sweep, vswr)
    dips = [d for d in inner_dips(sweep) if not any(b.low <= d.resonance <= b.high for b in bands)]
    found: list[Feature] = [*bands, *dips]
    return sorted(found, key=lambda feature: feature.resonance)


def inner_dips(sweep: Sweep) -> list[Dip]:
    """Those that are true minima, and not merely where the sweep ends."""
    return [dip for dip in find_dips(sweep) if dip.resonance not in sweep.band]


def link(features: Sequence[Sequence[Feature]]) -> list[Track]:
    """Tracks through the features of sweeps given in the order of the parameter."""
    tracks: list[Track] = []
    latest: list[tuple[Feature, Track]] = []
    for index, found in enumerate(features):
        latest.sort(key=lambda pair: pair[0].resonance)
        partners = _align([feature for feature, _ in latest], found)
        for k, feature in enumerate(found):
            if k in partners:
                track = latest[partners[k]][1]
                latest[partners[k]] = feature, track
            else:
                track = [None] * len(features)
                tracks.append(track)
                latest.append((feature, track))
            track[index] = feature
    return sorted(tracks, key=_centre)


def counterparts(own: Sequence[F], others: Sequence[F]) -> list[F | None]:
    """For each band or dip of one sweep, the same one in another sweep; both are by frequency."""
    partners = _align(others, own)
    return [others[partners[k]] if k in partners else None for k in range(len(own))]


def _centre(track: Track) -> float:
    resonances = sorted(feature.resonance for feature in track if feature)
    return resonances[len(resonances) // 2]


def _cost(first: Feature, second: Feature) -> float:
    move = abs(math.log((first.resonance + 1) / (second.resonance + 1)))
    depths = [10 ** (-feature.return_loss_db / 20) for feature in (first, second)]
    return move + _DEPTH_WEIGHT * abs(depths[0] - depths[1])


def _align(old: Sequence[Feature], new: Sequence[Feature]) -> dict[int, int]:
    """For each new feature, the old one that it continues; their order is kept."""
    skip = _FARTHEST / 2 if len(old) != len(new) or len(old) > 2 else math.log(2) / 2
    row: list[tuple[float, dict[int, int]]] = [(skip * j, {}) for j in range(len(new) + 1)]
    for i, first in enumerate(old):
        above, row = row, [(skip * (i + 1), {})]
        for j, second in enumerate(new):
            options = [
                (above[j][0] + _cost(first, second), above[j][1] | {j: i}),
                (above[j + 1][0] + skip, above[j + 1][1]),
                (row[j][0] + skip, row[j][1]),
            ]
            row.append(min(options, key=lambda option: option[0]))
    return row[-1][1]
