"""The lines of a Touchstone 1 or 2 file, sorted into options, keywords, comments and numbers."""

import re
from array import array
from dataclasses import dataclass, field

import numpy as np

from lab.formats.delimited import parse_number, split_line
from lab.formats.sweeps.sweep_file import FREQUENCY_UNITS, SweepText
from models.errors import InputError

SUFFIXES = r"ts|snp|[syzhg]([1-9]\d{0,3})p"
_KEYWORDS = re.compile(
    "version|number of (ports|(noise )?frequencies)|two-port data order|reference|matrix format"
    "|mixed-mode order|(network|noise) data|(begin|end) information|end"
)
_KEYWORD = re.compile(r"\[([^\]]*)\](.*)")
_MARKED = re.compile(r'^[ \t"]*(#[^!\n]*|\[version\])', re.IGNORECASE | re.MULTILINE)
_PORT_DATA = re.compile(r"(gamma|port impedance)?([-+.,\de!\s]*)", re.IGNORECASE)
_NUMBER = re.compile(r"[-+]?(?:\d+[.,]?\d*|\.\d+)(?:e[-+]?\d+)?", re.IGNORECASE)
_KEPT_CELLS = 40


@dataclass(frozen=True)
class OptionLine:
    """`# GHz S MA R 50`; None or empty for what the line leaves out."""

    unit: str | None = None
    kind: str = "s"
    form: str | None = None
    references: tuple[complex, ...] = ()


@dataclass
class ScannedFile:
    """Data line k is line `lines[k]` and holds `counts[k]` of the `values`."""

    file: SweepText
    options: OptionLine | None = None
    keywords: dict[str, str] = field(default_factory=dict)
    values: "array[float]" = field(default_factory=lambda: array("d"))
    lines: list[int] = field(default_factory=list)
    counts: list[int] = field(default_factory=list)
    last_cells: list[str] = field(default_factory=list)
    port_impedances: list[list[float]] = field(default_factory=list)


def is_named_touchstone(file: SweepText) -> bool:
    return re.fullmatch(SUFFIXES, file.path.suffix[1:].lower()) is not None


def is_touchstone(file: SweepText) -> bool:
    """By its option line. If the suffix says Touchstone, a partial or faulty one counts too."""
    named_so = is_named_touchstone(file)
    for match in _MARKED.finditer(file.text):
        if match[1].startswith("["):
            return True
        options = parse_option_line(match[1])
        if options is not None and (named_so or (options.unit and options.form)):
            return True
        if options is None and named_so and _is_meant_as_options(match[1]):
            return True
    return False


def parse_option_line(line: str) -> OptionLine | None:
    """The options in any order and case, or None if this is some other line."""
    text = re.sub(r'[;"]|(?<!\d),|,(?!\d)', " ", line[1:].lower())
    unit = form = None
    kind, references = "s", None
    for word in re.sub(r"\br\s*=?(?=[\s\d(])", "r ", text).split():
        if word in FREQUENCY_UNITS:
            unit = word
        elif word in ("s", "y", "z", "h", "g"):
            kind = word
        elif word in ("ri", "ma", "db"):
            form = word
        elif word == "r":
            references = list[complex]()
        elif references is None:
            return None
        elif number := re.sub(r"ohms?$", "", word).replace(",", "."):
            try:
                references.append(complex(number))
            except ValueError:
                return None
    return OptionLine(unit, kind, form, tuple(references or ()))


def _is_meant_as_options(line: str) -> bool:
    return re.match(r"#\s*(\w*hz\s+\w\s|\w+\s+[syzhg]\s+(ri|ma|db)\b)", line.lower()) is not None


def scan(file: SweepText) -> ScannedFile:
    """Sort every line. Text that is no number, once the data have begun, is refused."""
    found = ScannedFile(file)
    section = ""  # the keyword in force
    block: list[float] | None = None  # the HFSS comment that bare numbers continue
    lines = file.text.rstrip().split("\n")
    for number, line in enumerate(lines, 1):
        if "!" in line:
            line, _, comment = line.partition("!")
            if not line.strip(' \t"'):
                block = _comment(found, comment.strip(), block)
                continue
        cells = line.split()
        if not cells:
            continue
        if cells[0][0] == "[" and (keyword := _keyword(found, line.strip(), number, section)):
            section = keyword
        elif section in ("begin information", "noise data"):
            continue
        elif cells[0].lstrip('"').startswith("#"):
            _option_line(found, line.strip(' \t"'), number)
        elif section and _continues_keyword(found, section, cells[0]):
            found.keywords[section] += f" {line}"
        elif section == "end":
            raise InputError(f"line {number}: there is more after [End]; keep one sweep to a file")
        else:
            block = None
            try:
                values = list(map(float, cells))
            except ValueError:
                values = _unusual_numbers(found, line, number)
            if values and found.options is not None:
                if not found.lines and _take_plain(found, lines, number):
                    break
                found.values.extend(values)
                found.lines.append(number)
                found.counts.append(len(values))
            elif len(values) > 2:
                raise InputError(f"line {number}: data stand before the option line (# ...)")
    last_lines = (lines[number - 1] for number in found.lines[-_KEPT_CELLS:])
    found.last_cells = [line.partition("!")[0].split()[-1] for line in last_lines]
    return found


def _take_plain(found: ScannedFile, lines: list[str], number: int) -> bool:
    """Take everything from line `number` at once, if it is all equal rows of plain numbers."""
    rest = lines[number - 1 :]
    try:
        table = np.loadtxt(rest, comments=None, ndmin=2)
    except ValueError:
        return False
    if len(table) < len(rest):  # empty lines, which the numbering must count
        return False
    found.values.frombytes(table.tobytes())
    found.lines += range(number, number + len(table))
    found.counts += [table.shape[1]] * len(table)
    return True


def _comment(found: ScannedFile, text: str, block: list[float] | None) -> list[float] | None:
    """Keep a comment, or take it as the port data that HFSS writes after each point."""
    match = _PORT_DATA.fullmatch(text) if found.lines else None
    if match is None or not (match[1] or block is not None):
        found.file.comments.append(text)
        return None
    if match[1] or block is None:
        block = []
        if match[1].lower() != "gamma":
            found.port_impedances.append(block)
    if found.port_impedances and block is found.port_impedances[-1]:
        block += map(float, _NUMBER.findall(match[2].replace(",", ".")))
    return block


def _option_line(found: ScannedFile, line: str, number: int) -> None:
    options = parse_option_line(line)
    if options is None and _is_meant_as_options(line):
        raise InputError(
            f"line {number}: {line[:60]!r} is no valid option line; it should be like "
            "'# GHz S RI R 50', with S, Y, Z, H or G and RI, MA or DB"
        )
    if options is None:
        found.file.comments.append(line[1:].strip())
    elif found.options is None or (found.options == OptionLine() and not found.lines):
        found.options = options
    elif options not in (found.options, OptionLine()):
        if found.lines:
            raise InputError(
                f"line {number}: a different option line follows the data; keep one sweep to a file"
            )
        cause = f"line {number}: a second option line is ignored, as Touchstone asks"
        found.file.warnings.add("left-out", cause)


def _keyword(found: ScannedFile, line: str, number: int, section: str) -> str | None:
    match = _KEYWORD.match(line)
    if match is None:
        return None
    name = " ".join(match[1].lower().replace("_", " ").split())
    if section == "begin information" and name != "end information":
        return section
    if not _KEYWORDS.fullmatch(name):
        if "version" not in found.keywords:
            return None
        raise InputError(
            f"line {number}: the keyword [{match[1][:40]}] is not supported; "
            "export plain Touchstone 1 or 2.0"
        )
    found.keywords[name] = match[2].strip()
    return name


def _continues_keyword(found: ScannedFile, section: str, word: str) -> bool:
    if section != "reference":
        return section == "mixed-mode order" and word[0].isalpha()
    ports = found.keywords.get("number of ports", "")
    return not ports.isdecimal() or len(found.keywords["reference"].split()) < int(ports)


def _unusual_numbers(found: ScannedFile, line: str, number: int) -> list[float]:
    """A line with decimal commas or other delimiters; nothing for a title or an empty row."""
    for delimiter in (";",) if ";" in line else (" ", ","):
        cells = [cell for cell in split_line(line[:100_000], delimiter) if cell.strip(",")]
        values = [value for cell in cells if (value := parse_number(cell)) is not None]
        if len(values) == len(cells):
            return values
    words = line.replace(";", " ").split()
    numbers = sum(parse_number(word) is not None for word in words)
    wordy = numbers < len(words) / 2 and not words[0][0].isdigit()
    if not found.lines and (found.options is None or wordy):
        found.file.comments.append(line.strip())
        return []
    if line.strip().upper() == "END":
        return []
    word = next((word for word in words if parse_number(word) is None), line.strip())
    raise InputError(
        f"line {number}: {word[:30]!r} is not a number; mend or delete the line, or start it "
        "with ! if it is a comment"
    )
