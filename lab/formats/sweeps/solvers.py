"""The input impedance in the printed output of NEC and FEKO."""

import re
from collections import defaultdict
from collections.abc import Iterator, Mapping

import numpy as np

from lab.formats.messages import Warnings
from lab.formats.sweeps.columns import Column
from lab.formats.sweeps.sweep_file import NotASweep, SweepText
from lab.formats.sweeps.traces import FileTrace
from models.errors import InputError

# Fortran lets the sign of one number touch the number before it.
_REAL = r"[-+]?\d*+\.\d++(?:E[-+]?\d{1,3})?+"
_NEC_BANNER = re.compile(r"NUMERICAL ELECTROMAGNETICS CODE(?:\s*\(NEC-?(\d))?", re.IGNORECASE)
_NEC_HEADING = re.compile(r"- ?-[- ]{1,80}ANTENNA INPUT PARAMETERS", re.IGNORECASE)
_NEC_FREQUENCY = re.compile(rf"FREQUENCY\s*[:=]\s*({_REAL})\s*MHZ")
_NEC_FR_CARD = re.compile(
    rf"(?:DATA CARD|INPUT LINE).{{0,20}} FR +(\d+) +(\d{{1,6}}) +\d+ +\d+ *({_REAL}) *({_REAL})"
)
# Tag and segment, a mark of the kind of source or NEC-5's end of the segment, and V, I, Z, Y, P.
_NEC_ROW = re.compile(rf"(\d+)[ *]+(\d+)(?: *\*| +\d+(?![\d.]))?((?: *{_REAL}){{9}})")
# The cards that change the model or its drive: loads, ground, networks, sources and kernel.
_NEC_CHANGE = re.compile(r"(?:DATA CARD|INPUT LINE).{0,20} (?:LD|G[ND]|NT|TL|NX|EX|EK|KH)\b")
_NEC_ROUNDING = 6e-5  # it prints five digits of a frequency
_FEKO_MARK = re.compile(r"Frequency in Hz:\s+FREQ\s*=|DATA OF THE (?:VOLTAGE|CURRENT) SOURCE NO")
_FEKO_CONFIGURATION = re.compile(r"\bCONFIGURATION:\s*(\S.{0,99})")
_FEKO_FREQUENCY = re.compile(rf"(?:\bFREQ\s*=|^FREQUENCY:)\s*({_REAL})")
_FEKO_SOURCE = re.compile(r"DATA OF THE (?:VOLTAGE|CURRENT) SOURCE NO\.? *(\d{1,5})")
_FEKO_IMPEDANCE = re.compile(rf"IMPEDANCE IN OHM *({_REAL}) *({_REAL}) *{_REAL}")
_FEKO_LOAD = re.compile(rf"(\d{{1,5}}) +({_REAL})(?: *({_REAL}))?")
_FEKO_S = re.compile(rf"S +(\d{{1,5}}) +(\d{{1,5}}) *({_REAL}) *({_REAL}) *{_REAL}")

_Points = list[tuple[float, complex, int]]  # frequency, value and line


def is_nec(file: SweepText) -> bool:
    """By its headings: the comments of a table may name the code too."""
    if _NEC_BANNER.search(file.text[:5000]):
        return "STRUCTURE SPECIFICATION" in file.text or "INPUT PARAMETERS" in file.text
    return _NEC_HEADING.search(file.text[:200_000]) is not None


def is_feko(file: SweepText) -> bool:
    return _FEKO_MARK.search(file.text[:2_000_000]) is not None


def _lines(text: str) -> Iterator[tuple[int, str]]:
    for number, line in enumerate(text.upper().replace("\t", " ").split("\n"), 1):
        if words := line[:300].strip():
            yield number, words


def _damaged(number: int, line: str) -> InputError:
    return InputError(
        f"line {number}: {line[:50]!r} is not a whole row of results: the file is truncated or "
        "damaged, or the solution failed; run the solver again"
    )


def read_nec(file: SweepText) -> list[FileTrace]:
    """The impedance at each source of NEC-2, NEC-4 or NEC-5, and a comment that names the code."""
    sources: dict[tuple[str, str], dict[tuple[int, int], _Points]]
    sources, structures, changes = defaultdict(lambda: defaultdict(list)), 0, 0
    frequency, rows = 0.0, None  # of the table of input parameters, while within it
    planned: Iterator[float] = iter(())
    upcoming = None
    for number, line in _lines(file.text):
        if rows is not None and line[0].isdigit() and line != "1":  # a lone 1 is a page break
            row = _NEC_ROW.fullmatch(line)
            if row is None or not frequency:
                raise _damaged(number, line)
            values = re.findall(_REAL, row[3])
            impedance = complex(float(values[4]), float(values[5]))
            sources[row[1], row[2]][structures, changes].append((frequency, impedance, number))
            rows += 1
        elif "ANTENNA INPUT PARAMETERS" in line and _NEC_HEADING.search(line):
            rows = 0
        elif rows or "- -" in line or "---" in line:
            rows = None
        structures += "STRUCTURE SPECIFICATION" in line
        if _NEC_CHANGE.search(line):
            changes, rows = changes + 1, None
        if rows is None and "FR" in line:
            if card := _NEC_FR_CARD.search(line):
                upcoming = next(planned := _planned(card), None)
            elif stated := _NEC_FREQUENCY.match(line):
                megahertz = float(stated[1])
                if upcoming and abs(upcoming - megahertz) <= _NEC_ROUNDING * megahertz:
                    megahertz, upcoming = upcoming, next(planned, None)
                frequency = round(megahertz * 1e6, 3)
    if not sources:
        raise NotASweep("this NEC output holds no input impedance; add a voltage source, EX 0")
    if upcoming and "RUN TIME" not in file.text[-2000:].upper():
        file.warnings.add("truncated", "the output stops before the last frequency of its FR card")
    banner = _NEC_BANNER.search(file.text[:5000])
    file.comments.append(f"NEC-{(banner and banner[1]) or 2}")
    found: dict[tuple[str, int], _Points] = {}
    for port, models in enumerate(sources.values(), 1):
        runs = list(models.values())
        one_antenna = len({structure for structure, _ in models}) == 1
        if one_antenna and all(len(run) == 1 for run in runs):  # a load follows the frequency
            runs = [[run[0] for run in runs]]
        found |= {(f"run{k}" if runs[1:] else "", port): run for k, run in enumerate(runs, 1)}
    return _impedances(found, file.warnings)


def _planned(card: re.Match[str]) -> Iterator[float]:
    """The frequencies of an FR card, which have more digits than NEC prints with the results."""
    megahertz, step = float(card[3]), float(card[4])
    for _ in range(int(card[2])):
        yield megahertz
        megahertz = megahertz * step if card[1] == "1" else megahertz + step


def read_feko(file: SweepText) -> list[FileTrace]:
    """For each configuration, the S-parameters if they were requested, or else the impedances."""
    sources: dict[tuple[str, int], _Points] = defaultdict(list)
    scattering: dict[tuple[str, str, str], _Points] = defaultdict(list)
    loads: dict[str, dict[str, complex]] = defaultdict(dict)  # of each configuration's ports
    loads_at = {}  # those that hold for each line of S
    frequency, source, section, name, written = 0.0, 0, "", "", file.text.split("\n")
    for number, line in _lines(file.text):
        if "CONFIGURATION:" in line and (stated := _FEKO_CONFIGURATION.search(written[number - 1])):
            name, source, section = "_".join(stated[1].strip(" *-=").split()), 0, ""
        elif stated := _FEKO_FREQUENCY.search(line):
            frequency, source, section = float(stated[1]), 0, ""
        elif stated := _FEKO_SOURCE.match(line):
            source, section = int(stated[1]), ""
        elif "IMPEDANCES AT PORTS" in line:  # "LOAD ...", or "S-PARAMETER REFERENCE ..."
            source, section, loads[name] = 0, "L", {} if loads[name] else loads[name]
        elif line.startswith("SCATTERING PARAMETERS"):
            source, section = 0, "S"
        elif source and line.startswith("IMPEDANCE IN OHM"):
            if not (frequency and (row := _FEKO_IMPEDANCE.match(line))):
                raise _damaged(number, line)
            sources[name, source].append((frequency, complex(float(row[1]), float(row[2])), number))
            source = 0
        elif section == "L" and (row := _FEKO_LOAD.fullmatch(line)):
            loads[name][row[1]] = complex(float(row[2]), float(row[3] or 0))
        elif section == "S" and re.match(r"S +\d", line):
            if not (frequency and (row := _FEKO_S.match(line))):
                raise _damaged(number, line)
            value = complex(float(row[3]), float(row[4]))
            scattering[name, row[1], row[2]].append((frequency, value, number))
            loads_at[number] = loads[name]
    if not (sources or scattering):
        raise NotASweep("this FEKO output holds no source impedance and no S-parameters")
    with_s = {key[0] for key in scattering}
    several = len(with_s | {key[0] for key in sources}) > 1
    traces = []
    for (name, i, j), points in scattering.items():
        variables = {"configuration": name} if several and name else {}
        traces.append(_trace(Column("S", "complex", "s", (i, j), variables=variables), points))
        if i == j and all(i in loads_at[line] for *_, line in points):
            column = Column("Z0", "complex", "reference", (i, j), variables=variables)
            traces.append(_trace(column, [(f, loads_at[n][i], n) for f, _, n in points]))
        elif i == j:
            cause = f"no port impedance is printed: taken as {file.reference(None):g} ohms"
            file.warnings.add("guessed-reference", cause, "--file-z0 settles it")
    # While FEKO works out S, a source's impedance may include the port's load.
    rest = {(n if several else "", port): p for (n, port), p in sources.items() if n not in with_s}
    file.comments.append("FEKO")
    return traces + _impedances(rest, file.warnings)


def _impedances(sources: Mapping[tuple[str, int], _Points], warnings: Warnings) -> list[FileTrace]:
    """A trace for each configuration and source."""
    if (count := len({port for _, port in sources})) > 1:
        warnings.add(
            "several-sources",
            f"there are {count} sources: the impedance at each holds only with the others "
            "driven or shorted as they were in the run",
        )
    traces = []
    for (name, port), points in sources.items():
        variables = {"configuration": name} if name else {}
        variables |= {"source": f"port{port}"} if count > 1 else {}
        column = Column(f"source {port}", "complex", "z", (str(port),) * 2, variables=variables)
        traces.append(_trace(column, points))
    return traces


def _trace(column: Column, points: _Points) -> FileTrace:
    frequency, values, lines = map(np.array, zip(*points, strict=True))
    return FileTrace(column, frequency, values, lines)
