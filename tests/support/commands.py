"""Every command of the command line, by the words that call it."""

import click

from lab.cli.group import antlab


def _walk(group, prefix):
    for name in group.list_commands(None):
        command = group.get_command(None, name)
        yield prefix + name, command
        if isinstance(command, click.Group):
            yield from _walk(command, f"{prefix}{name} ")


COMMANDS = dict(_walk(antlab, ""))
