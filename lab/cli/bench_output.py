"""Measurements and calibrations as the terminal shows them, and prompts."""

from __future__ import annotations

import sys
from collections.abc import Sequence
from typing import TYPE_CHECKING

import click

from lab.cli.output import print_table, printable, say
from lab.cli.tables import print_figures
from models.quantities import format_band, format_quantity

if TYPE_CHECKING:
    from lab.bench.assessment import Change, Repeatability, Shift
    from lab.bench.measuring import Measurement
    from lab.bench.sessions import Take
    from models.calibration import Calibration


class InputEnded(click.ClickException):
    """There was no line to answer a prompt."""


def _print_sweep(measurement: Measurement) -> None:
    from lab.plane import Plane

    record, provenance = measurement.record, measurement.record.provenance
    state: str = provenance.calibration_state
    if state == "unknown":
        state = "correction unknown"
    if provenance.calibration_id is not None:
        state += f" by calibration {provenance.calibration_id}"
    what = " ".join(provenance.settings.get("parameters", ["S11"]))
    say(
        f"Stored sweep {record.id} of {record.device.name}.\n{what}: {record.points} points, "
        f"{format_band(record.band)}, {state}."
    )
    plane = Plane.of(provenance)
    own = "the instrument's port" if state == "uncorrected" else "that of the calibration"
    say(f"Reference plane: {plane or own}.")


def print_line(measurement: Measurement, *, err: bool = False) -> None:
    """A sweep in one line, with PASS or FAIL first if it had limits."""
    name, bands = measurement.record.device.name, measurement.readings or measurement.bands
    found = [format_quantity(band.resonance, "Hz", 5) for band in bands if band.resonance]
    said = "; ".join(measurement.reasons) or f"resonant at {', '.join(found) or 'no frequency'}"
    lead = {True: "PASS", False: "FAIL", None: f"Sweep {measurement.record.id} of"}
    say(f"{lead[measurement.passed]} {name}: {said}.", err=err)


def print_measurement(measurement: Measurement) -> None:
    if measurement.readings:
        print_line(measurement)
    _print_sweep(measurement)
    provenance = measurement.record.provenance
    if trace := provenance.settings.get("trace"):
        say(f"Simulated: {provenance.source} replayed the trace {trace}.")
    elif provenance.instrument:
        say(f"Instrument: {provenance.instrument}")
    _print_findings(measurement, measurement.change)


def _print_findings(measurement: Measurement, change: Change | None) -> None:
    say()
    print_figures(measurement.figures)
    if change is not None:
        say()
        earlier = change.since
        title = f"Change since sweep {earlier.id} of {earlier.device.name}"
        title += f", which was {' and '.join(change.unlike)}" * bool(change.unlike)
        headers = ["resonance", "was", "moved", "return loss", f"BW VSWR {measurement.vswr:.3g}"]
        print_table(headers, map(_shift_row, change.shifts), title=title, left=0)
    _print_repeatability(measurement.repeatability)


def _shift_row(shift: Shift) -> list[str]:
    def signed(hertz: float | None) -> str:
        if hertz is None:
            return ""
        return "+" * (round(hertz) >= 0) + format_quantity(round(hertz), "Hz", 3)

    values, missing = shift.to_dict(), "no band" if shift.known else "not swept"
    ends = [
        format_quantity(d.resonance, "Hz", 5) if d else missing for d in (shift.now, shift.before)
    ]
    if not (shift.now and shift.before and shift.known):
        return [*ends, "unknown" if shift.now and shift.before else "", "", ""]
    share = f" ({100 * values['resonance_shift'] / shift.before.resonance:+z.2f} %)"
    deeper = f"{values['return_loss_change_db']:+z.1f} dB"
    return [
        *ends,
        signed(values["resonance_shift"]) + share,
        deeper,
        signed(values["bandwidth_change"]),
    ]


def _print_repeatability(spread: Repeatability | None) -> None:
    if spread is None:
        return
    say()
    title = f"Repeatability over {len(spread.sweep_ids)} sweeps: {spread.rms:.2g} RMS in S"
    if not spread.bands or len(spread.sweep_ids) < 3:  # of two, the change says it all
        say(f"{title}.")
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
    headers = ["band at", "resonance", "return loss", "bandwidth"]
    print_table(headers, rows, title=f"{title}; standard deviations", left=0)


def print_take(take: Take) -> None:
    """A session's sweep, with each band's change from the length before."""
    measurement, record = take.measurement, take.measurement.record
    say()
    _print_sweep(measurement)
    if take.replaces is not None:
        say(f"It replaces sweep {take.replaces}, which is withdrawn.")
    if record.rms is not None:
        poor = ", which is poor" * (record.status == "poor")
        say(f"Passive model of order {record.order}, RMS error {record.rms:.2g}{poor}.")
    _print_findings(measurement, take.change or measurement.change)
    if take.tuning is not None:
        say(f"\n{take.tuning.advice}")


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


def print_calibrations(calibrations: Sequence[Calibration]) -> None:
    if not calibrations:
        say("There is no calibration yet; see `antlab calibrate --help`.")
        return
    rows = [
        [
            str(c.id),
            f"{c.created_at:%Y-%m-%d %H:%M}",
            " ".join([*c.instrument.split(",")[1:3], f"port {c.port}"]) if c.port else "from files",
            format_band(c.error_terms.band),
            "" if c.check is None else "passed" if c.check.passed else "failed",
        ]
        for c in calibrations
    ]
    print_table(["id", "made (UTC)", "of", "band", "check"], rows, left=5)
