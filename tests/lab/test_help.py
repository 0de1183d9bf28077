"""The layout of `--help`."""

import re

import click
import pytest

from lab.cli.options import FITTING, READING
from tests.support.commands import COMMANDS

LEAVES = [name for name, command in COMMANDS.items() if not isinstance(command, click.Group)]


def sections(text):
    """The long flags under each heading, from `Options:` on."""
    blocks = text[text.index("\nOptions:") :].strip().split("\n\n")
    return {
        block.partition(":\n")[0]: re.findall(r"(?m)^  (?:-\w, )?(--[\w-]+)", block)
        for block in blocks
    }


def test_everyday_options_come_first_and_the_specialists_last(antlab):
    found = sections(antlab("fit", "--help").stdout)
    assert {"--output", "--circuit", "--elements", "--band", "--json"} <= set(found["Options"])
    assert list(found)[-2:] == [FITTING, READING]
    assert found[FITTING] == ["--method", "--order", "--delay", "--starting-poles", "--iterations"]
    assert {"--columns", "--frequency-unit", "--file-z0"} <= set(found[READING])


@pytest.mark.parametrize("name", LEAVES)
def test_every_option_is_listed_once_and_explained(name, antlab):
    found = sections(antlab(*name.split(), "--help").stdout)
    options = [each for each in COMMANDS[name].params if isinstance(each, click.Option)]
    flags = [next(flag for flag in each.opts if flag.startswith("--")) for each in options]
    assert sorted(flag for group in found.values() for flag in group) == sorted([*flags, "--help"])
    assert all(each.help for each in options)
    assert not {"--columns", "--starting-poles"} & set(found["Options"])


def test_one_option_may_have_a_heading_in_one_command_and_none_in_another(antlab):
    assert "--delay" in sections(antlab("predict", "--help").stdout)["Options"]


def test_gathered_options_that_contradict_each_other_are_bad_usage(antlab):
    assert "order" in antlab("fit", "a.s1p", "--order", "-3", status=2).stderr
