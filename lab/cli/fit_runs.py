"""The output that `worker` and `refit` share."""

from __future__ import annotations

from typing import TYPE_CHECKING

from lab.cli.output import print_result, say, warn

if TYPE_CHECKING:
    from lab.worker.running import FitOutcome, FitRun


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
