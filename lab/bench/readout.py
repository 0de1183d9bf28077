"""What one sweep shows by itself, stored or not: figures, limits and signs of a mistake."""

from dataclasses import dataclass

import numpy as np

from lab.bench.connection import Acquisition
from lab.files import PathLike
from lab.study.limits import BandReading, judge, read_limits
from models.antenna.bands import DEFAULT_VSWR
from models.antenna.figures import Frequencies, PortFigures, as_frequencies, port_figures
from models.antenna.smoothing import trace_noise
from models.arrays import FloatArray
from models.notices import Notice
from models.quantities import format_quantity, parse_vswr
from models.screening import screen
from models.sweep import Sweep, format_swept, segment_at

_FULL_REFLECTION = 0.9  # |S11| that only a reflecting standard keeps up over a whole sweep
_LOSSY_CABLE, _FLAT = 0.6, 0.03  # the least |S11|, and the deepest dip, of an open cable
_GAIN = 1.05  # |S11| beyond what noise and drift add to a passive device


@dataclass(frozen=True)
class Inspection:
    """The fields are those of a `Measurement`. `good` is the first port, less its bad samples."""

    good: Sweep
    figures: PortFigures
    excluded: tuple[float, ...]
    readings: tuple[BandReading, ...]
    warnings: tuple[Notice, ...]


class Readout:
    """What is read off a sweep. The arguments are those of `measure`."""

    def __init__(
        self,
        vswr: float | str = DEFAULT_VSWR,
        at: Frequencies = (),
        keep_bad_samples: bool = False,
        limits: PathLike | None = None,
    ) -> None:
        self.vswr, self.at = parse_vswr(vswr), as_frequencies(at)
        self.keep_bad_samples, self.limits = keep_bad_samples, read_limits(limits)

    def figures(self, sweep: Sweep) -> PortFigures:
        """Without markers."""
        return port_figures(screen(sweep, self.keep_bad_samples).sweep, self.vswr)

    def inspect(self, taken: Acquisition) -> Inspection:
        sweep, warnings = taken.sweep, port_warnings(taken)
        screened = screen(sweep, self.keep_bad_samples)
        first = screened if sweep.ports == 1 else screen(sweep.reflection(1), self.keep_bad_samples)
        at = [frequency for frequency in self.at if segment_at(screened.sweep, frequency)]
        if beyond := [format_quantity(f, "Hz", 6) for f in self.at if f not in at]:
            cause = f"no marker at {', '.join(beyond)}: the sweep covers {format_swept(sweep)}"
            warnings.append(Notice("marker-outside", cause))
        figures = port_figures(screened.sweep, self.vswr, at)
        readings = tuple(judge(first.sweep, limit) for limit in self.limits)
        warnings += screened.warnings
        return Inspection(first.sweep, figures, screened.excluded, readings, tuple(warnings))


def port_warnings(taken: Acquisition) -> list[Notice]:
    """Each port goes by the instrument's number for it."""
    warnings, count = [], taken.sweep.ports
    names = taken.provenance.settings.get("parameters", [])[:: count + 1]
    for k, magnitude in enumerate(np.abs(taken.sweep.s).diagonal(0, 1, 2).T):
        port = names[k][1] if len(names) == count else k + 1
        if _looks_open(magnitude):
            cause = f"port {port} looks open or shorted: |S{port}{port}| is {magnitude.min():.2f}"
            cause += " or more everywhere and has no dip"
            warnings.append(Notice("open-port", cause, "Check the connection"))
        if not taken.uncorrected and magnitude.max() > _GAIN:
            cause = f"|S{port}{port}| reaches {magnitude.max():.2f}, which no passive device does"
            warnings.append(Notice("reflection-gain", cause, "Check the calibration"))
    return warnings


def _looks_open(magnitude: FloatArray) -> bool:
    if magnitude.min() > _FULL_REFLECTION:
        return True
    # A cable's loss grows steadily with frequency, where an antenna has a dip or a steep skirt.
    position = np.linspace(0, 1, len(magnitude))
    slope, start = np.polyfit(position, magnitude, 1) if len(magnitude) > 2 else (1.0, 0.0)
    dip = (start + slope * position - magnitude).max() - 4 * trace_noise(magnitude)
    return bool(magnitude.min() > _LOSSY_CABLE and slope <= 0 and dip < _FLAT)
