from typing import Any

import click

from lab.cli.commands.worker import print_run
from lab.cli.fit_options import own_circuit_options, parallel_options, settings_options
from lab.cli.options import database, json_option, sweep_option
from lab.cli.output import progress
from lab.cli.record_options import family_option, status_option


@click.command("refit")
@click.argument("dut", required=False)
@family_option("The latest sweep of each device in this family.")
@status_option("Every sweep with this status, such as failed.")
@sweep_option
@own_circuit_options
@settings_options
@parallel_options
@json_option
def command(as_json: bool, **arguments: Any) -> None:
    """Fit stored sweeps again, keeping the older fits.

    The new fit is the one that show and export use from then on. If it fails, the earlier one
    stands and the exit status is 1.

    \b
    Examples:
      antlab refit pifa-10.8mm --order 10
      antlab refit --family pifa --band 800MHz:2GHz --jobs 4
      antlab refit pifa-10.8mm --circuit mine.cir
      antlab refit --status failed
    """
    if all(arguments[name] is None for name in ("dut", "family", "status", "sweep_id")):
        raise click.UsageError("say what to refit: a device, --family, --status or --sweep")
    from lab.worker.running import refit

    with progress("Fitting") as advance:
        run = refit(database(), progress=advance, **arguments)
    print_run(run, as_json)
    if run.count("failed"):
        raise click.exceptions.Exit(1)
