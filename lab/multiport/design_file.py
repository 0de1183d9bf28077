"""The design file: a multi-port antenna, the network on its ports, and what is wanted of it."""

import cmath
import math
import os
import re
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import Any, TypeGuard

from lab.files import PathLike
from lab.formats.sweeps.reading import read_sweep
from lab.formats.text import decode_text, naming, read_bytes, read_text
from lab.formats.toml import Section, as_texts, format_toml, parse_toml
from lab.multiport.antenna_files import ANTENNA_KEYS, read_antenna
from lab.multiport.preparation import DEFAULT_SNR_DB, Design, prepared
from models.antenna.multiport import undriven_ports
from models.circuits.circuit import REFERENCE
from models.errors import InputError
from models.matching.load import Bands, band_edges
from models.matching.parts import LOSSLESS, SERIES, Losses
from models.multiport.design import Block, Choice, Feed, Network, Place
from models.multiport.figures import SENSES, TOGETHER, Goal
from models.notices import Notice
from models.quantities import format_quantity, parse_impedance

_KEYS = ("bands", "series", "snr_db", "antenna", "losses", "feed", "part", "block", "goals")
_PATH_KEYS = ("sweep", "nec", "patterns")
_LARGEST = 1_000_000  # bytes
_HIGHEST_SNR_DB = 150
_GROUNDS = ("0", "gnd", "ground")


def is_design(source: object) -> TypeGuard[PathLike]:
    return isinstance(source, str | os.PathLike) and Path(source).suffix.lower() == ".toml"


def read_design(path: PathLike, bands: Bands, lossless: bool) -> Design:
    """`bands`, if any, replace the file's. Errors name the file, the table and the key."""
    text, doubts = read_text(path, limit=_LARGEST), _code_page_warnings(path)
    try:
        with naming(path):
            return prepared(_design(parse_toml(text), Path(path), bands, lossless, [*doubts]))
    except InputError as error:
        raise InputError(". Also, ".join([str(error), *doubts])) from None


def _design(
    document: dict[str, Any], path: Path, bands: Bands, lossless: bool, warnings: list[Notice]
) -> Design:
    top = Section(document, "the top level", _KEYS)
    if "bands" in top:
        with top.at("bands") as names:
            own = band_edges(as_texts(names))
        bands = bands or own
    if bands:  # so that a design written from this one has the bands that it was made for
        spelled = [[format_quantity(edge, "Hz", 12) for edge in band] for band in bands]
        document["bands"] = [":".join(dict.fromkeys(edges)).replace(" ", "") for edges in spelled]
    network = _network(top, path.parent, warnings)
    network = network.with_losses(LOSSLESS) if lossless else network
    if abs(snr_db := top.number("snr_db", DEFAULT_SNR_DB)) > _HIGHEST_SNR_DB:
        raise InputError(f"snr_db is in decibels, and must lie within {_HIGHEST_SNR_DB} of 0")
    goals = {name: _goal(name, v) for name, v in top.table("goals", tuple(SENSES)).values.items()}
    series = top.text("series", tuple(SERIES)) if "series" in top else None
    antenna = read_antenna(top.table("antenna", ANTENNA_KEYS), path.parent, bands, warnings)
    files = [path]
    _with_paths(document, lambda name: files.append(path.parent / name.strip()))
    design = Design(*antenna, network, bands, tuple(files), tuple(warnings))
    return replace(design, snr_db=snr_db, goals=goals, series=series, document=document)


def _network(top: Section, folder: Path, warnings: list[Notice]) -> Network:
    losses = _losses(top.table("losses", ("inductor_q", "capacitor_q", "resistance")))
    feeds = top.tables("feed", ("name", "nodes", "impedance", "power", "phase_deg"))
    places = top.tables("part", ("name", "nodes", "value", "q", "resistance"))
    blocks = top.tables("block", ("nodes", "sweep"))
    if not feeds and (places or blocks):
        raise InputError('nothing feeds the network; add a [[feed]] with nodes = "p1" or such')
    together = any("power" in table or "phase_deg" in table for table in feeds)
    return Network(
        tuple(_feed(table, k, together) for k, table in enumerate(feeds, 1)),
        tuple(_place(table, k, losses) for k, table in enumerate(places, 1)),
        tuple(_block(table, folder, warnings) for table in blocks),
    )


def _code_page_warnings(path: PathLike) -> list[Notice]:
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
            cause = f"line {number} of {path} is not UTF-8, and reads {shown!r} as Western text"
            remedy = "If that is not what you wrote, save the file as UTF-8"
            return [Notice("code-page", cause, remedy)]
    return []


def _nodes(table: Section) -> list[str]:
    """Case does not count, as in SPICE."""
    with table.at("nodes") as given:
        names = [name.lower() for name in as_texts(given)]
    return [REFERENCE if name in _GROUNDS else name for name in names]


def _pair(table: Section) -> tuple[str, str]:
    nodes = _nodes(table)
    if len(nodes) > 2:
        raise InputError(
            f"{table.title} has {len(nodes)} nodes; give two, or one if the other is ref"
        )
    return nodes[0], nodes[1] if len(nodes) == 2 else REFERENCE


def _losses(table: Section) -> Losses:
    usual = Losses()
    return Losses(
        table.number("inductor_q", usual.inductor_q, least=1),
        table.number("capacitor_q", usual.capacitor_q, least=1),
        table.number("resistance", 0, "ohm", least=0) if "resistance" in table else None,
    )


def _feed(table: Section, number: int, together: bool) -> Feed:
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


def _place(table: Section, number: int, losses: Losses) -> Place:
    if "q" in table and "resistance" in table:
        raise InputError(f"{table.title} has both q and resistance; keep one")
    if "q" in table:
        q = table.number("q", 0, least=1)
        losses = Losses(q, q)
    elif "resistance" in table:
        losses = replace(losses, resistance=table.number("resistance", 0, "ohm", least=0))
    with table.at("value") as texts:
        choices = tuple(dict.fromkeys(map(Choice.parse, as_texts(texts))))
    name = table.text("name") if "name" in table else f"Z{number}"
    return Place(name, _pair(table), choices, losses)


def _block(table: Section, folder: Path, warnings: list[Notice]) -> Block:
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
    warnings += file.warnings
    return Block(tuple(nodes), file.sweep)


def _goal(name: str, values: object) -> Goal:
    table = Section(values, f"the goal {name}, as in {{ weight = 1 }},", ("weight", "target"))
    target = table.number("target", 0) if "target" in table else None
    return Goal(table.number("weight", 1.0, least=0), target)


def format_design(design: Design, network: Network, source: PathLike, output: PathLike) -> str:
    """The design that was read from `source`, with the values of `network`, for `output`."""

    def moved(name: str) -> str:
        target = (Path(source).parent / name).resolve()
        try:
            return Path(os.path.relpath(target, Path(output).parent.resolve())).as_posix()
        except ValueError:  # another drive
            return target.as_posix()

    document = _with_paths(design.document, moved)
    for entry, place in zip(document["part"], network.places, strict=True):
        entry["value"] = str(place.choices[0])
    return format_toml(document)


def _with_paths(value: Any, change: Callable[[str], object], is_path: bool = False) -> Any:
    """A copy of a document, with `change` applied to the name of each file in it."""
    if isinstance(value, dict):
        return {k: _with_paths(v, change, is_path or k in _PATH_KEYS) for k, v in value.items()}
    if isinstance(value, list):
        return [_with_paths(item, change, is_path) for item in value]
    return change(value) if is_path else value
