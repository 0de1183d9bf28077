"""From named traces to S matrices, for every format that lists its parameters one by one."""

from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from lab.formats.sweeps.columns import ANGLES, MAGNITUDES, Column, describe
from lab.formats.sweeps.datasets import (
    Dataset,
    check_angles,
    complex_from,
    on_one_reference,
    require_finite,
)
from lab.formats.sweeps.sweep_file import NotASweep
from models.arrays import BoolArray, ComplexArray, FloatArray, IntArray
from models.conversions import scattering_from
from models.errors import InputError

_Index = tuple[int, int]
_DISAGREEMENT = 0.05  # in S, between two columns: far beyond their rounding
_MOST_TRACES = 16  # on an analyser's display: so far back is a repeated one sought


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


def _combine(parts: dict[str, FileTrace], warnings: list[str]) -> tuple[ComplexArray, bool] | None:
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
        angle = _degrees(parts, warnings)
        if angle is None:
            return magnitude.astype(complex), False
        values = complex_from("ma", magnitude, angle)
        if "deg" in parts and not column.given:
            check_angles(magnitude, angle, warnings)
    if column.kind == "s" and not (column.entry or column.given) and np.median(np.abs(values)) > 2:
        raise InputError(
            f"the values under {column.name!r} are too large for a reflection; say what the "
            "columns hold with --columns, such as freq,r,x for an impedance"
        )
    return values, True


def _magnitude(parts: dict[str, FileTrace], warnings: list[str]) -> FloatArray | None:
    role = next((role for role in (*MAGNITUDES, "value") if role in parts), None)
    if role is None:
        return None
    column, lines = parts[role].column, parts[role].lines
    values: FloatArray = parts[role].values
    middle = float(np.median(values))
    if role == "vswr":
        # Where noise takes |S| past 1, some instruments print the negative ratio that results.
        wrong = (values < 1) & ((values >= -1) | (middle < 1))
        if wrong.any():
            raise InputError(f"line {lines[wrong][0]}: a VSWR cannot be below 1")
        return 1 - 2 / (values + 1)
    if role == "mag" and (column.given or not middle < 0):
        if (values < 0).any():
            raise InputError(f"line {lines[values < 0][0]}: a linear magnitude cannot be negative")
        return values
    if role in ("mag", "value"):
        # Nothing but decibels is mostly negative, goes below -1, and stays clear of +-180.
        fits = middle < 0 and -150 < values.min() < -1 and values.max() < 3
        if column.kind != "s" or not (fits or role == "mag"):
            return None
        warnings.append(f"{column.name!r} is negative: taken as dB; --columns settles it")
    if role == "loss" and middle > 0:  # return loss is written with either sign
        values = -values
    elif (
        _is_reflection(column)
        and not column.given
        and middle > 0
        and values.min() > -1
        and values.max() > 6
    ):
        raise InputError(
            f"{column.name!r} is mostly above 0 dB, which no antenna reflects; if it is "
            "return loss, say so with --columns, such as freq,loss"
        )
    return 10 ** (values / 20)


def _is_reflection(column: Column) -> bool:
    return column.kind == "s" and not _is_transmission(column)


def _is_transmission(column: Column) -> bool:
    return len(set(column.entry or "1")) > 1


def _degrees(parts: dict[str, FileTrace], warnings: list[str]) -> FloatArray | None:
    role = next((role for role in ANGLES if role in parts), None)
    if role is None:
        return None
    values: FloatArray = parts[role].values
    if role == "phase":
        name, jump = parts[role].column.name, np.abs(np.diff(values)).max(initial=0)
        role = "rad" if np.abs(values).max() < 6.3 else "deg"
        if role == "rad" and jump < 5:
            raise InputError(
                f"{name!r} names no unit, and its values could be degrees or radians; "
                "say which with --columns, such as freq,db,deg or freq,db,rad"
            )
        if jump < 300:  # a wrap through 360 leaves no doubt
            unit = "degrees" if role == "deg" else "radians"
            warnings.append(f"{name!r} names no unit: taken as {unit}; --columns settles it")
    return np.degrees(values) if role == "rad" else values


@dataclass(frozen=True)
class _Element:
    values: ComplexArray
    has_phase: bool
    warnings: tuple[str, ...]


def assemble(traces: list[FileTrace], z0: float, port: int | None) -> list[Dataset]:
    """A dataset for each set of traces that share their variables and frequencies.

    `z0` holds unless a trace gives the references; `port` chooses among lone reflections.
    """
    groups: dict[object, list[list[FileTrace]]] = {}
    for trace in traces:
        key = (tuple(sorted(trace.column.variables.items())), trace.frequency.tobytes())
        sets = groups.setdefault(key, [])
        # The same part of the same parameter again belongs to another sweep.
        free = [s for s in sets if all(_slot(t) != _slot(trace) for t in s)]
        if free:
            max(free, key=lambda s: s[0].column.remarks == trace.column.remarks).append(trace)
        else:
            sets.append([trace])
    datasets: list[Dataset] = []
    errors = []
    for group in (group for sets in groups.values() for group in sets):
        try:
            data = _sound_dataset(group, z0, port)
        except _NoReflection as error:
            errors.append(error)
            continue
        if not any(_repeats(earlier, data) for earlier in datasets[-_MOST_TRACES:]):
            datasets.append(data)
    if not datasets:
        if not errors:
            raise NotASweep("the file holds no sweep: it has no S, Y or Z parameters")
        if all(_is_transmission(trace.column) for trace in traces):
            raise NotASweep(str(errors[0]))
        raise errors[0]
    for reason in errors:
        datasets[0] = datasets[0].warned(f"part of the file is left out: {reason}")
    return datasets


class _NoReflection(InputError):
    """Traces that are sound, but make no sweep by themselves."""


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


def _sound_dataset(group: list[FileTrace], z0: float, port: int | None) -> Dataset:
    """A column that cannot be read is passed over if others give the same reflection in full."""
    faults = [trace.fault for trace in group if trace.fault]
    if not faults:
        return _dataset(group, z0, port)
    sound = [trace for trace in group if not trace.fault]
    if (
        sound
        and len({_slot(t)[1] for t in group}) == 1
        and all(t.column.kind != "reference" for t in group)
    ):
        with suppress(InputError):
            if (data := _dataset(sound, z0, port)).has_phase:
                return data
    raise faults[0]


def _dataset(group: list[FileTrace], z0: float, port: int | None) -> Dataset:
    group, warnings = _without_gaps(group)
    first = group[0]
    parameters = _parameters(_with_phase_placed(group, z0))
    choices = [(kind, *_ports(parameters.get(kind, {}), port)) for kind in "szy"]
    # A lone Z11 or Y11 of a multiport is no input impedance: the other ports are not matched.
    choices = [c for c in choices if c[1] and (c[0] == "s" or len(parameters[c[0]]) == len(c[2]))]
    choices = [c for c in choices if c[0] == "s" or c[3]]
    if not choices:
        raise _NoReflection(_why_not([trace.column for trace in group]))
    choices = [c for c in choices if c[3]] or choices
    if (
        [(c[0], len(c[2])) for c in choices[:2]] == [("s", 1), ("z", 1)]
        and choices[0][1] == choices[1][1]
        and "reference" not in parameters
    ):
        reflection, impedance = (c[2][0].values for c in choices[:2])
        if _prefers_impedance(group, reflection, impedance, z0, warnings):
            del choices[0]
    kind, ports, used, has_phase = choices[0]
    matrix = np.stack([p.values for p in used], axis=1).reshape(-1, len(ports), len(ports))
    require_finite(matrix, first.lines)
    warnings += dict.fromkeys(text for parameter in used for text in parameter.warnings)
    if len(used) < len(parameters[kind]) and port is None:
        warnings.append(f"the file holds part of a matrix: S{ports[0]}{ports[0]} alone is read")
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
    return replace(data, ports=ports, warnings=tuple(warnings), title=first.column.name)


def _with_phase_placed(group: list[FileTrace], z0: float) -> list[FileTrace]:
    """One bare `Phase` beside both |Z| and |S11| goes with the one that it turns into the other."""
    sizes = {
        t.column.role: t for t in group if t.column.kind == "s" and t.column.role in MAGNITUDES
    }
    ohms = [t for t in group if (t.column.kind, t.column.role) == ("z", "mag")]
    angles = [t for t in group if t.column.role in ANGLES]
    if not (len(ohms) == len(angles) == 1 and len(group) == len(sizes) + 2 > 2):
        return group
    (angle,), (impedance,) = angles, ohms
    size, degrees = _magnitude(sizes, []), _degrees({angle.column.role: angle}, [])
    named = describe(angle.column.name)
    if size is None or degrees is None or named.entry or named.kind != "s":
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
    group: list[FileTrace], s: ComplexArray, z: ComplexArray, z0: float, warnings: list[str]
) -> bool:
    """Check a reflection against the impedance beside it; a bare `Phase` may be that of either."""
    expected = (z - z0) / (z + z0)
    if not (apart := np.median(np.abs(s - expected))) > _DISAGREEMENT:
        return False
    angle = any(t.column.kind == "s" and t.column.role in ANGLES for t in group)
    named = any(t.column.role in ANGLES and describe(t.column.name).entry for t in group)
    if angle and not named and np.median(np.abs(np.abs(s) - np.abs(expected))) < _DISAGREEMENT:
        warnings.append("the phase is not that of the reflection: the impedance is read instead")
        return True
    warnings.append(
        f"the reflection is read, but the impedance beside it differs by {apart:.2g} in S on "
        f"{z0:g} ohms; give the right reference with --file-z0, or choose with --columns"
    )
    return False


def _without_gaps(group: list[FileTrace]) -> tuple[list[FileTrace], list[str]]:
    """Drop the points at which a solver left this variation's cells empty."""
    gaps = np.zeros(len(group[0].frequency), bool)
    for trace in group:
        if trace.gaps is not None:
            gaps |= trace.gaps
    if not gaps.any():
        return group, []
    if gaps.all():
        raise _NoReflection(f"the column {group[0].column.name!r} is empty")
    kept = [
        replace(t, frequency=t.frequency[~gaps], values=t.values[~gaps], lines=t.lines[~gaps])
        for t in group
    ]
    line = group[0].lines[gaps][0]
    return kept, [f"{gaps.sum()} empty cells, the first on line {line}, are left out"]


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
        parts.setdefault((column.kind, entry), {})[column.role] = replace(
            trace, values=trace.values * column.scale
        )
    parameters: dict[str, dict[_Index, _Element]] = {}
    for (kind, entry), traces in parts.items():
        warnings: list[str] = []
        if combined := _combine(traces, warnings):
            parameters.setdefault(kind, {})[entry] = _Element(*combined, tuple(warnings))
    return parameters


def _ports(
    entries: dict[_Index, _Element], port: int | None
) -> tuple[tuple[int, ...], list[_Element], bool]:
    """The ports that can be read, their entries row by row, and whether all have phase."""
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
    used = [entries[row, column] for row in ports for column in ports]
    return tuple(ports), used, all(parameter.has_phase for parameter in used)


def _why_not(columns: list[Column]) -> str:
    names = ", ".join(repr(column.name) for column in columns[:4])
    if all(map(_is_transmission, columns)):
        return f"the columns {names} hold transmission only; export a reflection, such as S11"
    if all(column.role in ANGLES for column in columns):
        return (
            "the file holds phase only; read the file with the magnitudes, and name this one "
            "with --phase"
        )
    return (
        f"the columns {names} do not make up a reflection; say what they hold with --columns, "
        "such as freq,db,deg or freq,re,im"
    )
