"""What a column holds, from its name: `dB(S(1,1)) []`, `re:Trc1_S11`, `Frequency / GHz`."""

import re
import unicodedata
from dataclasses import dataclass, field, replace
from typing import Literal

from lab.formats.sweeps.sweep_file import FREQUENCY_UNITS

NO_DATA = ("freq", "variable", "text", "skip", "unknown")
ANGLES = ("deg", "rad", "phase")
MAGNITUDES = ("db", "mag", "loss", "vswr")

_RECEIVER = re.compile(r"(?:[A-D]|R\d?|[ab]\d)(?:[,_]\s*\d|/[Rab]\d?\b)")  # A,1 or b1/a1

_LONGEST_NAME = 5000
_WORD_START = re.compile(r"(?<=[a-z])(?=[A-Z])|(?<=[A-Z])(?=[A-Z][a-z])")
_PAIR = r"\s*[(\[]\s*([\w:.]+)\s*,\s*([\w:.]+)\s*[)\]]"
_ENTRIES = tuple(
    re.compile(r"(?:(?<![a-z])|(?<=re)|(?<=im)|(?<=db)|(?<=mag)|(?<=ang)|(?<=real))" + pattern)
    for pattern in (
        rf"([syz])t?{_PAIR}",  # S(1,1), S[2,1], St(feed_T1,feed_T1)
        r"([syz])(\d+)(?:\(\d+\))?[,_](\d+)(?:\(\d+\))?",  # S1,1, S1(1),1(1)
        r"([syz])(?:_(?=\d)|[ ])?(\d)(\d)(?!\d)",  # S11
        r"active([syz])t?\(([\w:.]+)\)()",
    )
)
_MIXED_MODE = re.compile(r"(?<![a-z])s(?:dd|dc|cd|cc|ds|sd|cs|sc)\d\d")
_RUN_TOGETHER = re.compile(r"\b(z|return)(?=(?:mag|phase|real|imag|re|im)\b)")  # Zmag
_ADMITTANCE = re.compile(r"(?i)(?:(g|conductance)|b|susceptance) ?[\[(](?:s|siemens)[\])]")
_OF_ADMITTANCE = re.compile(r"(?i)(?<=[a-z]) ?\( ?y ?\)|(?<![a-z])y ?<-|admittance|siemens")
_PREFIXED = re.compile(r"(?<=[\[(])([kKMmu]|(?i:meg)) ?(?:((?i:ohm))[sS]?|Sie|S)(?=[\])])")
_CASELESS_M = re.compile(r"[\[(](?:M ?OHMS?|m ?ohms?)[\])]")  # milli or mega: the case is lost
_PREFIXES = {"k": 1e3, "M": 1e6, "meg": 1e6, "m": 1e-3, "u": 1e-6}
_VSWR_PORT = re.compile(r"v?swrt?\s*\(?(\d+)")
_ASSIGNMENT = re.compile(r"\$?\b([^\W\d]\w*)\s*=\s*(?:'([^']*)'|([^\s;,()'\"{}]+))")
_VARIABLE = re.compile(r"\$?([^\W\d]\w*)\s*(?:[\[(](\w*)[\])])?")

# In order of precedence: "Magnitude (dB)" is in dB, and "Phase (rad)" in radians.
_ROLES = {
    "skip": {"delay", "groupdelay", "index", "pnt", "point", "no", "time", "q", "marker"}
    | {"quality", "capacitance", "inductance"},
    "vswr": {"vswr", "swr", "vswrt", "activevswr"},
    "rad": {"rad", "radian", "radians"},
    "deg": {"deg", "degree", "degrees"},
    "phase": {"phase", "ph", "pha", "phs", "ang", "angle", "arg", "cang", "theta", "phi"},
    "loss": {"loss", "rl", "returnloss"},
    "db": {"db", "logmag", "logm", "mlog", "log", "magdb"},
    "im": {"im", "i", "imag", "imaginary", "x", "xs", "jx", "reactance"},
    "re": {"re", "real", "r", "rs", "resistance"},
    "mag": {"mag", "magnitude", "abs", "lin", "linear", "linmag", "mlin", "amplitude", "rho"},
}
_FREQUENCY = {"freq", "frequency", "frequencies", "frq", "stimulus", "frequenz", "frecuencia"}
_FREQUENCY |= {"fr\N{LATIN SMALL LETTER E WITH ACUTE}quence", "frequence", "frequenza"}
_OHMS = {"z", "zin", "impedance", "ohm", "ohms", "resistance", "reactance", "rs", "xs"}
_IMPEDANCE = _OHMS | {"r", "x", "jx"}
_REFLECTION = {"s", "gamma", "\N{GREEK SMALL LETTER GAMMA}", "reflection", "refl", "rho", "return"}
# Whatever else a name says, as in `Antenna VSWR`, these leave no doubt.
_PLAINLY_REFLECTION = ({"reflection", "coefficient"}, {"return", "loss"}, {"vswr"})
_FILLERS = {"part", "of", "in", "coefficient", "coeff", "parameter", "parameters", "data", "trace"}
_FILLERS |= {"trc", "tr", "ch", "value", "u", "unit", "units", "input", "unwrapped", "measured"}
_FILLERS |= {"j", "series"}
_OTHER_QUANTITIES = {"angular", "mismatch", "uncertainty", "limit", "error", "deviation", "std"}
# Near misses: a power, a VSWR in decibels, an angular frequency, a loss of unstated kind.
_OTHER_SCALES = re.compile(r"(?i)db10\b|\| ?\^?2|power\W*lin|db\(vswr|rad/s|^loss\b")
# A table with these columns is no sweep, whatever --columns says.
_NO_SWEEP = re.compile(
    r"(?i)gain|effic|directiv|\bdb[imc]\b|time|theta|\bphi\b|azimuth|elevation|volt(?!age ?source)"
    r"|current|power|transmission|insertion|delay|temperature"
)
_KNOWN = set[str]().union(*_ROLES.values(), _IMPEDANCE, _REFLECTION, _FILLERS)


@dataclass(frozen=True)
class Column:
    """One column, or one named array of a CITIfile or MDIF file.

    role: freq; a part of a parameter (re, im, db, mag, deg, rad, loss, vswr, complex, `phase`
        with no unit, `value` with no format); `variable` for a design variable; `text` for
        words; skip; unknown.
    kind: s, z or y; or `reference` for a port's reference impedance.
    entry: the row and column in the matrix, as the file names them; None if it does not.
    unit: of a frequency (in lower case) or of a variable.
    variables: the design variables written into the name.
    given: the user said what it holds, so its values are not second-guessed.
    remarks: the other words in the name, such as `simulated`, which tell like columns apart.
    scale: from its values to ohms or siemens.
    """

    name: str
    role: str
    kind: str = "s"
    entry: tuple[str, str] | None = None
    unit: str | None = None
    variables: dict[str, str] = field(default_factory=dict)
    given: bool = False
    remarks: frozenset[str] = frozenset()
    scale: float = 1.0


def other_quantity(name: str) -> Literal["receiver", "other", ""]:
    """Whether a name is plainly of no sweep, and if so whether it is of a receiver's reading."""
    if _RECEIVER.match(name):
        return "receiver"
    return "other" if _NO_SWEEP.search(name.replace("_", " ")) else ""


def assignments(text: str) -> dict[str, str]:
    """Every `name='10mm'` or `name=10` in a text."""
    return {name: quoted or bare for name, quoted, bare in _ASSIGNMENT.findall(text)}


def describe(name: str) -> Column:
    """The meaning of one name, taken alone."""
    name = " ".join(unicodedata.normalize("NFKC", name[:_LONGEST_NAME]).split())
    text = _ASSIGNMENT.sub(" ", name).replace("\N{DEGREE SIGN}", " deg ")
    text = text.replace("\N{GREEK CAPITAL LETTER OMEGA}", "Ohm")
    scale = 1.0
    if _CASELESS_M.search(text):
        return Column(name, "unknown")
    if prefixed := _PREFIXED.search(text):
        scale = _PREFIXES.get(prefixed[1]) or _PREFIXES[prefixed[1].lower()]
        text = _PREFIXED.sub(prefixed[2] or "siemens", text)
    if admittance := _ADMITTANCE.fullmatch(text):
        return Column(name, "re" if admittance[1] else "im", "y", scale=scale)
    text, of_admittance = _OF_ADMITTANCE.subn(" ", text)
    kind, entry, rest = _entry(text)
    words = _words(rest)
    if words & _OTHER_QUANTITIES or _OTHER_SCALES.search(text):
        return Column(name, "unknown")
    units = words & FREQUENCY_UNITS.keys()
    abscissa = entry is None and (units or "f" in words) and words - units <= {"f", "x", "in"}
    if abscissa or words & _FREQUENCY:
        scaled = re.search(r"10\^|10\*\*|\de\d", text.lower())
        return Column(name, "freq", unit=None if scaled else min(units, default=None))
    if entry is None and _RECEIVER.match(name):
        return Column(name, "unknown")
    role = _role(name, words)
    of_port = words & {"portz", "zo"} or re.search(r"(?i)\bport ?z|\bz0\b", text)
    if of_port or ("ref" in words and (entry is None or words & {"imp", "impedance"})):
        port = re.search(r"[\[(](\d+)", text)
        entry = (port[1], port[1]) if port else None
        return Column(name, role or "value", "reference", entry, scale=scale)
    if entry is None:
        understood = words <= _KNOWN or any(plain <= words for plain in _PLAINLY_REFLECTION)
        if not understood or (role is None and not words & _REFLECTION):
            return Column(name, "unknown" if name and role != "skip" else "skip")
        kind = "y" if of_admittance else "z" if words & _IMPEDANCE else "s"
        if port := _VSWR_PORT.search(text.lower()):
            entry = (port[1], port[1])
    elif kind == "s" and words & _OHMS:
        kind = "z"  # a trace of S11, read out as an impedance
    elif kind == "s" and of_admittance:
        kind = "y"
    if re.search(r"[\[(](?:%|mU)[\])]", text):
        role = "unknown"
    remarks = frozenset(words - _KNOWN | words & {"measured"})
    column = Column(name, role or "value", kind, entry, remarks=remarks, scale=scale)
    return replace(column, variables=assignments(name))


def _words(text: str) -> set[str]:
    """In lower case. `dB`, `kHz` and the like apart, a capital starts a word, as in `YReImag`."""
    text = re.sub(r"(?i)[kmgt]?hz|db", lambda match: f" {match[0].lower()} ", text)
    text = _RUN_TOGETHER.sub(r"\1 ", _WORD_START.sub(" ", text).lower())
    return set(re.findall(r"[^\W\d_]+", text))


def _role(name: str, words: set[str]) -> str | None:
    role = next((role for role, names in _ROLES.items() if words & names), None)
    if role == "rad" and "[deg]" in name:  # HFSS's ang_rad(), shown in another unit
        return "deg"
    if role is None and ("|" in name or words - {"ohm", "ohms", "in"} in ({"z"}, {"zin"})):
        return "mag"
    return role


def _entry(text: str) -> tuple[str, tuple[str, str] | None, str]:
    """The parameter that a name holds, and the rest of the name."""
    lower = text.lower()
    if _MIXED_MODE.search(lower) or len(lower) != len(text):
        return "s", None, text
    for pattern in _ENTRIES:
        if match := pattern.search(lower):
            row, column = (port.removesuffix(":1") for port in (match[2], match[3] or match[2]))
            return match[1], (row, column), f"{text[: match.start()]} {text[match.end() :]}"
    return "s", None, text


def describe_all(names: list[str]) -> list[Column]:
    """The meanings of a header's names, each in the light of its neighbours."""
    columns = [describe(name) for name in names]
    roles = [column.role for column in columns]
    if "freq" not in roles:
        if not columns or (abscissa := _abscissa(columns)) is None:
            return columns
        columns[0], roles[0] = abscissa, "freq"
    start = roles.index("freq")
    by_solver = any(c.entry and re.search(r"\) \[\w*\]", c.name) for c in columns)
    entries = {column.entry for column in columns if column.entry}
    for k, column in enumerate(columns):
        if column.entry or column.role == "freq":
            continue
        before = columns[k - 1]
        after_its_real_part = column.role == "im" and before.role == "re"
        of_sole_entry = column.kind == before.kind == "s" and entries == {before.entry}
        # A solver lists the swept variables before the frequency, and may call them R or Phase.
        match = _VARIABLE.fullmatch(column.name) if k < start else None
        if match and (by_solver or column.role == "unknown"):
            columns[k] = Column(match[1], "variable", unit=match[2] or "")
        elif k and (after_its_real_part or (column.role == "re" and of_sole_entry)):
            columns[k] = _part_of(before, column)
        elif column.role in ANGLES and column.kind == "s":
            columns[k] = _bare_angle(columns, k)
    return columns


def _abscissa(columns: list[Column]) -> Column | None:
    """The first column as a frequency: a plotting tool's `X`, or hertz in any language."""
    name = columns[0].name
    if re.fullmatch(r"(?i)(s\d\d[ _-]*)?x", name):
        return Column(name, "freq")
    unit = re.search(r"(?i)[\[(]([kmgt]?hz)[\])]$", name)
    if unit and columns[0].entry is None and any(column.entry for column in columns):
        return Column(name, "freq", unit=unit[1].lower())
    return None


def _bare_angle(columns: list[Column], k: int) -> Column:
    """A `Phase` that names no parameter is of the column before it, or else of the only one."""
    column, before = columns[k], columns[max(k - 1, 0)]
    crowded = any(after.role in ANGLES and not after.entry for after in columns[k + 1 : k + 2])
    entries = {(c.kind, c.entry): c for c in columns if c.entry and c.kind != "reference"}
    follows_its_own = before.role in MAGNITUDES or before.kind == "z"
    if before.role == "unknown" or (len(entries) > 1 and (crowded or not follows_its_own)):
        return Column(column.name, "unknown")
    owners = [before] if follows_its_own else entries.values()
    return next((_part_of(owner, column) for owner in owners), column)


def _part_of(owner: Column, column: Column) -> Column:
    return replace(owner, name=column.name, role=column.role, scale=column.scale)
