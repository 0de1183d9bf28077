"""Writes lowpass.s2p: a stepped-impedance microstrip low-pass filter, modelled with scikit-rf.

    python examples/lowpass/build.py

Six sections of about 20 and 120 ohms on 1.58 mm FR-4 give a maximally flat response that is
3 dB down near 2.4 GHz. Line loss and dispersion are included; the steps' own reactances are not.
"""

from pathlib import Path

import numpy as np
import skrf
from skrf.media import MLine

from lab.formats.sweeps.touchstone.writer import write_touchstone
from models.sweep import Sweep

WIDTHS = (11.3e-3, 0.428e-3) * 3
LENGTHS = (2.05e-3, 6.63e-3, 7.69e-3, 9.04e-3, 5.63e-3, 2.41e-3)
BOARD = {"h": 1.58e-3, "t": 35e-6, "ep_r": 4.2, "tand": 0.02, "rho": 1.7e-8}


def lowpass() -> skrf.Network:
    frequency = skrf.Frequency.from_f(np.linspace(40e6, 6e9, 299), unit="Hz")
    sections = [
        MLine(frequency=frequency, w=width, z0_port=50, **BOARD).line(length, "m")
        for width, length in zip(WIDTHS, LENGTHS, strict=True)
    ]
    return skrf.network.cascade_list(sections)


if __name__ == "__main__":
    comment = (
        "Stepped-impedance microstrip low-pass filter. Simulated with scikit-rf, not measured."
    )
    text = write_touchstone(Sweep.from_network(lowpass()), [comment])
    Path(__file__).with_name("lowpass.s2p").write_text(text, encoding="utf-8", newline="\n")
