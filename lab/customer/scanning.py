"""The second line of defence: a search of the finished bundle for anything private.

A plain search for each private string would refuse a device called `model` or a note `test`, and
would miss a leak of half a note. So the search is for what an honest bundle cannot hold:

- a word, or a code of letters and digits, that is neither in the public value nor in
  `vocabulary.txt`, the fixed wording of a bundle;
- a number of six or more digits, outside the places where the model's own numbers stand.

The wording is listed, and not taken from a second bundle made for comparison, because a writer that
leaked a path, a date or a user's name would put it in both. The tests name any word to be added.
"""

import html
import math
import re
from collections.abc import Mapping
from functools import cache
from importlib.resources import files as package_files
from itertools import chain, product

from lab.customer.private import Private, Secret, folded, words
from lab.customer.public import FileNames, PublicModel
from lab.drawing.pages import render_page
from models.circuits.circuit import numbered
from models.errors import ExportError
from models.geometry import format_parameter

_PREFIXES, _UNITS = "yzafpnu\N{MICRO SIGN}mkGT", ["Hz", "ohm", *"sFH\N{OHM SIGN}"]
# Parts of a file that reveal nothing, in which any word or digits may occur by chance.
_MARKUP = re.compile(
    r"^[0-9a-f]{64}(?=  )"  # a checksum
    r"|^[-+\d.e]*(?: +[-+\d.e]+)+$"  # Touchstone data, which are compared with the model instead
    r'| (?:d|x|y|width|height|viewBox|style|transform|stroke-\w+)="[^"]*"'  # how a shape is drawn
    r'|(?<=[#"])f[0-9a-f]{8}-\d+'  # an id in a figure
    r'|</?\w+| [\w-]+(?==")|url(?=\()'  # the names of tags and attributes
    r"|(?<=\*exp\()0(?:[-+][\d.]+\*k\d)+"  # a lot's spread, which `verify` has read as numbers
    r"|\bs\d+_db\b",  # a result of the test bench
    re.MULTILINE,
)
_ESCAPE = re.compile(r"\\(?:x([0-9a-fA-F]{2})|u([0-9a-fA-F]{4}))")
_NUMBER = re.compile(r"\d+(?:\.\d+)?(?:e[+-]?\d+)?")
_TOKEN = re.compile(r"[^\W_]+(?:[._:-][^\W_]+)*")
_SHORTEST_WORD, _SHORTEST_CODE, _FEWEST_DIGITS = 2, 5, 6


def scan(files: Mapping[str, bytes], public: PublicModel, private: Private) -> None:
    """Raises ExportError, naming the file and what was found in it."""
    known, secrets = _known(public), list(private.secrets)
    for name, parameter in private.dimensions:
        scales = (1, 1e3) if parameter.unit == "m" else (1,)
        forms = [format_parameter(parameter), *(f"{parameter.value * k:.12g}" for k in scales)]
        secrets.append(Secret(f"the dimension {name}", " ".join(forms)))
    marks = [(secret, _marks(folded(secret.text), public) - known) for secret in secrets]
    for name, data in files.items():
        unknown = _terms(text := _readable(name, data)) - known
        present = unknown | _numbers(text)
        for secret, wanted in marks:
            embedded = {w for w in wanted for term in unknown if len(w) > 3 and w in term}
            if found := wanted & present | embedded:
                raise ExportError(
                    f"{name} would give away {secret.what} (it holds {min(found)!r}), so nothing "
                    "was written; this is a fault in antlab, so please report it"
                )


def _known(public: PublicModel) -> set[str]:
    circuit, names = public.circuit, FileNames(public.name, public.model.ports)
    named = [*names.all, *(file.rpartition(".")[0] for file in names.all), names.spread_subcircuit]
    chosen = folded(" ".join([public.plane, *public.imprint.values(), *named]))
    # These texts are made from the model and the sweep's points, never from a private record.
    tables = filter(None, (public.bands, public.scatter))
    cells = (chain(table.headings, *table.rows, [table.note]) for table in tables)
    figures = folded(" ".join(chain(public.inaccuracies, public.part, *cells)))
    circuit = numbered(circuit) if circuit.topology == "own" else circuit  # never a user's names
    parts = (text for element in circuit.elements for text in (element.name, *element.nodes))
    drawn = folded(" ".join([circuit.topology, *circuit.pins, *parts]))
    return _vocabulary() | _terms(f"{chosen} {drawn} {figures}") | _numbers(chosen)


@cache
def _vocabulary() -> set[str]:
    listed = package_files("lab.customer").joinpath("vocabulary.txt").read_text("utf-8")
    units = map("".join, product(_PREFIXES, _UNITS))
    return _terms(folded(" ".join([listed, *units, render_page("base.html")])))


def _readable(name: str, data: bytes) -> str:
    """A file's name and text with its escapes undone, less its checksums, markup and data rows."""
    text = html.unescape(_MARKUP.sub(" ", data.decode(errors="replace")))
    text = _ESCAPE.sub(lambda match: chr(int(match[1] or match[2], 16)), text)
    return folded(f"{name}\n{text}")


def _terms(text: str) -> set[str]:
    """The words, and codes such as `rev-12b` and `2026-03-01`."""
    codes = {
        token
        for token in _TOKEN.findall(text)
        if len(token) >= _SHORTEST_CODE and re.search(r"\d", token) and not _NUMBER.fullmatch(token)
    }
    return codes | {word for word in words(text) if len(word) >= _SHORTEST_WORD}


def _numbers(text: str) -> set[str]:
    """Each in one spelling."""
    found = _NUMBER.findall(text)
    return {repr(float(number)).removesuffix(".0") for number in found if len(number) < 30}


def _marks(text: str, public: PublicModel) -> set[str]:
    """The words, codes and long numbers by which a leak of `text`, or of part of it, shows."""
    model = public.model
    # A file's header may well state the band and the impedance, which are public.
    edges = [edge for ends in (model.band, *model.gaps) for edge in ends]
    stated = [model.z0, model.delay, *(edge / 1000**k for edge in edges for k in range(4))]
    return _terms(text) | {
        number
        for number in _numbers(text)
        if len(re.sub(r"e.*|\.", "", number).strip("0")) >= _FEWEST_DIGITS
        and not any(math.isclose(float(number), value, rel_tol=0.01) for value in stated)
    }
