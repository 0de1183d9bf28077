"""The `antlab` command: finds subcommands, lays out their help, and words their errors."""

import functools
import itertools
import re
from importlib import import_module
from typing import Any

import click

from lab.cli.options import FILTERS, FITTING, PLANE, READING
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
# Options that few users need come last, in this order. Others keep the order of the source.
_LAST = (FILTERS, PLANE, FITTING, READING)
_EVERYDAY = "Options"
_RANGE = re.compile(r"  \[[-\d.<=]*x[-\d.<>=]*\]$")  # click's [x>=1], which an error gives in time


class _Antlab(click.Group):
    def list_commands(self, ctx: click.Context) -> list[str]:
        return [name for names in GROUPS.values() for name in names]

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        if cmd_name not in self.list_commands(ctx):
            return None
        module = "import_" if cmd_name == "import" else cmd_name
        return _with_headings(import_module(f"lab.cli.commands.{module}").command)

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


def _with_headings(command: click.Command) -> click.Command:
    """Makes the command, or each of a group's, list its options as `options.under` groups them."""
    if isinstance(command, click.Group):
        for inner in command.commands.values():
            _with_headings(inner)
    else:
        command.params = _by_heading(command.params)  # the manual's reference follows this order
        command.format_options = functools.partial(_write_options, command)  # type: ignore[method-assign]
    return command


def _heading(parameter: click.Parameter) -> str:
    return getattr(parameter, "heading", _EVERYDAY)


def _by_heading(parameters: list[click.Parameter]) -> list[click.Parameter]:
    own = [heading for heading in map(_heading, parameters) if heading not in _LAST]
    order = [_EVERYDAY, *own, *_LAST]
    return sorted(parameters, key=lambda parameter: order.index(_heading(parameter)))


def _write_options(
    command: click.Command, context: click.Context, formatter: click.HelpFormatter
) -> None:
    options = [p for p in command.get_params(context) if isinstance(p, click.Option)]
    for heading, group in itertools.groupby(_by_heading([*options]), _heading):
        records = filter(None, (option.get_help_record(context) for option in group))
        with formatter.section(heading):
            formatter.write_dl([(flags, _RANGE.sub("", text)) for flags, text in records])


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
