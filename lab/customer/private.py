"""What must not leave, and the check of the free text that does, such as the name and the plane."""

import re
import unicodedata
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from pathlib import PureWindowsPath

from db.database import Database
from db.edits import ever_in_family, find_edits
from db.fits import own_netlists
from db.studies import kept_netlists
from db.sweeps import find_sweeps
from lab.formats.messages import Warnings
from lab.formats.spice.own import parse_own_circuit, template_text
from models.allocations import ALIASES, ALLOCATIONS
from models.circuits.own import OwnCircuit
from models.conditions import format_conditions
from models.errors import ExportError
from models.fit import TEMPLATES
from models.geometry import Geometry, Parameter, format_parameter
from models.notices import Notice
from models.records import Device, Edit, SweepRecord

# The fewest letters and digits by which a text is recognised inside a longer word.
_MIN_NAME, _MIN_TEXT = 4, 8
_OPERATOR = "the operator"  # a short name, such as Mark, occurs in many harmless words
_NETLIST = "a line of your netlist"
_SIZE = re.compile(r"(?i)(?<![\d.])\d+(?:[.p]\d+)? ?(?:mm|cm|mil)(?![a-z])")
_FORMER = {
    "dut": "a device's former name",
    "family": "a former name of the family",
    "operator": _OPERATOR,
    "note": "a former note",
}
# Words that say nothing of a design, or only its band, so that `ant1` or `gnss-2` is no secret.
_EVERYDAY = re.compile(
    r"[a-z]|\d{1,2}|ant|antenna|board|customer|demo|dev|device|dut|lab|model|new|part|proto"
    r"|prototype|pub|public|ref|rev|rf|sample|test|unit|user"
    r"|ble|bluetooth|gnss|gps|gsm|ism|lora|lte|umts|uwb|wifi|wlan"
)
_RADIO_BANDS = "|".join(
    "[ _-]?".join(map(re.escape, re.findall(r"[a-z]+|[\d.]+", name.lower())))
    for name in [*ALLOCATIONS, *ALIASES]
)
# The band is public, so its name or frequency is no dimension, whatever its digits.
_FREQUENCY = re.compile(rf"(?<![a-z])(?:{_RADIO_BANDS})(?![.p]?\d)|\d+(?:[.p]\d+)?[ _-]?[kmg]hz")
# A date's numbers are no dimensions: 2026-10-08, 8.10.2026, 8 October 2026, October 8, 2026.
_DATE = re.compile(
    r"20\d\d[-/.][01]?\d([-/.][0-3]?\d)?|[0-3]?\d(?:st|nd|rd|th)?[ -][a-z]{3,9}[ -]20\d\d|"
    r"[0-3]?\d([./])[0-3]?\d\2 ?20\d\d"
    r"|([0-3]?\d\.? [a-z]{3,9}\.?|[a-z]{3,9}\.?( [0-3]?\d,?)?) 20\d\d"
)
_PROSE = ("terms", "supplier", "plane")
# In prose, a small whole number before another word is a count: 24 months, 24 High Street.
_COUNTED = re.compile(r"(?<![\w.,-])\d\d(?= ?\xb0| (?!(?:mm|cm|um|m|in|inch\w*|mil\w*)\b)[a-z])")
_LENGTHS = {"mm": 1e-3, "cm": 1e-2, "um": 1e-6, "m": 1.0, "mil": 25.4e-6, "in": 0.0254}
# 10.8 as it is spelled in names: 10.8, 10,8, 10p8, 10_8, 10-8, 10mm8.
_NUMBER = re.compile(r"(?<!\d)(?=(\d+)(?:([.,p_-]|mm)(\d+))?[ _-]?([^\W\d_]*))")
_WHOLE = re.compile(r"(?<!\d)(?<!\d\.)(\d+)(?!\.?\d)[ _-]?([^\W\d_]*)")


@dataclass(frozen=True)
class Secret:
    """what: such as "the operator". is_name: no public text may repeat it."""

    what: str
    text: str
    is_name: bool = False


@dataclass(frozen=True)
class Private:
    secrets: tuple[Secret, ...]
    dimensions: tuple[tuple[str, Parameter], ...]


def private_to(
    database: Database, device: Device, geometry: Geometry | None, netlist: tuple[str, int]
) -> Private:
    """Of a device and of each family that it is or was in, with all that they once were.

    netlist: the text of the user's circuit that is being exported, if any, and its ports.
    """
    records = find_sweeps(database, dut=device.name, withdrawn=True)
    edits = find_edits(database, device.name)
    texts = {netlist, *own_netlists(database, None, device.name)}
    families = {device.family, *(edit.old for edit in edits if edit.field == "family")}
    for family in sorted(filter(None, families)):
        members = ever_in_family(database, family)
        if family in members.values():
            records += find_sweeps(database, family=family, withdrawn=True)
        for name in (name for name, now in members.items() if now != family):
            records += find_sweeps(database, dut=name, withdrawn=True)
            texts |= own_netlists(database, None, name)
        edits += find_edits(database, None, family)
        texts |= own_netlists(database, family, "")
        texts |= {(text, 1) for text in kept_netlists(database, family)}
    circuits = [parse_own_circuit(text, ports) for text, ports in sorted(texts) if text]
    return private_of(records, geometry, circuits, edits)


def private_of(
    records: Iterable[SweepRecord],
    geometry: Geometry | None = None,
    circuits: Iterable[OwnCircuit] = (),
    edits: Iterable[Edit] = (),
) -> Private:
    """Everything on record about these sweeps; `geometry` is that of a prediction."""
    secrets, dimensions = list[Secret](), list((geometry or {}).items())
    for record in records:
        secrets += _secrets(record)
        dimensions += record.device.geometry.items()
    for edit in (each for each in edits if each.old):
        if edit.field in _FORMER:
            secrets.append(Secret(_FORMER[edit.field], edit.old, edit.field != "note"))
        elif edit.field.startswith("geometry."):
            value, _, unit = edit.old.partition(" ")
            dimensions.append((edit.field.partition(".")[2], Parameter(float(value), unit)))
    dimensions = list(dict.fromkeys(dimensions))
    secrets += [Secret("the name of a dimension", name, "_" in name) for name, _ in dimensions]
    for own in circuits:
        if own.text not in map(template_text, TEMPLATES):
            secrets += _circuit_secrets(own)
    return Private(tuple(dict.fromkeys(s for s in secrets if s.text)), tuple(dimensions))


def _secrets(record: SweepRecord) -> Iterator[Secret]:
    device, origin = record.device, record.provenance
    yield Secret("the device's name", device.name, True)
    yield Secret("the family's name", device.family or "", True)
    yield Secret(_OPERATOR, origin.operator, True)
    yield from (Secret(_OPERATOR, w, True) for w in words(origin.operator) if len(w) >= _MIN_NAME)
    yield Secret("the instrument", origin.instrument)
    for code in re.findall(r"[A-Za-z0-9]*\d{5}[A-Za-z0-9]*", origin.instrument):
        yield Secret("the instrument's serial number", code, True)
    for text in (origin.source, PureWindowsPath(origin.source).stem):
        yield Secret("the source", text)
    yield from (Secret("the note", line) for line in origin.note.splitlines())
    yield from (Secret("a comment of the source file", line) for line in origin.comments)
    yield from (Secret("a setting", text) for text in _texts(origin.settings))
    yield Secret("the conditions", format_conditions(origin.conditions))
    for time in filter(None, (origin.measured_at, record.stored_at)):
        yield Secret("the date of the sweep", f"{time:%Y-%m-%d}")


def _circuit_secrets(own: OwnCircuit) -> Iterator[Secret]:
    """A plain name, such as the node `feed`, may still be used as a word in public text."""
    yield Secret("the name of your subcircuit", own.name, True)
    for part in own.wiring.elements:
        yield Secret("the name of a part", part.name, "_" in part.name)
        yield from (Secret("the name of a node", node, "_" in node) for node in part.nodes)
    for line in own.text.splitlines():  # for the comments, however they are marked
        yield from (Secret("a size in your netlist", size, True) for size in _SIZE.findall(line))
        yield Secret(_NETLIST, re.split(r"[*;$#]|//", line, maxsplit=1)[-1].strip())


def _texts(value: object) -> Iterator[str]:
    if isinstance(value, str):
        yield value
    elif isinstance(value, Mapping | list | tuple):
        for item in value.values() if isinstance(value, Mapping) else value:
            yield from _texts(item)


def folded(text: str) -> str:
    """Without case and accents."""
    apart = unicodedata.normalize("NFKD", text).casefold()
    return apart if apart.isascii() else "".join(c for c in apart if not unicodedata.combining(c))


def words(text: str) -> list[str]:
    """The runs of letters, folded."""
    return re.findall(r"[^\W\d_]+", folded(text))


def check_public_text(text: str, role: str, private: Private) -> list[Notice]:
    """Refuse a `role` such as "public name" that repeats a name or dimension; warn of the rest."""
    warnings, used = Warnings(), set(words(text))
    refusal = f"which is private; choose another {role}"
    for secret in private.secrets:
        repeated = _repeats(text, secret)
        # In whole sentences a short name turns up by chance, as "dual" does in "individual".
        if repeated and secret.is_name and (role not in _PROSE or _starts_a_word(text, secret)):
            what = f"{secret.what}, {secret.text!r}"
            raise ExportError(f"the {role} {text!r} repeats {what}, {refusal}")
        rare = {w for w in words(secret.text) if len(w) >= _MIN_NAME and not _EVERYDAY.fullmatch(w)}
        telling = secret.is_name or (secret.what == _NETLIST and role == "public name")
        if repeated:
            warnings.add("private-text", f"the {role} repeats {secret.what}, {secret.text!r}")
        elif telling and (shared := rare & used):
            warnings.add("private-word", f"the {role} shares {min(shared)!r} with {secret.what}")
    numbers = _FREQUENCY.sub(" / ", folded(text))
    if role == "date" and _DATE.fullmatch(numbers):
        numbers = ""
    for name, parameter in private.dimensions:
        dimension = f"{name} = {format_parameter(parameter)}"
        if _gives_away(_COUNTED.sub(" ", numbers) if role in _PROSE else numbers, parameter):
            raise ExportError(f"the {role} {text!r} repeats a dimension, {dimension}, {refusal}")
        size = abs(parameter.value) / (1e-3 if parameter.unit == "m" else 1)
        if size >= 10 and f"{size:g}" in re.findall(r"\d+", numbers):
            warnings.add("private-number", f"the {role} has the number of a dimension, {dimension}")
    return list(dict.fromkeys(warnings))


def _repeats(text: str, secret: Secret) -> bool:
    """Whatever the case and punctuation. An everyday name counts only as the whole text."""
    ours, theirs = (re.findall(r"[^\W\d_]+|\d+", folded(one)) for one in (text, secret.text))
    joined = "".join(theirs)
    if secret.is_name and joined and joined == "".join(ours):
        return True
    if all(map(_EVERYDAY.fullmatch, theirs)) or len(joined) < (3 if secret.is_name else _MIN_TEXT):
        return False
    if len(joined) < _MIN_TEXT and (len(joined) < _MIN_NAME or secret.what == _OPERATOR):
        return f" {' '.join(theirs)} " in f" {' '.join(ours)} "
    return joined in "".join(ours)


def _starts_a_word(text: str, secret: Secret) -> bool:
    apart = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", text)
    ours, theirs = (re.findall(r"[^\W\d_]+|\d+", folded(one)) for one in (apart, secret.text))
    return any("".join(ours[k:]).startswith("".join(theirs)) for k in range(len(ours)))


def _gives_away(text: str, parameter: Parameter) -> bool:
    """Whether a number in the folded `text` is this dimension, exactly or rounded.

    With a unit, any number counts. A bare one needs two significant digits to count as
    millimetres and three to count as anything else, since 0, 3 and 100 occur in many names.
    """
    if parameter.unit == "Hz":
        return False  # the band is public
    value, length = abs(parameter.value), parameter.unit == "m"
    own = format_parameter(parameter).split()
    scales = _LENGTHS if length else {own[-1].lower(): value / abs(float(own[0])) if value else 1.0}
    usual = next(iter(scales.values()))
    spelled = [(f"{m[0]}.{m[2]}", m[3]) for m in _NUMBER.findall(text) if m[2]]
    for number, suffix in [*spelled, *_WHOLE.findall(text)]:
        figures = number.replace(".", "").strip("0")
        step = 10.0 ** -len(number.partition(".")[2])
        for unit, scale in scales.items():
            gap = abs(value / scale - float(number))
            exact, rounded = gap <= 1e-9 * value / scale, gap <= step / 2
            if suffix.removesuffix("s") == unit and (exact or (rounded and len(figures) >= 2)):
                return True
            if exact and len(figures) >= (2 if scale == usual else 3):
                return True
            if rounded and len(figures) >= 3 and scale == usual:
                return True
        if len(figures) >= 3 and number == f"{value / usual:g}".replace(".", ""):
            return True  # 108 for 10.8
    return False
