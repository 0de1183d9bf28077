"""The options and the output that `worker` and `refit` share."""

from __future__ import annotations

from typing import TYPE_CHECKING

import click

from lab.cli.options import under
from lab.cli.output import print_result, say, warn

if TYPE_CHECKING:
    from lab.worker.running import FitOutcome, FitRun

where_options = under(
    "Running in parallel",
    click.option(
        "--jobs",
        type=click.IntRange(1, 1024),
        metavar="N",
        help="Fits at a time, each in a process. Default: 1, or the cluster's threads.",
    ),
    click.option("--scheduler", metavar="ADDRESS", help="Fit on this Dask cluster."),
)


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
