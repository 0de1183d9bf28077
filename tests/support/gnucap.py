"""gnucap, with its default options, as a second opinion on a one-port's netlist."""

import re
import subprocess
import tempfile
from pathlib import Path

import numpy as np

from tests.support.needs import program


def _rows(netlist, source, commands, columns):
    name = re.search(r"(?im)^\.subckt\s+(\S+)", netlist)[1]
    cards = ["test", netlist, f"X1 p 0 {name}", f"V1 in 0 {source}", "Rs in p 50"]
    with tempfile.TemporaryDirectory() as folder:
        deck = "\n".join([*cards, ".option numdgt=12", *commands, ".end", ""])
        Path(folder, "deck.ckt").write_text(deck)
        command = [program("gnucap"), "-b", "deck.ckt"]
        run = subprocess.run(command, cwd=folder, capture_output=True, text=True, timeout=60)
    row = r"(?m)^ *" + " +".join([r"([-+.\deE]+)"] * columns) + " *$"
    return np.array(re.findall(row, run.stdout), float)


def reflection(netlist, frequency):
    """S11 on 50 ohms at evenly spaced frequencies."""
    low, high, step = frequency[0], frequency[-1], frequency[1] - frequency[0]
    commands = [".print ac vr(p) vi(p)", ".op", f".ac {low:.15g} {high:.15g} {step:.15g} basic"]
    rows = _rows(netlist, "DC 0 AC 2", commands, 3)[: len(frequency)]
    return rows[:, 1] + 1j * rows[:, 2] - 1


def bias(netlist):
    """The port's voltage at 1 V behind 50 ohms."""
    return _rows(netlist, "DC 1", [".print op v(p)", ".op basic"], 2)[0, 1]


def sine_response(netlist, frequency, cycles):
    """Time, and the port's voltage under a wave of 1 V: 40 steps a cycle."""
    period = 1 / frequency
    commands = [".print tran v(p)", f".tran {period / 40:g} {cycles * period:g} 0 basic"]
    commands.insert(0, f".option dtmin={period / 1e6:g}")  # by default no step is under 1 ps
    return _rows(netlist, f"SIN(0 2 {frequency:g})", commands, 2).T
