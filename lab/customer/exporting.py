"""From a stored device to a bundle that can be sent without reading it first."""

import datetime
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from db.database import Database
from db.exports import add_export
from db.sweeps import latest_sweep
from lab.customer.candidate import Candidate, held_at_dc, measured, predicted, publish
from lab.customer.contents import bundle_files
from lab.customer.datasheet import step_notice
from lab.customer.disclosure import disclosure_warnings
from lab.customer.history import history_warnings
from lab.customer.packing import check_target, checksum, is_zip, placed, zip_bytes
from lab.customer.private import Secret, check_public_text, private_to
from lab.customer.public import CHECKSUMS, Caveat, PublicModel, checked_public_name, checked_text
from lab.customer.scanning import scan
from lab.customer.verification import check_files
from lab.drawing.sweep_plots import model_sweep
from lab.files import PathLike
from lab.formats.spice.own import Fixes
from lab.formats.spice.writer import lost_characters
from lab.modelling.own import CircuitLike, chosen_circuit
from lab.study.filters import Filters
from models.antenna.bands import Band, find_bands
from models.circuits.circuit import Circuit
from models.circuits.own import OwnCircuit
from models.conditions import ConditionsLike
from models.errors import ExportError, InputError
from models.export_record import ExportRecord
from models.fit import FitSettings, Form
from models.fitting.diagnosis import is_poor
from models.geometry import GeometryLike
from models.ladders.at_dc import AtDC
from models.model import Model
from models.quantities import format_band
from models.records import checked_name
from models.summary import Rows, Summarised
from models.version import VERSION

_AS_GOOD = 1.25  # times the RMS error of the rational model: a ladder that stands in for it
_MOST_CAUSES = 2  # of the fit's warnings, in the refusal of a poor one


@dataclass(frozen=True, repr=False)
class Export(Summarised):
    """A bundle that was written, as it was recorded, with its circuit and that circuit's model."""

    record: ExportRecord
    warnings: tuple[str, ...] = ()
    circuit: Circuit | None = field(default=None, compare=False)
    model: Model | None = field(default=None, compare=False)

    @property
    def bands(self) -> tuple[Band, ...]:
        """Of the model, at its first port."""
        return find_bands(model_sweep(self.model)) if self.model else ()

    def to_dict(self) -> dict[str, Any]:
        return {
            **self.record.to_dict(),
            "elements": len(self.circuit.elements) if self.circuit else None,
            "passive": True,
            "warnings": list(self.warnings),
        }

    def _headline(self) -> str:
        marks = "".join(f", {caveat}" for caveat in self.record.caveats)
        return f"{self.record.name} in {Path(self.record.output).name}{marks}"

    def _table(self) -> Rows:
        return [["file", "SHA-256"], *([n, value[:16]] for n, value in self.record.files.items())]


def export(
    database: Database,
    source: str,
    *,
    name: str,
    output: PathLike,
    customer: str = "",
    plane: str = "",
    sweep_id: int | None = None,
    geometry: GeometryLike | None = None,
    settings: FitSettings | None = None,
    form: CircuitLike = None,
    fix: Fixes = (),
    allow_poor: bool = False,
    allow_uncalibrated: bool = False,
    allow_predicted: bool = False,
    overwrite: bool = False,
    supplier: str = "",
    revision: str = "",
    date: str | datetime.date = "",
    terms: str = "",
    spread: bool = False,
    limits: PathLike | None = None,
    conditions: ConditionsLike | None = None,
    dc: AtDC | None = None,
) -> Export:
    """Record a checked bundle, and write it to a folder or a .zip.

    source: a device or, with a `geometry` such as `{"stub_length": "4.8mm"}`, the family from
        which to predict one.
    name, plane, supplier, revision, date, terms: the only free text in the bundle. None of it may
        repeat a private name or a dimension. customer: for the record alone.
    form: of the circuit; by default the stored one, which for a one-port is a ladder. Your own
        circuit or a template, with `fix`, is fitted as by `fit_circuit`; its parts are renamed.
    settings: `elements` or `tolerance` picks another of the stored ladders. With a band, the model
        is fitted to that band alone.
    spread: `source` is a family of like units. The bundle has their typical model, two corners and
        a subcircuit with parameters. Units that fail `limits` or are unlike the rest are left out,
        and `conditions` chooses among their sweeps.
    dc: "open" or "short", if the antenna is known to be that at DC. The ladder is then made so.
    """
    name, target = checked_public_name(name), Path(output)
    given = {
        "plane": plane,
        "supplier": supplier,
        "revision": revision,
        "date": date,
        "terms": terms,
    }
    texts = {role: checked_text(str(text), role) for role, text in given.items() if text}
    customer = checked_name(customer, "customer") if customer else ""
    settings = settings or FitSettings()
    check_target(target, overwrite=overwrite)
    if not isinstance(source, str):
        raise InputError("export takes the name of a device or family; give a sweep as --sweep ID")
    if geometry and sweep_id is not None:
        raise InputError("a prediction has no sweep: give --sweep or -g, not both")
    if spread and (geometry or sweep_id is not None or form not in (None, "ladder")):
        raise InputError(
            "--spread gives a ladder of a whole lot: leave out -g, --sweep and --circuit"
        )
    if dc not in (None, "open", "short"):
        raise InputError(f"at DC a circuit can be held open or short, but not {dc!r}")
    if not spread and (limits or conditions):
        raise InputError("--limits and --condition go with --spread; for one sweep give --sweep ID")
    ports = 1 if geometry or spread else latest_sweep(database, source, sweep_id).ports
    chosen = chosen_circuit(form, ports, fix)
    form = None if isinstance(chosen, OwnCircuit) else chosen
    public = None
    if spread:
        from lab.customer.spread import of_lot

        filters = Filters(conditions=conditions or {})
        candidate, public = of_lot(database, source, name, limits, filters, settings, dc)
    elif geometry:
        candidate = predicted(database, source, geometry, chosen, settings)
    else:
        candidate = measured(database, source, sweep_id, chosen, settings)
    if dc and not spread:
        candidate = held_at_dc(candidate, dc)

    netlist = candidate.fitted.text, ports
    private = private_to(database, candidate.sources[0].device, candidate.geometry, netlist)
    warnings = list(candidate.warnings)
    for role, text in {"public name": name, **texts}.items():
        warnings += check_public_text(text, role, private)
        if role != "plane" and (lost := lost_characters(text)):
            warnings.append(f"the netlists are ASCII, so they have ? for {lost!r} in the {role}")
    public = public or publish(candidate, name, form)
    public = replace(public, plane=texts.pop("plane", ""), imprint=texts)
    allowed: dict[Caveat, bool] = {
        "poor": allow_poor or not _is_far_off(candidate),
        "uncalibrated": allow_uncalibrated,
        "predicted": allow_predicted,
    }
    _require_flags([c for c in public.caveats if not allowed.get(c, True)], public, candidate)

    files = bundle_files(public)
    for check in check_files(files, ngspice=False).checks:
        if not check.passed:
            raise ExportError(
                f"the bundle failed its {check.name} check, so nothing was written: {check.detail}"
            )
    places = {
        "the customer": customer,
        "the database": database.name,
        "a path": str(target.resolve()),
    }
    secrets = (*private.secrets, *(Secret(what, text) for what, text in places.items()))
    scan(files, public, replace(private, secrets=secrets))

    record = replace(_record(candidate, public, files, target, form), customer=customer)
    if candidate.geometry:
        record = replace(record, family=source.strip(), geometry=candidate.geometry)
    if spread:
        record = replace(record, dut=None, sweep_id=None, fit_id=None, status=None, form="spread")
    warnings += [*public.inaccuracies, *disclosure_warnings(candidate.fitted, candidate.whole)]
    warnings += _band_warnings(settings, public) + history_warnings(database, record)
    warnings += filter(None, [step_notice(public.circuit)])
    with placed(files, target, overwrite=overwrite):
        record = add_export(database, record)
    return Export(record, tuple(dict.fromkeys(warnings)), public.circuit, public.model)


def _is_far_off(candidate: Candidate) -> bool:
    """Whether the RMS error is what makes it poor. Any other cause is marked but needs no flag.

    Nor does a ladder that lies just beyond the limit while its rational model is within.
    """
    fitted, error = candidate.fitted, candidate.error or 0.0
    if fitted.ladder is None:
        error = max(error, fitted.circuit.error + fitted.fit.rms)
    elif error <= _AS_GOOD * fitted.rational.rms:
        error = min(error, fitted.rational.rms)
    return is_poor(error, FitSettings()) or is_poor(fitted.rational.rms, fitted.rational.settings)


def _require_flags(missing: list[Caveat], public: PublicModel, candidate: Candidate) -> None:
    reasons = {
        "poor": f"the fit is poor (RMS error {public.rms})",
        "uncalibrated": "its data are uncalibrated: they were taken with correction off",
        "predicted": "the model is predicted, not measured",
    }
    if missing:
        flags = " ".join(f"--allow-{caveat}" for caveat in missing)
        causes = candidate.warnings[:_MOST_CAUSES] if "poor" in missing else ()
        raise ExportError(
            f"{'; and '.join(reasons[caveat] for caveat in missing)}. To export it all the same, "
            f"pass {flags}; the datasheet then says so"
            + "".join(f". Note: {cause}" for cause in causes)
        )


def _band_warnings(settings: FitSettings, public: PublicModel) -> list[str]:
    if settings.band is None:
        return []
    (asked_low, asked_high), (low, high) = settings.band, public.model.band
    if max(low - asked_low, asked_high - high) <= 0.02 * (asked_high - asked_low):
        return []
    return [
        f"of the band {format_band(settings.band)}, the sweep has points only from "
        f"{format_band((low, high))}, which is the valid band of the model"
    ]


def _record(
    candidate: Candidate,
    public: PublicModel,
    files: Mapping[str, bytes],
    target: Path,
    form: Form | None,
) -> ExportRecord:
    topology = public.circuit.topology
    sweep = None if candidate.geometry else candidate.sources[0]
    everything = {**files, target.name: zip_bytes(files)} if is_zip(target) else files
    return ExportRecord(
        name=public.name,
        customer="",
        dut=sweep.device.name if sweep else None,
        family=sweep.device.family if sweep else None,
        geometry=sweep.device.geometry if sweep else {},
        sweep_id=sweep.id if sweep else None,
        fit_id=candidate.fitted.fit_id,
        status=sweep.status if sweep else None,
        form=topology if topology in ("ladder", "own", "plain") else form or "positive",
        band=public.model.band,
        order=public.model.order,
        rms=public.rms,
        caveats=public.caveats,
        output=str(target.resolve()),
        checksum=checksum(files[CHECKSUMS]),
        files={name: checksum(data) for name, data in sorted(everything.items())},
        version=VERSION,
        exported_at=datetime.datetime.now(datetime.UTC),
    )
