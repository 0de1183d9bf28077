"""What a match starts from: the antenna's sweep and efficiency, and any vendors' parts."""

from __future__ import annotations

import os
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from lab.files import PathLike
from lab.formats.performance_table import read_performance
from lab.formats.sweeps.reading import Source, names_a_file, read_source, read_sweep
from lab.formats.sweeps.sweep_file import ReadOptions, SweepFile
from lab.formats.text import naming
from lab.plane import Plane, move_plane
from models.antenna.impedance import format_impedance
from models.antenna.multiport import undriven_ports
from models.antenna.performance import Curve
from models.deembedding import resampled
from models.errors import InputError
from models.fitting.diagnosis import data_findings
from models.matching.feed_line import feed_line_delay
from models.matching.load import Bands, band_grid, differential
from models.matching.parts import Part
from models.notices import Notice
from models.quantities import format_band, format_quantity, parse_impedance
from models.screening import screen
from models.sweep import Sweep

if TYPE_CHECKING:
    from db.database import Database

_FIGURE = "radiation_efficiency"
_WIDEST_STEP = 0.2  # of S11 from one point to the next
_HIGHEST_TRUSTED = 0.99  # |S11|; beyond it a calibration error of 0.005 is half the accepted power
_TYPED_POINTS = 33  # a band
_MOST_NAMED = 5
_REMEDIES = {
    "uncalibrated": "Calibrate and measure again before you trust these parts",
    "not_causal": "Parts chosen for such data will not match the antenna: measure again",
    "line": (
        "These parts belong at the analyser's end of that line, and will not match at the antenna. "
        "If they go there, take the line out: measure it with the antenna off and give that sweep "
        "as --fixture, or give its measured delay as --port-extension"
    ),
}
_FLAT = Notice(
    "typed-impedance",
    "the impedance is taken as the same at every frequency of its bands. An antenna's is not, so "
    "it will lose more",
    "Match a sweep if you have one",
)


@dataclass(frozen=True, eq=False)
class State:
    """The antenna in one state, such as free or in the hand: a one-port at the plane of the parts.

    excluded: the frequencies of the bad samples that were left out.
    """

    name: str
    sweep: Sweep
    plane: Plane
    efficiency: Curve | None = None
    excluded: tuple[float, ...] = ()
    warnings: tuple[Notice, ...] = ()

    def impedance(self, frequency: float) -> complex:
        """In ohms."""
        s11 = complex(resampled(self.sweep, np.array([frequency]))[0, 0, 0])
        return self.sweep.z0 * (1 + s11) / (1 - s11)


def antenna_sweep(
    source: Source | None, database: Database | None, sweep_id: int | None, reading: ReadOptions
) -> tuple[SweepFile, str | None]:
    """The sweep of a file or of a stored device, and the name of the device if it is one."""
    if database is None or not _is_stored(source, database):
        if sweep_id is not None or source is None:
            raise InputError("--sweep chooses among a device's sweeps; for a file use --trace")
        return read_source(source, reading), None
    from db import sweeps

    record = sweeps.latest_sweep(database, None if source is None else str(source), sweep_id)
    file = read_source(sweeps.load_sweep(database, record.id), reading)
    if record.provenance.calibration_state == "uncorrected":
        doubt = "the sweep is uncalibrated, so the results are not the antenna's"
        file = replace(file, warnings=(Notice("uncalibrated", doubt),))
    return replace(file, provenance=record.provenance), record.device.name


def _is_stored(source: Source | None, database: Database) -> bool:
    """A device comes before a file of the same name."""
    from db.devices import find_device

    if isinstance(source, str | os.PathLike):
        return not names_a_file(source) or find_device(database, str(source)) is not None
    return source is None


def measured_state(
    name: str, file: SweepFile, bands: Bands, *, plane: Plane, balanced: bool, keep_bad: bool
) -> State:
    """A sweep at the plane, less its bad samples, with the diagnoses that a fit would give."""
    file.sweep.require_phase("a matching network")
    if balanced and file.sweep.ports != 2:
        raise InputError(f"--balanced needs a sweep of two ports, and this has {file.sweep.ports}")
    if balanced and (undriven := undriven_ports(file.sweep.s)):
        raise InputError(
            f"port {undriven[0] + 1} was never driven, as on a one-path analyser, and "
            "--balanced needs all four S-parameters; measure it on a full two-port analyser"
        )
    if file.sweep.ports > 1 and not balanced:
        raise InputError(
            f"the sweep has {file.sweep.ports} ports; choose one with --port N, give --balanced "
            "for one antenna between two ports, or match them together with antlab optimise"
        )
    file = move_plane(file, plane)
    screened = screen(file.sweep, keep_bad)
    sweep = differential(screened.sweep) if balanced else screened.sweep
    plane = Plane.of(file.provenance)
    warnings = (
        *file.warnings,
        *screened.warnings,
        *_diagnoses(sweep, max([0.0, *plane.port_extension])),
        *_band_warnings(sweep, bands),
    )
    return State(name, sweep, plane, None, screened.excluded, warnings)


def _diagnoses(sweep: Sweep, extension: float) -> Iterator[Notice]:
    """Those of a fit; and a short line, which does a fit no harm."""
    findings = data_findings(sweep)
    for each in findings:
        yield Notice(each.kind.replace("_", "-"), each.text, _REMEDIES.get(each.kind, ""))
    if any(each.kind in _REMEDIES for each in findings):
        return
    delay = feed_line_delay(sweep, extension)
    rough = format_quantity(abs(delay), "s", 1)
    if delay < 0:
        cause = f"the port extension looks roughly {rough} too long, so it passes the antenna"
        yield Notice("extension-too-long", cause, "Give the delay one way, not there and back")
    elif delay:
        cause = (
            f"the phase turns as behind a feed line of roughly {rough}, so the sweep's reference "
            "plane is probably not at the antenna"
        )
        yield Notice("line", cause, _REMEDIES["line"])


def _band_warnings(sweep: Sweep, bands: Bands) -> Iterator[Notice]:
    """Why the data may mislead in these bands."""
    for band in bands:
        where, grid = format_band(band), band_grid(sweep, [band])
        first, last = np.searchsorted(sweep.frequency, band)
        step = np.abs(np.diff(sweep.s11[max(first - 1, 0) : last + 1])).max(initial=0)
        if step > _WIDEST_STEP and not (band[0] == band[1] and band[0] in sweep.frequency):
            cause = f"S11 moves by up to {step:.2f} between points, so the worst case may be missed"
            yield Notice("coarse-sweep", f"{where}: {cause}", "Sweep with more points")
        if (most := np.abs(resampled(sweep, grid)).max()) > _HIGHEST_TRUSTED:
            yield Notice(
                "total-reflection",
                f"{where}: |S11| reaches {most:.4f}, so a small calibration error changes the "
                "result greatly, and the power accepted may be mostly heat",
            )


def typed_states(
    impedances: Sequence[complex | str], bands: Bands, plane: Plane, *, balanced: bool
) -> list[State]:
    """One impedance for each band, in order; or else each impedance as a state in every band."""
    values = [parse_impedance(each) for each in impedances]
    for z in values:
        if z.real <= 0:
            raise InputError(
                f"an antenna of {format_impedance(z)} ohm accepts no power; its resistance must "
                "be above zero"
            )
    if len(bands) > 1 and len(values) not in (1, len(bands)):
        raise InputError(f"give one --impedance for each of the {len(bands)} bands, in their order")
    flat = len(values) < len(bands) or any(low < high for low, high in bands)
    states, z0 = [], 100.0 if balanced else 50.0
    for row in [values] if len(values) == len(bands) else [[z] * len(bands) for z in values]:
        known = {edge: z for band, z in zip(bands, row, strict=True) for edge in band}
        edges = sorted(known)
        frequency = np.unique([np.linspace(*band, _TYPED_POINTS) for band in bands])
        ohms = np.interp(frequency, edges, [known[edge] for edge in edges])
        sweep = Sweep(frequency, (ohms - z0) / (ohms + z0), z0, _gaps=())
        file = move_plane(SweepFile(sweep, (_FLAT,) if flat else ()), plane)
        name = ", ".join(f"{format_impedance(z)} ohm" for z in dict.fromkeys(row))
        states.append(State(name, file.sweep, Plane.of(file.provenance), warnings=file.warnings))
    return states


def with_efficiency(state: State, curve: Curve | None, bands: Bands) -> State:
    cause = "no radiation efficiency is known there; the nearest was used"
    unknown = [
        Notice("efficiency-unknown", f"{format_band(band)}: {cause}")
        for band in bands
        if curve and (curve.frequency[0] > band[1] or curve.frequency[-1] < band[0])
    ]
    return replace(state, efficiency=curve, warnings=(*state.warnings, *unknown))


def read_efficiency(
    path: PathLike, reading: ReadOptions, band: tuple[float, float]
) -> tuple[Curve, Sequence[Notice]]:
    """The radiation efficiency in a table, and warnings."""
    curves, warnings = read_performance(path, frequency_unit=reading.frequency_unit, band=band)
    if _FIGURE not in curves:
        raise InputError(
            f"{path} has no column titled radiation efficiency; a total efficiency "
            "will not do, since it holds the mismatch that the network removes"
        )
    return curves[_FIGURE], warnings


def attached_efficiency(database: Database | None, device: str | None) -> Curve | None:
    if database is None or device is None:
        return None
    from db.attachments import device_performance

    return device_performance(database, device).get(_FIGURE)


def read_stock(folder: PathLike, bands: Bands) -> tuple[list[Part], list[Notice]]:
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
    if len(faults) > _MOST_NAMED:
        faults[_MOST_NAMED:] = [f"{len(faults) - _MOST_NAMED} more files of {folder}"]
    warnings = [Notice("part-left-out", f"left out {fault}") for fault in faults]
    if len({part.kind for part in parts}) == 1:
        only = "inductors" if parts[0].kind == "L" else "capacitors"
        cause = f"{folder} gives only {only}, so the networks hold nothing else"
        warnings.append(Notice("one-kind-of-part", cause))
    return parts, warnings
