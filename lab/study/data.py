"""A family's sweeps as every study sees them: screened, on one reference, and on one band."""

from __future__ import annotations

import hashlib
import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from statistics import median, median_low

import numpy as np

from db.database import Database
from lab.study.selection import Selection
from models.arrays import FloatArray, IntArray
from models.errors import DatabaseError, InputError
from models.families.parameters import spanned
from models.fit import FitSettings
from models.notices import Notice, about
from models.quantities import format_band, listing
from models.records import SweepRecord
from models.sweep import Sweep
from models.version import VERSION


@dataclass(frozen=True, eq=False)
class FamilyData:
    """The sweeps are read when they are first needed, so a stored study never waits for them.

    band: only this part of each sweep is looked at.
    delay: the one-way delay of a feed line that the circuits stand behind, or `auto`.
    whole: the user has not narrowed the choice of devices.
    """

    database: Database
    selection: Selection
    band: tuple[float, float] | None = None
    delay: float | str | None = None
    keep_bad_samples: bool = False
    whole: bool = True

    def __post_init__(self) -> None:
        if self.delay not in (None, "auto") and not math.isfinite(float(self.delay or 0)):
            raise InputError(f"the delay must be a time in seconds or 'auto', not {self.delay!r}")

    @property
    def axes(self) -> list[str]:
        """The parameters by name, so that no result depends on which one a study is along."""
        return sorted(self.selection.parameters)

    @cached_property
    def places(self) -> FloatArray:
        """(members, axes)."""
        return self.selection.table[:, [self.selection.parameters.index(n) for n in self.axes]]

    @property
    def scope(self) -> str:
        """The chosen port, band and delay as text, since each choice has its own circuit."""
        view = self.selection.port, self.band, self.delay or None
        return "" if view == (1, None, None) else ascii(view)

    def key(self, *settings: object) -> str:
        """A digest of all that these data are made from, and of `settings`."""
        devices = sorted(
            (member.device.name, place, [record.id for record in member.records])
            for member, place in zip(self.selection.members, self.places.tolist(), strict=True)
        )
        made_from = self.selection.family, self.axes, devices, self.scope, self.keep_bad_samples
        return hashlib.sha256(ascii((VERSION, made_from, settings)).encode()).hexdigest()

    @cached_property
    def records(self) -> list[SweepRecord]:
        """Every sweep, repeats included, by member."""
        return [record for member in self.selection.members for record in member.records]

    @cached_property
    def owners(self) -> IntArray:
        """The member of each record."""
        return np.array([k for k, each in enumerate(self.selection.members) for _ in each.records])

    @cached_property
    def _loaded(self) -> tuple[list[Sweep], list[Notice]]:
        from lab.study.sources import load_comparable  # a stored study need not wait for readers

        port = self.selection.port
        return load_comparable(self.database, self.records, port, self.keep_bad_samples)

    @property
    def sweeps(self) -> list[Sweep]:
        """Of each record, not yet cut to `band`."""
        return self._loaded[0]

    @property
    def warnings(self) -> tuple[Notice, ...]:
        return *self.selection.warnings, *self._loaded[1]

    @cached_property
    def newest(self) -> list[Sweep]:
        """Each member's latest sweep, whole."""
        sweeps = {record.id: sweep for record, sweep in zip(self.records, self.sweeps, strict=True)}
        return [sweeps[member.latest.id] for member in self.selection.members]

    @cached_property
    def latest(self) -> SharedBand:
        """By member, the sweeps that circuits and predictions come from, in the order of `axes`.

        Those without phase are left out if the others will do.
        """
        names = [member.device.name for member in self.selection.members]
        order = sorted(range(len(names)), key=lambda k: (self.places[k].tolist(), names[k]))
        phased, notes = [k for k in order if self.newest[k].has_phase], []
        if len(phased) < len(order) and spanned(self.places[phased]):
            notes.append(without_phase([names[k] for k in order if k not in phased]))
            order = phased
        shared = shared_band([self.newest[k] for k in order], [names[k] for k in order], self.band)
        sweeps = {order[k]: sweep for k, sweep in shared.sweeps.items()}
        return replace(shared, sweeps=sweeps, warnings=(*notes, *shared.warnings))

    @cached_property
    def line(self) -> float:
        """The feed line's delay. All devices share it, or its errors would pass for a trend."""
        phased = [sweep for sweep in self.latest.sweeps.values() if sweep.has_phase]
        if self.delay != "auto" or not phased:
            return 0.0 if self.delay == "auto" else float(self.delay or 0)
        from models.fitting.fitter import fit_sweep

        some = [phased[k] for k in sorted({0, len(phased) // 2, len(phased) - 1})]
        return median_low(fit_sweep(one, FitSettings(delay="auto")).model.delay for one in some)


def without_phase(names: Sequence[str]) -> Notice:
    cause = "magnitude only, so band figures but no modes or ladder"
    return about(listing(names) or "every sweep", Notice("no-phase", cause))


def not_stored(error: DatabaseError) -> Notice:
    return Notice("not-stored", f"the result could not be stored: {error}")


@dataclass(frozen=True, eq=False)
class SharedBand:
    """band: what the kept sweeps all cover; None if there is no such band.

    sweeps: by their place among those given, cut to `band`.
    """

    band: tuple[float, float] | None
    sweeps: dict[int, Sweep]
    warnings: tuple[Notice, ...]


def shared_band(
    sweeps: Sequence[Sweep], names: Sequence[str], limits: tuple[float, float] | None = None
) -> SharedBand:
    """A sweep that has under half of the usual band is left out, rather than narrow the rest."""
    low, high = (median(sweep.band[end] for sweep in sweeps) for end in (0, 1))
    if limits:
        low, high = max(low, limits[0]), min(high, limits[1])
    kept = {
        k: sweep
        for k, sweep in enumerate(sweeps)
        if min(sweep.band[1], high) - max(sweep.band[0], low) >= (high - low) / 2
    }
    spans = [*(sweep.band for sweep in kept.values()), *([limits] if limits else [])]
    band = max((s[0] for s in spans), default=0.0), min((s[1] for s in spans), default=0.0)
    inside = [(s.frequency >= band[0]) & (s.frequency <= band[1]) for s in kept.values()]
    if not kept or band[0] >= band[1] or min(points.sum() for points in inside) < 2:
        notice = Notice("no-shared-band", "the sweeps have no band in common")
        return SharedBand(None, {}, (notice,))
    warnings = []
    if narrow := [name for k, name in enumerate(names) if k not in kept]:
        cause = f"covers too little of {format_band((low, high))}, and is left out of the circuits"
        warnings.append(about(listing(narrow), Notice("narrow-sweep", cause)))
    if not limits and len({sweep.band for sweep in kept.values()}) > 1:
        cause = f"the sweeps differ in span: they share {format_band(band)}"
        warnings.append(Notice("unlike-spans", cause))
    return SharedBand(band, {k: sweep.within(band) for k, sweep in kept.items()}, tuple(warnings))
