"""A model in the time domain: step and pulse responses, and eye diagrams."""

from __future__ import annotations

from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from lab.files import PathLike, write_file
from lab.formats.csv_table import csv_of_columns
from lab.formats.sweeps.reading import Source, read_source
from lab.formats.sweeps.sweep_file import ReadOptions
from lab.modelling.analysis import SweepAnalysis
from lab.modelling.circuits import circuit_of, stored_circuit
from models.documents import attributes
from models.errors import InputError
from models.fit import Fit, FitSettings
from models.fitting.fitter import fit_sweep
from models.model import Model
from models.notices import Notice
from models.quantities import format_quantity, parse_bit_rate, parse_quantity
from models.table import Summarised
from models.transient.signals import Eye, Waveforms, eye_diagram, waveforms
from models.transient.validity import signal_warnings

if TYPE_CHECKING:
    from db.database import Database


@dataclass(frozen=True, eq=False, repr=False)
class Transient(Summarised):
    """What a model does with a signal. `signal` holds the arrays and the figures."""

    model: Model
    signal: Waveforms | Eye
    warnings: tuple[Notice, ...] = ()

    def to_dict(self) -> dict[str, Any]:
        """The figures; the waveforms themselves are for `write_csv`."""
        signal = self.signal
        own: dict[str, Any]
        if isinstance(signal, Eye):
            own = {"signal": "prbs", "eye_height": signal.height, "eye_width": signal.width}
            own |= attributes(signal, "prbs", "bit_rate", "observe", "threshold")
            own |= attributes(signal, "latency", "inverted")
        else:
            own = {
                "signal": "step" if signal.pulse_width is None else "pulse",
                "pulse_width": signal.pulse_width,
                "duration": float(signal.time[-1]),
                "responses": [signal.figures(k + 1) for k in range(self.model.ports)],
            }
        return own | {
            **attributes(signal, "drive", "amplitude", "rise_time"),
            **attributes(self.model, "ports", "z0", "order", "band"),
            "points": signal.time.size,
            "warnings": list(self.warnings),
        }

    def write_csv(self, path: PathLike) -> Path:
        """Seconds, then volts: `incident` and each port's; or `bit` as sent and the one seen."""
        signal = self.signal
        columns: dict[str, Any] = {"time": signal.time.ravel()}
        if isinstance(signal, Eye):
            sent = np.floor(columns["time"] * signal.bit_rate + 1e-9).astype(int)
            columns["bit"] = signal.bits[sent % len(signal.bits)].astype(int)
            columns[f"v{signal.observe}"] = signal.voltage.ravel()
        else:
            columns["incident"] = signal.incident
            columns |= {f"v{port}": voltage for port, voltage in enumerate(signal.voltage.T, 1)}
        return write_file(path, csv_of_columns(columns))

    def save_plot(self, path: PathLike) -> Path:
        """The waveforms or the eye, as PNG, SVG or PDF."""
        from lab.drawing.transient_plots import transient_figure

        return transient_figure(self.signal, self.model.band).save(path)

    def _headline(self) -> str:
        signal = self.signal
        if isinstance(signal, Eye):
            height, width = format_quantity(signal.height, "V"), format_quantity(signal.width, "s")
            return f"eye of {height} by {width} at {format_quantity(signal.bit_rate, 'bit/s')}"
        kind = "step" if signal.pulse_width is None else "pulse"
        return f"{kind} at port {signal.drive}, over {format_quantity(signal.time[-1], 's')}"

    def _repr_html_(self) -> str:
        from lab.drawing.transient_plots import transient_figure

        return super()._repr_html_() + transient_figure(self.signal, self.model.band).svg()


def transient(
    source: Source | Fit | Model | SweepAnalysis,
    *,
    pulse_width: float | str | None = None,
    bit_rate: float | str | None = None,
    prbs: int | None = None,
    rise_time: float | str | None = None,
    amplitude: float | str = 1.0,
    drive: int = 1,
    observe: int | None = None,
    duration: float | str | None = None,
    points: int | None = None,
    settings: FitSettings | None = None,
    database: Database | None = None,
    sweep_id: int | None = None,
    reading: ReadOptions | None = None,
) -> Transient:
    """The response to a step; with `pulse_width`, to a pulse; with `bit_rate`, an eye diagram.

    source: a `Fit`, a `Model` or the result of `fit_circuit`; or a sweep to fit with `settings`,
        whose rational model is taken unless they name a ladder's `elements`.
    rise_time: of the linear edges, from 0 to 100%; by default one period of the top frequency.
    amplitude: the swing, in volts, that a matched load would see. Every port ends in z0.
    drive, observe: the port that is driven, and the one whose eye is taken.
    prbs: 7 (the default), 9, 11 or 15. duration, points: of a step's or pulse's record.
    database: take `source` as the name of a device in it, with its latest sweep or `sweep_id`.
    """
    pulse_width, rise_time, duration = (
        parse_quantity(time, "s") if isinstance(time, str) else time
        for time in (pulse_width, rise_time, duration)
    )
    bit_rate = parse_bit_rate(bit_rate) if isinstance(bit_rate, str) else bit_rate
    amplitude = parse_quantity(amplitude, "V") if isinstance(amplitude, str) else amplitude
    if bit_rate is None and (prbs, observe) != (None, None):
        raise InputError("--prbs and --observe belong to an eye diagram: give --bit-rate too")
    if bit_rate is not None and (pulse_width, duration, points) != (None, None, None):
        raise InputError(
            "an eye diagram is one period of its bits: leave out --pulse-width, --duration and "
            "--points, or else --bit-rate"
        )
    if database is not None:
        from db.sweeps import latest_sweep, load_sweep

        sweep_id = latest_sweep(database, str(source), sweep_id).id
        if reading is not None and reading.port is not None:  # no fit of a single port is stored
            model, warnings = _fitted(load_sweep(database, sweep_id), settings, reading)
        else:
            fit = _stored(database, sweep_id, settings)
            model, warnings = fit.model, fit.warnings
    elif sweep_id is not None:
        raise InputError("--sweep chooses among a stored device's sweeps; leave it out for a file")
    else:
        model, warnings = _fitted(source, settings, reading)
    signal: Waveforms | Eye
    edges: dict[str, Any] = {"drive": drive, "amplitude": amplitude, "rise_time": rise_time}
    if bit_rate is None:
        signal = waveforms(
            model, pulse_width=pulse_width, duration=duration, points=points, **edges
        )
    else:
        prbs = 7 if prbs is None else prbs
        signal = eye_diagram(model, bit_rate, prbs=prbs, observe=observe, **edges)
    return Transient(model, signal, (*warnings, *signal_warnings(signal, model.band)))


def _fitted(
    source: Source | Fit | Model | SweepAnalysis,
    settings: FitSettings | None,
    reading: ReadOptions | None,
) -> tuple[Model, tuple[Notice, ...]]:
    if isinstance(source, SweepAnalysis):
        source = source.fit or source.sweep
    if isinstance(source, Fit | Model):
        if settings or reading:
            raise InputError("the source is a model already: leave out `settings` and `reading`")
        return (source, ()) if isinstance(source, Model) else (source.model, source.warnings)
    file = read_source(source, reading)
    sized = settings and settings.elements
    fit = circuit_of(file.sweep, None, settings).fit if sized else fit_sweep(file.sweep, settings)
    return fit.model, (*file.warnings, *fit.warnings)


def _stored(database: Database, sweep_id: int, settings: FitSettings | None) -> Fit:
    """The sweep's current fit, unless other settings are asked for."""
    from lab.worker.running import ensure_fit

    if settings and settings.elements:
        return stored_circuit(database, sweep_id, None, settings).fit
    return ensure_fit(database, sweep_id, None if settings == FitSettings() else settings).fit
