"""All that a customer may learn, and the names of the files that tell it."""

from __future__ import annotations

import re
from collections.abc import Collection, Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Literal, TypeAlias

from lab.formats.spice.writer import GNUCAP_ENDING
from models.circuits.circuit import Circuit
from models.errors import InputError
from models.model import Model
from models.records import Origin
from models.table import Table

if TYPE_CHECKING:
    from models.families.spread import LotModel

Caveat: TypeAlias = Literal["poor", "uncalibrated", "predicted", "simulated", "inaccurate"]

CHECKSUMS = "SHA256SUMS"
_NAME = re.compile(r"[A-Za-z0-9]([A-Za-z0-9_.-]{0,62}[A-Za-z0-9])?")
# Windows keeps these for devices, with any suffix; ngspice reads the others as its own words.
_RESERVED = re.compile(r"(?i)(con|prn|aux|nul|com\d|lpt\d)(\..*)?|gnd|0")
_LONGEST_TEXT, _LONGEST_TERMS = 120, 600  # characters


@dataclass(frozen=True, eq=False)
class PublicModel:
    """The only value that a bundle's writers receive, so the only one that a bundle can tell.

    model: the response of `circuit`, with its band and reference impedance.
    rms, max_error: of S against the data, in band. A prediction has an estimate of the first alone.
    plane: where the ports are, in the exporter's words; may be empty.
    origin: of the data: measured, simulated or unknown. de_embedded: their plane was moved.
    excluded: how many bad samples were left out of them.
    gated: echoes were taken out of them.
    bands: the model's figures in each band, with its errors there.
    part: what a two-port's model is, with the figures of its kind.
    one_path: what stands for S12 and S22, if the data lacked them.
    inaccuracies: a sentence for each band in which it is visibly off.
    imprint: the supplier, revision, date and terms that were given, by those names.
    spread, scatter: of a lot, how the values vary, and a table of how the resonances then do.
    """

    name: str
    model: Model
    circuit: Circuit
    rms: float | None
    max_error: float | None
    caveats: tuple[Caveat, ...] = ()
    plane: str = ""
    origin: Origin = "unknown"
    de_embedded: bool = False
    excluded: int = 0
    bands: Table | None = None
    inaccuracies: tuple[str, ...] = ()
    imprint: Mapping[str, str] = field(default_factory=dict)
    gated: bool = False
    spread: LotModel | None = None
    scatter: Table | None = None
    part: tuple[str, ...] = ()
    one_path: Literal["", "copied", "matched"] = ""


class FileNames:
    """What a bundle holds beside its checksums."""

    def __init__(self, name: str, ports: int = 1) -> None:
        self.netlist = f"{name}.cir"
        self.library = f"{name}_ltspice.lib"
        self.symbol = f"{name}.asy"
        self.touchstone = f"{name}.s{ports}p"
        self.poles = f"{name}.json"
        self.testbench = f"{name}_testbench.cir"
        self.datasheet = f"{name}.html"
        self.gnucap = name + GNUCAP_ENDING  # only of a circuit with coupled inductors
        self.spread = f"{name}_spread.cir"  # this and the next three only of a lot
        self.low = f"{name}_low.cir"
        self.high = f"{name}_high.cir"
        self.monte_carlo = f"{name}_montecarlo.cir"
        self.all: set[str] = set(vars(self).values())
        self.of_lot = {self.spread, self.low, self.high, self.monte_carlo}
        # ngspice does not find a subcircuit with parameters if its name has `-` or `.`.
        self.spread_subcircuit = re.sub(r"[.-]", "_", name) + "_spread"


def bundle_names(files: Collection[str]) -> tuple[str, FileNames]:
    """The public name that accounts for the most of these files, and its own files' names."""
    stems = sorted({file.rpartition(".")[0] for file in files if "/" not in file})
    ports = sorted({int(m[1]) for file in files if (m := re.search(r"\.s([1-9]\d?)p$", file))})
    options = [(stem, FileNames(stem, n)) for stem in stems or [""] for n in ports or [1]]
    return max(options, key=lambda option: len(option[1].all.intersection(files)))


def checked_public_name(name: str) -> str:
    """It names files on any system, and a subcircuit in any simulator."""
    if not _NAME.fullmatch(name):
        raise InputError(
            f"{name!r} cannot be a public name: use up to 64 letters, digits, '_', '-' and '.', "
            "with a letter or digit at each end, such as ANT-100"
        )
    if _RESERVED.fullmatch(name):
        raise InputError(f"{name!r} is reserved by Windows or by SPICE; choose another public name")
    return name


def checked_text(text: str, role: str) -> str:
    """Free text for a bundle, such as the `role` "plane"."""
    longest = _LONGEST_TERMS if role == "terms" else _LONGEST_TEXT
    line = " ".join(text.split()) if role == "terms" else text.strip()
    if not line.isprintable() or len(line) > longest:
        raise InputError(f"give the {role} as one line of at most {longest} characters")
    return line
