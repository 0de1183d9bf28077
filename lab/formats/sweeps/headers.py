"""What the comments of instruments and solvers tell: origin, time, calibration, variables."""

import re
from collections.abc import Mapping, Sequence
from contextlib import suppress
from datetime import UTC, datetime
from typing import cast

from models.errors import InputError
from models.geometry import Parameter, parse_geometry
from models.records import ORIGINS, CalibrationState, Origin, Provenance

_HEADER_LINES = 300
_SOLVERS = re.compile(
    r"\b(HFSS(?: \d[\d.]*)?|Electronics ?Desktop(?: \d[\d.]*)?|CST(?: (?:MICROWAVE|DESIGN) STUDIO)|"
    r"CST (?:Studio|MWS)|FEKO|Momentum|Sonnet|openEMS|XFdtd|COMSOL|WIPL-D|AXIEM|NEC-?[245]|4nec2|"
    r"nec2c|EZNEC)\b",
    re.IGNORECASE,
)
_MAKERS = re.compile(
    r"\b(Keysight|Agilent|Hewlett.Packard|HP ?8\d{3}|Rohde|Anritsu|Copper Mountain|CMT|Planar,|"
    r"Siglent|Rigol|Tektronix|Advantest|PicoVNA|NanoVNA|LiteVNA|LibreVNA|miniVNA|RigExpert|"
    r"AntScope|MegiQ|KC901|S[VN]A\d{4}|ZV[ABHLRT]|ZN[ABCDHL])",
    re.IGNORECASE,
)
_SOLVER_COLUMN = re.compile(r"\bSt?\([\w:]+,[\w:]+\)\)? \[|ActiveS\(|\bS\d+,\d+\b[^\n]*(/|\[)")
_CORRECTION = re.compile(r"\bS(\d)\1(?:\(([^)]*)\)|:(\w+\([^)]*\)))")
_STATES: tuple[CalibrationState, ...] = ("uncorrected", "unknown", "interpolated", "corrected")
# Not strptime: its month names follow the locale, and instruments' do not.
_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_CLOCK = re.compile(r"(?<![\d:])(\d\d?):(\d\d):(\d\d)(?:\.\d+)?\s*([ap]m)?(z\b|[+-]\d\d:\d\d)?")
_CITI = re.compile(r"constant time\s+(\d{4})" + r"\s+(\d\d?)" * 5)
_ISO = re.compile(r"(?<!\d)(\d{4})[-/.](\d\d?)[-/.](\d\d?)(?!\d)")
_NUMERIC = re.compile(r"(?<!\d)(\d\d?)([-/.])(\d\d?)\2(\d{4})(?!\d)")
_MONTH = re.compile(rf"\b({'|'.join(_MONTHS)})[a-z]*\b")


def provenance_of(comments: Sequence[str], source: str, port: int | None = None) -> Provenance:
    """Only what the comments state; the calibration is that of `port`, or the worst of all."""
    head = [comment[:500] for comment in comments[:_HEADER_LINES]]
    origin, instrument = _maker(head)
    if (stated := _field(head, "Origin")) in ORIGINS:
        origin = cast(Origin, stated)
    return Provenance(
        source=source,
        instrument=_field(head, "Instrument") or instrument,
        calibration_state=_calibration(head, port),
        measured_at=stated_time(head),
        comments=tuple(comments),
        origin=origin,
    )


def _field(comments: Sequence[str], name: str) -> str:
    """The value on a line `Name: value`, or `NAME value` as a FieldFox has it."""
    pattern = re.compile(rf"(?:^|!)(?:{name}:|{name.upper()}\d? )\s*([^!]*)")
    return next((m[1].strip() for text in comments if (m := pattern.search(text))), "")


def _maker(comments: Sequence[str]) -> tuple[Origin, str]:
    solver = next((match[0] for text in comments if (match := _SOLVERS.search(text))), "")
    if solver:
        return "simulated", solver
    if any(re.search(r"\b(ADS|Advanced Design System|Genesys)\b", text) for text in comments):
        return "unknown", ""  # Keysight's, but no instrument
    lines = [text for text in comments if _MAKERS.search(text)]
    if not lines:
        return ("simulated" if any(map(_SOLVER_COLUMN.search, comments)) else "unknown"), ""
    # The line with most commas is the answer to *IDN?; a FieldFox spreads that over lines.
    name = max(lines, key=lambda text: text.count(",")).removeprefix("NAME ")
    name = re.sub(r"(?i)^.*\b(generated|created) (by|with) ", "", name)
    name = re.sub(r"^Machine Mod\w+\W+", "Siglent ", name)
    details = [_field(comments, field) for field in ("Model", "Serial")]
    return "measured", ", ".join([name, *(text for text in details if text and text not in name)])


def _calibration(comments: Sequence[str], port: int | None) -> CalibrationState:
    if (stated := _field(comments, "Calibration")) in _STATES:
        return stated
    text = "\n".join(comments)
    start = re.search(r"Correction:|Calibration Information", text)
    marks = [a or b for _, a, b in _CORRECTION.findall(text[start.end() :])] if start else []
    if port is not None and len(marks) >= port:
        marks = [marks[port - 1]]
    return min(map(_state, marks or [_field(comments, "Correction")]), key=_STATES.index)


def _state(mark: str) -> CalibrationState:
    """From Keysight's marks: `C  1-Port`, `C* 2-Port`, `ON U`, `SOLT1(ON)`, `NONE(--)`, `Off`."""
    mark = mark.upper()
    if re.search(r"\b(OFF|NONE|NO COR)", mark):
        return "uncorrected"
    if "?" in mark or "RESP" in mark or not re.search(r"\bON\b|^C\b|PORT", mark):
        return "unknown"
    return "interpolated" if "*" in mark else "corrected"


def design_variables(comments: Sequence[str]) -> dict[str, str]:
    """CST's `Parameters = {a=1; b=2}` and the lines under HFSS's `Variables:`, as written."""
    variables: dict[str, str] = {}
    listing = False
    for text in comments:
        if match := re.match(r"Parameters\s*=\s*\{(.*)\}", text):
            pairs = (item.partition("=") for item in match[1].split(";"))
            variables = {name.strip(): value.strip() for name, _, value in pairs} | variables
        elif listing and (match := re.fullmatch(r"(\$?[^=:]+?)\s*=\s*(.+)", text)):
            # `$` marks a variable of the whole project; one of the design hides it.
            if not (match[1].startswith("$") and match[1][1:] in variables):
                variables[match[1].removeprefix("$")] = match[2].strip("'")
        else:
            listing = text.rstrip(":").strip().lower() == "variables"
    return variables


def numeric_geometry(variables: Mapping[str, str]) -> dict[str, Parameter]:
    """The variables that are numbers; formulas and texts stay in the comments alone."""
    geometry: dict[str, Parameter] = {}
    for name, text in variables.items():
        text = re.sub(r"(?<=\d)meter$", "m", re.sub(r"^([-+]?\d+),(\d+)", r"\1.\2", text))
        with suppress(InputError):
            parsed = parse_geometry([f"{name}={text}"])
            geometry |= {n: p for n, p in parsed.items() if re.fullmatch(r"[^\W\d]*|%", p.unit)}
    return geometry


def stated_time(comments: Sequence[str]) -> datetime | None:
    """The first date with a time of day, in UTC; None if there is none, or only one like 3/4/2024.

    A time is local unless the header says UTC or gives an offset.
    """
    lines = [_CITI.sub(r"\1-\2-\3 \4:\5:\6", text.lower()) for text in comments]
    in_utc = any(re.match(r"time ?zone:? *\(utc\)", text) for text in lines)
    for text in lines:
        clock = _CLOCK.search(text)
        if clock is None or text.startswith(("gps", "cal")) or "built" in text:
            continue
        date = _date(f"{text[: clock.start()]} {text[clock.end() :]}", american=bool(clock[4]))
        if date is None or not 1980 <= date[0] < 2200:
            continue
        hour = int(clock[1]) % 12 + 12 * (clock[4] == "pm") if clock[4] else int(clock[1])
        zone = (clock[5] or "").upper() or ("Z" if in_utc or re.search(r"\butc\b", text) else "")
        stamp = f"{date[0]}-{date[1]:02}-{date[2]:02}T{hour:02}:{clock[2]}:{clock[3]}{zone}"
        with suppress(ValueError):
            return datetime.fromisoformat(stamp).astimezone(UTC)
    return None


def _date(text: str, *, american: bool) -> tuple[int, int, int] | None:
    """Year, month and day. A clock with AM or PM goes with the month first."""
    if match := _ISO.search(text):
        return int(match[1]), int(match[2]), int(match[3])
    if match := _NUMERIC.search(text):
        first, second, year = int(match[1]), int(match[3]), int(match[4])
        if first > 12 or first == second or (match[2] == "." and second <= 12):
            return year, second, first
        return (year, first, second) if second > 12 or american else None
    if month := _MONTH.search(text):
        near = f"{text[max(0, month.start() - 4) : month.start()]} {text[month.end() :]}"
        day, years = re.search(r"\b\d\d?\b", near), re.search(r"\b\d{4}\b", near)
        if day and years:
            return int(years[0]), _MONTHS.index(month[1]) + 1, int(day[0])
    return None
