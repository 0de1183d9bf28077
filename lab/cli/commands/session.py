"""`antlab session`."""

from __future__ import annotations

import shlex
from typing import TYPE_CHECKING, Any

import click

from lab.cli.bench_options import bench_options, readout_options
from lab.cli.bench_output import InputEnded, ask_line, print_take
from lab.cli.options import database, json_option, parsed
from lab.cli.output import print_json, say, warn
from lab.cli.record_options import record_options

if TYPE_CHECKING:
    from lab.bench.options import Bench
    from lab.bench.session_plan import OpenSession
    from lab.bench.sessions import Action, Take, Turn


def _lengths(text: str) -> tuple[float, ...]:
    from lab.bench.lists import parse_lengths

    return parse_lengths(text)


def _begin(session: OpenSession) -> None:
    if session.kept is None:
        return
    flags = {option.name: option.opts[-1] for option in command.params}
    kept = [flags[name] for name in session.kept if name not in ("resource", "sim")]
    options = f", with its earlier {', '.join(kept)}" if kept else ""
    instrument = session.bench.resource or session.bench.sim
    say(f"Resuming the session on {instrument}{options}; --restart begins anew.", err=True)


def _ask(turn: Turn) -> Action:
    from models.geometry import format_parameter

    if turn.failure:
        say(f"No sweep was stored: {turn.failure}", err=True)
    plan = turn.plan
    keys: dict[str, tuple[Action, str]] = {"": ("quit", "finish")}
    task = "That was the last length."
    if turn.device is not None:
        keys = {"": ("sweep", "sweep"), "s": ("skip", "skip")}
        length = f"{plan.by} = {format_parameter(turn.device.geometry[plan.by])}"
        task = f"[{turn.position}/{len(plan.devices)}] " + (
            f"Reconnect {turn.device.name} for sweep {turn.taken + 1} of {plan.repeats}."
            if turn.taken
            else f"Connect {turn.device.name}, with {length}."
        )
    if turn.last is not None:
        keys["r"] = ("retake", f"retake {turn.last.device.name}")
        keys["a"] = ("again", "add a repeat of it")
    keys["q"] = ("quit", "quit")
    say(f"\n{task}", err=True)
    while True:
        menu = ", ".join(f"{key or 'Enter'}: {label}" for key, (_, label) in keys.items())
        typed = ask_line(menu, at_end="" if turn.device is None else None)
        for key, (action, _) in keys.items():
            if typed.lower() in ((key, action) if key else ("", action, "y", "yes")):
                return action


@click.command("session")
@record_options("What the devices' names begin with. Default: the family.")
@click.option(
    "--lengths",
    type=parsed("list", _lengths),
    help="In the order of measuring, such as 10.8,6.8,2.8,0mm. Leave out to resume.",
)
@click.option(
    "--by",
    default="stub_length",
    metavar="NAME",
    help="The length that varies. Default: stub_length.",
)
@click.option(
    "--repeats", type=click.IntRange(1), default=1, metavar="N", help="Sweeps of each length."
)
@click.option("--restart", is_flag=True, help="Begin anew, though a session is unfinished.")
@click.option("--yes", is_flag=True, help="Sweep without asking, as for a simulated instrument.")
@bench_options(required=False)
@readout_options
@json_option
def command(
    bench: Bench, lengths: tuple[float, ...] | None, yes: bool, as_json: bool, **options: Any
) -> None:
    """Measure a family length by length, with prompts.

    Each sweep is stored at once, fitted, and set against the last length. After an interruption,
    the same command, or just --family, goes on where the session stopped.

    \b
    Examples:
      antlab session COM3 --family pifa --lengths 10.8,6.8,2.8,0mm
      antlab session --family pifa
      antlab session --sim pna --family trial --lengths 0,2.8,6.8,10.8mm --yes
    """
    from lab.bench.sessions import run_session

    if options["family"] is None:
        raise click.UsageError("name the family with --family")
    family = shlex.quote(options["family"])
    resume = f"Every sweep so far is stored. To go on:\n  antlab session --family {family}"

    def show(take: Take) -> None:
        warn(take.measurement.warnings)
        if not as_json:
            print_take(take)

    try:
        session = run_session(
            database(create=bool(lengths)),
            bench,
            lengths=lengths or (),
            begin=_begin,
            ask=None if yes else _ask,
            show=show,
            **options,
        )
    except (KeyboardInterrupt, InputEnded):
        say(f"\n{resume}", err=True)
        raise
    if as_json:
        print_json(session.to_dict())
    elif session.remaining:
        say(f"\nStill to measure: {', '.join(session.remaining)}. {resume}")
    else:
        by = shlex.quote(session.plan.by)
        say(f"\nThe session is complete. Next:\n  antlab trends {family} --by {by}")
