"""The time of a measurement, from the many ways in which headers write it."""

import re
from collections.abc import Sequence
from datetime import UTC, datetime

# Not strptime: its month names follow the locale, and instruments' do not.
_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_CLOCK = re.compile(r"(?<![\d:])(\d\d?):(\d\d):(\d\d)(?:\.\d+)?\s*([ap]m)?(z\b|[+-]\d\d:\d\d)?")
_CITI = re.compile(r"constant time\s+(\d{4})" + r"\s+(\d\d?)" * 5)
_ISO = re.compile(r"(?<!\d)(\d{4})[-/.](\d\d?)[-/.](\d\d?)(?!\d)")
_NUMERIC = re.compile(r"(?<!\d)(\d\d?)([-/.])(\d\d?)\2(\d{4})(?!\d)")
_MONTH = re.compile(rf"\b({'|'.join(_MONTHS)})[a-z]*\b")


def stated_time(comments: Sequence[str]) -> datetime | None:
    """The first date with a time of day, in UTC; None if there is none, or only one like 3/4/2024.

    A time is local unless the header says UTC or gives an offset.
    """
    lines = [_CITI.sub(r"\1-\2-\3 \4:\5:\6", text.lower()) for text in comments]
    in_utc = any(re.match(r"time ?zone:? *\(utc\)", text) for text in lines)
    for text in lines:
        clock = _CLOCK.search(text)
        if clock is None or text.startswith("gps") or "built" in text or text.startswith("cal"):
            continue
        date = _date(f"{text[: clock.start()]} {text[clock.end() :]}", american=bool(clock[4]))
        if date is None or not 1980 <= date[0] < 2200:
            continue
        hour = int(clock[1]) % 12 + 12 * (clock[4] == "pm") if clock[4] else int(clock[1])
        zone = (clock[5] or "").upper() or ("Z" if in_utc or re.search(r"\butc\b", text) else "")
        stamp = f"{date[0]}-{date[1]:02}-{date[2]:02}T{hour:02}:{clock[2]}:{clock[3]}{zone}"
        try:
            return datetime.fromisoformat(stamp).astimezone(UTC)
        except ValueError:
            continue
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
