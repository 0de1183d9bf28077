"""From named traces to S matrices, for every format that lists its parameters one by one."""

import re
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from lab.formats.messages import Warnings, refuse_where, require_finite
from lab.formats.sweeps.columns import ANGLES, MAGNITUDES, Column, describe
from lab.formats.sweeps.datasets import Dataset, check_angles, complex_from, on_one_reference
from lab.formats.sweeps.sweep_file import NotASweep, SweepText
from models.arrays import BoolArray, ComplexArray, FloatArray, IntArray
from models.conversions import scattering_from
from models.errors import InputError
from models.notices import Notice, about

_Index = tuple[int, int]
_DISAGREEMENT = 0.05  # in S, between two columns: far beyond their rounding
_MOST_TRACES = 16  # an analyser shows no more, so a repeated trace is sought among this many
_REFERENCE = re.compile(
    r"(?i)(?:\bz[0o]|\b(?:ref\w*\.?|system|port) imp\w*\.?)[\s:=,;]+(\d+(?:\.\d+)?)(?![\d.]|,\d)"
)
_SETTLED = "--columns settles it"


@dataclass(frozen=True, eq=False)
class FileTrace:
    """One column's values, real unless its role is `complex`, against frequency in hertz.

    gaps: true where the cell is empty.
    fault: why the values could not be read, which matters only if they are needed.
    """

    column: Column
    frequency: FloatArray
    values: NDArray[Any]
    lines: IntArray
    gaps: BoolArray | None = None
    fault: InputError | None = None

    @property
    def empty(self) -> BoolArray:
        return np.zeros(len(self.lines), bool) if self.gaps is None else self.gaps


def _combine(parts: dict[str, FileTrace], warnings: Warnings) -> tuple[ComplexArray, bool] | None:
    """The values and whether they have phase, from traces by role; None if parts are missing."""
    column = next(iter(parts.values())).column
    if "complex" in parts:
        values = parts["complex"].values.astype(complex)
    elif "re" in parts and "im" in parts:
        values = complex_from("ri", parts["re"].values, parts["im"].values)
    elif column.kind == "reference":
        real = parts.get("re") or parts.get("value") or parts.get("mag")
        return None if real is None else (real.values.astype(complex), True)
    else:
        magnitude = _magnitude(parts, warnings)
        if magnitude is None:
            return None
        angle = next((parts[role] for role in ANGLES if role in parts), None)
        if angle is None:
            return magnitude.astype(complex), False
        degrees = _degrees(angle, warnings)
        values = complex_from("ma", magnitude, degrees)
        if "deg" in parts and not column.given:
            check_angles(magnitude, degrees, warnings)
    if column.kind == "s" and not (column.entry or column.given) and np.median(np.abs(values)) > 2:
        raise InputError(
            f"the values under {column.name!r} are too large for a reflection; say what the "
            "columns hold with --columns, such as freq,r,x for an impedance"
        )
    return values, True


def _magnitude(parts: dict[str, FileTrace], warnings: Warnings) -> FloatArray | None:
    role = next((role for role in (*MAGNITUDES, "value") if role in parts), None)
    if role is None:
        return None
    column, lines = parts[role].column, parts[role].lines
    values: FloatArray = parts[role].values
    middle = float(np.median(values))
    if role == "vswr":
        # Where noise takes |S| past 1, some instruments print the negative ratio that results.
        wrong = (values < 1) & ((values >= -1) | (middle < 1))
        refuse_where(wrong, lines, "a VSWR cannot be below 1")
        return 1 - 2 / (values + 1)
    if role == "mag" and (column.given or not middle < 0):
        refuse_where(values < 0, lines, "a linear magnitude cannot be negative")
        return values
    if role in ("mag", "value"):
        # Only values in dB are mostly negative, go below -1, and stay clear of +-180.
        fits = middle < 0 and -150 < values.min() < -1 and values.max() < 3
        if column.kind != "s" or not (fits or role == "mag"):
            return None
        warnings.add("guessed-columns", f"{column.name!r} is negative: taken as dB", _SETTLED)
    doubtful = column.kind == "s" and not (column.given or _is_transmission(column))
    if role == "loss" and middle > 0:  # return loss is written with either sign
        values = -values
    elif doubtful and middle > 0 and values.min() > -1 and values.max() > 6:
        raise InputError(
            f"{column.name!r} is mostly above 0 dB, which no antenna reflects; if it is "
            "return loss, say so with --columns, such as freq,loss"
        )
    return 10 ** (values / 20)


def _is_transmission(column: Column) -> bool:
    return len(set(column.entry or "1")) > 1


def _degrees(angle: FileTrace, warnings: Warnings) -> FloatArray:
    role, values = angle.column.role, angle.values
    if role == "phase":
        name, jump = angle.column.name, np.abs(np.diff(values)).max(initial=0)
        role = "rad" if np.abs(values).max() < 6.3 else "deg"
        if role == "rad" and jump < 5:
            raise InputError(
                f"{name!r} names no unit, and its values could be degrees or radians; "
                "say which with --columns, such as freq,db,deg or freq,db,rad"
            )
        if jump < 300:  # a wrap through 360 leaves no doubt
            unit = "degrees" if role == "deg" else "radians"
            warnings.add("guessed-columns", f"{name!r} names no unit: taken as {unit}", _SETTLED)
    return np.degrees(values) if role == "rad" else values


class _Element(NamedTuple):
    """One entry of a matrix. Its warnings count only if it is used."""

    values: ComplexArray
    has_phase: bool
    warnings: Warnings


def assemble(traces: list[FileTrace], file: SweepText) -> list[Dataset]:
    """A dataset for each set of traces that share their variables and frequencies."""
    stated = next((float(m[1]) for line in file.comments if (m := _REFERENCE.match(line))), None)
    z0 = file.reference(stated or None)  # unless a trace gives the references
    if not traces:
        raise NotASweep("the file holds no sweep: it has no S, Y or Z parameters")
    groups: dict[object, list[list[FileTrace]]] = {}
    for trace in traces:
        key = (tuple(sorted(trace.column.variables.items())), trace.frequency.tobytes())
        sets = groups.setdefault(key, [])
        # A column that repeats one of a set, such as a second dB(S11), starts another sweep.
        free = [s for s in sets if all(_slot(t) != _slot(trace) for t in s)]
        if free:
            max(free, key=lambda s: s[0].column.remarks == trace.column.remarks).append(trace)
        else:
            sets.append([trace])
    datasets: list[Dataset] = []
    unusable: list[Notice] = []
    for group in (group for sets in groups.values() for group in sets):
        data = _sound_dataset(group, z0, file.options.port)
        if isinstance(data, Notice):
            unusable.append(data)
        elif not any(_repeats(earlier, data) for earlier in datasets[-_MOST_TRACES:]):
            datasets.append(data)
    if not datasets:
        transmission = all(_is_transmission(trace.column) for trace in traces)
        raise NotASweep(unusable[0]) if transmission else InputError(unusable[0])
    lost = (about("part of the file is left out", notice) for notice in unusable)
    return [replace(datasets[0], warnings=(*datasets[0].warnings, *lost)), *datasets[1:]]


def _repeats(earlier: Dataset, data: Dataset) -> bool:
    """Whether `data` give part of `earlier` again: a second trace of it, or its magnitude."""
    if data.variables != earlier.variables or not set(data.ports) <= set(earlier.ports):
        return False
    at = [earlier.ports.index(port) for port in data.ports]
    part = earlier.s[:, at][:, :, at]
    return np.array_equal(data.frequency, earlier.frequency) and np.allclose(
        data.s, part if data.has_phase else np.abs(part), rtol=0, atol=1e-5
    )


def _slot(trace: FileTrace) -> tuple[object, ...]:
    return trace.column.kind, trace.column.entry or ("1", "1"), trace.column.role


def _sound_dataset(group: list[FileTrace], z0: float, port: int | None) -> Dataset | Notice:
    """A column that cannot be read is passed over if others give the same reflection in full."""
    faults = [trace.fault for trace in group if trace.fault]
    if not faults:
        return _dataset(group, z0, port)
    sound = [trace for trace in group if not trace.fault]
    one_entry = len({_slot(trace)[1] for trace in group}) == 1
    if sound and one_entry and all(trace.column.kind != "reference" for trace in group):
        with suppress(InputError):
            if isinstance(data := _dataset(sound, z0, port), Dataset) and data.has_phase:
                return data
    raise faults[0]


def _dataset(group: list[FileTrace], z0: float, port: int | None) -> Dataset | Notice:
    """The sweep that the traces make up or, if they are sound but make none, the reason."""
    group = _without_gaps(group, warnings := Warnings())
    if not len(group[0].lines):
        return Notice("left-out", f"the column {group[0].column.name!r} is empty")
    first, parameters = group[0], _parameters(_with_phase_placed(group, z0))
    choices = {}
    for kind in "szy":
        ports, used = _ports(entries := parameters.get(kind, {}), port)
        has_phase = all(element.has_phase for element in used)
        # A lone Z11 or Y11 of a multiport is no input impedance: the other ports are not matched.
        if used and (kind == "s" or (has_phase and len(used) == len(entries))):
            choices[kind] = ports, used, has_phase
    if not choices:
        return _why_not([trace.column for trace in group])
    kind = next((kind for kind, (*_, has_phase) in choices.items() if has_phase), "s")
    if kind == "s" and "z" in choices and "reference" not in parameters:
        (ports, s, _), (same, z, _) = choices["s"], choices["z"]
        if len(s) == 1 and ports == same and _prefers_impedance(group, s[0], z[0], z0, warnings):
            kind = "z"
    ports, used, has_phase = choices[kind]
    matrix = np.stack([p.values for p in used], axis=1).reshape(-1, len(ports), len(ports))
    require_finite(matrix, first.lines)
    warnings += dict.fromkeys(text for parameter in used for text in parameter.warnings)
    if len(used) < len(parameters[kind]) and port is None:
        cause = f"the file holds part of a matrix: S{ports[0]}{ports[0]} alone is read"
        warnings.add("left-out", cause)
    references = parameters.get("reference", {})
    stated = np.full((len(matrix), len(ports)), z0, complex)
    for k, number in enumerate(ports):
        if reference := references.get((number, number)) or references.get((0, 0)):
            stated[:, k] = reference.values
    require_finite(stated, first.lines)
    if kind != "s":
        z0 = float(stated[0, 0].real) if (stated == stated[0, 0].real).all() else z0
        matrix = scattering_from(kind, matrix, z0)
    elif has_phase:
        matrix, z0 = on_one_reference(matrix, stated, warnings)
    else:
        matrix, z0 = np.abs(matrix).astype(complex), float(np.median(stated.real))
    data = Dataset(first.frequency, matrix, first.lines, z0, has_phase, first.column.variables)
    return replace(data, ports=tuple(ports), warnings=tuple(warnings), title=first.column.name)


def _with_phase_placed(group: list[FileTrace], z0: float) -> list[FileTrace]:
    """A bare `Phase` beside |Z| and |S11| could be either's: choose so that Z and S11 agree."""
    scattering = (t for t in group if t.column.kind == "s")
    sizes = {t.column.role: t for t in scattering if t.column.role in MAGNITUDES}
    ohms = [t for t in group if (t.column.kind, t.column.role) == ("z", "mag")]
    angles = [t for t in group if t.column.role in ANGLES]
    if not (len(ohms) == len(angles) == 1 and len(group) == len(sizes) + 2 > 2):
        return group
    (angle,), (impedance,) = angles, ohms
    size, degrees = _magnitude(sizes, Warnings()), _degrees(angle, Warnings())
    named = describe(angle.column.name)
    if size is None or named.entry or named.kind != "s":
        return group
    turn, z = np.exp(1j * np.radians(degrees)), impedance.values * impedance.column.scale / z0
    as_impedance = np.abs(np.abs((z * turn - 1) / (z * turn + 1)) - size)
    ahead, behind = np.abs(1 + size * turn), np.abs(1 - size * turn)
    as_reflection = 2 * np.abs(ahead / (ahead + behind) - z / (z + 1))
    misfits = float(np.median(as_impedance)), float(np.median(as_reflection))
    if not min(misfits) < min(_DISAGREEMENT, max(misfits) / 2):
        return group
    owner = (impedance if misfits[0] < misfits[1] else next(iter(sizes.values()))).column
    placed = replace(angle, column=replace(angle.column, kind=owner.kind, entry=owner.entry))
    return [placed if trace is angle else trace for trace in group]


def _prefers_impedance(
    group: list[FileTrace], reflection: _Element, impedance: _Element, z0: float, warnings: Warnings
) -> bool:
    """Check a reflection against the impedance beside it; a bare `Phase` may be that of either."""
    s, expected = reflection.values, (impedance.values - z0) / (impedance.values + z0)
    if not (apart := np.median(np.abs(s - expected))) > _DISAGREEMENT:
        return False
    angle = any(t.column.kind == "s" and t.column.role in ANGLES for t in group)
    named = any(t.column.role in ANGLES and describe(t.column.name).entry for t in group)
    if angle and not named and np.median(np.abs(np.abs(s) - np.abs(expected))) < _DISAGREEMENT:
        cause = "the phase is not that of the reflection: the impedance is read instead"
        warnings.add("columns-disagree", cause)
        return True
    warnings.add(
        "columns-disagree",
        f"the reflection is read, but the impedance beside it differs by {apart:.2g} in S on "
        f"{z0:g} ohms",
        "Give the right reference with --file-z0, or choose with --columns",
    )
    return False


def _without_gaps(group: list[FileTrace], warnings: Warnings) -> list[FileTrace]:
    """Drop the points at which a solver left this variation's cells empty."""
    gaps = np.any([trace.empty for trace in group], axis=0)
    if not gaps.any():
        return group
    line = group[0].lines[gaps][0]
    warnings.add("left-out", f"{gaps.sum()} empty cells, the first on line {line}, are left out")
    return [FileTrace(t.column, t.frequency[~gaps], t.values[~gaps], t.lines[~gaps]) for t in group]


def _parameters(group: list[FileTrace]) -> dict[str, dict[_Index, _Element]]:
    """The parameters that the traces make up, by kind and by entry; ports count from 1."""
    labels = dict.fromkeys(label for trace in group for label in trace.column.entry or ())
    numbered = all(label.isdecimal() and len(label) < 6 for label in labels)
    numbers = {label: int(label) if numbered else k for k, label in enumerate(labels, 1)}
    parts: dict[tuple[str, _Index], dict[str, FileTrace]] = {}
    for trace in group:
        column = trace.column
        entry = (0, 0) if column.kind == "reference" else (1, 1)
        if column.entry:
            entry = numbers[column.entry[0]], numbers[column.entry[1]]
        scaled = replace(trace, values=trace.values * column.scale)
        parts.setdefault((column.kind, entry), {})[column.role] = scaled
    parameters: dict[str, dict[_Index, _Element]] = {}
    for (kind, entry), traces in parts.items():
        if combined := _combine(traces, warnings := Warnings()):
            parameters.setdefault(kind, {})[entry] = _Element(*combined, warnings)
    return parameters


def _ports(entries: dict[_Index, _Element], port: int | None) -> tuple[list[int], list[_Element]]:
    """The ports that can be read, and their entries row by row."""
    ports = sorted({number for entry in entries for number in entry})
    if len(entries) < len(ports) ** 2:
        ports = [number for number in ports if (number, number) in entries]
        if port in ports:
            ports = [port]
        elif len(ports) > 1:
            raise InputError(
                f"the file holds the reflections at ports {', '.join(map(str, ports))} but not "
                "the whole matrix; choose one with --port"
            )
    return ports, [entries[row, column] for row in ports for column in ports]


def _why_not(columns: list[Column]) -> Notice:
    names = ", ".join(repr(column.name) for column in columns[:4])
    cause = f"the columns {names} do not make up a reflection"
    remedy = "Say what they hold with --columns, such as freq,db,deg or freq,re,im"
    if all(map(_is_transmission, columns)):
        cause = f"the columns {names} hold transmission only"
        remedy = "Export a reflection, such as S11"
    elif all(column.role in ANGLES for column in columns):
        cause = "the file holds phase only"
        remedy = "Read the file with the magnitudes, and name this one with --phase"
    return Notice("left-out", cause, remedy)
