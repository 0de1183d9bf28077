"""Measurements and calibrations as the terminal shows them, and prompts."""

from __future__ import annotations

import sys
from itertools import zip_longest
from typing import TYPE_CHECKING

import click

from lab.cli.output import printable, say
from models.quantities import format_band, format_quantity
from models.table import Table

if TYPE_CHECKING:
    from lab.bench.assessment import Change, Repeatability, Shift
    from lab.bench.measuring import Measurement
    from lab.bench.sessions import Take


class InputEnded(click.ClickException):
    """There was no line to answer a prompt."""


def print_line(measurement: Measurement, *, err: bool = False) -> None:
    """A sweep in one line, with PASS or FAIL first if it had limits."""
    name, bands = measurement.record.device.name, measurement.readings or measurement.bands
    dips = (band.resonance for band in bands if getattr(band, "resonant", True))
    found = [format_quantity(resonance, "Hz", 5) for resonance in dips if resonance]
    said = "; ".join(measurement.reasons) or f"resonant at {', '.join(found) or 'no frequency'}"
    lead = {True: "PASS", False: "FAIL", None: f"Sweep {measurement.record.id} of"}
    say(f"{lead[measurement.passed]} {name}: {said}.", err=err)


def print_measurement(measurement: Measurement) -> None:
    from lab.bench.acquiring import format_correction
    from lab.modelling.describing import describe_figures
    from lab.plane import Plane

    if measurement.readings:
        print_line(measurement)
    record, about = measurement.record, measurement.record.provenance
    what = " ".join(about.settings.get("parameters", ["S11"]))
    say(f"Stored sweep {record.id} of {record.device.name}.")
    say(f"{what}: {record.points} points, {format_band(record.band)}, {format_correction(about)}.")
    raw = about.calibration_state == "uncorrected"
    own = "the instrument's port" if raw else "that of the calibration"
    say(f"Reference plane: {Plane.of(about) or own}.")
    if trace := about.settings.get("trace"):
        say(f"Simulated: {about.source} replayed the trace {trace}.")
    elif about.instrument:
        say(f"Instrument: {about.instrument}")
    say("", *describe_figures(measurement.figures))
    if change := measurement.change:
        headings = ["resonance", "was", "moved", "return loss", f"BW VSWR {measurement.vswr:.3g}"]
        rows = [_shift_row(shift) for shift in change.shifts]
        say("", Table(headings, rows, f"Change since {_earlier(change)}", left=0))
    if measurement.repeatability:
        _print_repeatability(measurement.repeatability)


def _earlier(change: Change) -> str:
    unlike = f", which was {' and '.join(change.unlike)}" if change.unlike else ""
    return f"sweep {change.since.id} of {change.since.device.name}{unlike}"


def _shift_row(shift: Shift) -> list[str]:
    def signed(hertz: float) -> str:
        return ("+" if round(hertz) >= 0 else "") + format_quantity(round(hertz), "Hz", 3)

    values, missing = shift.to_dict(), "no band" if shift.known else "not swept"
    ends = [
        format_quantity(d.resonance, "Hz", 5) if d else missing for d in (shift.now, shift.before)
    ]
    if (moved := values["resonance_shift"]) is None:
        return [*ends, "unknown" if shift.now and shift.before else "", "", ""]
    share, wider = 100 * moved / values["previous_resonance"], values["bandwidth_change"]
    changes = f"{signed(moved)} ({share:+z.2f} %)", f"{values['return_loss_change_db']:+z.1f} dB"
    return [*ends, *changes, "" if wider is None else signed(wider)]


def _print_repeatability(spread: Repeatability) -> None:
    title = f"Repeatability over {len(spread.sweep_ids)} sweeps: {spread.rms:.2g} RMS in S"
    if not spread.bands or len(spread.sweep_ids) < 3:  # of two, the change says it all
        say("", f"{title}.")
        return
    rows = [
        [
            format_quantity(band.resonance, "Hz", 5),
            format_quantity(band.resonance_std, "Hz", 2),
            f"{band.return_loss_std_db:.2f} dB",
            format_quantity(band.bandwidth_std, "Hz", 2),
        ]
        for band in spread.bands
    ]
    headings = ["band at", "resonance", "return loss", "bandwidth"]
    say("", Table(headings, rows, f"{title}; standard deviations", left=0))


def print_take(take: Take) -> None:
    """A line for the sweep, one for each band with how far it has moved, and any advice."""
    measurement, record = take.measurement, take.measurement.record
    figures, change = measurement.figures, take.change or measurement.change
    fit = f" to {record.rms:.2g} RMS" if record.rms is not None else ""
    replaced = f" It replaces sweep {take.replaces}." if take.replaces else ""
    against = f" Against {_earlier(change)}:" if change else ""
    status = "poorly fitted" if record.status == "poor" else record.status
    say(f"Sweep {record.id} of {record.device.name}, {status}{fit}.{replaced}{against}")
    moves = [_shift_row(shift)[2] for shift in change.shifts] if change else []
    for row, moved in zip_longest(figures.resonance_table()[1], moves[: len(figures.resonances)]):
        say(f"  {row[0]}: {row[1]}, VSWR {row[2]}" + (f", moved {moved}" if moved else ""))
    for frequency, loss, vswr, impedance, _ in figures.marker_table()[1]:
        say(f"  At {frequency}: {loss}, VSWR {vswr}, {impedance}")
    if figures.note:
        say(figures.note)
    if take.tuning:
        say(take.tuning.advice)


def ask_line(prompt: str, *, at_end: str | None = None) -> str:
    """A line from the user, asked for on stderr. `at_end` stands in if the input has ended."""
    click.echo(f"{printable(prompt)} > ", nl=False, err=True)
    line = sys.stdin.readline()
    if not line or not sys.stdin.isatty():
        click.echo(err=True)
    if line:
        return line.strip()
    if at_end is None:
        raise InputEnded("the input ended at a prompt; pass --yes to go on unasked")
    return at_end
