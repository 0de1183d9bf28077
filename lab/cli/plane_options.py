"""The options that move the reference plane, alike in every command that takes a sweep."""

import click

from lab.cli.help import PLANE
from lab.cli.options import PATH, parsed, under
from models.errors import InputError
from models.quantities import parse_delay, parse_gate


def _delay(text: str) -> float:
    if text.lower().endswith((".s1p", ".s2p")):
        raise InputError(f"this takes a time, such as 120ps; give {text} as --fixture")
    return parse_delay(text)


def _gate(text: str) -> str:
    parse_gate(text)
    return text


plane_options = under(
    PLANE,
    click.option(
        "--port-extension",
        type=parsed("time", _delay),
        multiple=True,
        help="Take out this one-way delay, such as 120ps.",
    ),
    click.option(
        "--fixture",
        type=PATH,
        metavar="FILE",
        multiple=True,
        help="Take out a cable or adapter: its .s2p (port 1 at the VNA), or its .s1p with the end "
        "open or shorted.",
    ),
    click.option(
        "--gate",
        type=parsed("auto|start:stop", _gate),
        help="Take out echoes (auto), or keep only this span of round-trip time, such as 0:10ns.",
    ),
)
