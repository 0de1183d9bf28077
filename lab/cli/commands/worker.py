from functools import partial
from typing import Any

import click

from lab.cli.fit_options import parallel_options
from lab.cli.fit_runs import print_outcome, print_run
from lab.cli.options import database, json_option
from lab.cli.output import progress, say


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
