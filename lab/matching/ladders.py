"""From a sweep to parts to solder."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING

from lab.files import PathLike, refuse_to_replace, write_file
from lab.formats.sweeps.reading import ReadOptions, Source
from lab.matching.inputs import antenna_to_match, read_stock
from lab.matching.result import Match, MatchingNetwork, band_figures
from models.antenna.bands import WantedBand
from models.errors import InputError
from models.matching.catalogue import any_parts, range_of, series_parts, snap_ladders
from models.matching.load import band_edges, load_of
from models.matching.parts import LOSSLESS, SMALLEST_SOLD, Losses
from models.matching.ranking import shortlist
from models.matching.search import search_ladders

if TYPE_CHECKING:
    from db.database import Database

MOST_ELEMENTS = 8
_SENSITIVE_DB = 1.0


def match(
    source: Source,
    bands: Sequence[WantedBand],
    *,
    elements: int = 4,
    lossless: bool = False,
    losses: Losses | None = None,
    series: str | None = None,
    parts: PathLike | None = None,
    part_tolerance: float = 0.02,
    efficiency: PathLike | None = None,
    z0: float | None = None,
    seed: int = 0,
    choose: int = 1,
    output: PathLike | None = None,
    database: Database | None = None,
    sweep_id: int | None = None,
    reading: ReadOptions | None = None,
    progress: Callable[[int, int], None] | None = None,
) -> Match:
    """The ladders of up to `elements` parts with the best worst-case total efficiency.

    bands: each a name such as "GSM900", text such as "880MHz:960MHz", or (low, high) in hertz.
    losses: of the parts; by default `Losses()`. lossless: ignore them.
    series: E12 or E24. parts: a folder of vendors' .s2p files, which bring their own losses.
    part_tolerance: the fraction by which values scatter in the Monte Carlo.
    efficiency: a table of the antenna's radiation efficiency; else the one attached, else 1.
    z0: the impedance of the source; without it, the reference of the sweep.
    choose: the rank of the network whose netlist goes to `output`.
    database: take `source` as the name of a device in it, with its latest sweep or `sweep_id`.
    """
    if not 1 <= elements <= MOST_ELEMENTS:
        raise InputError(f"a ladder can have 1 to {MOST_ELEMENTS} elements, not {elements}")
    if not 0 <= part_tolerance < 1:
        raise InputError("the tolerance of the parts must be from 0 to under 100%")
    if parts is not None and (series or losses or lossless):
        raise InputError("vendors' parts have their own values and losses; give those alone")
    reading, edges = reading or ReadOptions(), band_edges(bands)
    losses = LOSSLESS if lossless else losses or Losses()
    if output is not None:
        for file in (source, efficiency, reading.phase):
            refuse_to_replace(output, file)
    antenna = antenna_to_match(source, database, sweep_id, efficiency, z0, reading)
    warnings = list(antenna.warnings)
    load = load_of(antenna.sweep, edges, antenna.efficiency)
    space, stock = any_parts(losses, load.centre), None
    if parts is not None:
        stock, left_out = read_stock(parts, edges)
        space = range_of(stock, load.centre)
        warnings += left_out
    elif series is not None:
        stock = series_parts(series, losses, load.centre)
    ladders = search_ladders(load, space, elements, seed, progress)
    ladders = shortlist(snap_ladders(ladders, stock, load) if stock else ladders, load)
    if not 1 <= choose <= len(ladders):
        raise InputError(f"there is no network {choose} to choose: the list has {len(ladders)}")
    networks = tuple(MatchingNetwork.of(x, load, edges, part_tolerance, seed) for x in ladders)
    warnings += [*antenna.data_warnings(load, edges), *_network_warnings(networks[choose - 1])]
    result = Match(
        networks=networks,
        chosen=choose,
        before=band_figures(load.frequency, load.reflection, load.unmatched, edges),
        sweep=antenna.sweep,
        load=load,
        counts_radiation=antenna.efficiency is not None,
        part_tolerance=part_tolerance,
        seed=seed,
        warnings=tuple(warnings),
    )
    if output is None:
        return result
    return replace(result, output=write_file(output, result.netlist()))


def _network_warnings(network: MatchingNetwork) -> list[str]:
    found = []
    if not network.ladder.parts:
        found.append("no network helps: the antenna does best on its own, so the netlist is a wire")
    if any(part.value < 0.999 * SMALLEST_SOLD[part.kind] for part in network.ladder.parts):
        found.append("a value is smaller than any part sold; make it as a short line or a gap")
    if (risk := network.spread.percentile_95_db - network.loss_db) > _SENSITIVE_DB:
        found.append(
            f"the network is sensitive: with the parts' tolerance, one board in 20 loses "
            f"{risk:.1f} dB more; take tighter parts, or --choose another network"
        )
    return found
