"""What every sweep reader delivers, and the steps from there to a `Sweep`."""

from dataclasses import dataclass, field, replace

import numpy as np

from lab.formats.messages import Warnings, refuse_where
from lab.formats.sweeps.sweep_file import FREQUENCY_UNITS, SweepText
from models.antenna.multiport import require_driven, undriven_ports
from models.arrays import ComplexArray, FloatArray, IntArray
from models.conversions import change_reference
from models.errors import InputError
from models.notices import Notice
from models.quantities import format_quantity
from models.sweep import Sweep

DEFAULT_Z0 = 50.0
_HIGHEST_FREQUENCY = 1e15
_LARGEST_S = 1e9
_FEWEST_TO_JUDGE = 8  # points: fewer may all be zero, real or alike by chance


@dataclass(frozen=True, eq=False)
class Dataset:
    """S (points, N, N) in the order of the file, with the line on which each point stands.

    variables: the swept design variables, as the file spells them.
    title: the name of its first column, if it has one.
    ports: the file's own numbers for the N ports, where they are not 1 to N.
    """

    frequency: FloatArray
    s: ComplexArray
    lines: IntArray
    z0: float = DEFAULT_Z0
    has_phase: bool = True
    variables: dict[str, str] = field(default_factory=dict)
    ports: tuple[int, ...] = ()
    warnings: tuple[Notice, ...] = ()
    title: str = ""

    def at(self, points: IntArray) -> "Dataset":
        return replace(
            self, frequency=self.frequency[points], s=self.s[points], lines=self.lines[points]
        )


def complex_from(form: str, first: FloatArray, second: FloatArray) -> ComplexArray:
    """Pairs of numbers in the form "ri", "ma" or "db", angles in degrees."""
    if form == "ri":
        return np.stack([first, second], axis=-1).view(complex)[..., 0]
    magnitude = 10 ** (first / 20) if form == "db" else first
    return np.asarray(magnitude * np.exp(1j * np.radians(second)), complex)


def require_finite(values: FloatArray | ComplexArray, lines: IntArray) -> None:
    """Refuse NaN and infinity, naming the line; `values` has a leading axis like `lines`."""
    bad = np.asarray(~np.isfinite(values).reshape(len(lines), -1).all(axis=1))
    refuse_where(bad, lines, "a value is NaN or infinite; delete that point or measure again")


def in_hertz(frequency: FloatArray, stated: str | None, file: SweepText) -> FloatArray:
    """Frequencies in the unit that the file states, or else the user, or that their size proves."""
    given = file.options.frequency_unit and file.options.frequency_unit.lower()
    if stated and given and stated != given:
        file.warnings.add(
            "unused-option", "the file names its own unit", "--frequency-unit is not used"
        )
    unit, top = stated or given, float(np.max(frequency, initial=0, where=np.isfinite(frequency)))
    if not unit and top < 1e6:
        raise InputError(
            f"the file names no frequency unit, and values up to {top:g} could be in several; "
            "give it with --frequency-unit Hz, kHz, MHz or GHz"
        )
    if not unit and top < 1e9:
        cause = f"the file names no frequency unit: taken as Hz, up to {format_quantity(top, 'Hz')}"
        file.warnings.add("guessed-unit", cause, "--frequency-unit settles it")
    if unit in (None, "hz"):
        return frequency
    # 1.001 GHz is to be the same float as 1001 MHz, which the product alone misses by a bit.
    scaled = frequency * FREQUENCY_UNITS[unit or "hz"]
    rounded = np.round(scaled, 3)
    return np.where(np.abs(rounded - scaled) <= 2 * np.spacing(scaled), rounded, scaled)


def reference_of(stated: float | None, file: SweepText) -> float:
    """The reference impedance that the file states, or else the user, or else 50 ohms."""
    if stated is not None and file.options.file_z0 not in (None, stated):
        cause = f"the file names its own reference, {stated:g} ohms"
        file.warnings.add("unused-option", cause, "--file-z0 is not used")
    return stated if stated is not None else file.options.file_z0 or DEFAULT_Z0


def on_one_reference(
    s: ComplexArray, references: ComplexArray, warnings: Warnings, waves: str = "power"
) -> tuple[ComplexArray, float]:
    """S and its one real reference; if the references (points, N) are not that, on 50 ohms."""
    first = float(references.flat[0].real)
    if (references == first).all():
        return s, first
    if (references.imag != 0).any():
        how = f"is complex (taken as {waves} waves)"
    else:
        how = f"differs by {'port' if (references == references[0]).all() else 'frequency'}"
    text = f"the reference impedance {how}: renormalised to {DEFAULT_Z0:g} ohms"
    if (references.imag != 0).any() and (peak := np.abs(s).max()) > 1.001:
        text += (
            f". On that reference the file's own |S| reaches {peak:.4g}, over 1: taken as "
            "they stand the data are not passive, so export them renormalised to check"
        )
    warnings.add("renormalised", text)
    return change_reference(s, references, DEFAULT_Z0, waves), DEFAULT_Z0


def split_repeats(data: Dataset) -> list[Dataset]:
    """One dataset for each pass, where the file runs over the same frequencies several times."""
    distinct = len(np.unique(data.frequency))
    passes, rest = divmod(len(data.frequency), distinct)
    if passes == 1 or rest or distinct == 1:
        return [data]
    points = np.arange(len(data.frequency)).reshape(passes, distinct)
    repeated = (data.frequency[points] == data.frequency[:distinct]).all()
    if not repeated or (data.s[points] == data.s[:distinct]).all():
        return [data]
    return [data.at(one_pass) for one_pass in points]


def to_sweep(data: Dataset, port: int | None) -> tuple[Sweep, Warnings]:
    """The checked, ordered sweep, cut down to `port` if that is given, and all warnings."""
    frequency, lines, warnings = data.frequency, data.lines, Warnings(data.warnings)
    require_finite(frequency, lines)
    require_finite(data.s, lines)
    refuse_where(
        frequency < 0, lines, "the frequency is negative; is the first column the frequency?"
    )
    too_high = (
        "the frequency is above 1000 THz, so its unit is wrong; mend the unit in the file, or "
        "give --frequency-unit if the file names none"
    )
    refuse_where(frequency > _HIGHEST_FREQUENCY, lines, too_high)
    too_large = np.abs(data.s).max(axis=(1, 2)) > _LARGEST_S
    refuse_where(too_large, lines, "a value is too large for an S-parameter")
    data = _ordered(data, warnings)
    if port is not None:
        numbers = data.ports or tuple(range(1, data.s.shape[1] + 1))
        if port not in numbers:
            held = ", ".join(map(str, numbers))
            raise InputError(f"there is no port {port}: the file holds port {held}")
        require_driven(data.s, k := numbers.index(port))
        data = replace(data, s=data.s[:, k : k + 1, k : k + 1])
    if len(data.frequency) >= _FEWEST_TO_JUDGE:
        data = _judged(data, warnings)
    return Sweep(data.frequency, data.s, data.z0, data.has_phase), warnings


def _ordered(data: Dataset, warnings: Warnings) -> Dataset:
    if (np.diff(data.frequency) > 0).all():
        return data
    _, first, group = np.unique(data.frequency, return_index=True, return_inverse=True)
    spread = np.abs(data.s - data.s[first][group]).max(axis=(1, 2))
    if clashes := np.count_nonzero(spread):
        line = data.lines[spread > 0][0]
        if clashes > max(2, len(first) // 4):
            raise InputError(
                f"line {line}: {clashes} points repeat an earlier frequency with other values; "
                "the file holds a sweep over time or power, several sweeps, or frequencies with "
                "too few digits, so export one frequency sweep in Hz"
            )
        warnings.add(
            "repeated-frequencies",
            f"{clashes} repeated frequencies, the first on line {line}, differ in S by up to "
            f"{spread.max():.2g}: the first value of each is kept",
        )
    kept = np.diff(data.frequency[np.sort(first)])
    if (kept < 0).any() and (kept > 0).any():
        line = data.lines[np.sort(first)][1:][kept * kept[0] < 0][0]
        warnings.add(
            "unsorted", f"the frequencies are out of order from line {line}: they were sorted"
        )
    return data.at(first)


def _judged(data: Dataset, warnings: Warnings) -> Dataset:
    """Warn of zeros that stand for what was not measured, and of a wrong unit or format."""
    s = data.s
    if data.has_phase and not s.imag.any() and (s.real >= 0).all() and (s != s[0]).any():
        data = replace(data, has_phase=False)
        warnings.add("zero-angles", "every angle is zero: taken as no phase")
    if undriven := undriven_ports(s, ideal=True):
        driven = min(set(range(s.shape[1])) - set(undriven))
        cause = f"every value driven from port {undriven[0] + 1} is zero or 0 dB"
        remedy = f"--port {driven + 1} takes the measured reflection alone"
        if s.shape[1] == 2 and undriven == [1]:
            remedy += ", and --symmetric completes a device that is alike from both ends"
        warnings.add("undriven-port", f"{cause}, as when it was not measured", remedy)
    if (top := data.frequency[-1]) < 1e4:
        cause = f"the sweep ends at {format_quantity(top, 'Hz')}: is the frequency unit right?"
        warnings.add("doubtful-unit", cause)
    if (middle := np.median(np.abs(s.diagonal(axis1=1, axis2=2)))) > 2:
        cause = f"the reflection is about {middle:.3g}, where a passive device has 1 at most"
        warnings.add("doubtful-format", cause, "Is the format in the header (RI, MA or DB) right?")
    return data


def check_angles(magnitude: FloatArray, degrees: FloatArray, warnings: Warnings) -> None:
    """Warn of radians labelled as degrees: a magnitude cannot change much at a constant phase."""
    if len(degrees) < _FEWEST_TO_JUDGE or not np.ptp(degrees) > 0.1:
        return
    steps, least = np.diff(degrees, axis=0), magnitude.min(axis=0)
    wraps = np.abs(steps).max() > 1.6 * np.pi
    moves = (magnitude.max(axis=0) > 1.4 * least).any()
    # A dip to half of both ends swings the phase by 39 degrees or more.
    dips = (np.minimum(magnitude[0], magnitude[-1]) > 2 * least).any()
    unwrapped = dips and np.ptp(degrees) < 35 and np.mean(steps < 0) > 0.9
    if unwrapped or (np.abs(degrees).max() <= 2.001 * np.pi and (wraps or moves)):
        warnings.add(
            "doubtful-angles",
            f"the angles are taken as degrees, but none is beyond {np.abs(degrees).max():.3g}, so "
            "they look like radians",
            "If they are, say so with --columns, such as freq,db,rad",
        )


def check_ending(file: SweepText, last_cells: list[str], line: int) -> None:
    """Catch a file cut inside its last number, given the cells that end its last points."""
    *earlier, last = last_cells
    if len(earlier) < _FEWEST_TO_JUDGE or not file.text.endswith(last):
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
        file.warnings.add("truncated", cause)


def _shape(cell: str) -> tuple[int, int]:
    """How many decimals a number has, and how long its exponent is."""
    mantissa, _, exponent = cell.lower().replace(",", ".").partition("e")
    return len(mantissa.partition(".")[2]), len(exponent.lstrip("+-"))
