"""From a stored device to a bundle that can be sent without reading it first."""

import datetime
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from db.database import Database
from db.exports import add_export
from db.sweeps import latest_sweep
from lab.customer.candidate import PrivateModel, held_at_dc, measured, predicted, publish
from lab.customer.contents import bundle_files
from lab.customer.datasheet import step_notice
from lab.customer.disclosure import disclosure_warnings
from lab.customer.history import history_warnings
from lab.customer.packing import check_target, checksum, is_zip, placed, zip_bytes
from lab.customer.private import Secret, check_public_text, private_to
from lab.customer.public import CHECKSUMS, PublicModel, checked_public_name, checked_text
from lab.customer.scanning import scan
from lab.customer.spread import of_lot
from lab.customer.verification import check_files
from lab.drawing.sweep_plots import model_sweep
from lab.files import PathLike
from lab.formats.messages import Warnings
from lab.formats.spice.own import Fixes
from lab.formats.spice.writer import lost_characters
from lab.modelling.circuits import CircuitLike, chosen_circuit
from lab.study.filters import Filters
from models.antenna.bands import Band, find_bands
from models.circuits.circuit import Circuit
from models.conditions import ConditionsLike
from models.errors import ExportError, InputError
from models.fit import FitSettings
from models.fitting.diagnosis import is_poor
from models.geometry import GeometryLike
from models.ladders.at_dc import AtDC
from models.model import Model
from models.notices import Notice
from models.quantities import format_band, format_count
from models.records import ExportRecord, checked_name
from models.sweep import format_ranges, swept_ranges
from models.table import Summarised, Table
from models.version import VERSION

_KINDS = {
    "ladder": "ladder of {}",
    "own": "your circuit of {}, renamed",
    "plain": "plain circuit of {}",
    "spread": "ladder of {} with the lot's spread",
}
_AS_GOOD = 1.25  # a ladder within this factor of its rational model's error counts as that model
_MOST_CAUSES = 2  # of the fit's warnings, in the refusal of a poor one


@dataclass(frozen=True, repr=False)
class Export(Summarised):
    """A bundle that was written, as it was recorded, with its circuit and that circuit's model."""

    record: ExportRecord
    warnings: tuple[Notice, ...] = ()
    circuit: Circuit | None = field(default=None, compare=False)
    model: Model | None = field(default=None, compare=False)

    @property
    def bands(self) -> tuple[Band, ...]:
        """Of the model, at its first port."""
        return find_bands(model_sweep(self.model)) if self.model else ()

    def to_dict(self) -> dict[str, Any]:
        size = len(self.circuit.elements) if self.circuit else None
        own = {"elements": size, "passive": True, "warnings": list(self.warnings)}
        return self.record.to_dict() | own

    def _headline(self) -> str:
        marks = "".join(f", {caveat}" for caveat in self.record.caveats)
        return f"{self.record.name} in {Path(self.record.output).name}{marks}"

    def _summary(self) -> str:
        record, size = self.record, format_count(self.to_dict()["elements"], "element")
        kind = _KINDS.get(record.form, f"order {record.order}").format(size)
        error = "unknown" if record.rms is None else f"{record.rms:g}"
        valid = format_ranges(swept_ranges(record.band, self.model.gaps if self.model else ()))
        marked = f"Marked {' and '.join(record.caveats)}.\n" if record.caveats else ""
        return f"{record.name}: passive, {kind}, RMS error {error}, from {valid}.\n{marked}"

    def _table(self) -> Table:
        rows = [[name, value[:16]] for name, value in self.record.files.items()]
        return Table(["File", "SHA-256"], rows, left=2)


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
    roles = ("plane", "supplier", "revision", "date", "terms")
    given = zip(roles, (plane, supplier, revision, date, terms), strict=True)
    texts = {role: checked_text(str(text), role) for role, text in given if text}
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
    if spread:
        filters = Filters(conditions=conditions or {})
        candidate = of_lot(database, source, limits, filters, settings, dc)
    elif geometry:
        candidate = held_at_dc(predicted(database, source, geometry, chosen, settings), dc)
    else:
        candidate = held_at_dc(measured(database, source, sweep_id, chosen, settings), dc)
    public = publish(candidate, name, chosen)

    netlist = candidate.fitted.text, ports
    private = private_to(database, candidate.sources[0].device, candidate.geometry, netlist)
    warnings = Warnings(candidate.warnings)
    for role, text in {"public name": name, **texts}.items():
        warnings += check_public_text(text, role, private)
        if role != "plane" and (lost := lost_characters(text)):
            cause = f"the netlists are ASCII, so they have ? for {lost!r} in the {role}"
            warnings.add("not-ascii", cause)
    public = replace(public, plane=texts.pop("plane", ""), imprint=texts)
    _require_flags(public, candidate, allow_poor, allow_uncalibrated, allow_predicted)

    files = bundle_files(public)
    for check in check_files(files, ngspice=False).checks:
        if not check.passed:
            raise ExportError(
                f"the bundle failed its {check.name} check, so nothing was written: {check.detail}"
            )
    secrets = [Secret("the customer", customer), Secret("the database", database.name)]
    secrets.append(Secret("a path", str(target.resolve())))
    scan(files, public, replace(private, secrets=(*private.secrets, *secrets)))

    record = _record(candidate, public, files, target, customer, chosen)
    warnings += [Notice("inaccurate", text) for text in public.inaccuracies]
    warnings += disclosure_warnings(candidate.fitted, candidate.whole)
    asked, (low, high) = settings.band, public.model.band
    if asked and max(low - asked[0], asked[1] - high) > 0.02 * (asked[1] - asked[0]):
        warnings.add(
            "narrower-band",
            f"of the band {format_band(asked)}, the sweep has points only from "
            f"{format_band((low, high))}, which is the valid band of the model",
        )
    warnings += history_warnings(database, record)
    if step := step_notice(public.circuit):
        warnings.add("time-step", step)
    with placed(files, target, overwrite=overwrite):
        record = add_export(database, record)
    return Export(record, tuple(dict.fromkeys(warnings)), public.circuit, public.model)


def _is_far_off(candidate: PrivateModel) -> bool:
    """Whether the RMS error is what makes it poor. Any other cause is marked but needs no flag.

    A ladder just beyond the limit needs none either, if its rational model is within it.
    """
    fitted, error = candidate.fitted, candidate.error or 0.0
    if fitted.ladder is None:
        error = max(error, fitted.circuit.error + fitted.fit.rms)
    elif error <= _AS_GOOD * fitted.rational.rms:
        error = min(error, fitted.rational.rms)
    return is_poor(error, FitSettings()) or is_poor(fitted.rational.rms, fitted.rational.settings)


def _require_flags(
    public: PublicModel, candidate: PrivateModel, poor: bool, uncalibrated: bool, prediction: bool
) -> None:
    """Refuse a caveat that was not allowed; the last three say which are."""
    reasons = {}
    if not poor and _is_far_off(candidate):
        reasons["poor"] = f"the fit is poor (RMS error {public.rms})"
    if not uncalibrated:
        reasons["uncalibrated"] = "its data are uncalibrated: they were taken with correction off"
    if not prediction:
        reasons["predicted"] = "the model is predicted, not measured"
    if missing := [caveat for caveat in public.caveats if caveat in reasons]:
        flags = " ".join(f"--allow-{caveat}" for caveat in missing)
        causes = candidate.warnings[:_MOST_CAUSES] if "poor" in missing else ()
        raise ExportError(
            f"{'; and '.join(reasons[caveat] for caveat in missing)}. To export it all the same, "
            f"pass {flags}; the datasheet then says so"
            + "".join(f". Note: {cause}" for cause in causes)
        )


def _record(
    candidate: PrivateModel,
    public: PublicModel,
    files: Mapping[str, bytes],
    target: Path,
    customer: str,
    form: CircuitLike,
) -> ExportRecord:
    topology = public.circuit.topology
    sweep = None if candidate.geometry or public.spread else candidate.sources[0]
    device = candidate.sources[0].device
    kind = topology if topology in ("ladder", "own", "plain") else str(form or "positive")
    everything = {**files, target.name: zip_bytes(files)} if is_zip(target) else files
    return ExportRecord(
        name=public.name,
        customer=customer,
        dut=device.name if sweep else None,
        family=device.family,
        geometry=candidate.geometry or device.geometry,
        sweep_id=sweep.id if sweep else None,
        fit_id=None if public.spread else candidate.fitted.fit_id,
        status=sweep.status if sweep else None,
        form="spread" if public.spread else kind,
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
