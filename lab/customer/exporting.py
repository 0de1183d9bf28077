"""From a stored device to a bundle that can be sent without reading it first."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

from db.database import Database
from db.exports import add_export
from db.sweeps import find_sweeps
from lab.customer.candidate import Candidate, exportable_sweep, measured, predicted, publish
from lab.customer.contents import bundle_files
from lab.customer.datasheet import step_notice
from lab.customer.history import history_warnings
from lab.customer.packing import check_target, checksum, is_zip, placed, zip_bytes
from lab.customer.private import Secret, check_public_text, private_of
from lab.customer.public import CHECKSUMS, Caveat, PublicModel, checked_plane, checked_public_name
from lab.customer.scanning import scan
from lab.customer.verification import check_files
from lab.files import PathLike
from models.errors import ExportError, InputError
from models.export_record import ExportRecord
from models.fit import FitSettings, Form
from models.geometry import Geometry
from models.quantities import format_band
from models.records import checked_name
from models.version import VERSION


@dataclass(frozen=True)
class Export:
    """A bundle that was written, as it was recorded."""

    record: ExportRecord
    warnings: tuple[str, ...] = ()

    def to_dict(self) -> dict[str, Any]:
        return {**self.record.to_dict(), "passive": True, "warnings": list(self.warnings)}


def export(
    database: Database,
    source: str,
    *,
    name: str,
    output: PathLike,
    customer: str = "",
    plane: str = "",
    sweep_id: int | None = None,
    geometry: Geometry | None = None,
    settings: FitSettings | None = None,
    form: Form = "positive",
    allow_poor: bool = False,
    allow_uncalibrated: bool = False,
    allow_predicted: bool = False,
    overwrite: bool = False,
) -> Export:
    """Write a checked bundle to a folder or a .zip, and record it; or else do neither.

    source: a device or, with `geometry`, the family from which to predict one.
    name, plane: the only free text in the bundle. Neither may repeat a name or a dimension.
    customer: for the record alone. form: of the circuit, as for `synthesise`.
    settings: by default the sweep's current fit is used, and made if there is none. With a band,
        the model is fitted to that band alone.
    """
    name, plane, target = checked_public_name(name), checked_plane(plane), Path(output)
    customer = checked_name(customer, "customer") if customer else ""
    settings = settings or FitSettings()
    check_target(target, overwrite=overwrite)
    if geometry and sweep_id is not None:
        raise InputError("a prediction has no sweep: give --sweep or -g, not both")
    if geometry:
        candidate = predicted(database, source, geometry, settings)
    else:
        candidate = measured(database, exportable_sweep(database, source, sweep_id), settings)

    private = private_of(
        find_sweeps(database, family=source) if geometry else candidate.sources, geometry
    )
    warnings = [*candidate.warnings, *check_public_text(name, "public name", private)]
    warnings += check_public_text(plane, "plane", private) if plane else []
    public = publish(candidate, name, plane, form)
    allowed = {"poor": allow_poor, "uncalibrated": allow_uncalibrated, "predicted": allow_predicted}
    _require_flags([caveat for caveat in public.caveats if not allowed[caveat]], public, candidate)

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

    record = _record(candidate, public, files, target, form)
    record = replace(record, customer=customer)
    if geometry:
        record = replace(record, family=source.strip(), geometry=geometry)
    warnings += _band_warnings(settings, public) + history_warnings(database, record)
    warnings += filter(None, [step_notice(public.model)])
    with placed(files, target, overwrite=overwrite):
        record = add_export(database, record)
    return Export(record, tuple(warnings))


def _require_flags(missing: list[Caveat], public: PublicModel, candidate: Candidate) -> None:
    diagnosis = f": {candidate.warnings[0]}" if candidate.warnings else ""
    reasons = {
        "poor": f"the fit is poor (RMS error {public.rms}{diagnosis})",
        "uncalibrated": "its data are uncalibrated: they were taken with correction off",
        "predicted": "the model is predicted, not measured",
    }
    if missing:
        flags = " ".join(f"--allow-{caveat}" for caveat in missing)
        raise ExportError(
            f"{'; and '.join(reasons[caveat] for caveat in missing)}. To export it all the same, "
            f"pass {flags}; the datasheet then says so"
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
    candidate: Candidate, public: PublicModel, files: Mapping[str, bytes], target: Path, form: Form
) -> ExportRecord:
    sweep = None if candidate.data is None else candidate.sources[0]
    everything = {**files, target.name: zip_bytes(files)} if is_zip(target) else files
    return ExportRecord(
        name=public.name,
        customer="",
        dut=sweep.device.name if sweep else None,
        family=sweep.device.family if sweep else None,
        geometry=sweep.device.geometry if sweep else {},
        sweep_id=sweep.id if sweep else None,
        fit_id=candidate.fit_id,
        status=sweep.status if sweep else None,
        form=form,
        band=public.model.band,
        order=public.model.order,
        rms=public.rms,
        caveats=public.caveats,
        output=str(target.resolve()),
        checksum=checksum(files[CHECKSUMS]),
        files={name: checksum(data) for name, data in sorted(everything.items())},
        version=VERSION,
        exported_at=datetime.now(UTC),
    )
