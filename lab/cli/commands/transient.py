from __future__ import annotations

from pathlib import Path
from typing import Any

import click

import lab
from lab.cli import options
from lab.cli.fit_options import fit_options
from lab.cli.output import print_result, say
from lab.cli.read_options import read_options
from models.quantities import format_band, format_quantity, parse_bit_rate
from models.table import Table

_RATE = options.parsed("rate", parse_bit_rate)


@click.command("transient")
@click.argument("source", metavar="FILE_OR_DUT")
@click.option("--pulse-width", type=options.TIME, help="Send a pulse this wide, not a step.")
@click.option("--rise-time", type=options.TIME, help="From 0 to 100%. Default: 1 / top frequency.")
@click.option(
    "--amplitude",
    type=options.quantity("volts", "V"),
    default="1V",
    help="The swing into a matched load. Default: 1V.",
)
@click.option("--drive", type=int, default=1, metavar="N", help="The driven port. Default: 1.")
@options.csv_option("Write the waveforms as CSV.")
@options.plot_option
@options.sweep_option
@options.under(
    "An eye diagram",
    click.option("--bit-rate", type=_RATE, help="Send a PRBS, such as at 2Gb/s, and take its eye."),
    click.option(
        "--prbs", type=click.Choice([7, 9, 11, 15]), help="The PRBS's degree. Default: 7."
    ),
    click.option("--observe", type=int, metavar="N", help="Its port. Default: the first other."),
)
@options.under(
    "The record of a step or pulse",
    click.option("--duration", type=options.TIME, help="Time to record. Default: until settled."),
    click.option("--points", type=int, metavar="N", help="Points to record. Default: chosen."),
)
@fit_options
@read_options
@options.json_option
def command(
    source: str, csv: Path | None, plot: Path | None, as_json: bool, **choices: Any
) -> None:
    """Give a step or pulse response, or an eye diagram.

    Every port ends in the reference impedance. A model says nothing true about DC unless its
    sweep starts near 0 Hz, nor about edges faster than its band. A file needs no database.

    \b
    Examples:
      antlab transient filter.s2p --plot step.png
      antlab transient pifa-10.8mm --pulse-width 1ns --csv pulse.csv
      antlab transient filter.s2p --bit-rate 2Gb/s --plot eye.png
    """
    from lab.files import refuse_to_replace
    from lab.modelling.transient import transient

    refuse_to_replace(csv, source)
    result = transient(source, database=options.database_for(source), **choices)
    written = [csv and result.write_csv(csv), plot and result.save_plot(plot)]
    print_result(result, as_json, _print, wrote=written)


def _print(result: lab.Transient) -> None:
    figures, signal = result.to_dict(), result.signal
    swing, edge = format_quantity(signal.amplitude, "V"), format_quantity(signal.rise_time, "s")
    source = f"{swing} into port {signal.drive}, with edges of {edge}"
    (_print_eye if figures["signal"] == "prbs" else _print_responses)(figures, source)
    say(f"\nThe model, of order {result.model.order}, holds from {format_band(result.model.band)}.")


def _print_responses(figures: dict[str, Any], source: str) -> None:
    width = figures["pulse_width"]
    kind = "Step" if width is None else f"Pulse, {format_quantity(width, 's')} wide,"
    say(f"{kind} of {source}; {format_quantity(figures['duration'], 's')} recorded.\n")
    headings = ["Port", "Minimum (V)", "Maximum (V)", "Final (V)", "Delay", "Rise 10-90%"]
    rows = [
        [str(row["port"]), *(f"{row[key]:z.4f}" for key in ("minimum", "maximum", "final"))]
        + [format_quantity(row[key], "s") for key in ("delay_50", "rise_10_90")]
        for row in figures["responses"]
    ]
    columns = 6 if any(row["delay_50"] is not None for row in figures["responses"]) else 4
    say(Table(headings[:columns], [row[:columns] for row in rows]))


def _print_eye(figures: dict[str, Any], source: str) -> None:
    rate, port, width = figures["bit_rate"], figures["observe"], figures["eye_width"]
    say(f"PRBS{figures['prbs']} at {format_quantity(rate, 'b/s')}, {source}.\n")
    if not figures["eye_height"]:
        say(f"The eye at port {port} is closed: height 0 V, width 0 s.")
        return
    rows = [
        ["Height", format_quantity(figures["eye_height"], "V")],
        ["Width", f"{format_quantity(width, 's')} ({width * rate:.3f} of a bit)"],
        ["Best sampled after", format_quantity(figures["latency"], "s")],
        ["Polarity", "inverted" if figures["inverted"] else "normal"],
    ]
    say(Table([f"Eye at port {port}", "Value"], rows, left=2))
