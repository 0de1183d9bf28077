"""A family's response and circuit at any geometry: prepared once, and then quick to ask.

The command, the page, `tune` and the export all take their prediction from here.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path
from statistics import median, mode
from typing import Any

import numpy as np

from lab.files import PathLike, write_file
from lab.formats.csv_table import csv_of_columns
from lab.modelling.analysis import fit_to_dict
from lab.modelling.circuits import FittedCircuit
from lab.study.data import FamilyData
from lab.study.kept import SharedLadder
from models.antenna.bands import DEFAULT_VSWR, Band, find_bands
from models.antenna.figures import port_figures
from models.arrays import FloatArray, IntArray, decibels, rms
from models.circuits.circuit import Circuit
from models.circuits.own import is_passive_circuit
from models.documents import attributes
from models.errors import FitError, InputError
from models.families.circuit.family_ladder import REACH, Valued
from models.families.circuit.keeping import left_out_of, with_new_values
from models.families.circuit.own_values import OwnValues
from models.families.interpolation import Interpolant, LeftOut, common_grid, interpolate, resampled
from models.families.parameters import spanned, surrounded
from models.fit import Fit
from models.fitting.fitter import fit_sweep, one_thread
from models.geometry import (
    Geometry,
    Parameter,
    complete_geometry,
    format_geometry,
    format_parameter,
    tidy,
)
from models.ladders.ladder import Ladder
from models.notices import Notice
from models.quantities import format_band, listing
from models.records import SweepRecord
from models.sweep import Sweep
from models.table import Summarised, Table

_BY_LAWS = "the laws of the family's circuit"
_AS_BUILT = "the sweep of that device"
_ROUGH = 0.02  # RMS error in S


@dataclass(frozen=True, eq=False, repr=False)
class Prediction(Summarised):
    """sweep: S11 as predicted; `bands`, `fit` and `circuit` are of that.

    A family without phase gives |S11| alone: `fit` and `circuit` are then None.

    fitted: `circuit` with its own error against `sweep` and, of a ladder, its resonators.
    parameter: the first of `parameters`, those that are interpolated along.
    estimated_rms: the error in S to expect against a real device, from leaving out one device at
        a time, with the circuit's own; None if the family has no device to spare.
    leave_one_out: that error by the value of the parameter, or the values of several.
    measured: by name, the RMS difference from each device that was built at this very geometry.
    sources: the stored sweeps that it comes from. output: the netlist, if one was written.
    """

    family: str
    parameters: tuple[str, ...]
    sources: tuple[SweepRecord, ...]
    sweep: Sweep
    interpolation: str
    estimated_rms: float | None
    leave_one_out: dict[float | tuple[float, ...], float]
    geometry: Geometry = field(default_factory=dict)
    extrapolated: bool = False
    measured: dict[str, float] = field(default_factory=dict)
    warnings: tuple[Notice, ...] = ()
    vswr: float = DEFAULT_VSWR
    fit: Fit | None = None
    circuit: Circuit | None = None
    fitted: FittedCircuit | None = None
    output: Path | None = None
    _ladder: Valued | None = None  # the family's parts, with values that give `sweep`

    @property
    def parameter(self) -> str:
        return self.parameters[0]

    @property
    def response(self) -> Sweep:
        """The same as `sweep`."""
        return self.sweep

    @property
    def bands(self) -> tuple[Band, ...]:
        return find_bands(self.response, self.vswr)

    def to_dict(self) -> dict[str, Any]:
        places = [(np.atleast_1d(x).tolist(), error) for x, error in self.leave_one_out.items()]
        swept = attributes(self.sweep, "band", "z0", "ports")
        return {
            **attributes(self, "family", "parameter", "parameters", "geometry"),
            "sweep_ids": [record.id for record in self.sources],
            **attributes(self, "interpolation", "estimated_rms", "extrapolated", "vswr"),
            "leave_one_out": [{"value": x[0], "values": x, "rms": e} for x, e in places],
            "measured": [{"dut": dut, "rms": error} for dut, error in self.measured.items()],
            **(fit_to_dict(self.fit) if self.fit else swept),
            "bands": port_figures(self.sweep, self.vswr).band_dicts(),
            "response": {name: column.tolist() for name, column in self._curve().items()},
            "circuit": self.fitted and self.fitted.to_dict(),
            **attributes(self, "output", "warnings"),
        }

    def write_csv(self, path: PathLike) -> Path:
        """The predicted S11, a row for each frequency."""
        return write_file(path, csv_of_columns(self._curve()))

    def _curve(self) -> dict[str, FloatArray]:
        curve = {"frequency": self.sweep.frequency, "s11_db": decibels(self.sweep.s11)}
        if self.sweep.has_phase:
            curve["s11_degrees"] = np.angle(self.sweep.s11, deg=True)
        return curve

    def _headline(self) -> str:
        error = "unknown" if self.estimated_rms is None else f"near {self.estimated_rms:.2g}"
        return f"{self.family} at {format_geometry(self.geometry)}, RMS error {error}"

    def _table(self) -> Table:
        return Table(*port_figures(self.sweep, self.vswr).resonance_table())


class Predictor:
    """By the laws of the family's circuit where they follow the devices, else by interpolation.

    shared: that circuit; None to do without it.
    """

    def __init__(self, data: FamilyData, shared: SharedLadder | None = None) -> None:
        self.data, self.shared = data, shared or SharedLadder(None)
        self._names = [member.device.name for member in data.selection.members]
        self._built = np.array(list(data.latest.sweeps), int)
        self._members = self._built[[self._names[k] not in self.shared.odd for k in self._built]]
        self._x, self._table = data.places[self._members], data.selection.table.tolist()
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
    def warnings(self) -> tuple[Notice, ...]:
        """Those that hold at every geometry."""
        return *self.data.warnings, *self.data.latest.warnings, *self.shared.warnings

    def span(self, name: str) -> tuple[float, float]:
        column = self._x[:, self.data.axes.index(name)]
        return float(column.min()), float(column.max())

    def at(self, geometry: Geometry) -> Prediction:
        """A dimension that `geometry` leaves open is held at its commonest value."""
        given = {**complete_geometry(geometry)[0], **geometry}
        held = {name: self._commonest(name) for name in self.data.axes if name not in given}
        at = np.array([tidy((given | held)[name].value, 10) for name in self.data.axes])
        built = self._built[(self.data.places[self._built] == at).all(axis=1)].tolist()
        with one_thread():
            found = self._by_laws(at)
            error = math.inf if found is None else found.estimated_rms or 0
            if found is None or error > _ROUGH:
                other = self._interpolated(at)
                better = 2 * (other.estimated_rms or math.inf) < error
                if found is None or better or other.interpolation == _AS_BUILT:
                    found = self._on_family_ladder(other)
        sweeps = {self._names[k]: self.data.latest.sweeps[k] for k in built}
        measured = {n: rms(resampled(s, found.sweep) - found.sweep.s11) for n, s in sweeps.items()}
        outside = not surrounded(self._x, at)
        found = replace(found, geometry=geometry, extrapolated=outside, measured=measured)
        return replace(found, warnings=tuple(self._cautions(found, given, held)))

    def _commonest(self, name: str) -> Parameter:
        """Or the median, where no two devices have the same value."""
        values = self._x[:, self.data.axes.index(name)].tolist()
        value = mode(values) if len(set(values)) < len(values) else median(values)
        return Parameter(value, self.data.selection.unit_of(name))

    def _by_laws(self, at: FloatArray) -> Prediction | None:
        family, kept = self.shared.family, self.shared.kept
        if family is None or kept is None or np.abs(family.terms.scaled(at)).max() > REACH:
            return None
        if family.rough or not (family.ladder.rms <= family.fair_rms or kept.wish):
            return None
        ladder, (members, left_out) = family.at(at.tolist()), self._law_errors
        if isinstance(ladder, OwnValues) and not is_passive_circuit(ladder.circuit):
            return None  # the laws have taken several couplings of one coil too far
        found = self._prediction(self._response(ladder), _BY_LAWS, left_out, members, at)
        return replace(found, _ladder=ladder)

    @cached_property
    def _law_errors(self) -> tuple[list[int], LeftOut]:
        """The member behind each device of the circuit, and how well the laws predict them."""
        assert self.shared.family is not None
        place = {self._names[k]: k for k in self._members.tolist()}
        members = [place[dut] for dut in self.shared.duts]
        return members, left_out_of(self.shared.family, self.data.places[members])

    def _response(self, ladder: Valued) -> Sweep:
        s11 = ladder.s11(self.like.frequency)
        return replace(self.like, s=s11 if self.like.has_phase else np.abs(s11) + 0j)

    def _interpolated(self, at: FloatArray) -> Prediction:
        rows, columns = self._row_through(at)
        members, x, at = self._members[rows], self._x[rows][:, columns], at[columns]
        key, inside = (*columns, *members.tolist()), surrounded(x, at)
        if not (inside and (interpolant := self._interpolants.get(key))):
            sweeps = [self.data.latest.sweeps[k] for k in members]
            interpolant = interpolate(x, sweeps, None if inside else at)
            self._interpolants |= {key: interpolant} if inside else {}
        left_out = interpolant.left_out
        firsts = [members[(x == place).all(axis=1).argmax()] for place in left_out.x]
        method = _AS_BUILT if (x == at).all(axis=1).any() else interpolant.method
        return self._prediction(interpolant.sweep(at), method, left_out, firsts, at)

    def _prediction(
        self, sweep: Sweep, method: str, left_out: LeftOut, members: list[int], at: FloatArray
    ) -> Prediction:
        """members: the one behind each row of `left_out`."""
        selection = self.data.selection
        places = [tuple(row) if len(row) > 1 else row[0] for row in self._table]
        tried = sorted((members[row], error) for row, error in left_out.errors.items())
        sources = tuple(selection.members[k].latest for k in sorted(self._members))
        errors = left_out.expected(at), {places[k]: error for k, error in tried}
        return Prediction(selection.family, selection.parameters, sources, sweep, method, *errors)

    def _row_through(self, at: FloatArray) -> tuple[IntArray, list[int]]:
        """Devices and parameters to interpolate over: a row of a grid if one will do, else all."""
        for column, values in enumerate(self._x.T):
            (rows,) = np.nonzero(np.delete(self._x == at, column, axis=1).all(axis=1))
            own = set(values[rows])
            if len(own) > 2 and (min(own) <= at[column] <= max(own) or own == set(values)):
                return rows, [column]
        return np.arange(len(self._x)), list(range(len(at)))

    def _on_family_ladder(self, found: Prediction) -> Prediction:
        """With the family's parts, as the worker would fit them to this sweep, if they hold."""
        if self.shared.family is None or self.shared.kept is None:
            return found
        try:
            ladder = with_new_values(self.shared.kept, found.sweep, fit_sweep(found.sweep))
        except (FitError, InputError):
            return found
        if ladder is None:
            return found
        if isinstance(ladder, Ladder):  # an interpolated curve has no noise to give intervals
            parts = tuple(replace(part, uncertainty=None) for part in ladder.components)
            ladder = replace(ladder, components=parts)
        if found.interpolation == _AS_BUILT:  # its figures are the measured ones, as in `show`
            return replace(found, _ladder=ladder)
        error = found.estimated_rms and math.hypot(found.estimated_rms, ladder.rms)
        return replace(found, sweep=self._response(ladder), _ladder=ladder, estimated_rms=error)

    def _cautions(self, found: Prediction, geometry: Geometry, held: Geometry) -> Iterator[Notice]:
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
        if found._ladder and found.interpolation != _BY_LAWS:
            cause = "the family's laws do not serve here, so all the values are fitted to this size"
            yield Notice("no-laws", cause)
        if found.measured:
            apart = max(found.measured.values())
            how = f"differs from this by RMS {apart:.2g}" if apart > 1e-9 else "is given"
            cause = f"{listing(found.measured)} was measured at this size, and {how}"
            yield Notice("was-measured", cause)
        elif not (found._ladder and self.shared.too_small):  # which has a warning of its own
            yield from trust_warnings(found.estimated_rms)


def trust_warnings(estimate: float | None) -> Iterator[Notice]:
    if estimate is None:
        cause = "the devices leave none to spare for a test, so the error is unknown"
        yield Notice("unknown-error", cause)
    elif estimate > _ROUGH:
        cause = "the devices are too far apart, or too unlike, for more than a rough guide"
        yield Notice("rough-prediction", f"expect an RMS error near {estimate:.2g}: {cause}")
