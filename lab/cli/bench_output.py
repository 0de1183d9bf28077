"""Measurements and calibrations as the terminal shows them, and prompts."""

from __future__ import annotations

import sys
from collections.abc import Sequence
from typing import TYPE_CHECKING

import click

from lab.cli.output import print_table, printable, say
from lab.cli.tables import print_bands
from models.quantities import format_band, format_quantity

if TYPE_CHECKING:
    from lab.bench.assessment import Repeatability
    from lab.bench.measuring import Measurement
    from lab.bench.sessions import Take
    from models.antenna.bands import Band
    from models.calibration import Calibration


class InputEnded(click.ClickException):
    """There was no line to answer a prompt."""


def _print_sweep(measurement: Measurement) -> None:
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


def _print_bands(measurement: Measurement) -> None:
    from models.antenna.bands import best_match

    if measurement.bands:
        print_bands(measurement.bands, f"Bands with VSWR <= {measurement.vswr:g}")
        return
    best = best_match(measurement.sweep)
    say(
        f"No band with VSWR <= {measurement.vswr:g}; the best return loss is "
        f"{best.return_loss_db:.1f} dB at {format_quantity(best.resonance, 'Hz', 5)}."
    )


def print_measurement(measurement: Measurement) -> None:
    _print_sweep(measurement)
    provenance = measurement.record.provenance
    if trace := provenance.settings.get("trace"):
        say(f"Simulated: {provenance.source} replayed the trace {trace}.")
    elif provenance.instrument:
        say(f"Instrument: {provenance.instrument}")
    say()
    _print_bands(measurement)
    _print_repeatability(measurement.repeatability)


def _print_repeatability(spread: Repeatability | None) -> None:
    if spread is None:
        return
    say()
    title = f"Repeatability over {len(spread.sweep_ids)} sweeps: {spread.rms:.2g} RMS in S"
    if not spread.bands:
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
    if take.previous and measurement.bands:
        headers = ["resonance", "change", "return loss", "change", "bandwidth", "change"]
        rows = map(_compared, measurement.bands, take.previous_bands)
        title = f"Bands with VSWR <= {measurement.vswr:g}, and the change from {take.previous}"
        print_table(headers, rows, title=title, left=0)
    else:
        _print_bands(measurement)
    _print_repeatability(measurement.repeatability)


def _compared(band: Band, before: Band | None) -> list[str]:
    def signed(hertz: float) -> str:
        return "+" * (hertz >= 0) + format_quantity(hertz, "Hz", 3)

    cut_off = before is None or before.cut_off or band.cut_off
    return [
        format_quantity(band.resonance, "Hz", 5),
        signed(band.resonance - before.resonance) if before else "new",
        f"{band.return_loss_db:.1f} dB",
        f"{band.return_loss_db - before.return_loss_db:+z.1f} dB" if before else "",
        ">" * band.cut_off + format_quantity(band.bandwidth, "Hz"),
        signed(band.bandwidth - before.bandwidth) if before and not cut_off else "",
    ]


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
