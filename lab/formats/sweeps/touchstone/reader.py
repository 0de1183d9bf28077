"""Reading Touchstone 1 and 2: from scanned lines to S-parameters."""

import math
import re

import numpy as np

from lab.formats.delimited import parse_number
from lab.formats.messages import Warnings, damaged, last_line, require_finite, truncated
from lab.formats.sweeps.datasets import Dataset, check_angles, complex_from, on_one_reference
from lab.formats.sweeps.sweep_file import DEFAULT_Z0, NotASweep, SweepText
from lab.formats.sweeps.touchstone.syntax import SUFFIXES, OptionLine, ScannedFile, scan
from lab.formats.sweeps.touchstone.writer import MAGNITUDE_ONLY
from models.arrays import ComplexArray, FloatArray, IntArray
from models.conversions import mode_matrix, scattering_from
from models.errors import InputError

_FORWARD_ONLY = 5  # numbers to a point where a PicoVNA saves S11 and S21; also to a noise line
_ENTRY = re.compile(
    r"(?:(?<![a-z])|(?<=re)|(?<=im)|(?<=db)|(?<=mag)|(?<=ang))s([1-4]{2})(?![a-z\d])"
)
# The words of a comment that only lists the file's columns.
_LEGEND = re.compile(
    "param(eter)?s?|meas(urements?)?|[sp]|trace|trc?|type|data|file|format|freq(uency)?|stimulus"
    "|[kmg]?hz|re(al)?|im(ag)?|mag(db)?|db|ang(le)?|deg|phase|log|lin|ri|ma"
)


def ports_in_suffix(suffix: str) -> int | None:
    """The N of `.sNp`, in any case."""
    match = re.fullmatch(SUFFIXES, suffix[1:].lower())
    return int(match[1]) if match and match[1] else None


def read_touchstone(file: SweepText) -> list[Dataset]:
    options, warnings = file.options, file.warnings
    if options.phase is not None:
        raise InputError("a Touchstone file has its own phase; leave out --phase")
    found = scan(file)
    if found.options is None:
        raise InputError("the option line is missing; add one such as '# GHz S RI R 50'")
    if not found.lines:
        last = last_line(file.text)
        raise InputError(f"line {last}: the file ends after its header, with no data")
    form = found.options.form or "ma"
    radians = form != "ri" and "rad" in (options.columns or ())
    if options.columns is not None and not radians:
        cause = "the option line says what the columns hold"
        warnings.add("unused-option", cause, "--columns is not used")
    ports, table, lines = _records(found, warnings)
    if len(lines) == len(found.lines):
        file.check_ending(found.last_cells, found.lines[-1])
    second = np.degrees(table[:, 2::2]) if radians else table[:, 2::2]
    values = complex_from(form, table[:, 1::2], second)
    require_finite(values, lines)
    if form != "ri" and options.columns is None:
        check_angles(np.abs(values), second, warnings)
    if ports == 1 and found.counts[0] != _FORWARD_ONLY:
        _check_reflection(file.comments, warnings)
    if form == "ma" and (table[:, 1::2] < 0).mean() > 0.5:
        raise InputError(
            f"line {lines[(table[:, 1::2] < 0).any(axis=1)][0]}: the magnitudes are negative, so "
            "the data are not MA; put DB or RI in the option line, whichever they are"
        )
    unit = found.options.unit or (None if options.frequency_unit else "ghz")
    frequency = file.in_hertz(table[:, 0], unit)
    s, z0 = _scattering(found, found.options, _matrices(found, values, ports), lines)
    return [Dataset(frequency, s, lines, z0, has_phase=MAGNITUDE_ONLY not in file.comments)]


def _check_reflection(comments: list[str], warnings: Warnings) -> None:
    """Analysers save any one trace as a one-port, and say which it was only in a comment."""
    named: dict[bool, list[str]] = {True: [], False: []}  # by whether the line says nothing else
    for text in comments[:100]:
        text = re.sub(r":\w+\((?:on|off|--)\)", "", text[:300].lower())  # an ENA's S21:SOLT2(ON)
        words = set(re.findall(r"[a-z]+", _ENTRY.sub(" ", text)))
        named[all(map(_LEGEND.fullmatch, words))] += _ENTRY.findall(text)
    entries = named[True] or named[False]
    if not entries or any(entry[0] == entry[1] for entry in entries):
        return
    cause = f"the header says S{entries[0]}, a transmission, but a one-port file is a reflection"
    if named[True]:
        raise NotASweep(f"{cause}; save S11, or delete that comment if it is wrong")
    warnings.add("doubtful-parameter", f"{cause}, and is read as one")


def _records(found: ScannedFile, warnings: Warnings) -> tuple[int, FloatArray, IntArray]:
    """The number of ports, a row of numbers for each frequency, and the line where each starts."""
    counts, lines = np.array(found.counts), np.array(found.lines)
    ports = _count(found, "number of ports")
    if ports is None:
        counts = _without_noise(found, counts)
        ports, size = _layout(found, counts)
    else:
        full = found.keywords.get("matrix format", "full").lower() == "full"
        size = 1 + (2 * ports**2 if full else ports * (ports + 1))
    if "noise data" in found.keywords:
        warnings.add("left-out", "the noise parameters are left out")
    ends = np.cumsum(counts)
    starts = ends - counts
    first_lines = lines[: len(counts)][starts % size == 0]
    overruns = starts // size != (ends - 1) // size
    need = f"a point of a {ports}-port needs {size} numbers"
    if overruns.any():
        line = first_lines[starts[overruns][0] // size]
        raise InputError(f"line {line}: {need}, and this one has more or fewer; mend or delete it")
    if ends[-1] % size:
        raise truncated(lines[len(counts) - 1], f"{need}, and the last has {ends[-1] % size}")
    declared = _count(found, "number of frequencies")
    if declared not in (None, len(first_lines)):
        cause = f"the data end after {len(first_lines)} frequencies"
        raise damaged(lines[-1], f"{cause}, but [Number of Frequencies] says {declared}")
    table = np.frombuffer(found.values)[: ends[-1]].reshape(-1, size)
    if (ports, size) == (1, _FORWARD_ONLY):
        warnings.add("left-out", "five columns, as a PicoVNA saves S11 and S21: S11 alone is read")
        table = table[:, :3]
    return ports, table, first_lines


def _count(found: ScannedFile, keyword: str) -> int | None:
    text = found.keywords.get(keyword)
    if text is not None and not re.fullmatch(r"0*[1-9]\d{0,8}", text):
        raise InputError(f"[{keyword.title()}] must be a whole number above 0, not {text[:20]!r}")
    return None if text is None else int(text)


def _without_noise(found: ScannedFile, counts: IntArray) -> IntArray:
    """In Touchstone 1, a two-port's noise lines follow where the frequency steps back."""
    network = np.flatnonzero(counts != _FORWARD_ONLY)
    end = network[-1] + 1 if len(network) else len(counts)
    taken = int(counts[:end].sum())
    if end == len(counts) or taken % 9 or counts[0] == 3:
        return counts
    if found.values[taken] > found.values[taken - 9]:
        return counts
    cause = f"the noise parameters, from line {found.lines[end]}, are left out"
    found.file.warnings.add("left-out", cause)
    return counts[:end]


def _layout(found: ScannedFile, counts: IntArray) -> tuple[int, int]:
    """Ports and numbers to a point. A point starts on a line with an odd count: its frequency."""
    named = ports_in_suffix(suffix := found.file.path.suffix)
    starts = (np.cumsum(counts) - counts)[counts % 2 == 1]
    sizes = np.diff(np.append(starts, counts.sum()))
    size = int(np.bincount(sizes).argmax()) if len(sizes) else 0
    ports = 1 if size == _FORWARD_ONLY else math.isqrt(size // 2)
    plain = ports > 0 and size in (_FORWARD_ONLY, 1 + 2 * ports**2)
    if plain and (named in (None, ports) or np.count_nonzero(sizes == size) > 1):
        if named not in (None, ports) and size != _FORWARD_ONLY:
            cause = f"the name says {suffix}, but the data are a {ports}-port's"
            found.file.warnings.add("wrong-suffix", cause)
        return ports, size
    if named is None:
        raise InputError(
            f"line {found.lines[0]}: the data are not a frequency and N x N pairs of numbers; "
            "name the file .sNp for its N ports"
        )
    return named, 1 + 2 * named**2


def _matrices(found: ScannedFile, values: ComplexArray, ports: int) -> ComplexArray:
    shape = found.keywords.get("matrix format", "full").lower()
    if shape in ("lower", "upper"):
        rows, columns = np.tril_indices(ports) if shape == "lower" else np.triu_indices(ports)
        matrix = np.empty((len(values), ports, ports), complex)
        matrix[:, rows, columns] = matrix[:, columns, rows] = values
        return matrix
    if shape != "full":
        raise InputError(f"[Matrix Format] must be Full, Lower or Upper, not {shape[:20]!r}")
    matrix = values.reshape(-1, ports, ports)
    if ports != 2:
        return matrix
    order = found.keywords.get("two-port data order")
    if order not in (None, "12_21", "21_12"):
        raise InputError(f"[Two-Port Data Order] must be 12_21 or 21_12, not {order!r}")
    if order is None and "number of ports" in found.keywords:
        found.file.warnings.add("guessed-order", "[Two-Port Data Order] is missing: taken as 21_12")
    return matrix if order == "12_21" else matrix.mT


def _scattering(
    found: ScannedFile, line: OptionLine, matrix: ComplexArray, lines: IntArray
) -> tuple[ComplexArray, float]:
    given, warnings, ports = found.file.options.file_z0, found.file.warnings, matrix.shape[1]
    if line.kind in "yz" and set(line.references) == {1} and "reference" not in found.keywords:
        z0 = given or DEFAULT_Z0
        cause = f"R 1 is taken to mean plain ohms and siemens, and S is worked out on {z0:g} ohms"
        warnings.add("guessed-reference", cause, "--file-z0 chooses another reference")
        return scattering_from(line.kind, matrix, z0), z0
    references = np.broadcast_to(_references(found, line, ports), matrix.shape[:2])
    own = float(references[0, 0].real)
    if (order := found.keywords.get("mixed-mode order")) is not None:
        modes = _modes(order, ports)
        if line.kind != "s":
            raise InputError("mixed-mode data are read as S-parameters only; export those")
        matrix = modes.T @ matrix @ modes
        warnings.add("mixed-mode", "the mixed-mode data were converted to single-ended ports")
    if line.kind != "s" and found.keywords.get("version", "1").startswith("2"):
        z0 = own if (references == own).all() else DEFAULT_Z0
        return scattering_from(line.kind, matrix, z0), z0
    if line.kind != "s":  # Touchstone 1 normalises these to the reference
        return on_one_reference(scattering_from(line.kind, matrix, 1.0), references, warnings)
    if not found.port_impedances:
        return on_one_reference(matrix, references, warnings)
    commented = _port_impedances(found, ports, lines)
    if line.references and not np.allclose(commented, references, rtol=1e-4):
        if given == own:
            return on_one_reference(matrix, references, warnings)
        first = commented[np.abs(commented - references) > 1e-4 * np.abs(references)][0]
        warnings.add(
            "references-disagree",
            f"the option line says {own:g} ohms, but the 'Port Impedance' comments say "
            f"{first if first.imag else first.real:.4g} and are followed",
            f"If the data were renormalised, say so with --file-z0 {own:g}",
        )
    # Unless told otherwise HFSS uses travelling waves, which alone hold below a port's cut-off.
    header = "\n".join(found.file.comments).lower()
    stated = re.search(r"(power|pseudo)(?:[ -]wave)? definition", header)
    return on_one_reference(matrix, commented, warnings, stated[1] if stated else "travelling")


def _references(found: ScannedFile, line: OptionLine, ports: int) -> ComplexArray:
    values, file = list(line.references), found.file
    if "reference" in found.keywords:
        values = [parse_number(word) or 0 for word in found.keywords["reference"].split()]
    unknown = not (values or found.port_impedances or file.options.file_z0)
    if unknown and any("not renormalized" in comment.lower() for comment in file.comments):
        cause = "the data are not renormalised and the port impedances are missing"
        file.warnings.add("guessed-reference", f"{cause}: taken as 50 ohms", "--file-z0 settles it")
    z0 = file.reference(values[0].real if values else None)
    references = np.array(values or [z0], complex)
    if len(references) not in (1, ports):
        raise InputError(f"the header gives {len(references)} references for {ports} ports")
    if not (np.isfinite(references).all() and (references.real > 0).all()):
        raise InputError("the reference impedance in the header must be a number above 0")
    return references


def _port_impedances(found: ScannedFile, ports: int, lines: IntArray) -> ComplexArray:
    """(points, ports) from the comments of HFSS: a list for modes, a matrix for terminals."""
    blocks = found.port_impedances
    size = len(blocks[0])
    odd = [k for k, block in enumerate(blocks) if len(block) != size]
    if len(blocks) != len(lines) or odd or size not in (2 * ports, 2 * ports**2):
        line = lines[min(odd[0] if odd else len(blocks), len(lines) - 1)]
        cause = f"the 'Port Impedance' comments do not give {ports} complex values"
        raise damaged(line, f"{cause} for each of the {len(lines)} points")
    values = np.array(blocks).view(complex)
    if size == 2 * ports:
        return values
    diagonal = values[:, :: ports + 1]
    if np.count_nonzero(values) > np.count_nonzero(diagonal):
        cause = "the terminals' reference impedances are coupled, and only their diagonal is used"
        remedy = "Export renormalised to 50 ohms for exact values"
        found.file.warnings.add("coupled-references", cause, remedy)
    return diagonal


def _modes(text: str, ports: int) -> FloatArray:
    modes = [
        (kind, tuple(int(port) - 1 for port in numbers.split(",")))
        for kind, numbers in re.findall(r"([sdc])(\d{1,4}(?:,\d{1,4})?)", text.lower())
    ]
    if len(modes) == ports and all(
        len(pins) == (1 if kind == "s" else 2) and min(pins) >= 0 and max(pins) < ports
        for kind, pins in modes
    ):
        matrix = mode_matrix(modes)
        if np.allclose(matrix @ matrix.T, np.eye(ports)):
            return matrix
    raise InputError(f"[Mixed-Mode Order] {text[:60]} does not account for the {ports} ports")
