from __future__ import annotations

from functools import partial
from typing import TYPE_CHECKING, Any

import click

from lab.cli.fit_options import parallel_options
from lab.cli.options import database, json_option
from lab.cli.output import print_result, progress, say, warn

if TYPE_CHECKING:
    from lab.worker.running import FitOutcome, FitRun


@click.command("worker")
@click.option("--once", is_flag=True, help="Stop when the queue is empty.")
@parallel_options
@json_option
def command(once: bool, as_json: bool, **where: Any) -> None:
    """Fit each new sweep and store its circuits.

    It waits for new sweeps until Ctrl-C. Any number of workers may run, and killing one loses
    nothing. A sweep that cannot be fitted is marked failed, with the reason; the worker goes on,
    and its exit status stays 0.

    \b
    Examples:
      antlab worker --once
      antlab worker --jobs 4
      antlab worker --scheduler tcp://cluster:8786
    """
    from lab.worker.running import run_worker

    store = database(create=not once)
    if once:
        with progress("Fitting") as advance:
            run = run_worker(store, once=True, progress=advance, **where)
    else:
        say(f"Waiting for sweeps in {store.name}. Ctrl-C stops.", err=True)
        run = run_worker(store, on_outcome=partial(print_outcome, quiet=as_json), **where)
    print_run(run, as_json, outcomes=once)


def print_outcome(outcome: FitOutcome, *, quiet: bool) -> None:
    """Its warnings and, unless `quiet`, one line."""
    if not quiet:
        say(f"Sweep {outcome.sweep_id} of {outcome.dut}: {outcome}")
    warn(outcome.messages)


def print_run(run: FitRun, as_json: bool, *, outcomes: bool = True) -> None:
    """outcomes: false if each was printed as it came."""
    for outcome in run.outcomes if outcomes else ():
        print_outcome(outcome, quiet=as_json)
    print_result(run, as_json, f"{run._headline().capitalize()}.")
