"""What goes into the sweep readers and what comes out."""

from dataclasses import dataclass, field

from lab.files import PathLike
from models.errors import InputError
from models.geometry import Geometry
from models.records import Provenance
from models.sweep import Sweep

FREQUENCY_UNITS = {"hz": 1.0, "khz": 1e3, "mhz": 1e6, "ghz": 1e9, "thz": 1e12}
COLUMN_ROLES = ("freq", "re", "im", "db", "mag", "deg", "rad", "loss", "vswr", "r", "x", "skip")


class NotASweep(InputError):
    """A sound file about something else, such as notes or a table of efficiency."""


@dataclass(frozen=True)
class ReadOptions:
    """What a file does not say, or which part of it is wanted.

    port: keep only the reflection at this port, from 1.
    trace: keep only this sweep, from 1, of a file that holds several.
    frequency_unit: Hz, kHz, MHz, GHz or THz, for a file that names none.
    columns: the role of each column of a table, such as ("freq", "db", "deg").
    file_z0: the reference impedance in ohms, for a file that names none; otherwise 50.
    phase: a second file with the phase that goes with a file of magnitudes.
    """

    port: int | None = None
    trace: int | None = None
    frequency_unit: str | None = None
    columns: tuple[str, ...] | None = None
    file_z0: float | None = None
    phase: PathLike | None = None

    def __post_init__(self) -> None:
        for name, number in (("port", self.port), ("trace", self.trace)):
            if number is not None and number < 1:
                raise InputError(f"there is no {name} {number}: they count from 1")
        if self.frequency_unit is not None and self.frequency_unit.lower() not in FREQUENCY_UNITS:
            raise InputError(
                f"{self.frequency_unit!r} is not a frequency unit; use Hz, kHz, MHz, GHz or THz"
            )
        if self.file_z0 is not None and not 0 < self.file_z0 < float("inf"):
            raise InputError(f"the reference impedance must be positive, not {self.file_z0:g}")
        if self.columns is not None:
            for role in self.columns:
                if role not in COLUMN_ROLES:
                    raise InputError(
                        f"{role!r} is no kind of column; use {', '.join(COLUMN_ROLES)}"
                    )
            if self.columns.count("freq") != 1 or not set(self.columns) - {"freq", "skip"}:
                raise InputError("the columns need one freq and some data, as in freq,db,deg")


@dataclass(frozen=True)
class SweepFile:
    """A sweep with what its file says about it.

    geometry: the solver's design variables.
    label: the variables that tell this sweep from the others in its file, such as `l=10mm`.
    provenance: source, instrument, time, calibration state and origin, where the header has them.
    title: the heading of its first column of data, if it has one.
    """

    sweep: Sweep
    warnings: tuple[str, ...] = ()
    geometry: Geometry = field(default_factory=dict)
    label: str = ""
    provenance: Provenance = field(default_factory=Provenance)
    title: str = ""

    @property
    def comments(self) -> tuple[str, ...]:
        return self.provenance.comments
