"""What the database holds on one device."""

from collections.abc import Iterator, Mapping
from contextlib import nullcontext, suppress
from dataclasses import dataclass, replace
from functools import partial
from html import escape
from typing import Any

from db.database import Database
from db.fits import latest_fit
from db.jobs import worker_is_running
from db.sweeps import latest_sweep, load_sweep
from lab.modelling.analysis import SweepAnalysis
from lab.modelling.circuits import FittedCircuit, recorded_circuit, with_family_note
from lab.plane import Plane
from models.antenna.bands import DEFAULT_VSWR, Band
from models.antenna.figures import Frequencies, as_frequencies
from models.antenna.impedance import marker
from models.antenna.one_part import MIRRORED
from models.documents import plain
from models.errors import FitError
from models.fit import Form
from models.notices import Notice
from models.quantities import parse_vswr
from models.records import FitResult, SweepRecord
from models.screening import screen
from models.sweep import Sweep, on_reference
from models.table import Summarised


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
    def warnings(self) -> tuple[Notice, ...]:
        return self.analysis.warnings

    @property
    def bands(self) -> tuple[Band, ...]:
        return self.default.bands

    @property
    def _listed(self) -> SweepAnalysis:
        """A fit for which no ladder was sought is listed in Foster's form, as 1.0 listed it."""
        sought = self.default.fitted and self.default.fitted.trade_off
        return self.default if sought else self.analysis

    def to_dict(self) -> dict[str, Any]:
        own = {"ladder": plain(self.ladder), "why_no_ladder": self.why_no_ladder or None}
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
    one if that has none.
    After a `refit` with your own circuit, both have that circuit.
    `z0` is the reference impedance of the figures; the circuit stays as it was fitted.
    """
    record = latest_sweep(database, dut, sweep_id)
    sweep, stored = load_sweep(database, record.id), latest_fit(database, record.id)
    kept_in_fit = bool(stored and stored.fit.settings.keep_bad_samples)
    screened = screen(sweep, keep_bad_samples or kept_in_fit)
    bare = SweepAnalysis(on_reference(sweep, z0), None, parse_vswr(vswr), at=as_frequencies(at))
    bare = replace(bare, excluded=screened.excluded, plane=Plane.of(record.provenance))
    for frequency in bare.at:  # refuses one outside the sweep
        marker(sweep, frequency)

    def with_circuit(fitted: FittedCircuit | None) -> SweepAnalysis:
        fit = fitted.fit if fitted else stored.fit if stored else None
        warnings = [*said, *screened.warnings]
        if fit and not fit.excluded:  # it may be older than the screening
            low, high = fit.model.band
            if any(low <= frequency <= high for frequency in screened.excluded):
                cause = "the stored model was fitted to the bad samples too"
                warnings.append(Notice("stale-fit", cause, "`antlab refit` leaves them out"))
        warnings += fit.warnings if fit else ()
        return replace(bare, fitted=fitted, warnings=tuple(dict.fromkeys(warnings)))

    said, shown, default = list(_record_warnings(database, record)), None, None
    if stored:
        shown, default = _circuits(stored, sweep, form, elements)
        if default and not elements:
            noted = with_family_note(database, record, stored, default)
            shown, default = noted if shown is default else shown, noted
    return DeviceView(record, Analysis(**vars(with_circuit(shown))), with_circuit(default or shown))


def _circuits(
    stored: FitResult, sweep: Sweep, form: Form | None, elements: int | None
) -> tuple[FittedCircuit | None, FittedCircuit | None]:
    """Those of a `DeviceView`'s `analysis` and `default`."""
    circuit = partial(recorded_circuit, stored, sweep)
    if form == "ladder":
        return (circuit(form, elements),) * 2
    default = None
    # A model may have no positive circuit, and is still shown.
    with nullcontext() if elements else suppress(FitError):
        default = circuit(None, elements)
    if form:
        return circuit(form, elements), default
    if default and default.values:
        return default, default
    for exact in ("foster", "positive"):
        if exact in stored.circuits or not stored.circuits:
            with suppress(FitError):
                return circuit(exact), default
    return default, default


def _record_warnings(database: Database, record: SweepRecord) -> Iterator[Notice]:
    status, reason = record.status, record.reason or "no reason given"
    if status == "pending" and worker_is_running(database):
        yield Notice("pending", "the sweep has no model yet; a worker is fitting it")
    elif status == "pending":
        yield Notice("pending", "the sweep has no model yet", "Run `antlab worker --once`")
    elif status == "failed":
        cause = f"the sweep could not be fitted ({reason})"
        yield Notice("not-fitted", cause, "`antlab refit` tries again")
    elif status == "magnitude-only":
        yield Notice("no-phase", "the sweep holds magnitude only, and a circuit needs phase")
    elif status == "withdrawn":
        yield Notice("withdrawn", f"the sweep is withdrawn ({reason})")
    if record.provenance.calibration_state == "uncorrected":
        cause = "the sweep is uncalibrated, so its figures are those of the analyser and cable too"
        yield Notice("uncalibrated", cause, "Calibrate, and measure again")
    if MIRRORED in record.provenance.comments:
        yield MIRRORED
