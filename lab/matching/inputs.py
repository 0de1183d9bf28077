"""What a match starts from: the antenna's sweep and efficiency, and any vendors' parts."""

from __future__ import annotations

from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from lab.files import PathLike
from lab.formats.performance_table import read_performance
from lab.formats.sweeps.reading import ReadOptions, Source, read_source, read_sweep
from lab.formats.text import naming
from models.antenna.performance import Curve
from models.errors import InputError
from models.matching.load import Bands, Load, within
from models.matching.parts import Part
from models.quantities import format_band
from models.sweep import Sweep

if TYPE_CHECKING:
    from db.database import Database

_FIGURE = "radiation_efficiency"
_WIDEST_STEP = 0.2  # of S11 from one point to the next
_HIGHEST_TRUSTED = 0.99  # |S11|; beyond it a calibration error of 0.005 is half the accepted power
_MOST_NAMED = 5


@dataclass(frozen=True)
class Antenna:
    sweep: Sweep
    efficiency: Curve | None
    warnings: tuple[str, ...]

    def data_warnings(self, load: Load, bands: Bands) -> list[str]:
        """Why the data may mislead in these bands."""
        found = []
        for band in bands:
            where = f"from {format_band(band)}"
            first, last = np.searchsorted(self.sweep.frequency, band)
            step = np.abs(np.diff(self.sweep.s11[max(first - 1, 0) : last + 1])).max(initial=0)
            if step > _WIDEST_STEP:
                found.append(
                    f"{where} S11 moves by up to {step:.2f} between points, so the worst case "
                    "may be missed; sweep with more points"
                )
            most = np.abs(load.reflection[within(load.frequency, [band])]).max()
            if most > _HIGHEST_TRUSTED:
                found.append(
                    f"{where} |S11| reaches {most:.4f}: a small calibration error changes the "
                    "result greatly, and the power accepted may be mostly heat"
                )
            known = None if self.efficiency is None else self.efficiency.frequency
            if known is not None and (known[0] > band[1] or known[-1] < band[0]):
                found.append(f"{where} no radiation efficiency is known; the nearest was used")
        return found


def antenna_to_match(
    source: Source,
    database: Database | None,
    sweep_id: int | None,
    efficiency: PathLike | None,
    z0: float | None,
    reading: ReadOptions,
) -> Antenna:
    """With a database, `source` names a device."""
    sweep, warnings = antenna_sweep(source, database, sweep_id, reading)
    sweep.require_phase("a matching network")
    if sweep.ports > 1:
        raise InputError(
            f"the sweep has {sweep.ports} ports; choose one with --port N, or match them together "
            "with antlab optimise"
        )
    if z0 is not None and not 0 < z0 < np.inf:
        raise InputError(f"the impedance of the source must be positive, not {z0:g}")
    curve = None
    if efficiency is not None:
        table = read_performance(efficiency, frequency_unit=reading.frequency_unit, band=sweep.band)
        if _FIGURE not in table.performance:
            raise InputError(
                f"{efficiency} has no column titled radiation efficiency; a total efficiency "
                "will not do, since it holds the mismatch that the network removes"
            )
        curve = table.performance[_FIGURE]
        warnings += table.warnings
    elif database is not None:
        from db.attachments import device_performance

        curve = device_performance(database, str(source)).get(_FIGURE)
    return Antenna(sweep.renormalised(z0 or sweep.z0), curve, tuple(warnings))


def antenna_sweep(
    source: Source, database: Database | None, sweep_id: int | None, reading: ReadOptions
) -> tuple[Sweep, list[str]]:
    """The sweep of a file or, with a database, of a device; and warnings."""
    warnings = []
    if database is not None:
        from db import sweeps

        record = sweeps.latest_sweep(database, str(source), sweep_id)
        if record.provenance.calibration_state == "uncorrected":
            warnings.append("the sweep is uncalibrated, so the results are not the antenna's")
        source = sweeps.load_sweep(database, record.id)
    elif sweep_id is not None:
        raise InputError("--sweep chooses among a stored device's sweeps; for a file use --trace")
    file = read_source(source, reading)
    return file.sweep, [*file.warnings, *warnings]


def read_stock(folder: PathLike, bands: Bands) -> tuple[list[Part], list[str]]:
    """The usable parts among the .s2p files in and under `folder`, and why others are not."""
    from models.matching.vendor import fit_part

    if not Path(folder).is_dir():
        raise InputError(f"{folder} is not a folder; name one that holds the parts' .s2p files")
    paths = sorted(path for path in Path(folder).rglob("*") if path.suffix.lower() == ".s2p")
    parts, faults = [], []
    for path in paths:
        try:
            sweep = read_sweep(path).sweep
            with naming(path):
                parts.append(fit_part(sweep, bands, path.stem))
        except InputError as error:
            faults.append(str(error))
    if not parts:
        why = f" ({faults[0]})" if faults else ""
        raise InputError(f"{folder} holds no .s2p file of an L or C that suits the bands{why}")
    warnings = [f"left out {fault}" for fault in faults[:_MOST_NAMED]]
    if len(faults) > _MOST_NAMED:
        warnings.append(f"left out {len(faults) - _MOST_NAMED} more files of {folder}")
    if len({part.kind for part in parts}) == 1:
        only = "inductors" if parts[0].kind == "L" else "capacitors"
        warnings.append(f"{folder} gives only {only}, so the networks hold nothing else")
    return parts, warnings
