from __future__ import annotations

import shlex
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from lab.bench.lists import parse_cut, parse_lengths
from lab.cli import options
from lab.cli.bench_options import bench_options, readout_options, require_source
from lab.cli.bench_output import InputEnded, ask_line, print_line, print_take
from lab.cli.output import print_json, print_result, say, warn
from lab.cli.record_options import condition_option, record_options
from models.errors import AntlabError, InputError
from models.geometry import format_parameter
from models.quantities import format_quantity

if TYPE_CHECKING:
    from lab.bench.options import Bench
    from lab.bench.session_plan import OpenSession
    from lab.bench.sessions import Action, Take, Turn

_OF_LENGTHS = "dut lengths resonance resonant_length tolerance by repeats restart yes"


def _begin(session: OpenSession) -> None:
    warn(session.warnings)
    if session.kept is None:
        return
    flags = {option.name: option.opts[-1] for option in command.params}
    kept = [flags[name] for name in session.kept if name not in ("resource", "sim")]
    earlier = f", with its earlier {', '.join(kept)}" if kept else ""
    instrument = session.bench.resource or session.bench.sim
    target = session.plan.target
    towards = f" towards {format_quantity(target.resonance, 'Hz', 6)}" if target else ""
    say(f"Resuming the session on {instrument}{towards}{earlier}; --restart begins anew.", err=True)


def _ask(turn: Turn) -> Action | float:
    if turn.failure:
        say(f"No sweep was stored: {turn.failure}", err=True)
    task, keys = _task(turn)
    if turn.last is not None:
        keys["r"] = ("retake", f"retake {turn.last.device.name}")
        keys["a"] = ("again", "add a repeat of it")
    keys["q"] = ("quit", "quit")
    say(f"\n{task}", err=True)
    while True:
        menu = ", ".join(f"{key or 'Enter'}: {label}" for key, (_, label) in keys.items())
        typed = ask_line(menu, at_end="q" if turn.device is None else None)
        for key, (action, _) in keys.items():
            if typed.lower() in ((key, action) if key else ("", action, "y", "yes")):
                return action
        if turn.plan.target and turn.last and any(map(str.isdigit, typed)):
            by, advised = turn.plan.by, turn.device
            length = turn.last.device.geometry[by].value
            try:
                return parse_cut(typed, length, advised.geometry[by].value if advised else None)
            except InputError as error:
                say(f"Not understood: {error}.", err=True)


def _task(turn: Turn) -> tuple[str, dict[str, tuple[Action, str]]]:
    """What to do now, and the keys that go with it."""
    plan, device, tuning = turn.plan, turn.device, turn.tuning
    really = "type what was really cut (1.5mm) or is left (=81mm)"
    if device is None and plan.target is None:
        return "That was the last length.", {"": ("quit", "finish")}
    if device is None and tuning and tuning.done:
        return f"The target is reached. If you cut again, {really}.", {"": ("quit", "finish")}
    if device is None:
        return f"No cut is advised. Once you have changed it yourself, {really}.", {}
    length = f"{plan.by} = {format_parameter(device.geometry[plan.by])}"
    if turn.taken:
        task = f"Reconnect {device.name} for sweep {turn.taken + 1} of {plan.repeats}."
    elif turn.position > len(plan.devices):
        return f"Cut to {length}, or {really}.", {"": ("sweep", "that is cut, sweep")}
    else:
        task = f"Connect {device.name}, with {length}."
    if plan.target:
        return task, {"": ("sweep", "sweep")}
    keys: dict[str, tuple[Action, str]] = {"": ("sweep", "sweep"), "s": ("skip", "skip")}
    return f"[{turn.position}/{len(plan.devices)}] {task}", keys


def _test_units(bench: Bench, limits: Path, as_json: bool, choices: dict[str, Any]) -> None:
    """Each serial number is a device, so one that is given again is a retest."""
    from db.devices import device_in_any_case
    from lab.bench.measuring import measure
    from lab.cli.study_tables import print_lot
    from lab.study.limits import read_limits
    from lab.study.lot import lot

    context = click.get_current_context()
    for name in _OF_LENGTHS.split():
        if context.get_parameter_source(name) is click.core.ParameterSource.COMMANDLINE:
            flag = name.replace("_", "-")
            raise click.UsageError(f"with --limits it asks for serial numbers: leave out --{flag}")
        choices.pop(name, None)
    require_source(bench)
    read_limits(limits)  # a mistake in the file shows before the first unit is connected
    opened, stored = options.database(create=True), 0
    while (serial := ask_line("Connect a unit; serial number, or q", at_end="q")).lower() != "q":
        if not serial:  # some barcode readers end a code with two line breaks
            continue
        try:
            if known := device_in_any_case(opened, serial):
                if known.family not in (None, choices["family"].strip()):
                    raise InputError(
                        f"it is a unit of {known.family!r}. Check its label, or move it with "
                        f"`antlab edit {shlex.quote(known.name)} --family`"
                    )
                say(f"{known.name} is on record, so this is a retest.", err=True)
                serial = known.name
            measurement = measure(opened, bench, dut=serial, limits=limits, **choices)
        except AntlabError as error:
            say(f"NOT TESTED {serial}: {error}", err=True)
            continue
        stored += 1
        warn(measurement.warnings)
        print_line(measurement, err=as_json)
    if not stored:
        raise click.ClickException("no unit was tested")
    keep_bad_samples = choices["keep_bad_samples"]
    found = lot(opened, choices["family"], limits=limits, keep_bad_samples=keep_bad_samples)
    say(err=True)
    print_result(found, as_json, print_lot)


@click.command("session")
@click.option(
    "--lengths",
    type=options.parsed("list", parse_lengths),
    help="In the order of measuring, such as 10.8,6.8,2.8,0mm. Leave out to resume.",
)
@click.option(
    "--by", default="stub_length", metavar="NAME", help="The length that varies.", show_default=True
)
@click.option("--repeats", type=click.IntRange(1), default=1, metavar="N", help="Sweeps a length.")
@record_options("What the devices' names begin with. Default: the family.")
@click.option("--restart", is_flag=True, help="Begin anew, though a session is unfinished.")
@click.option("--yes", is_flag=True, help="Sweep without asking, as for a simulated instrument.")
@options.under(
    "Trimming to a frequency",
    click.option(
        "--resonance", "--target", type=options.FREQUENCY, help="From the length given with -g."
    ),
    options.trimming_options,
)
@options.under(
    "Testing a lot", options.limits_option, condition_option("A condition of the sweeps")
)
@bench_options
@readout_options
@options.json_option
def command(
    bench: Bench,
    lengths: tuple[float, ...] | None,
    limits: Path | None,
    yes: bool,
    as_json: bool,
    **choices: Any,
) -> None:
    """Measure length by length or unit by unit, or trim.

    Each sweep is stored and fitted at once. With --resonance it says how much to cut; with --limits
    it asks for serial numbers. After an interruption, --family alone goes on where it stopped.

    \b
    Examples:
      antlab session COM3 --family pifa --lengths 10.8,6.8,2.8,0mm
      antlab session COM3 --family whip -g length=92mm --resonance 868MHz
      antlab session COM3 --family lot7 --limits limits.toml
      antlab session --sim pna --family trial --lengths 0,2.8,6.8,10.8mm --yes
    """
    from lab.bench.sessions import run_session

    if choices["family"] is None:
        raise click.UsageError("name the family with --family")
    if limits is not None:
        _test_units(bench, limits, as_json, choices)
        return
    if choices.pop("conditions"):
        raise click.UsageError("--condition goes with --limits; or use `antlab measure`")
    family = shlex.quote(choices["family"])
    resume = f"Every sweep so far is stored. To go on:\n  antlab session --family {family}"

    def show(take: Take) -> None:
        warn(take.measurement.warnings)
        if not as_json:
            print_take(take)

    try:
        session = run_session(
            options.database(create=bool(lengths) or bench.names_instrument),
            bench,
            lengths=lengths or (),
            begin=_begin,
            ask=None if yes else _ask,
            show=show,
            **choices,
        )
    except (KeyboardInterrupt, InputEnded):
        say(f"\n{resume}", err=True)
        raise
    if as_json:
        print_json(session.to_dict())
    elif session.remaining:
        say(f"\nStill to measure: {', '.join(session.remaining)}. {resume}")
    elif not session.complete:
        say(f"\nThe target is not reached yet. {resume}")
    elif session.plan.target:
        say("\nThe session is complete.")
    else:
        by = shlex.quote(session.plan.by)
        say(f"\nThe session is complete. Next:\n  antlab trends {family} --by {by}")
