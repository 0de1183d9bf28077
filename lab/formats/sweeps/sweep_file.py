"""What goes into the sweep readers and what comes out."""

from dataclasses import dataclass, field
from numbers import Integral
from pathlib import Path

import numpy as np

from lab.files import PathLike
from lab.formats.messages import Warnings
from models import quantities
from models.arrays import FloatArray
from models.errors import InputError
from models.geometry import Geometry
from models.notices import Notice
from models.records import Provenance
from models.sweep import Sweep
from models.table import Summarised

DEFAULT_Z0 = 50.0
FEWEST_TO_JUDGE = 8  # points: fewer may all be zero, real or alike by chance
FREQUENCY_UNITS = {"hz": 1.0, "khz": 1e3, "mhz": 1e6, "ghz": 1e9, "thz": 1e12}
COLUMN_ROLES = ("freq", "re", "im", "db", "mag", "deg", "rad", "loss", "vswr", "r", "x", "skip")


class NotASweep(InputError):
    """A sound file about something else, such as notes or a table of efficiency."""


class UnnamedColumns(InputError):
    """Rows of numbers that may be a sweep, under no header."""


def check_frequency_unit(unit: str | None) -> None:
    if unit is not None and str(unit).lower() not in FREQUENCY_UNITS:
        raise InputError(f"{unit!r} is not a frequency unit; use Hz, kHz, MHz, GHz or THz")


@dataclass(frozen=True)
class ReadOptions:
    """What a file does not say, or which part of it is wanted.

    port: keep only the reflection at this port, from 1.
    trace: keep only this sweep, from 1, of a file that holds several.
    frequency_unit: Hz, kHz, MHz, GHz or THz, for a file that names none.
    columns: the role of each column of a table, such as ("freq", "db", "deg") or "freq,db,deg".
    file_z0: the reference impedance in ohms, for a file that names none; otherwise 50.
    phase: a second file with the phase that goes with a file of magnitudes.
    symmetric: complete a two-port of S11 and S21 alone, with S22 = S11 and S12 = S21.
    """

    port: int | None = None
    trace: int | None = None
    frequency_unit: str | None = None
    columns: tuple[str, ...] | None = None
    file_z0: float | None = None
    phase: PathLike | None = None
    symmetric: bool = field(default=False, repr=False)

    def __post_init__(self) -> None:
        for name, number in (("port", self.port), ("trace", self.trace)):
            if number is not None and not (isinstance(number, Integral) and number >= 1):
                raise InputError(f"there is no {name} {number!r}: they count from 1")
        if self.symmetric and self.port:
            raise InputError("--symmetric gives a two-port and --port one port: leave one out")
        if isinstance(self.columns, str):
            roles = tuple(role.strip().lower() for role in self.columns.split(","))
            object.__setattr__(self, "columns", roles)
        if self.file_z0 is not None:
            object.__setattr__(self, "file_z0", quantities.parse_reference(self.file_z0))
        check_frequency_unit(self.frequency_unit)
        if self.columns is None:
            return
        for role in self.columns:
            if role not in COLUMN_ROLES:
                raise InputError(f"{role!r} is no kind of column; use {', '.join(COLUMN_ROLES)}")
        if self.columns.count("freq") != 1 or not set(self.columns) - {"freq", "skip"}:
            raise InputError("the columns need one freq and some data, as in freq,db,deg")


@dataclass(frozen=True)
class SweepText:
    """What a reader is given, a file or one sheet, and where it leaves comments and warnings."""

    text: str
    path: Path
    options: ReadOptions
    comments: list[str] = field(default_factory=list)
    warnings: Warnings = field(default_factory=Warnings)

    def in_hertz(self, frequency: FloatArray, stated: str | None) -> FloatArray:
        """From the unit that the file states, or else the user, or that their size proves."""
        given = self.options.frequency_unit and self.options.frequency_unit.lower()
        if stated and given and stated != given:
            cause = "the file names its own unit"
            self.warnings.add("unused-option", cause, "--frequency-unit is not used")
        unit, top = stated or given, np.max(frequency, initial=0, where=np.isfinite(frequency))
        if not unit and top < 1e6:
            raise InputError(
                f"the file names no frequency unit, and values up to {top:g} could be in several; "
                "give it with --frequency-unit Hz, kHz, MHz or GHz"
            )
        if not unit and top < 1e9:
            highest = quantities.format_quantity(top, "Hz")
            cause = f"the file names no frequency unit: taken as Hz, up to {highest}"
            self.warnings.add("guessed-unit", cause, "--frequency-unit settles it")
        if unit in (None, "hz"):
            return frequency
        # 1.001 GHz is to be the same float as 1001 MHz, which the product alone misses by a bit.
        scaled = frequency * FREQUENCY_UNITS[unit or "hz"]
        rounded = np.round(scaled, 3)
        return np.where(np.abs(rounded - scaled) <= 2 * np.spacing(scaled), rounded, scaled)

    def reference(self, stated: float | None) -> float:
        """The reference impedance that the file states, or else the user, or else 50 ohms."""
        if stated is not None and self.options.file_z0 not in (None, stated):
            cause = f"the file names its own reference, {stated:g} ohms"
            self.warnings.add("unused-option", cause, "--file-z0 is not used")
        return stated if stated is not None else self.options.file_z0 or DEFAULT_Z0

    def check_ending(self, last_cells: list[str], line: int) -> None:
        """Catch a file cut inside its last number, given the cells that end its last points."""
        *earlier, last = last_cells
        if len(earlier) < FEWEST_TO_JUDGE or not self.text.endswith(last):
            return
        shapes = {_shape(cell) for cell in earlier}
        digits, exponent = _shape(last)
        if len(shapes) == 1 and (digits, exponent) < min(shapes) and min(shapes)[0] > 2:
            raise InputError(
                f"line {line}: the last number, {last}, is cut short, so the file is truncated; "
                "copy or save it again, or end the line if the number is whole"
            )
        if digits < min(shapes)[0] - 2 or exponent < min(length for _, length in shapes):
            cause = f"line {line}: the last number, {last}, is short: is the file truncated?"
            self.warnings.add("truncated", cause)


def _shape(cell: str) -> tuple[int, int]:
    """How many decimals a number has, and how long its exponent is."""
    mantissa, _, exponent = cell.lower().replace(",", ".").partition("e")
    return len(mantissa.partition(".")[2]), len(exponent.lstrip("+-"))


@dataclass(frozen=True, repr=False)
class SweepFile(Summarised):
    """A sweep with what its file says about it.

    geometry: the solver's design variables.
    label: the variables that tell this sweep from the others in its file, such as `l=10mm`.
    provenance: source, instrument, time, calibration state and origin, where the header has them.
    title: the heading of its first column of data, if it has one.
    """

    sweep: Sweep
    warnings: tuple[Notice, ...] = ()
    geometry: Geometry = field(default_factory=dict)
    label: str = ""
    provenance: Provenance = field(default_factory=Provenance)
    title: str = ""

    def _headline(self) -> str:
        sweep = self.sweep
        size = f"{sweep.ports}-port, {quantities.format_count(sweep.points, 'point')}"
        facts = [size, quantities.format_band(sweep.band), f"{sweep.z0:g} ohms"]
        facts += ["" if sweep.has_phase else "magnitude only", self.label]
        facts.append(
            quantities.format_count(len(self.warnings), "warning") if self.warnings else ""
        )
        return ", ".join(filter(None, facts))

    @property
    def comments(self) -> tuple[str, ...]:
        return self.provenance.comments
