"""Wire dipoles as nec2c computes them."""

import re
import subprocess
import tempfile
from pathlib import Path

import numpy as np

from models.sweep import Sweep
from tests.support.needs import program


def nec_dipole(length, points=61):
    """`length` metres of wire 0.4 mm thick, from 0.25 to 0.7 wavelengths."""
    megahertz = np.linspace(0.25, 0.7, points) * 299.792458 / length
    cards = [
        "CE",
        f"GW 1 21 0 0 {-length / 2:g} 0 0 {length / 2:g} 0.0002",
        "GE 0",
        "EX 0 1 11 0 1 0",
        f"FR 0 {points} 0 0 {megahertz[0]:.6f} {megahertz[1] - megahertz[0]:.6f}",
        "XQ",
        "EN",
    ]
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "in.nec").write_text("\n".join(cards) + "\n")
        subprocess.run([program("nec2c"), "-i", "in.nec", "-o", "out"], cwd=folder, check=True)
        rows = re.findall(
            r"ANTENNA INPUT PARAMETERS.*\n.*\n.*\n(.*)", Path(folder, "out").read_text()
        )
    impedance = np.array([row.split()[6:8] for row in rows], float) @ [1, 1j]
    return Sweep(megahertz * 1e6, (impedance - 50) / (impedance + 50))
