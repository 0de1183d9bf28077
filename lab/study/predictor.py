"""A family's response and circuit at any geometry: prepared once, and then quick to ask.

The command, the page, `tune` and the export all take their prediction from here.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from functools import cached_property
from statistics import median, mode

import numpy as np

from lab.study.data import FamilyData
from lab.study.kept import SharedLadder
from lab.study.selection import listing
from models.arrays import FloatArray, IntArray, rms
from models.circuits.own import is_passive_circuit
from models.errors import FitError, InputError
from models.families.circuit.family_ladder import REACH, Valued
from models.families.circuit.keeping import left_out_of, on_kept_circuit
from models.families.circuit.own_values import OwnValues
from models.families.interpolation import Interpolant, LeftOut, common_grid, interpolate, resampled
from models.families.parameters import spanned, surrounded
from models.fitting.fitter import fit_sweep, one_thread
from models.geometry import Geometry, Parameter, complete_geometry, format_parameter, tidy
from models.ladders.ladder import Ladder
from models.notices import Notice
from models.quantities import format_band
from models.records import SweepRecord
from models.sweep import Sweep

_BY_LAWS = "the laws of the family's circuit"
_ROUGH = 0.02  # RMS error in S


@dataclass(frozen=True, eq=False)
class Predicted:
    """sweep: S11, which is never above 1. ladder: the family's parts with values that give it.

    method: how it was got. error: the RMS error in S to expect; None if it cannot be tested.
    left_out: by member, that error when the device is predicted from the others.
    measured: by name, how far it is from each device that was built at this very geometry.
    """

    sweep: Sweep
    ladder: Valued | None
    method: str
    error: float | None
    left_out: dict[int, float]
    extrapolated: bool = False
    measured: dict[str, float] = field(default_factory=dict)
    warnings: tuple[Notice, ...] = ()


class Predictor:
    """By the laws of the family's circuit where they follow the devices, else by interpolation.

    shared: that circuit; None to do without it.
    """

    def __init__(self, data: FamilyData, shared: SharedLadder | None = None) -> None:
        self.data, self.shared = data, shared or SharedLadder(None)
        self._built = np.array(list(data.latest.sweeps), int)
        self._members = self._built[[self._name(k) not in self.shared.odd for k in self._built]]
        self._x = data.places[self._members]
        if data.band and not len(self._members):
            raise InputError(f"the family's sweeps share no points from {format_band(data.band)}")
        if not spanned(self._x):
            raise InputError(
                f"it takes sweeps of one band at two values of {listing(data.axes)} or more, and "
                f"the family {data.selection.family!r} has too few; add another device"
            )
        self.like = common_grid(list(data.latest.sweeps.values()))
        self._interpolants: dict[tuple[int, ...], Interpolant] = {}

    @property
    def sources(self) -> tuple[SweepRecord, ...]:
        return tuple(self.data.selection.members[k].latest for k in sorted(self._members))

    @property
    def warnings(self) -> tuple[Notice, ...]:
        """Those that hold at every geometry."""
        return *self.data.warnings, *self.data.latest.warnings, *self.shared.warnings

    def span(self, name: str) -> tuple[float, float]:
        column = self._x[:, self.data.axes.index(name)]
        return float(column.min()), float(column.max())

    def at(self, geometry: Geometry) -> Predicted:
        """A dimension that `geometry` leaves open is held at its commonest value."""
        given = {**complete_geometry(geometry)[0], **geometry}
        held = {name: self._commonest(name) for name in self.data.axes if name not in given}
        at = np.array([tidy((given | held)[name].value, 10) for name in self.data.axes])
        built = self._built[(self.data.places[self._built] == at).all(axis=1)].tolist()
        with one_thread():
            found = self._by_laws(at)
            if found is None or (found.error or 0) > _ROUGH:
                other = self._interpolated(at)
                if found is None or 2 * (other.error or math.inf) < (found.error or 0):
                    found = self._on_family_ladder(other)
        measured = {self._name(k): self._distance(found.sweep, k) for k in built}
        found = replace(found, extrapolated=not surrounded(self._x, at), measured=measured)
        return replace(found, warnings=tuple(self._cautions(found, given, held)))

    def _commonest(self, name: str) -> Parameter:
        """Or the median, where no two devices have the same value."""
        values = self._x[:, self.data.axes.index(name)].tolist()
        value = mode(values) if len(set(values)) < len(values) else median(values)
        return Parameter(value, self.data.selection.unit_of(name))

    def _name(self, member: int) -> str:
        return self.data.selection.members[member].device.name

    def _by_laws(self, at: FloatArray) -> Predicted | None:
        family, kept = self.shared.family, self.shared.kept
        if family is None or kept is None or np.abs(family.terms.scaled(at)).max() > REACH:
            return None
        if family.rough or not (family.ladder.rms <= family.fair_rms or kept.wish):
            return None
        ladder, (members, left_out) = family.at(at.tolist()), self._law_errors
        if isinstance(ladder, OwnValues) and not is_passive_circuit(ladder.circuit):
            return None  # the laws have taken several couplings of one coil too far
        errors = {members[row]: error for row, error in left_out.errors.items()}
        return Predicted(self._response(ladder), ladder, _BY_LAWS, left_out.expected(at), errors)

    @cached_property
    def _law_errors(self) -> tuple[list[int], LeftOut]:
        """The member behind each device of the circuit, and how well the laws predict them."""
        assert self.shared.family is not None
        place = {self._name(k): k for k in self._members.tolist()}
        members = [place[dut] for dut in self.shared.duts]
        return members, left_out_of(self.shared.family, self.data.places[members])

    def _response(self, ladder: Valued) -> Sweep:
        s11 = ladder.s11(self.like.frequency)
        return replace(self.like, s=s11 if self.like.has_phase else np.abs(s11) + 0j)

    def _interpolated(self, at: FloatArray) -> Predicted:
        rows, columns = self._row_through(at)
        members, x, at = self._members[rows], self._x[rows][:, columns], at[columns]
        key, inside = (*columns, *members.tolist()), surrounded(x, at)
        if not (inside and (interpolant := self._interpolants.get(key))):
            sweeps = [self.data.latest.sweeps[k] for k in members]
            interpolant = interpolate(x, sweeps, None if inside else at)
            self._interpolants |= {key: interpolant} if inside else {}
        left_out = interpolant.left_out
        errors = {
            int(members[(x == left_out.x[row]).all(axis=1).argmax()]): error
            for row, error in left_out.errors.items()
        }
        method = "the sweep of that device" if (x == at).all(axis=1).any() else interpolant.method
        return Predicted(interpolant.sweep(at), None, method, left_out.expected(at), errors)

    def _row_through(self, at: FloatArray) -> tuple[IntArray, list[int]]:
        """Devices and parameters to interpolate over: a row of a grid if one will do, else all."""
        for column, values in enumerate(self._x.T):
            (rows,) = np.nonzero(np.delete(self._x == at, column, axis=1).all(axis=1))
            own = set(values[rows])
            if len(own) > 2 and (min(own) <= at[column] <= max(own) or own == set(values)):
                return rows, [column]
        return np.arange(len(self._x)), list(range(len(at)))

    def _on_family_ladder(self, found: Predicted) -> Predicted:
        """With the family's parts, as the worker would fit them to this sweep, if they hold."""
        if self.shared.family is None or self.shared.kept is None:
            return found
        try:
            ladder = on_kept_circuit(self.shared.kept, found.sweep, fit_sweep(found.sweep))
        except (FitError, InputError):
            return found
        if ladder is None:
            return found
        if isinstance(ladder, Ladder):  # an interpolated curve has no noise to give intervals
            parts = tuple(replace(part, uncertainty=None) for part in ladder.components)
            ladder = replace(ladder, components=parts)
        error = found.error and float(np.hypot(found.error, ladder.rms))
        return replace(found, sweep=self._response(ladder), ladder=ladder, error=error)

    def _distance(self, sweep: Sweep, member: int) -> float:
        return rms(resampled(self.data.latest.sweeps[member], sweep) - sweep.s11)

    def _cautions(self, found: Predicted, geometry: Geometry, held: Geometry) -> Iterator[Notice]:
        for name, value in held.items():
            cause = f"{name} also varies, and is held at {format_parameter(value)}"
            yield Notice("held-parameter", cause, "Choose another value with -g")
        if found.extrapolated:
            spans = {name: self.span(name) for name in self.data.axes if name not in held}
            outside = [
                f"{name} = {format_parameter(geometry[name])} is outside the "
                + " to ".join(format_parameter(replace(geometry[name], value=x)) for x in span)
                + " of the devices"
                for name, span in spans.items()
                if not span[0] <= geometry[name].value <= span[1]
            ]
            where = listing(outside) or "no devices lie all round this geometry"
            cause = f"{where}: this is extrapolation, and may be far worse than its estimate"
            yield Notice("extrapolated", cause)
        if found.ladder and found.method != _BY_LAWS:
            cause = "the family's laws do not serve here, so all the values are fitted to this size"
            yield Notice("no-laws", cause)
        if found.measured:
            apart = max(found.measured.values())
            how = f"differs from this by RMS {apart:.2g}" if apart > 1e-9 else "is given"
            cause = f"{listing(found.measured)} was measured at this size, and {how}"
            yield Notice("was-measured", cause)
        elif not (found.ladder and self.shared.too_small):  # which has a warning of its own
            yield from trust_warnings(found.error)


def trust_warnings(estimate: float | None) -> Iterator[Notice]:
    if estimate is None:
        cause = "the devices leave none to spare for a test, so the error is unknown"
        yield Notice("unknown-error", cause)
    elif estimate > _ROUGH:
        cause = "the devices are too far apart, or too unlike, for more than a rough guide"
        yield Notice("rough-prediction", f"expect an RMS error near {estimate:.2g}: {cause}")
