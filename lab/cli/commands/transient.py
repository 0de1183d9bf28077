"""`antlab transient`."""

from pathlib import Path
from typing import Any

import click

from lab.cli import options
from lab.cli.fit_options import fit_options
from lab.cli.output import print_json, print_table, say, warn
from lab.cli.read_options import read_options
from models.quantities import format_band, format_quantity, parse_bit_rate

_RATE = options.parsed("rate", parse_bit_rate)


@click.command("transient")
@click.argument("source", metavar="FILE_OR_DUT")
@click.option("--pulse-width", type=options.TIME, help="Send a pulse this wide, not a step.")
@click.option("--bit-rate", type=_RATE, help="Send a PRBS, such as at 2Gb/s, and take its eye.")
@click.option("--prbs", type=click.Choice([7, 9, 11, 15]), help="Its degree. Default: 7.")
@click.option(
    "--rise-time", type=options.TIME, help="Of the edges, 0 to 100%. Default: 1 / top frequency."
)
@click.option(
    "--amplitude",
    type=options.quantity("volts", "V"),
    default="1V",
    help="The swing into a matched load. Default: 1V.",
)
@click.option("--drive", type=int, default=1, metavar="N", help="The driven port. Default: 1.")
@click.option("--observe", type=int, metavar="N", help="The eye's port. Default: the first other.")
@click.option("--duration", type=options.TIME, help="Of the record. Default: until it settles.")
@click.option("--points", type=int, metavar="N", help="In the record. Default: chosen.")
@options.csv_option("Write the waveforms as CSV.")
@options.plot_option
@options.sweep_option
@fit_options
@read_options
@options.json_option
def command(
    source: str, csv: Path | None, plot: Path | None, as_json: bool, **choices: Any
) -> None:
    """Step and pulse responses, and eye diagrams.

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

    if csv:
        refuse_to_replace(csv, source)
    result = transient(source, database=options.database_for(source), **choices)
    if csv:
        result.write_csv(csv)
    if plot:
        result.save_plot(plot)
    warn(result.warnings)
    document = result.to_dict()
    if as_json:
        print_json(document)
        return
    (_print_eye if document["signal"] == "prbs" else _print_responses)(document)
    say(f"\nThe model, of order {document['order']}, holds from {format_band(result.model.band)}.")
    for path in filter(None, (csv, plot)):
        say(f"Wrote {path}")


def _time(value: float | None) -> str:
    return "-" if value is None else format_quantity(value, "s")


def _source(document: dict[str, Any]) -> str:
    swing, edges = format_quantity(document["amplitude"], "V"), _time(document["rise_time"])
    return f"{swing} into port {document['drive']}, with edges of {edges}"


def _print_responses(document: dict[str, Any]) -> None:
    width = document["pulse_width"]
    kind = "Step" if width is None else f"Pulse, {_time(width)} wide,"
    say(f"{kind} of {_source(document)}; {_time(document['duration'])} recorded.\n")
    headers = ["Port", "Minimum (V)", "Maximum (V)", "Final (V)", "Delay", "Rise 10-90%"]
    rows = [
        [
            str(row["port"]),
            *(f"{row[key]:z.4f}" for key in ("minimum", "maximum", "final")),
            _time(row["delay_50"]),
            _time(row["rise_10_90"]),
        ]
        for row in document["responses"]
    ]
    columns = 6 if any(row["delay_50"] is not None for row in document["responses"]) else 4
    print_table(headers[:columns], [row[:columns] for row in rows])


def _print_eye(document: dict[str, Any]) -> None:
    rate, port = document["bit_rate"], document["observe"]
    say(f"PRBS{document['prbs']} at {format_quantity(rate, 'b/s')}, {_source(document)}.\n")
    if not document["eye_height"]:
        say(f"The eye at port {port} is closed: height 0 V, width 0 s.")
        return
    width = document["eye_width"]
    print_table(
        [f"Eye at port {port}", "Value"],
        [
            ["Height", format_quantity(document["eye_height"], "V")],
            ["Width", f"{_time(width)} ({width * rate:.3f} of a bit)"],
            ["Best sampled after", _time(document["latency"])],
            ["Polarity", "inverted" if document["inverted"] else "normal"],
        ],
        left=2,
    )
