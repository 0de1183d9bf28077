"""A family's response at any geometry: prepared once, and then quick to ask."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

from threadpoolctl import threadpool_limits

from db.database import Database
from lab.study.alignment import on_one_reference, shared_band
from lab.study.selection import Selection, listing, load_screened
from models.arrays import FloatArray
from models.errors import InputError
from models.families.interpolation import Interpolant, interpolate
from models.families.parameters import spanned
from models.geometry import format_parameter
from models.quantities import format_band
from models.records import SweepRecord

_ROUGH = 0.02  # RMS error in S


@dataclass(frozen=True, eq=False)
class Predictor:
    """interpolant: over the parameters of `selection`. sources: the sweeps that it comes from."""

    selection: Selection
    interpolant: Interpolant
    sources: tuple[SweepRecord, ...]
    warnings: tuple[str, ...]

    @classmethod
    def of(
        cls,
        database: Database,
        selection: Selection,
        *,
        at: Sequence[float] | None = None,
        band: tuple[float, float] | None = None,
        keep_bad_samples: bool = False,
    ) -> Predictor:
        """Through each device's latest sweep. `at` is as for `interpolate`."""
        table, warnings = selection.table, list(selection.warnings)
        records = dict(enumerate(member.latest for member in selection.members))

        def leave_out(rows: Sequence[int], why: str) -> None:
            if rows:
                names = listing(records.pop(row).device.name for row in rows)
                warnings.append(f"{names}: left out for having {why}")

        if spanned(table[[row for row, record in records.items() if record.has_phase]]):
            leave_out([row for row, record in records.items() if not record.has_phase], "no phase")
        if band:
            spans = {row: record.band for row, record in records.items()}
            outside = [row for row, own in spans.items() if own[0] >= band[1] or own[1] <= band[0]]
            if len(outside) == len(records):
                raise InputError(f"no sweep of the family has points from {format_band(band)}")
            leave_out(outside, "no points in the band")
        rows, used = list(records), list(records.values())
        loaded, screening = load_screened(database, used, selection.port, keep_bad_samples)
        sweeps, notes = on_one_reference([each.within(band) if band else each for each in loaded])
        shared = shared_band(sweeps, [record.device.name for record in used])
        rows = [rows[k] for k in shared.sweeps]
        if not spanned(table[rows]):
            raise InputError(
                f"it takes sweeps of one band at two values of {listing(selection.parameters)} or "
                f"more, and the family {selection.family!r} has too few; add another device"
            )
        with threadpool_limits(1):
            interpolant = interpolate(table[rows], list(shared.sweeps.values()), at)
        warnings += [*screening, *notes, *shared.warnings]
        return cls(selection, interpolant, tuple(records[row] for row in rows), tuple(warnings))

    def extrapolation_warning(self, at: FloatArray) -> str:
        selection, x = self.selection, self.interpolant.x
        ends = [selection.geometry(row) for row in (at, x.min(axis=0), x.max(axis=0))]
        outside = [
            "{} = {} is outside the {} to {} of the devices".format(
                name, *(format_parameter(each[name]) for each in ends)
            )
            for name, column, value in zip(selection.parameters, x.T, at, strict=True)
            if not column.min() <= value <= column.max()
        ]
        where = listing(outside) or "no devices lie all round this geometry"
        return f"{where}: this is extrapolation, and may be far worse than its estimate"


def trust_warnings(estimate: float | None) -> list[str]:
    if estimate is None:
        return ["the devices leave none to spare for a test, so the error is unknown"]
    rough = (
        f"expect an RMS error near {estimate:.2g}: the devices are too far apart, or too unlike, "
        "for more than a rough guide"
    )
    return [rough] if estimate > _ROUGH else []
