"""A family's bands: its dips, each followed from device to device, and grouped."""

import itertools
from collections.abc import Sequence
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np

from models.antenna import tracking
from models.antenna.bands import Band, Dip, find_bands, find_dips
from models.arrays import FloatArray
from models.families.parameters import usual_steps
from models.sweep import Sweep

Track: TypeAlias = list[tracking.Feature | None]
_RISE = 0.1  # in |S11|, on both sides of a shallow dip: more than a cable's ripple makes


@dataclass(frozen=True)
class FollowedBand:
    """One band of a family. Every track has an entry for each sweep.

    features: the band; or its dip, in a sweep that misses the VSWR there.
    dips: those that it holds, by frequency. main: the one that most sweeps have, and then the
        deepest. It is the band's resonance throughout, also where another is deeper.
    hops: its dips come and go, so that none can be followed. `main` is then each sweep's deepest.
    """

    features: Track
    dips: tuple[tracking.DipTrack, ...]
    main: tracking.DipTrack
    hops: bool = False

    def named(self, number: int) -> dict[str, tracking.DipTrack]:
        """Its dips as `band2`, or as `band2_dip1`, `band2_dip2` and so on if it has several."""
        if len(self.dips) < 2:
            return {f"band{number}": self.main}
        return {f"band{number}_dip{k}": dips for k, dips in enumerate(self.dips, 1)}


def band_label(name: str) -> str:
    """`band 2, dip 1` for `band2_dip1`."""
    return name.replace("band", "band ").replace("_dip", ", dip ")


def follow_bands(
    sweeps: Sequence[Sweep], vswr: float, table: FloatArray | None = None
) -> list[FollowedBand]:
    """By frequency. If no sweep reaches the VSWR, the best dips are followed.

    table: (sweeps, parameters), the geometry of each. Without it they are taken in order.
    """
    features = [features_of(sweep, vswr) for sweep in sweeps]
    if any(banded := [any(isinstance(f, Band) for f in own) for own in features]):
        pairs = zip(features, banded, sweeps, strict=True)  # an open connector has only ripple
        features = [own if has or clear_dips(sweep) else [] for own, has, sweep in pairs]
    holders = [{dip: f for f in found for dip in tracking.dips_among([f])} for found in features]
    tracks = follow_dips([list(own) for own in holders], table)
    matched = [{dip for dip, f in own.items() if isinstance(f, Band)} for own in holders]
    if not any(matched):
        matched = [{max(own, key=_depth)} if own else set() for own in holders]
    tracks = [t for t in tracks if any(dip in own for dip, own in zip(t, matched, strict=True))]

    def held(track: tracking.DipTrack) -> Track:
        return [dip and own[dip] for dip, own in zip(track, holders, strict=True)]

    groups: list[list[tracking.DipTrack]] = []
    for track in tracks:
        shared = [g for g in groups if any(_together(held(track), held(other)) for other in g)]
        groups = [group for group in groups if all(group is not each for each in shared)]
        groups.append([*itertools.chain(*shared), track])
    bands = [_band(group, [held(track) for track in group]) for group in groups]
    if table is not None:
        bands = _with_alternates_joined(bands, table)
    return sorted(
        _with_cut_off_bands(bands, features), key=lambda band: tracking.centre(band.features)
    )


def follow_dips(dips: Sequence[Sequence[Dip]], table: FloatArray | None) -> list[tracking.DipTrack]:
    """Of each sweep's dips, the true minima through all sweeps. `table` as for `follow_bands`."""
    places = None if table is None else table / usual_steps(np.unique(table, axis=0))
    return tracking.track_dips([[dip for dip in found if dip.resonant] for found in dips], places)


def features_of(sweep: Sweep, vswr: float) -> list[tracking.Feature]:
    """The bands, and the dips outside them, by frequency."""
    bands = find_bands(sweep, vswr)
    dips = [d for d in inner_dips(sweep) if not any(b.low <= d.resonance <= b.high for b in bands)]
    found: list[tracking.Feature] = [*bands, *dips]
    return sorted(found, key=lambda feature: feature.resonance)


def inner_dips(sweep: Sweep) -> list[Dip]:
    """Those that are true minima, and not where the sweep ends, nor noise on a flat trace."""
    return [dip for dip in find_dips(sweep) if dip.resonant]


def clear_dips(sweep: Sweep) -> list[Dip]:
    """Without the shallow ones that noise and ripple make on the trace of an open connector.

    A lossy cable lowers that whole trace, so among many dips depth alone counts for less.
    """

    def rise(dip: Dip) -> float:
        sides = np.split(np.abs(sweep.s11), [np.searchsorted(sweep.frequency, dip.resonance)])
        return float(min(side.max(initial=0) for side in sides) - 10 ** (-dip.return_loss_db / 20))

    deep = 3 if len(dips := inner_dips(sweep)) < 3 else 6
    return [dip for dip in dips if dip.return_loss_db > deep or rise(dip) > _RISE]


def _depth(feature: tracking.Feature | None) -> float:
    return feature.return_loss_db if feature else -np.inf


def _together(first: Track, second: Track) -> bool:
    """Whether two dips share a band in at least half of the sweeps that have both.

    If one takes over from the other, each must lie within the other's band where that happens.
    """
    if both := [one is other for one, other in zip(first, second, strict=True) if one and other]:
        return 2 * sum(both) >= len(both)
    pairs = [*zip(first, second[1:], strict=False), *zip(second, first[1:], strict=False)]
    return any(
        one.low <= other.resonance <= one.high and other.low <= one.resonance <= other.high
        for one, other in pairs
        if isinstance(one, Band) and isinstance(other, Band)
    )


def _band(tracks: list[tracking.DipTrack], holders: list[Track]) -> FollowedBand:
    def standing(k: int) -> tuple[int, float]:
        depths = [dip.return_loss_db for dip in tracks[k] if dip]
        return len(depths), sum(depths)

    ranked = sorted(range(len(tracks)), key=standing, reverse=True)
    features = [
        next(filter(None, (own[k] for k in ranked)), None) for own in zip(*holders, strict=True)
    ]
    lasting = [tracks[k] for k in ranked if k == ranked[0] or standing(k)[0] > 1]
    return FollowedBand(features, tuple(sorted(lasting, key=tracking.centre)), tracks[ranked[0]])


def _with_alternates_joined(bands: list[FollowedBand], table: FloatArray) -> list[FollowedBand]:
    """On a coarse grid, one mode after another passes through the sweep between two devices.

    That shows as bands which cover the same frequencies and the same sizes, yet are seldom in one
    sweep. Which dip is which cannot be told, so they become one band.
    """

    def alternate(first: FollowedBand, second: FollowedBand) -> bool:
        there = np.array([[dip is not None for dip in band.main] for band in (first, second)])
        spans = [
            np.column_stack([table[own], [dip.resonance for dip in band.main if dip]])
            for band, own in zip((first, second), there, strict=True)
        ]
        low = np.maximum(*(span.min(axis=0) for span in spans))
        high = np.minimum(*(span.max(axis=0) for span in spans))
        seldom = 2 * there.all(axis=0).sum() < there.sum(axis=1).min()
        return bool(seldom and (low <= high).all())

    joined: list[FollowedBand] = []
    for band in bands:
        for other in [each for each in joined if alternate(each, band)]:
            joined = [each for each in joined if each is not other]
            pairs = zip(band.features, other.features, strict=True)
            features = [max(pair, key=_depth) for pair in pairs]
            main = [tracking.deepest(feature) if feature else None for feature in features]
            band = FollowedBand(features, (main,), main, hops=True)
        joined.append(band)
    return joined


def _with_cut_off_bands(
    bands: list[FollowedBand], features: Sequence[Sequence[tracking.Feature]]
) -> list[FollowedBand]:
    """A band whose dip lies beyond the sweep has no resonance, but is a band all the same.

    It continues the band that the nearest sweep has in its place, or else starts one of its own.
    """
    count = len(features)
    for k, found in enumerate(features):
        for feature in found:
            if not isinstance(feature, Band) or any(dip.resonant for dip in feature.dips):
                continue
            options = []
            for band in (each for each in bands if each.features[k] is None):
                near = min((j for j in range(count) if band.features[j]), key=lambda j: abs(j - k))
                like = tracking.band_counterparts(features[near], found)
                pairs = zip(features[near], like, strict=True)
                if any(a is band.features[near] and b is feature for a, b in pairs):
                    options.append((abs(near - k), band))
            if not options:
                bands.append(FollowedBand([None] * count, (), [None] * count))
            _, nearest = min(options, key=lambda option: option[0], default=(0, bands[-1]))
            nearest.features[k] = feature
    return bands
