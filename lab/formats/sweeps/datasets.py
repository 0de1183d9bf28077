"""What every sweep reader delivers, and the steps from there to a `Sweep`."""

from dataclasses import dataclass, field, replace

import numpy as np

from lab.formats.messages import Warnings, refuse_where, require_finite
from lab.formats.sweeps.sweep_file import DEFAULT_Z0, FEWEST_TO_JUDGE
from models.antenna.multiport import require_driven, undriven_ports
from models.arrays import ComplexArray, FloatArray, IntArray
from models.conversions import change_reference
from models.errors import InputError
from models.notices import Notice
from models.quantities import format_quantity
from models.sweep import Sweep

_HIGHEST_FREQUENCY = 1e15
_LARGEST_S = 1e9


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
    negative = "the frequency is negative; is the first column the frequency?"
    refuse_where(frequency < 0, lines, negative)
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
    if len(data.frequency) >= FEWEST_TO_JUDGE:
        data = _judged(data, warnings)
    if not data.has_phase:
        cause = "magnitude only: this gives bands and trends, but a circuit needs phase"
        warnings.add("no-phase", cause, "If that is in a second file, name it with --phase")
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
        cause = f"the frequencies are out of order from line {line}: they were sorted"
        warnings.add("unsorted", cause)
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
    if len(degrees) < FEWEST_TO_JUDGE or not np.ptp(degrees) > 0.1:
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
