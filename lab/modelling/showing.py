"""What the database holds on one device."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace
from html import escape
from typing import Any

from db.database import Database
from db.fits import latest_fit
from db.sweeps import latest_sweep, load_sweep
from lab.modelling.analysis import SweepAnalysis
from lab.modelling.circuits import FittedCircuit, circuit_of, recorded_circuit, with_family_note
from lab.plane import Plane
from models.antenna.bands import DEFAULT_VSWR, Band
from models.antenna.figures import Frequencies, as_frequencies
from models.antenna.impedance import marker
from models.antenna.one_part import MIRRORED
from models.errors import FitError
from models.fit import Fit, Form
from models.quantities import parse_vswr
from models.records import FitRecord, SweepRecord
from models.screening import Screened, screen
from models.summary import Summarised
from models.sweep import Sweep, on_reference

_WITHOUT_MODEL = {
    "pending": "the sweep has no model yet; run `antlab worker --once`",
    "failed": "the sweep could not be fitted ({reason}); `antlab refit` tries again",
    "magnitude-only": "the sweep holds magnitude only, and a circuit needs phase",
    "withdrawn": "the sweep is withdrawn ({reason})",
}


class Analysis(SweepAnalysis):
    """With `bands` by port, as release 1.0 gave them here."""

    @property
    def bands(self) -> Mapping[int, tuple[Band, ...]]:  # type: ignore[override]
        return self.bands_by_port


@dataclass(frozen=True, eq=False, repr=False)
class DeviceView(Summarised):
    """A device's sweep as recorded, with its analysis.

    analysis: with the circuit of the form that was asked for, by default Foster's or the user's.
    default: the same with the circuit that `fit` and `export` give: the user's own, or the ladder.
    """

    record: SweepRecord
    analysis: Analysis
    default: SweepAnalysis

    @property
    def ladder(self) -> FittedCircuit | None:
        fitted = self.default.fitted
        return fitted if fitted and fitted.ladder else None

    @property
    def why_no_ladder(self) -> str:
        return self.default.fitted.why_no_ladder if self.default.fitted else ""

    @property
    def warnings(self) -> tuple[str, ...]:
        return self.analysis.warnings

    @property
    def bands(self) -> tuple[Band, ...]:
        return self.default.bands

    def to_dict(self) -> dict[str, Any]:
        own = {
            "ladder": self.ladder and self.ladder.to_dict(),
            "why_no_ladder": self.why_no_ladder or None,
        }
        return self.record.to_dict() | self.analysis.to_dict() | own

    def _headline(self) -> str:
        return f"{self.record.device.name}, {self.default._headline()}"

    def _repr_html_(self) -> str:
        return f"<p>{escape(repr(self))}</p>{self.default._repr_html_()}"


def show(
    database: Database,
    dut: str,
    *,
    sweep_id: int | None = None,
    form: Form | None = None,
    elements: int | None = None,
    vswr: float = DEFAULT_VSWR,
    at: Frequencies = (),
    keep_bad_samples: bool = False,
    z0: float | str | None = None,
) -> DeviceView:
    """The device's latest sweep and that sweep's current fit. Nothing is stored.

    Without `form`, the circuit of `analysis` is Foster's, or the positive one where the model has
    no other, and `default` has the ladder. `elements` picks another from its trade-off, or seeks
    one if the fit is on the family's circuit and so has none.
    After a `refit` with your own circuit, both have that circuit.
    `z0` is the reference impedance of the figures; the circuit stays as it was fitted.
    """
    record = latest_sweep(database, dut, sweep_id)
    sweep, stored = load_sweep(database, record.id), latest_fit(database, record.id)
    state = _WITHOUT_MODEL.get(record.status, "").format(reason=record.reason or "no reason given")
    screened = screen(
        sweep, keep_bad_samples or bool(stored and stored.fit.settings.keep_bad_samples)
    )
    bare = SweepAnalysis(
        on_reference(sweep, z0),
        None,
        parse_vswr(vswr),
        at=as_frequencies(at),
        excluded=screened.excluded,
        plane=Plane.of(record.provenance),
    )
    for frequency in bare.at:  # refuses one outside the sweep
        marker(sweep, frequency)

    def view(shown: FittedCircuit | None, default: FittedCircuit | None) -> DeviceView:
        return DeviceView(record, Analysis(**vars(with_circuit(shown))), with_circuit(default))

    def with_circuit(fitted: FittedCircuit | None) -> SweepAnalysis:
        fit = fitted.fit if fitted else stored.fit if stored else None
        warnings = (state, *_screening_warnings(screened, fit), *(fit.warnings if fit else ()))
        warnings += (MIRRORED,) * (MIRRORED in record.provenance.comments)
        return replace(bare, fitted=fitted, warnings=tuple(dict.fromkeys(filter(None, warnings))))

    if stored is None:
        return view(None, None)
    default = None
    ladder = stored.ladders and stored.ladders.ladder
    if elements or stored.own or ladder or "positive" in stored.circuits:
        default = _stored(stored, sweep, "ladder" if form == "ladder" else None, elements)
        if not elements:
            default = with_family_note(database, record, stored, default)
    if form is None and default and default.values:
        return view(default, default)
    if form is None and "foster" in stored.circuits:
        shown: FittedCircuit | None = _stored(stored, sweep, "foster")
    elif form is None:
        shown = _stored(stored, sweep, "positive") if stored.circuits else default
    else:
        shown = default if default and form == "ladder" else _stored(stored, sweep, form, elements)
    return view(shown, default or shown)


def _stored(
    stored: FitRecord, sweep: Sweep, form: Form | None, elements: int | None = None
) -> FittedCircuit:
    found = recorded_circuit(stored, sweep, form, elements)
    if found is None and (
        sweep.ports == 2 or (stored.ladders and stored.ladders.on_family_circuit)
    ):
        settings = replace(stored.fit.settings, elements=elements)
        return replace(circuit_of(sweep, form, settings, fit=stored.fit), fit_id=stored.id)
    if found is None:
        size = f" --elements {elements}" if elements else ""
        raise FitError(f"no such ladder is stored for this sweep; `antlab refit{size}` seeks one")
    return found


def _screening_warnings(screened: Screened, fit: Fit | None) -> tuple[str, ...]:
    """With a warning if the fit is older than the screening, and so has the bad samples in it."""
    if fit is None or fit.excluded:
        return screened.warnings
    low, high = fit.model.band
    if not any(low <= frequency <= high for frequency in screened.excluded):
        return screened.warnings
    stale = "the stored model was fitted to the bad samples too; `antlab refit` leaves them out"
    return (*screened.warnings, stale)
