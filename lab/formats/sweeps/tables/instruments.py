"""Instruments that say what their columns hold somewhere other than in the header row."""

import re
from dataclasses import replace

import numpy as np

from lab.formats.delimited import Row, parse_number
from lab.formats.messages import Warnings, last_line, truncated
from lab.formats.sweeps.columns import Column, describe_all
from lab.formats.sweeps.sweep_file import SweepText

_FORMS = {"DB": ["db", "deg"], "MA": ["mag", "deg"], "RI": ["re", "im"]}
# A display format, less its punctuation and any "Smith" or "Polar": the parameter and its parts.
_DISPLAYS = {
    "logmag": ("s", "db"),
    "linmag": ("s", "mag"),
    "swr": ("s", "vswr"),
    "vswr": ("s", "vswr"),
    "phase": ("s", "deg"),
    "linphase": ("s", "mag", "deg"),
    "logphase": ("s", "db", "deg"),
    "realimag": ("s", "re", "im"),
    "rjx": ("z", "re", "im"),
    "gjb": ("y", "re", "im"),
}
_PASSIVE = 1.05  # the largest reflection, with a poor calibration
_SETTING = re.compile(r'(?i)(meas(?:urement)? ?type|format)"?\s*[,;:|\s](.*)')
_KC901_ROW = re.compile(r'(?im)^([ \t"]*)F: ?(?=\d)')
_KC901_MODES = {"SWR": "VSWR", "VSWR": "VSWR", "RL": "return loss", "LOSS": "return loss"}


def stated_columns(texts: list[str], count: int) -> list[Column] | None:
    """The meaning of `count` columns from the text above them, if that is in a known form."""
    if texts and texts[-1].upper() in _FORMS and count == 3:
        return describe_all(["freq", *(f"S11 {role}" for role in _FORMS[texts[-1].upper()])])
    if names := _fieldfox_names(texts):
        return describe_all(names) if len(names) == count else []
    return _siglent_columns(texts, count)


def _fieldfox_names(texts: list[str]) -> list[str] | None:
    """A FieldFox names its columns and their units in three comments."""
    stated = {
        match[1]: match[2]
        for text in texts
        if (match := re.fullmatch(r"(DATA UNIT|FREQ UNIT|DATA)\b\s*(.*)", text))
    }
    if "DATA" not in stated or "FREQ UNIT" not in stated:
        return None
    frequency, *names = (name.strip(' "') for name in re.split(r"[,;\t|]", stated["DATA"]))
    units = re.split(r"[,;\t|]", stated.get("DATA UNIT", ""))
    units = units if len(units) == len(names) else units[:1] * len(names)
    data = [f"{name} ({unit})" for name, unit in zip(names, units, strict=True)]
    return [f"{frequency} ({stated['FREQ UNIT']})", *data]


def _siglent_columns(texts: list[str], count: int) -> list[Column] | None:
    """A Siglent saves its display as `Formatted Data`, with `Meas Type` and `Format` above."""
    if not any(re.search(r"(?i)(formatted|trace) data", text) for text in texts[-3:]):
        return None
    settings = [(m[1][0].lower(), m[2].lower()) for text in texts if (m := _SETTING.match(text))]
    formats = {_display(text) for k, text in settings if k == "f"}
    entries = {e for k, text in settings if k == "m" for e in re.findall(r"s(\d)(\d)", text)}
    if len(formats) != 1 or len(entries) > 1 or not formats <= _DISPLAYS.keys():
        return None
    kind, *roles = _DISPLAYS[formats.pop()]
    entry = entries.pop() if entries else None
    if count <= len(roles):
        return None
    if entry and entry[0] != entry[1]:
        kind = "s"
    column = Column(f"S{''.join(entry)}" if entry else "Formatted Data", "skip", kind, entry)
    # On a Smith chart the equivalent L or C and its unit follow.
    roles += ["skip"] * (count - 1 - len(roles))
    return [Column("Frequency", "freq", unit="hz"), *(replace(column, role=r) for r in roles)]


def _display(text: str) -> str:
    """The key in `_DISPLAYS`. A second field counts only on a Smith chart or a polar plot."""
    if not re.search("smith|polar", text):
        text = re.split(r"[,;\t]", text.lstrip(' ,;\t"'))[0]
    return re.sub(r"smith|chart|polar|[^a-z]", "", text)


def formatted_pair(columns: list[Column], rows: list[Row], warnings: Warnings) -> list[Column]:
    """Keysight heads both columns `Formatted Data`, whatever the display's format.

    They get the one meaning that their values can have for a passive device, if there is one.
    """
    if [k for k, c in enumerate(columns) if c.name.lower() == "formatted data"] != [1, 2]:
        return columns
    table = np.array([[parse_number(c) for c in [*row.cells, "", ""][:3]] for row in rows], float)
    frequency, first, second = table[np.isfinite(table).all(axis=1)].T
    if len(first) < 3 or not second.any():  # a scalar format, which could be one of several
        return columns
    low, high, is_angle = first.min(), first.max(), 5 < np.abs(second).max() <= 360
    # A phase falls with frequency, where the reactance beside a small resistance would rise.
    falls = np.mean(np.diff(second) * np.diff(frequency) < 0) > 0.5
    if np.hypot(first, second).max() <= _PASSIVE:
        # A magnitude or a conductance is not negative, and an open in dB hardly moves.
        possible = low < -0.02 and high - low > 0.1
        meaning, kind, roles = "real and imaginary parts", "s", ("re", "im")
    elif low < 0:
        impedance = first + 1j * second  # a poor calibration can make a small R negative
        active = (np.abs(impedance - 50) > _PASSIVE * np.abs(impedance + 50)).any()
        possible = is_angle and low < -_PASSIVE and high < 0.5 and (falls or active)
        meaning, kind, roles = "dB and degrees", "s", ("db", "deg")
    elif high <= _PASSIVE:
        possible = is_angle and falls
        meaning, kind, roles = "magnitude and degrees", "s", ("mag", "deg")
    else:
        possible = np.median(first) > 2
        meaning, kind, roles = "resistance and reactance", "z", ("re", "im")
    if not possible:
        return columns
    cause = f"'Formatted Data' names no parameter or format: taken as a reflection's {meaning}"
    warnings.add("guessed-columns", f"{cause}, which alone fit the values", "--columns settles it")
    return [columns[0], *(Column("Formatted Data", role, kind) for role in roles), *columns[3:]]


def anritsu_names(names: list[str], texts: list[str]) -> list[str]:
    """An Anritsu numbers its columns by trace, as `LOGMAG2`, and lists their parameters above."""
    listed = next((text for text in texts if text.upper().startswith("PARAMETER:")), "")
    by_trace = dict(enumerate(re.findall(r'[^,;\s"][^,;\t"]*', listed.partition(":")[2]), 1))
    numbered = (re.match(r"(?i)(?!FREQ)[A-Z]{3,}(\d\d?)\b", name) for name in names)
    return [
        f"{by_trace.get(int(match[1]), 'unlisted')} {name}" if match and by_trace else name
        for name, match in zip(names, numbered, strict=True)
    ]


def is_kc901(file: SweepText) -> bool:
    return "[Curve]" in file.text[:5000] and _KC901_ROW.search(file.text[:5000]) is not None


def kc901_table(text: str) -> str:
    """A KC901's .ini file as a table, line for line: `[Mode]` has the name of its one column."""
    head, _, curve = text.partition("[Curve]")
    curve, rows = _KC901_ROW.subn(r"\1", curve.partition("\n")[2])
    # It sweeps `Point` steps, and saves both ends.
    if (points := re.search(r"(?i)\bPoint *= *(\d{1,9})", head)) and rows < int(points[1]):
        raise truncated(last_line(text), f"the curve ends after {rows} of {points[1]} points")
    mode = re.search(r"(?i)\bName *=\W*([A-Za-z\d]*)_?(\w*)", head)
    name = f"{mode[1]} {_KC901_MODES.get(mode[2].upper(), mode[2])}" if mode else "curve"
    delimiter = next((mark for mark in ";\t|" if mark in curve[:40]), ",")
    comments = "".join(f"! {line}\n" for line in head.replace("[Mode]", "KC901").split("\n")[:-1])
    return f"{comments}Frequency (Hz){delimiter}{name}\n{curve}"
