"""The port signals of openEMS: voltage and current in time, whose spectra give the impedance."""

import os
import re
from pathlib import Path
from typing import NamedTuple

import numpy as np

from lab.files import PathLike
from lab.formats.delimited import parse_number, split_table
from lab.formats.messages import Warnings, require_finite
from lab.formats.sweeps.datasets import Dataset
from lab.formats.sweeps.sweep_file import NotASweep, SweepText
from lab.formats.text import naming, read_text
from models.arrays import ComplexArray, FloatArray
from models.errors import InputError

# port_ut1 from Octave, port_ut_1 from Python. A line's port has probes A, B and C along the line.
_NAME = re.compile(r"(.*port_)([ui])t(_?)(\d{1,4})([ABC]\d?)?(\.txt|\.csv|\.dat)?")
_FEWEST_SAMPLES = 16
_BAND_EDGE = 0.1  # of the incident wave's peak: the 20 dB by which openEMS defines its pulse
_UNFINISHED = 0.02  # of the peak, in the last twentieth of a signal
_FEWEST_POINTS, _MOST_POINTS = 400, 4000


class _Signal(NamedTuple):
    time: FloatArray
    values: FloatArray

    @property
    def step(self) -> float:
        return float(self.time[-1] - self.time[0]) / (len(self.time) - 1)

    def spectrum(self, frequency: FloatArray) -> ComplexArray:
        """At evenly spaced frequencies. The start time matters: the current lags by half a step."""
        from scipy.signal import zoom_fft

        sums = zoom_fft(
            self.values, frequency[[0, -1]], len(frequency), fs=1 / self.step, endpoint=True
        )
        return np.asarray(sums * self.step * np.exp(-2j * np.pi * frequency * self.time[0]))


def is_openems(file: SweepText) -> bool:
    return re.search(r"time-domain (?:voltage|current) integration", file.text[:1000]) is not None


def port_file(path: Path) -> Path | None:
    """The one voltage file that stands for the port to which `path` belongs, if it is of one."""
    if (name := _NAME.fullmatch(path.name)) is None:
        return None
    probes = ("B", "B1") if name[5] else ("",)
    files = (path.with_name(f"{name[1]}ut{name[3]}{name[4]}{p}{name[6] or ''}") for p in probes)
    return next(filter(os.path.isfile, files), None)


def port_files(folder: PathLike) -> list[Path]:
    """A file for each port of a run; none if this is not the folder of one."""
    paths = Path(folder).glob("*port_ut*") if os.path.isdir(folder) else ()  # noqa: PTH112
    return sorted({file for path in paths if (file := port_file(path))})


def read_openems(file: SweepText) -> list[Dataset]:
    """The reflection at the port that a file belongs to, or at each excited port of a folder."""
    file.comments.append("openEMS")
    datasets, refusals = [], []
    for path in port_files(file.path) or [file.path]:
        try:
            datasets.append(_port(path, file.reference(None)))
        except NotASweep as refusal:
            refusals.append(refusal)
    if not datasets:
        raise refusals[0]
    return datasets


def _port(path: Path, z0: float) -> Dataset:
    name = _NAME.fullmatch(path.name)
    if name is None:
        raise NotASweep(
            "this is one signal of openEMS; a sweep needs a port's voltage and current, in files "
            "named like port_ut1 and port_it1"
        )
    # On a line the voltage is taken at B, and the current half a cell to either side.
    voltages = _signals(path, name, "u", "B" if name[5] else "")
    currents = [s for p in ("AB" if name[5] else [""]) for s in _signals(path, name, "i", p)]

    def waves(frequency: FloatArray) -> tuple[ComplexArray, ComplexArray]:
        voltage = np.sum([signal.spectrum(frequency) for signal in voltages], axis=0)
        current = np.mean([signal.spectrum(frequency) for signal in currents], axis=0)
        return voltage + z0 * current, voltage - z0 * current

    samples, step = len(voltages[0].time), max(s.step for s in voltages + currents)
    survey = np.linspace(0, 0.5 / step, max(2 * samples, _MOST_POINTS))
    forward, back = waves(survey)
    incident, reflected = np.abs(forward), np.abs(back)
    # A passive antenna gives back less than it is sent; here most of the apparent power comes back.
    if np.sum(reflected**2 - incident**2) > 0.5 * np.sum(np.abs(forward**2 - back**2)):
        raise NotASweep(f"port {name[4]} is not excited: it takes in power and sends none")
    if not 0 < incident.max() < np.inf:
        raise NotASweep(f"port {name[4]} is not excited: its signals are zero")
    low, high = survey[incident >= _BAND_EDGE * incident.max()][[0, -1]]
    frequency = _grid(low, max(high, low + survey[1]), samples * step)
    incident, reflected = waves(frequency)
    warnings = Warnings()
    left = max(
        np.abs(s.values[-max(len(s.values) // 20, 4) :]).max() / (np.abs(s.values).max() or 1)
        for s in voltages + currents
    )
    if left > _UNFINISHED:
        warnings.add(
            "unfinished-run",
            f"the signals end at {left:.0%} of their peak, which puts ripple on the sweep and "
            "blunts its resonances",
            "Run openEMS for longer, with a lower EndCriteria",
        )
    s, lines = (reflected / incident).reshape(-1, 1, 1), np.ones(len(frequency), int)
    port = int(name[4])
    variables = {"source": f"port{port}"}
    return Dataset(frequency, s, lines, z0, True, variables, (port,), tuple(warnings), path.name)


def _grid(low: float, high: float, duration: float) -> FloatArray:
    """Round frequencies above zero, four or more to what the record's length can resolve."""
    points = np.clip(4 * (high - low) * duration, _FEWEST_POINTS, _MOST_POINTS)
    decade = 10.0 ** np.floor(np.log10((high - low) / points))
    step = max(k * decade for k in (1, 2, 5) if k == 1 or k * decade <= (high - low) / points)
    return np.asarray(step * np.arange(max(1, np.ceil(low / step)), np.floor(high / step) + 1))


def _signals(path: Path, name: re.Match[str], kind: str, probe: str) -> list[_Signal]:
    """One probe's signal, or the two halves that a stripline's or a coplanar line's has."""
    stem, suffix = f"{name[1]}{kind}t{name[3]}{name[4]}{probe}", name[6] or ""
    files = [path.with_name(stem + suffix)]
    if probe and not files[0].exists():
        files = [path.with_name(f"{stem}{half}{suffix}") for half in "12"]
    if not all(file.exists() for file in files):
        missing = "voltage" if kind == "u" else "current"
        raise InputError(f"the port's {missing}, {stem}{suffix}, is not beside it; copy both files")
    return [_signal(file) for file in files]


def _signal(path: Path) -> _Signal:
    text = read_text(path)
    rows = [row for row in split_table(text) if re.match(r"[-+.\d]", row.cells[0])]
    if rows and not text.endswith("\n") and len(rows[-1].text) < len(rows[-2:][0].text) - 4:
        rows.pop()  # a run that was stopped leaves part of a line
    with naming(path.name):
        table = [[parse_number(cell) for cell in row.cells if cell] for row in rows]
        for row, numbers in zip(rows, table, strict=True):
            if len(numbers) != 2 or None in numbers:
                raise InputError(
                    f"line {row.line}: {row.text[:40]!r} is not a time and a value: the file is "
                    "damaged, or the run was unstable"
                )
        if len(rows) < _FEWEST_SAMPLES:
            raise InputError(f"{len(rows)} samples are too few for a spectrum; let the run finish")
        values, lines = np.array(table, float), np.array([row.line for row in rows])
        require_finite(values, lines)
        signal = _Signal(*values.T)
        uneven = np.abs(np.diff(signal.time) - signal.step)
        if uneven.max() >= 0.1 * signal.step or not 1e-20 < signal.step < 1:
            line = lines[1 + uneven.argmax()]
            raise InputError(f"line {line}: the time steps are uneven; copy the file again")
    return signal
