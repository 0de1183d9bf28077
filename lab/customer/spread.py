"""From a lot to a model that carries its spread. Nothing of a single unit may reach the public."""

from dataclasses import replace

import numpy as np

from db.database import Database
from db.devices import family_id
from lab.customer.candidate import PrivateModel, held_at_dc
from lab.customer.disclosure import discreet_ladder
from lab.files import PathLike
from lab.formats.messages import Warnings
from lab.modelling.circuits import circuit_of
from lab.study.data import shared_band
from lab.study.filters import Filters
from lab.study.judged_lot import Lot, LotUnit, lot_conditions
from lab.study.lot import MIXED, lot
from lab.study.selection import varying
from models.antenna.bands import DEFAULT_VSWR
from models.arrays import FloatArray
from models.errors import ExportError
from models.families.dips import features_of
from models.families.outliers import mean_sweep
from models.families.spread import LotModel, fit_spread
from models.fit import FitSettings
from models.ladders.at_dc import AtDC
from models.quantities import format_count, format_quantity, listing
from models.sweep import Sweep
from models.table import Table

FEWEST_UNITS = 10  # from these a standard deviation is known to a quarter of itself
_RESOLUTION = 1e-5  # of a resonance: values of six digits place it no better
_AGREEMENT = 0.25  # of the units' standard deviation


def of_lot(
    database: Database,
    family: str,
    limits: PathLike | None,
    filters: Filters,
    settings: FitSettings,
    dc: AtDC | None,
) -> PrivateModel:
    """The ladder is found for the units' mean: one unit's would follow its cable ripple too."""
    family_id(database, family)  # `lot` would take a device or a file too
    found = lot(
        database, family, limits=limits, filters=filters, keep_bad_samples=settings.keep_bad_samples
    )
    good, warnings = _good_units(found), Warnings(found.warnings)
    if others := [unit.name for unit in found.units if unit not in good]:
        cause = f"{listing(others)}: failed or unlike the rest, and left out of the model"
        warnings.add("units-left-out", cause)
    if stated := lot_conditions(good):
        cause = f"the units were swept at {stated}; the bundle does not say so"
        warnings.add("conditions-unstated", cause)
    shared = shared_band([unit.sweep for unit in good], [unit.name for unit in good])
    if short := [unit.name for k, unit in enumerate(good) if k not in shared.sweeps]:
        raise ExportError(f"{listing(short)}: swept over too little of the lot's band; sweep again")
    sweeps = list(shared.sweeps.values())
    whole = mean_sweep(sweeps, [features_of(sweep, DEFAULT_VSWR) for sweep in sweeps])
    fitted = discreet_ladder(circuit_of(whole, "ladder", settings), whole)
    fitted = held_at_dc(PrivateModel(fitted, (), whole, None, ()), dc).fitted
    assert fitted.ladder
    sweeps = [sweep.within(fitted.ladder.band) for sweep in sweeps]
    spread = fit_spread(fitted.ladder, sweeps)
    table, faults = _checked(spread, spread.resonances_of(sweeps))
    faults += _unmodelled(found, spread, sweeps)
    fit = replace(fitted.fit, model=spread.typical.model, excluded=())
    fitted = replace(fitted, circuit=spread.typical.circuit, fit=fit)
    sources = tuple(unit.record for unit in good if unit.record)
    warnings += [*shared.warnings, *fitted.warnings]
    candidate = PrivateModel(fitted, sources, whole, spread.rms, tuple(warnings))
    return replace(candidate, spread=spread, scatter=table, faults=tuple(faults))


def _good_units(found: Lot) -> list[LotUnit]:
    records = [unit.record for unit in found.units if unit.record]
    if differing := varying(records):
        raise ExportError(
            f"the devices of {found.family!r} differ in {listing(differing)}, so they are no lot "
            "of one design and their spread would give that away; give each design its own family"
        )
    if any(record.ports > 1 or not record.has_phase for record in records):
        raise ExportError("a model with a spread needs one-port sweeps with phase of every unit")
    good = [unit for unit in found.units if unit.passed and not unit.outlier]
    if len(good) < FEWEST_UNITS:
        raise ExportError(
            f"{found.family!r} has {format_count(len(good), 'good unit')} of {len(found.units)}, "
            f"and a spread takes {FEWEST_UNITS} or more; measure more units, or export one alone"
        )
    return good


def _unmodelled(found: Lot, spread: LotModel, good: list[Sweep]) -> list[str]:
    """Outliers that pass the limits are shipped, as is a second batch, but the model lacks them."""
    odd = [unit.sweep for unit in found.units if unit.passed and unit.outlier]
    mixed = any(each.code == MIXED.code for each in found.warnings)
    if not (odd and (found.limited or mixed)):
        return []
    text, faults = "units that pass but are unlike the rest are not in the model", []
    for own in spread.resonances_of([*good, *odd]).T:
        if np.isfinite(usual := own[: len(good)]).sum() > len(good) / 2:
            middle, sigma = float(np.nanmean(usual)), float(np.nanstd(own, ddof=1))
            if sigma > (1 + _AGREEMENT) * np.nanstd(usual, ddof=1) + _RESOLUTION * middle:
                where, by = format_quantity(middle, "Hz", 5), format_quantity(sigma, "Hz", 2)
                faults.append(f"{text}: with them the resonance at {where} scatters by {by}")
    return faults or ([text] if mixed else [])


def _checked(spread: LotModel, units: FloatArray) -> tuple[Table, list[str]]:
    """The model's resonances beside the units', and a sentence wherever they disagree."""
    drawn, rows, faults = spread.resonances(spread.draws), [], []
    places = spread.resonances(np.outer([0, -1, 1], spread.corner))
    for dip, own, modelled in zip(places.T, units.T, drawn.T, strict=True):
        own, modelled = own[~np.isnan(own)], modelled[~np.isnan(modelled)]
        if 2 * len(own) <= len(units) or len(modelled) < 2:  # too faint for most units to show
            continue
        sigmas = modelled.std(), own.std(ddof=1)
        cells = [format_quantity(f, "Hz", 5) if f > 0 else "none" for f in (dip[0], own.mean())]
        cells += [format_quantity(sigma, "Hz", 2) for sigma in sigmas]
        rows.append(cells + [format_quantity(f, "Hz", 5) if f > 0 else "none" for f in dip[1:]])
        if abs(sigmas[0] - sigmas[1]) > _AGREEMENT * sigmas[1] + _RESOLUTION * own.mean():
            faults.append(
                f"the resonance at {cells[0]} scatters by {cells[2]} in the model, and by "
                f"{cells[3]} in the units' sweeps with their noise"
            )
        if abs(modelled.mean() - own.mean()) > sigmas[1] + _RESOLUTION * own.mean():
            faults.append(f"the resonance at {cells[0]} is at {cells[1]} in the mean of the units")
    headings = ["resonance", "units' mean", "std dev", "units' std dev"]
    return Table([*headings, "low corner", "high corner"], rows, left=0), faults
