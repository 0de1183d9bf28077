"""Plots, schematics and pages."""

from typing import Literal, TypeAlias

# Of a plot. It is here so that `antlab --help` need not load matplotlib.
Kind: TypeAlias = Literal[
    "overview",
    "s11",
    "vswr",
    "smith",
    "impedance",
    "admittance",
    "power",
    "schematic",
    "trends",
    "time",
]
