"""Making a simulated instrument from the user's own sweeps."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from instruments.mocks.simulator import MockTrace, mock_yaml
from lab.files import PathLike, refuse_to_replace, write_file
from lab.formats.sweeps.reading import read_sweeps
from lab.formats.sweeps.sweep_file import ReadOptions
from models.documents import attributes, plain
from models.errors import InputError
from models.geometry import GeometryLike, as_geometry, format_geometry
from models.notices import Notice, about
from models.quantities import format_count, several
from models.table import Summarised, Table

_DEFAULTS = ReadOptions()
_SLOW = 20_000  # values a trace; pyvisa-sim hands a reply over one byte at a time


@dataclass(frozen=True, repr=False)
class Mock(Summarised):
    """A pyvisa-sim file that was written, and the traces that it can replay."""

    output: Path
    driver: str
    traces: tuple[MockTrace, ...]
    warnings: tuple[Notice, ...]

    def to_dict(self) -> dict[str, Any]:
        traces = [
            {"trace": trace.name, "geometry": plain(trace.geometry)}
            | attributes(trace.sweep, "ports", "points", "band")
            for trace in self.traces
        ]
        return attributes(self, "output", "driver", "warnings") | {"traces": traces}

    def _headline(self) -> str:
        return f"{self.output}, a {self.driver} with {format_count(len(self.traces), 'trace')}"

    def _table(self) -> Table:
        rows = [
            [t.name, format_geometry(t.geometry), str(t.sweep.ports), str(t.sweep.points)]
            for t in self.traces
        ]
        return Table(["trace", "geometry", "ports", "points"], rows, left=2)


def mock(
    files: PathLike | Sequence[PathLike],
    output: PathLike,
    *,
    driver: str = "pna",
    geometries: Sequence[GeometryLike] = (),
    uncalibrated: bool = False,
    reading: ReadOptions = _DEFAULTS,
) -> Mock:
    """Write a pyvisa-sim file that replays each sweep, under the name of its file.

    geometries: one for each file, by which `measure` then finds its trace.
    uncalibrated: the instrument says that its correction is off.
    """
    paths = [Path(file) for file in several(files)]
    if not paths:
        raise InputError("name at least one file to replay")
    if geometries and len(geometries) != len(paths):
        raise InputError(f"{len(paths)} files need as many geometries, not {len(geometries)}")
    refuse_to_replace(output, *paths, reading.phase)
    traces: list[MockTrace] = []
    warnings: list[Notice] = []
    for path, given in zip(paths, geometries or [{}] * len(paths), strict=True):
        found = read_sweeps(path, reading)
        for k, file in enumerate(found, 1):
            name = path.stem if len(found) == 1 else f"{path.stem}-{k}"
            if any(trace.name == name for trace in traces):
                raise InputError(f"two traces would be named {name!r}; rename one of the files")
            traces.append(MockTrace(name, file.sweep, {**file.geometry, **as_geometry(given)}))
            warnings += [about(path.name, warning) for warning in file.warnings]
            if file.sweep.s.size > _SLOW:
                cause = f"{path.name}: so many points take pyvisa-sim a long time to send"
                warnings.append(Notice("slow-mock", cause))
    written = write_file(output, mock_yaml(driver, traces, corrected=not uncalibrated))
    return Mock(written, driver, tuple(traces), tuple(warnings))
