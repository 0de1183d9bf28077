"""Values as engineers type and read them: 824MHz, 10.8mm, 800-960MHz, 2:1, 30+10j.

There is one parser for each kind, for the command line and the library alike. Each takes text or
the value itself, in SI base units, and raises InputError.
"""

import cmath
import math
import re
from collections.abc import Iterable, Mapping, Sequence
from datetime import UTC, date, datetime, timedelta
from decimal import Decimal
from numbers import Complex, Real
from typing import Any, TypeAlias

from models.allocations import ALIASES, ALLOCATIONS
from models.errors import InputError

BandLike: TypeAlias = str | float | tuple[float, float] | Sequence[str | float]

_NUMBER = re.compile(r"\s*([+-]?(?:\d+(?:\.\d*|,\d+)?|\.\d+)(?:[eE][+-]?\d{1,3})?)\s*(\S*)\s*")
_THOUSANDS = re.compile(r"[+-]?[1-9]\d{0,2},\d{3}")
_DASH = re.compile(r"(?<=[\w.\s])(?<!\d[eE])[-\N{EN DASH}]|\sto\s|\.\.")
_LONGEST_TEXT = 500
_LONGEST_DELAY = 1e-4  # seconds: 20 km of cable
_LOWEST_BARE = 9e3  # hertz: where analysers start, so a lower number has lost its unit
_HIGHEST_VSWR = 1000
_EXPONENTS = {"T": 12, "G": 9, "M": 6, "k": 3, "K": 3, "": 0, "c": -2, "m": -3, "u": -6}
_EXPONENTS |= {"\N{MICRO SIGN}": -6, "\N{GREEK SMALL LETTER MU}": -6, "n": -9, "p": -12, "f": -15}
_OHMS = ("ohm", "Ohm", "ohms", "Ohms", "\N{OHM SIGN}", "\N{GREEK CAPITAL LETTER OMEGA}")
_UNITS = {unit: unit for unit in ("Hz", "s", "F", "H", "S", "V", "W", "m")}  # by their spelling
_UNITS |= dict.fromkeys(_OHMS, "ohm")
_SCALES = {
    prefix + spelling: (Decimal(10) ** exponent, unit)
    for spelling, unit in _UNITS.items()
    for prefix, exponent in _EXPONENTS.items()
}
_SCALES |= {name: (Decimal("25.4e-6"), "m") for name in ("mil", "mils", "thou")}
_SCALES |= {name: (Decimal("0.0254"), "m") for name in ("in", "inch")}
# In these the case carries no meaning: nobody sweeps millihertz or cuts megametres.
_ANY_CASE = "Hz kHz MHz GHz THz nm um mm cm mil mils thou in inch ohm ohms kohm kohms fF pF nF uF"
_SCALES["deg"] = (Decimal(1), "deg")
_FOLDED = {name.lower(): _SCALES[name] for name in f"{_ANY_CASE} pH nH uH deg".split()}
# These give way to a unit that is spelled just so, as `nS` is for nanosiemens.
_LIKELY = {name.lower(): _SCALES[name] for name in ("fs", "ps", "ns", "us", "ms", "mH", "mV", "uV")}


def several(values: Any) -> tuple[Any, ...]:
    """An argument that may be None, one value or many, as a tuple."""
    if isinstance(values, Iterable) and not isinstance(values, str | Mapping):
        return tuple(values)
    return () if values is None else (values,)


def in_base_unit(number: str, suffix: str) -> tuple[float, str]:
    """`10.8` and `mm` give (0.0108, "m"); a suffix that is no known unit stays, unscaled.

    Scaling is decimal, so `10.8mm`, `1.08cm` and `0.0108m` give the same float.
    """
    folded = _folded(suffix)
    known = _FOLDED.get(folded) or _SCALES.get(suffix) or _LIKELY.get(folded)
    scale, unit = known or (Decimal(1), suffix)
    return float(Decimal(number) * scale), unit


def _folded(suffix: str) -> str:
    return suffix.casefold().replace("\N{GREEK SMALL LETTER MU}", "u")


def _split(text: str) -> tuple[str, str]:
    """The number, with a decimal point, and what follows it."""
    match = _NUMBER.fullmatch(text.replace("\N{MINUS SIGN}", "-")[:_LONGEST_TEXT])
    if match is None or len(text) > _LONGEST_TEXT or re.match(r"[\d.,+-]", match[2]):
        raise InputError(
            f"{text[:60]!r} is not a number with a unit; write it like 824MHz or 10.8mm"
        )
    if _THOUSANDS.fullmatch(match[1]):
        decimal, whole = (text.strip().replace(",", mark) for mark in (".", ""))
        raise InputError(f"{text!r} could be {decimal} or {whole}; write one of those")
    return match[1].replace(",", "."), match[2]


def split_quantity(text: str) -> tuple[float, str]:
    """The value in SI base units and the base unit: `10.8mm` and `10,8MM` give (0.0108, "m").

    A suffix that is no known unit (`dBm`, none at all) comes back as typed, unscaled.
    """
    value, unit = in_base_unit(*_split(text))
    if not math.isfinite(value):
        raise InputError(f"{text!r} is too large a number")
    return value, unit


def parse_quantity(text: str | float, unit: str) -> float:
    """The value of `text` in `unit`; the unit may be left out, as in `2.4G` or `50`."""
    refusal = InputError(f"{text!r} is not a quantity in {unit or 'plain numbers'}")
    if not isinstance(text, str):
        if isinstance(text, bool) or not isinstance(text, Real):
            raise refusal
        if not math.isfinite(text):
            raise InputError(f"{refusal}: it must be finite")
        return float(text)
    value, found = split_quantity(text)
    if found in (unit, ""):
        return value
    number, suffix = _split(text)
    if (unit, suffix) == ("Hz", "m"):
        raise InputError(f"{text!r} could be megahertz or a wavelength; write it like {number}MHz")
    spelled = _folded(suffix)
    if suffix in _EXPONENTS or spelled in ("t", "g", "u", "n", "p"):
        prefix = suffix if suffix in _EXPONENTS else {"t": "T", "g": "G"}.get(spelled, spelled)
        return split_quantity(f"{number}{prefix}W")[0]
    scale, meant = _LIKELY.get(spelled, (Decimal(1), spelled))
    if meant.lower() != unit.lower():
        raise refusal
    return float(Decimal(number) * scale)


def share_unit(items: Sequence[str]) -> list[str]:
    """The last item's unit serves those that have none, as in `0`, `2.8`, `6.8mm`."""
    unit = _split(items[-1])[1]
    return [item.strip() if _split(item)[1] else item.strip() + unit for item in items]


def split_range(text: str) -> list[str]:
    """The ends of `LO:HI`, `LO-HI` or `LO to HI` as typed; one item if it is no range."""
    return [end.strip() for end in (text.split(":") if ":" in text else _DASH.split(text.strip()))]


def parse_band(band: BandLike, *, single: bool = False) -> tuple[float, float]:
    """The edges in hertz of a name (`GSM900`), a range (`880:960MHz`, `880-960MHz`) or a pair.

    A unit on the upper edge alone holds for both. With `single`, one frequency will do, and is
    both edges.
    """
    edges: list[str | float] = []
    if isinstance(band, str):
        if named := _allocation(band):
            return named
        edges += split_range(band) if re.match(r"\s*[+.]?\d", band) else []
    else:
        edges.extend(band if isinstance(band, Iterable) else [band])
    if single and len(edges) == 1:
        frequency = parse_quantity(edges[0], "Hz")
        if frequency <= 0 or (frequency < _LOWEST_BARE and not _split(str(edges[0]))[1]):
            raise InputError(f"{band!r} is no frequency of an antenna; write it like 868MHz")
        return frequency, frequency
    if len(edges) != 2:
        forms = "LO:HI, such as 880MHz:960MHz" + (", one frequency" if single else "")
        raise InputError(
            f"{band!r} is not a band; write {forms}, or one of {', '.join(ALLOCATIONS)}"
        )
    low, high = (parse_quantity(edge, "Hz") for edge in edges)
    if isinstance(band, str):
        shared = parse_quantity(share_unit(split_range(band))[0], "Hz")
        # Only with a colon is a small bare number in hertz, as in `100:1MHz`.
        if shared < 2 * high or (":" not in band and low < _LOWEST_BARE):
            low = low if shared >= high and low >= _LOWEST_BARE else shared
    # One frequency that was parsed before comes again as two equal edges.
    if not (0 <= low < high or (single and 0 < low == high)):
        raise InputError(f"the band {band!r} must run from a lower to a higher frequency")
    return low, high


def _allocation(text: str) -> tuple[float, float] | None:
    name = re.sub(r"[\s_-]", "", text).upper().replace(",", ".")
    edges = ALLOCATIONS.get(ALIASES.get(name, name))
    return edges and (float(round(edges[0] * 1e6)), float(round(edges[1] * 1e6)))


def named_bands(
    bands: BandLike | Iterable[BandLike], *, single: bool = False
) -> dict[str, tuple[float, float]]:
    """The edges of one band or several, by name; a band that has none is named by its edges."""
    given = several(bands)
    pair = len(given) == 2 and all(isinstance(edge, Real) for edge in given)
    found = {}
    for band in [tuple(map(float, given))] if pair else given:
        edges = parse_band(band, single=single)
        named = isinstance(band, str) and _allocation(band)
        found[str(band).strip() if named else format_band(edges)] = edges
    return found


def parse_bit_rate(text: str) -> float:
    return parse_quantity(re.sub(r"(?i)(b(it)?[p/]s|bd|baud)$", "", text), "Hz")


def parse_share(share: str | float) -> float:
    """From `2%`; a number is the fraction itself."""
    if not isinstance(share, str):
        return share
    return parse_quantity(share.rstrip("% "), "") / (100 if "%" in share else 1)


def parse_vswr(vswr: str | float) -> float:
    """From `2`, `2:1`, or the return loss that goes with it, as `10dB` or `-10dB`."""
    try:
        if isinstance(vswr, str) and vswr.strip().lower().endswith("db"):
            reflection = 10 ** (-abs(parse_quantity(vswr.strip()[:-2], "")) / 20)
            value = (1 + reflection) / (1 - reflection)
        else:
            ratio = re.sub(r":\s*1(\.0*)?\s*$", "", vswr) if isinstance(vswr, str) else vswr
            value = parse_quantity(ratio, "")
    except (InputError, ZeroDivisionError):
        value = math.nan
    if not 1 < value <= _HIGHEST_VSWR:
        raise InputError(
            f"the VSWR must be a number above 1 and up to {_HIGHEST_VSWR}, like 2 or 2:1, "
            f"not {vswr!r}"
        )
    return value


def parse_return_loss(loss: str | float | None) -> tuple[float, float]:
    """The least and the most in dB, from `10dB` or `-10dB` for at least that, or from `0:10dB`."""
    if loss is None:
        return -math.inf, math.inf
    ends = split_range(str(loss).lower().replace("db", ""))
    try:
        least, *most = sorted(abs(parse_quantity(end, "")) for end in ends)
    except InputError:
        raise InputError(f"{loss!r} is no return loss; write it like 10dB or 0:10dB") from None
    return least or -math.inf, max(most, default=math.inf)


def parse_duration(time: str) -> float:
    """In seconds, from `30s`, `5min` or `2h`."""
    value, unit = split_quantity(time)
    scale = {"": 1, "s": 1, "min": 60, "h": 3600}.get(unit.lower())
    if scale is None or not 0 <= value * scale < 1e7:
        raise InputError(f"{time!r} is no interval; write it like 30s, 5min or 2h")
    return value * scale


def parse_impedance(impedance: str | complex) -> complex:
    """In ohms, from `50`, `1.2k`, `30+10j` or `30 - j10 ohm`. The caller judges its real part."""
    refusal = InputError(f"{impedance!r} is not an impedance; write it like 50 or 30+10j")
    if not isinstance(impedance, str):
        if not (isinstance(impedance, Complex) and cmath.isfinite(impedance)):
            raise refusal
        return complex(impedance)
    text = re.sub(r"[()*]", "", impedance).replace("\N{MINUS SIGN}", "-").strip()
    parts: dict[bool, float] = {}
    for term in filter(None, re.split(r"(?<![\d.][eE])(?=[+-])", text)):
        number, marks = re.subn(r"(?i)\s*[ij]\s*", "", re.sub(r"^([+-])\s+", r"\1", term))
        if marks > 1 or bool(marks) in parts or re.search(r"(?i)\d\s*[ij]\s*\d", term):
            raise refusal
        try:
            parts[bool(marks)] = parse_quantity(number, "ohm")
        except InputError:
            raise refusal from None
    if not parts:
        raise refusal
    return complex(parts.get(False, 0), parts.get(True, 0))


def parse_gate(gate: str | Sequence[float | str]) -> tuple[float, float] | None:
    """The start and stop of a span of time, in seconds; None for `auto`."""
    if gate == "auto":
        return None
    edges = gate.split(":") if isinstance(gate, str) else gate
    if not isinstance(edges, Sequence) or len(edges) != 2:
        raise InputError(f"a gate is auto, or the times to keep, such as 0:10ns; not {gate!r}")
    texts = [edge for edge in edges if isinstance(edge, str)]
    start, stop = map(parse_delay, share_unit(texts) if len(texts) == 2 else edges)
    if start >= stop:
        raise InputError(f"a gate runs from an earlier to a later time, not {gate!r}")
    return start, stop


def parse_delay(delay: str | float) -> float:
    """The delay of a line in seconds. One too long for any cable must spell its unit out."""
    seconds = parse_quantity(delay, "s")
    spelled = isinstance(delay, str) and delay.strip().lower().endswith("s")
    if abs(seconds) >= _LONGEST_DELAY and not spelled:
        number = _split(str(delay))[0]
        raise InputError(
            f"a delay of {delay} is {seconds:g} s, longer than any cable; "
            f"did you mean {number}ns or {number}ps?"
        )
    return seconds


def parse_time(time: str | date, *, end_of_day: bool = False) -> datetime:
    """An ISO 8601 date or time, in UTC unless it names a zone, as all printed times are.

    A `datetime` without a zone is local time, as everywhere in Python.
    """
    if isinstance(time, datetime):
        return time.astimezone(UTC)
    text = str(time).strip()
    try:
        moment = datetime.fromisoformat(text)
        if end_of_day and re.fullmatch(r"[\d-]{8,10}", text):
            moment += timedelta(days=1, microseconds=-1)
        return moment.astimezone(UTC) if moment.tzinfo else moment.replace(tzinfo=UTC)
    except (ValueError, OverflowError):
        raise InputError(f"{time!r} is not a date; write 2026-03-01 or 2026-03-01T14:30") from None


def format_figure(value: float | None, decimals: int = 2) -> str:
    """A dash for one that is not known."""
    return "-" if value is None or math.isnan(value) else f"{value:z.{decimals}f}"


def format_quantity(value: float | None, unit: str, digits: int = 4) -> str:
    """ASCII text with an SI prefix, such as `824.5 MHz`; a dash for None."""
    from quantiphy import Quantity

    if value is None:
        return "-"
    if not math.isfinite(value):
        return f"{value} {unit}".rstrip()
    return str(Quantity(value, unit).render(form="si", prec=digits - 1))


def format_part(value: float, unit: str, digits: int = 4) -> str:
    """As on a reel: `0.5 pF` and `0.8 nH`, not femtofarads and picohenries."""
    if not unit:  # a coupling
        return f"{value:.{digits}g}"
    scale, prefix = {"H": (1e-9, "n"), "F": (1e-12, "p")}.get(unit, (0.0, ""))
    if scale / 1000 <= abs(value) < scale:
        return f"{value / scale:.{digits}g} {prefix}{unit}"
    return format_quantity(value, unit, digits)


def format_band(band: tuple[float, float]) -> str:
    """Such as `880 MHz to 960 MHz`, or `868 MHz` for a single frequency."""
    return " to ".join(format_quantity(edge, "Hz", 6) for edge in dict.fromkeys(band))


def format_sharp(frequency: float, width: float, least: int = 5) -> str:
    """With more digits where it takes them to place it within a band of this width."""
    needed = 2 + math.ceil(math.log10(frequency / width)) if 0 < width < frequency else 0
    return format_quantity(frequency, "Hz", max(least, needed))


def format_count(count: int, noun: str) -> str:
    """Such as `1 sweep` or `4 sweeps`."""
    return f"{count} {noun}{'' if count == 1 else 's'}"


def listing(names: Iterable[str], most: int = 4) -> str:
    """Such as `a, b and 3 more`."""
    items = list(dict.fromkeys(names))
    if len(items) > most + 1:
        items[most:] = [f"{len(items) - most} more"]
    return " and ".join(filter(None, [", ".join(items[:-1]), *items[-1:]]))


def parse_reference(z0: float | str) -> float:
    """A reference impedance, in ohms."""
    ohms = parse_quantity(z0, "ohm")
    if not 0 < ohms < math.inf:
        raise InputError(f"a reference impedance is a positive resistance, such as 75, not {z0}")
    return ohms
