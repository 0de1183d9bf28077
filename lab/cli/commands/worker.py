"""`antlab worker`."""

import click

from lab.cli.fit_runs import print_outcome, print_totals, where_options
from lab.cli.options import database, json_option
from lab.cli.output import print_json, progress, say, warn


@click.command("worker")
@click.option("--once", is_flag=True, help="Stop when the queue is empty.")
@where_options
@json_option
def command(once: bool, jobs: int | None, scheduler: str | None, as_json: bool) -> None:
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
            run = run_worker(store, once=True, jobs=jobs, scheduler=scheduler, progress=advance)
        for outcome in run.outcomes:
            print_outcome(outcome, quiet=as_json)
    else:
        say(f"Waiting for sweeps in {store.name}. Ctrl-C stops.", err=True)
        run = run_worker(
            store,
            jobs=jobs,
            scheduler=scheduler,
            on_outcome=lambda outcome: print_outcome(outcome, quiet=as_json),
        )
    warn(run.warnings)
    if as_json:
        print_json(run.to_dict())
    else:
        print_totals(run)
