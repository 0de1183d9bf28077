from __future__ import annotations

import sys
from pathlib import Path
from typing import Any

import click

import lab
from lab.cli.bench_options import bench_options, kit_option, require_source, sweeping_options
from lab.cli.bench_output import ask_line, print_measurement
from lab.cli.options import NUMBER, PATH, database, file_option, json_option
from lab.cli.output import print_json, print_result, say
from lab.cli.read_options import plane_options, read_options, unit_option
from lab.cli.record_options import record_options
from models.quantities import format_band, format_quantity
from models.records import Device
from models.table import Table

_file_option = file_option("--file", "Read the sweep from this, not from an instrument.")


class _SolByDefault(click.Group):
    def parse_args(self, ctx: click.Context, args: list[str]) -> list[str]:
        if args and args[0] not in (*self.commands, *ctx.help_option_names):
            args = ["sol", *args]
        return super().parse_args(ctx, args)


@click.group("calibrate", cls=_SolByDefault)
def command() -> None:
    """Make, check and apply short-open-load calibrations.

    The word `sol` may be left out; `antlab calibrate sol --help` lists its options.

    \b
    Examples:
      antlab calibrate COM3 --band 700MHz:1.4GHz
      antlab calibrate --sim pna-uncalibrated --yes
      antlab calibrate --short s.s1p --open o.s1p --load l.s1p --kit kit.toml
      antlab calibrate check COM3 --expect load
    """


class _Prompts:
    """The questions of a calibration at the instrument."""

    def __init__(self, port: int) -> None:
        self.port, self.swept = port, list[str]()

    def connect(self, name: str) -> str | None:
        self.swept = [other for other in self.swept if other != name]
        again = self._ask(f"Connect the {name} to port {self.port}. Enter: sweep")
        if again is None:
            self.swept.append(name)
        return again

    def review(self, fault: str | None) -> str | None:
        if fault:
            return self._ask(f"Warning: {fault}.\nEnter: go on", at_end="")
        # A script answers three prompts, and would be kept waiting by a fourth.
        return self._ask("All three are swept. Enter: store") if sys.stdin.isatty() else None

    def _ask(self, task: str, at_end: str | None = None) -> str | None:
        retakes = "".join(f", {name[0]}: retake {name}" for name in self.swept)
        keys = {key: name for name in self.swept for key in (name, name[0])}
        keys |= {"r": self.swept[-1]} if self.swept else {}
        while (typed := ask_line(f"{task}{retakes}, q: quit", at_end=at_end).lower()) not in keys:
            if typed in ("", "y", "yes"):
                return None
            if typed in ("q", "quit"):
                raise click.Abort
        return keys[typed]


@command.command("sol")
@file_option("--short", "The raw sweep of the short.")
@file_option("--open", "The raw sweep of the open.")
@file_option("--load", "The raw sweep of the load.")
@file_option("--saver", "A NanoVNA-Saver .cal file with all three.")
@kit_option
@click.option("--operator", default="", help="Who made it.")
@click.option("--note", default="", help="Anything else to keep with it, such as the cable.")
@click.option("--yes", is_flag=True, help="Sweep without asking, as for a simulated instrument.")
@unit_option
@sweeping_options
@json_option
def sol(bench: lab.Bench, yes: bool, as_json: bool, **options: Any) -> None:
    """Sweep or read the three standards, and store the result.

    Later uncorrected sweeps of the same instrument and port are corrected with it. Files given
    together with an instrument are taken to be that instrument's uncorrected sweeps.

    \b
    Examples:
      antlab calibrate sol COM3 --kit kit.toml --note "blue cable"
      antlab calibrate sol --saver bench.cal
    """
    from lab.bench.calibrating import calibrate

    files = [options[name] for name in ("short", "open", "load") if options[name]]
    if len(files) not in ((0,) if options["saver"] else (0, 3)):
        raise click.UsageError("give all three of --short, --open and --load, or --saver alone")
    require_source(bench, files or options["saver"], "--short, --open and --load")

    if not yes:
        prompts = _Prompts(bench.request().ports[0])
        options |= {"prompt": prompts.connect, "review": prompts.review}
    made = calibrate(database(create=True), bench, **options)
    terms = made.error_terms
    stored = f"Stored calibration {made.id}: {len(terms.frequency)} points"
    use = f"Pass --calibration {made.id} to `antlab measure` or `antlab calibrate apply`"
    if made.instrument_correction == "uncorrected":
        use = f"It corrects this instrument's later sweeps at port {made.port}"
    print_result(made, as_json, f"{stored}, {format_band(terms.band)}.\n{use}.")


@command.command("list")
@json_option
def list_(as_json: bool) -> None:
    """List the stored calibrations.

    \b
    Examples:
      antlab calibrate list
    """
    from lab.bench.calibrating import list_calibrations

    calibrations = list_calibrations(database())
    if as_json:
        print_json([calibration.to_dict() for calibration in calibrations])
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
    if rows:
        say(Table(["id", "made (UTC)", "of", "band", "check"], rows, left=5))
    else:
        say("There is no calibration yet; see `antlab calibrate --help`.")


@command.command("apply")
@click.argument("path", metavar="FILE", type=PATH)
@record_options(dut_required=True)
@click.option("--calibration", type=int, metavar="ID", help="From `antlab calibrate list`.")
@plane_options
@read_options
@json_option
def apply(path: Path, as_json: bool, **options: Any) -> None:
    """Correct a raw file and store it, with the raw data.

    \b
    Examples:
      antlab calibrate apply raw.s1p --calibration 1 --dut a1
    """
    from lab.bench.calibrating import apply_calibration
    from lab.plane import Plane

    device = Device(*map(options.pop, ("dut", "family", "geometry")))
    plane = Plane(*map(options.pop, ("port_extension", "fixture", "gate")))
    measurement = apply_calibration(database(create=True), path, device, plane=plane, **options)
    print_result(measurement, as_json, print_measurement)


@command.command("check")
@click.option(
    "--expect",
    default="load",
    metavar="WHAT",
    help="What is connected: load (default), short, open, a resistance, or the file of its S11.",
)
@click.option(
    "--tolerance", type=NUMBER, default=0.02, help="The largest error in S11. Default: 0.02."
)
@kit_option
@_file_option
@unit_option
@bench_options
@json_option
def check(bench: lab.Bench, as_json: bool, **options: Any) -> None:
    """Check the correction against a known load.

    The exit status is 1 if it fails.

    \b
    Examples:
      antlab calibrate check COM3 --expect 75ohm
      antlab calibrate check --file raw.s1p --calibration 1 --expect known.s1p
    """
    from lab.bench.checking import check_calibration

    require_source(bench, options["file"], "--file")
    found = check_calibration(database(create=True), bench, **options)
    outcome = (
        f"S11 is up to {found.max_error:.2g} from that of {found.expected}, at "
        f"{format_quantity(found.frequency, 'Hz', 5)}; the tolerance is {found.tolerance:g}"
    )
    print_result(found, as_json, f"Passed: {outcome}." if found.passed else "")
    if not found.passed:
        raise click.ClickException(f"{outcome}. Check what is connected, or calibrate again")


@command.command("extension")
@_file_option
@unit_option
@bench_options
@json_option
def extension(bench: lab.Bench, as_json: bool, **options: Any) -> None:
    """Find the port extension to an open or shorted line end.

    \b
    Examples:
      antlab calibrate extension COM3
    """
    from lab.bench.checking import find_port_extension

    require_source(bench, options["file"], "--file")
    found = find_port_extension(database(create=True), bench, **options)
    text = f"A line of this one-way delay explains the phase to {found.rms:.2g} RMS in S11:"
    print_result(found, as_json, f"{text}\n  --port-extension {found.delay * 1e12:z.1f}ps")
