"""The design file: a multi-port antenna, the network on its ports, and what is wanted of it."""

import cmath
import copy
import math
import os
import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from lab.files import PathLike
from lab.formats.sweeps.reading import read_sweep
from lab.formats.text import decode_text, naming, read_bytes, read_text
from lab.formats.toml import Table, format_toml, parse_toml
from lab.multiport.antenna_files import ANTENNA_KEYS, AntennaFiles, antenna_files
from models.antenna.multiport import undriven_ports
from models.circuits.circuit import REFERENCE
from models.errors import InputError
from models.matching.load import band_edges
from models.matching.parts import SERIES, Losses
from models.multiport.design import Block, Choice, Feed, Network, Place
from models.multiport.figures import SENSES, TOGETHER, Goal
from models.quantities import format_quantity, parse_impedance

_KEYS = ("bands", "series", "snr_db", "antenna", "losses", "feed", "part", "block", "goals")
_LARGEST = 1_000_000  # bytes
_HIGHEST_SNR_DB = 150
_GROUNDS = ("0", "gnd", "ground")
DEFAULT_SNR_DB = 10.0


@dataclass(frozen=True)
class Design:
    """A design as read. `document` is the file's content, with paths relative to `folder`."""

    antenna: AntennaFiles
    network: Network
    bands: tuple[tuple[float, float], ...] = ()
    goals: Mapping[str, Goal] = field(default_factory=dict)
    series: str | None = None
    snr_db: float = DEFAULT_SNR_DB
    warnings: tuple[str, ...] = ()
    document: Mapping[str, Any] = field(default_factory=dict)
    folder: Path = Path()

    @property
    def files(self) -> list[Path]:
        """All that the design names."""
        patterns = [path for port in self.antenna.patterns for path, _ in port]
        blocks = [self.folder / block["sweep"] for block in self.document.get("block", [])]
        return [*filter(None, [self.antenna.path]), *patterns, *blocks]


def read_design(path: PathLike) -> Design:
    """Errors name the file, the table and the key."""
    text, folder = read_text(path, limit=_LARGEST), Path(path).parent
    with naming(path):
        top = Table(parse_toml(text), "the top level", _KEYS)
        bands: tuple[tuple[float, float], ...] = ()
        if "bands" in top:
            names = top.texts("bands")
            with top.at("bands"):
                bands = band_edges(names)
        losses = _losses(top.table("losses", ("inductor_q", "capacitor_q", "resistance")))
        feeds = top.tables("feed", ("name", "nodes", "impedance", "power", "phase_deg"))
        places = top.tables("part", ("name", "nodes", "value", "q", "resistance"))
        blocks = [_block(table, folder) for table in top.tables("block", ("nodes", "sweep"))]
        if not feeds and (places or blocks):
            raise InputError('nothing feeds the network; add a [[feed]] with nodes = "p1" or such')
        together = any("power" in table or "phase_deg" in table for table in feeds)
        network = Network(
            tuple(_feed(table, k, together) for k, table in enumerate(feeds, 1)),
            tuple(_place(table, k, losses) for k, table in enumerate(places, 1)),
            tuple(block for block, _ in blocks),
        )
        if abs(snr_db := top.number("snr_db", DEFAULT_SNR_DB)) > _HIGHEST_SNR_DB:
            raise InputError(f"snr_db is in decibels, and must lie within {_HIGHEST_SNR_DB} of 0")
        goals = top.table("goals", tuple(SENSES)).values
        return Design(
            antenna_files(top.table("antenna", ANTENNA_KEYS), folder),
            network,
            bands,
            {name: _goal(name, values) for name, values in goals.items()},
            top.text("series", tuple(SERIES)) if "series" in top else None,
            snr_db,
            tuple(warning for _, warnings in blocks for warning in warnings),
            top.values,
            folder,
        )


def code_page_doubts(path: PathLike) -> list[str]:
    """A file does not say which legacy code page it is in, so its names may be misread."""
    data = read_bytes(path, _LARGEST)
    lines = decode_text(data, path).split("\n")
    if b"\0" in data:  # UTF-16 or UTF-32
        return []
    for number, raw in enumerate(data.splitlines(), 1):
        try:
            re.sub(rb"(^|\s)#[^\"']*$|^\s*#.*", b"", raw).decode()
        except UnicodeDecodeError:
            shown = "".join(lines[number - 1 : number]).strip()[:60]
            return [
                f"line {number} of {path} is not UTF-8, and was read in the Western code page as "
                f"{shown!r}; if that is not what you wrote, save the file as UTF-8"
            ]
    return []


def _nodes(table: Table) -> list[str]:
    """Case does not count, as in SPICE."""
    names = [name.lower() for name in table.texts("nodes")]
    return [REFERENCE if name in _GROUNDS else name for name in names]


def _pair(table: Table) -> tuple[str, str]:
    nodes = _nodes(table)
    if len(nodes) > 2:
        raise InputError(
            f"{table.title} has {len(nodes)} nodes; give two, or one if the other is ref"
        )
    return nodes[0], nodes[1] if len(nodes) == 2 else REFERENCE


def _losses(table: Table) -> Losses:
    usual = Losses()
    return Losses(
        table.number("inductor_q", usual.inductor_q, least=1),
        table.number("capacitor_q", usual.capacitor_q, least=1),
        table.number("resistance", 0, "ohm", least=0) if "resistance" in table else None,
    )


def _feed(table: Table, number: int, together: bool) -> Feed:
    name = table.text("name") if "name" in table else f"feed{number}"
    if together and name == TOGETHER:
        raise InputError(f"the name {TOGETHER!r} stands for the feeds together; rename that feed")
    size = math.sqrt(table.number("power", 1.0, "W", least=0))
    drive = cmath.rect(size, math.radians(table.number("phase_deg", 0.0)))
    impedance: complex = 50.0
    if "impedance" in table:
        with table.at("impedance") as value:
            impedance = parse_impedance(value)
            if not (impedance.real >= 1e-3 and abs(impedance) < 1e30):
                raise InputError(f"its resistance must be 0.001 ohm or more, not {value!r}")
            impedance = impedance if impedance.imag else impedance.real
    return Feed(name, _pair(table), impedance, drive if together else None)


def _place(table: Table, number: int, losses: Losses) -> Place:
    if "q" in table and "resistance" in table:
        raise InputError(f"{table.title} has both q and resistance; keep one")
    if "q" in table:
        q = table.number("q", 0, least=1)
        losses = Losses(q, q)
    elif "resistance" in table:
        losses = replace(losses, resistance=table.number("resistance", 0, "ohm", least=0))
    texts = table.texts("value")
    with table.at("value"):
        choices = tuple(dict.fromkeys(map(Choice.parse, texts)))
    name = table.text("name") if "name" in table else f"Z{number}"
    return Place(name, _pair(table), choices, losses)


def _block(table: Table, folder: Path) -> tuple[Block, tuple[str, ...]]:
    nodes, file = _nodes(table), read_sweep(folder / table.text("sweep"))
    file.sweep.require_phase("a block of a network")
    if len(nodes) != file.sweep.ports:
        raise InputError(
            f"{table.title} has {len(nodes)} nodes for {file.sweep.ports} ports; give one a port"
        )
    if undriven_ports(file.sweep.s, ideal=True):
        raise InputError(
            f"the sweep of {table.title} has a port that was never driven, as on a one-path "
            "analyser; a block needs all its S-parameters"
        )
    return Block(tuple(nodes), file.sweep), file.warnings


def _goal(name: str, values: object) -> Goal:
    table = Table(values, f"the goal {name}, as in {{ weight = 1 }},", ("weight", "target"))
    target = table.number("target", 0) if "target" in table else None
    return Goal(table.number("weight", 1.0, least=0), target)


def format_design(design: Design, network: Network, folder: Path) -> str:
    """The design with the values of `network`, to be saved in `folder`."""
    document = copy.deepcopy(dict(design.document))
    if design.bands:
        spelled = [[format_quantity(edge, "Hz", 12) for edge in band] for band in design.bands]
        document["bands"] = [":".join(dict.fromkeys(edges)).replace(" ", "") for edges in spelled]
    for entry, place in zip(document.get("part", []), network.places, strict=True):
        entry["value"] = str(place.choices[0])

    def moved(name: str) -> str:
        target = design.folder / name
        try:
            return Path(os.path.relpath(target.resolve(), folder.resolve())).as_posix()
        except ValueError:  # another drive
            return target.resolve().as_posix()

    for table in (document["antenna"], *document.get("block", [])):
        for key in {"sweep", "nec", "patterns"} & set(table):
            table[key] = _each_text(table[key], moved)
    return format_toml(document)


def _each_text(value: Any, change: Callable[[str], str]) -> Any:
    if isinstance(value, dict):
        return {key: _each_text(item, change) for key, item in value.items()}
    return (
        [_each_text(item, change) for item in value] if isinstance(value, list) else change(value)
    )
