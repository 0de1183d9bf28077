"""The `antlab` command: finds subcommands, and turns errors into one clear message."""

from importlib import import_module
from typing import Any

import click

from lab.cli.help import with_headings
from lab.cli.output import printable
from models.errors import AntlabError
from models.version import VERSION

# Each name is a module of `lab.cli.commands` that defines `command`.
GROUPS = {
    "Start here": ("demo",),
    "Measure": ("measure", "session", "serve", "calibrate", "instruments", "mock"),
    "Import and look": ("import", "list", "show", "plot", "compare"),
    "Get a circuit": ("fit", "worker", "refit", "transient"),
    "Study a family": ("trends", "predict", "report", "attach"),
    "Trim and match": ("tune", "match", "evaluate", "optimise"),
    "Check a lot": ("lot",),
    "Export": ("export", "verify", "exports", "touchstone"),
    "Look after the database": ("edit", "withdraw", "backup"),
}


class _Antlab(click.Group):
    def list_commands(self, ctx: click.Context) -> list[str]:
        return [name for names in GROUPS.values() for name in names]

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        if cmd_name not in self.list_commands(ctx):
            return None
        module = "import_" if cmd_name == "import" else cmd_name
        return with_headings(import_module(f"lab.cli.commands.{module}").command)

    def format_commands(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        for title, names in GROUPS.items():
            commands = [(name, self.get_command(ctx, name)) for name in names]
            with formatter.section(title):
                formatter.write_dl(
                    [(f"{name:11}", c.get_short_help_str(200)) for name, c in commands if c]
                )

    def invoke(self, ctx: click.Context) -> Any:
        try:
            return super().invoke(ctx)
        except AntlabError as error:
            raise click.ClickException(printable(str(error))) from error
        except BrokenPipeError:
            raise
        except OSError as error:
            where = f"{error.filename}: " if error.filename else ""
            raise click.ClickException(printable(f"{where}{error.strerror or error}")) from error


@click.group(cls=_Antlab, context_settings={"help_option_names": ["-h", "--help"]})
@click.option(
    "--db",
    envvar="ANTLAB_DB",
    default="antlab.db",
    metavar="PATH_OR_URL",
    help="SQLite file or PostgreSQL URL. Default: ANTLAB_DB, else ./antlab.db.",
)
@click.version_option(VERSION, prog_name="antlab")
@click.pass_context
def antlab(ctx: click.Context, db: str) -> None:
    """From a VNA sweep to a passive circuit model that can be trusted and shared.

    \b
    Examples:
      antlab demo
      antlab fit antenna.s1p -o antenna.cir
      antlab fit --help
    """
    ctx.obj = db
