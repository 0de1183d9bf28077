import click

from lab.cli.options import database, json_option, overwrite_option
from lab.cli.output import print_result
from models.quantities import format_count


@click.command("backup")
@click.option(
    "-o",
    "--output",
    metavar="PATH_OR_URL",
    help="The file to write, or an empty PostgreSQL database. Default: a dated file.",
)
@overwrite_option
@click.option(
    "--skip-damaged", is_flag=True, help="Save the rest if some sweeps fail their checksums."
)
@json_option
def command(output: str | None, overwrite: bool, skip_damaged: bool, as_json: bool) -> None:
    """Copy the whole database, even while it is in use.

    The backup is one SQLite file, also of a PostgreSQL database, and opens with --db like any
    other. To restore it, back it up in turn to where it is wanted. Every sweep is checked against
    its checksum first; if one is damaged, nothing is written or replaced.

    \b
    Examples:
      antlab backup
      antlab backup -o backups/friday.db --overwrite
      antlab --db backups/friday.db backup -o postgresql://lab@server/antennas
    """
    from lab.store.backups import backup

    result = backup(database(), output, overwrite=overwrite, skip_damaged=skip_damaged)
    count = format_count(result.sweep_count, "sweep")
    print_result(result, as_json, f"Copied {count} to {result.output}")
