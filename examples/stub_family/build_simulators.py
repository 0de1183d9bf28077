"""Writes the simulated analysers in sim_configs from the sweeps of this folder."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from instruments.calibration import STANDARDS, Kit, reflection_of
from instruments.families import DRIVERS
from instruments.mocks.simulator import MockTrace, mock_yaml
from lab.files import write_file
from lab.formats.sweeps.reading import read_sweep
from models.geometry import parse_geometry
from models.sweep import Sweep

HERE = Path(__file__).parent
FOLDER = HERE.parents[1] / "sim_configs"
_LENGTHS = ("0mm", "2.8mm", "6.8mm", "10.8mm")


def configs() -> dict[str, str]:
    """The text of each file, by its name."""
    traces = [
        MockTrace(
            f"pifa_stub_{length}",
            read_sweep(HERE / f"pifa_stub_{length}.s1p").sweep,
            parse_geometry([f"stub_length={length}"]),
        )
        for length in _LENGTHS
    ]
    frequency = traces[0].sweep.frequency
    for name in STANDARDS:
        ideal = reflection_of(Kit().standard(name), frequency, 50.0)
        traces.append(MockTrace(name, Sweep(frequency, ideal.round(6) + 0.0)))
    texts = {f"{driver}.yaml": mock_yaml(driver, traces) for driver in DRIVERS}
    raw = [replace(trace, sweep=_uncorrected(trace.sweep)) for trace in traces]
    return texts | {"pna-uncalibrated.yaml": mock_yaml("pna", raw, corrected=False)}


def _uncorrected(sweep: Sweep) -> Sweep:
    """As seen through an imperfect bridge and 1.5 ns of lossy cable."""
    turn = -2j * np.pi * sweep.frequency
    directivity, match = 0.04 * np.exp(turn * 0.4e-9), 0.08 * np.exp(turn * 2.1e-9)
    tracking = (1 - 0.08 * np.sqrt(sweep.frequency / 1e9)) * np.exp(turn * 3e-9)
    raw = directivity + tracking * sweep.s11 / (1 - match * sweep.s11)
    return replace(sweep, s=raw.round(7) + 0.0)


if __name__ == "__main__":
    for file_name, text in configs().items():
        write_file(FOLDER / file_name, text)
