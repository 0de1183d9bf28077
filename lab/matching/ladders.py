"""From a sweep to parts to solder."""

from __future__ import annotations

import os
from collections.abc import Callable, Iterator, Sequence
from contextlib import nullcontext
from dataclasses import replace
from typing import TYPE_CHECKING

from lab.files import PathLike, refuse_to_replace, write_file
from lab.formats.sweeps.reading import Source
from lab.formats.sweeps.sweep_file import ReadOptions
from lab.formats.text import naming
from lab.matching import inputs
from lab.matching.inputs import State
from lab.matching.result import Match
from lab.plane import Delays, Fixtures, Gate, Plane
from models.antenna.impedance import format_impedance
from models.errors import InputError
from models.matching.catalogue import any_parts, buyable, range_of, series_parts, snap_ladders
from models.matching.ladder import NO_PARTS
from models.matching.load import Bands, Load, all_states, band_edges, load_of
from models.matching.parts import LOSSLESS, SMALLEST_SOLD, Losses
from models.matching.ranking import MatchingNetwork, shortlist
from models.matching.search import search_ladders
from models.notices import Notice, about
from models.quantities import BandLike, parse_impedance, parse_share, several

if TYPE_CHECKING:
    from db.database import Database

MOST_ELEMENTS = 8
_SENSITIVE_DB = 1.0  # more loss with the parts' tolerance
_ROUNDING_DB = 0.3  # more loss with the values that are sold


def match(
    source: Source | Sequence[Source] | None = None,
    bands: BandLike | Sequence[BandLike] = (),
    *,
    impedance: complex | str | Sequence[complex | str] | None = None,
    balanced: bool = False,
    port_extension: Delays = None,
    fixture: Fixtures = None,
    elements: int = 4,
    lossless: bool = False,
    losses: Losses | None = None,
    series: str | None = None,
    parts: PathLike | None = None,
    part_tolerance: float | str = 0.02,
    efficiency: PathLike | None = None,
    z0: complex | str | None = None,
    seed: int = 0,
    choose: int = 1,
    output: PathLike | None = None,
    database: Database | None = None,
    sweep_id: int | Sequence[int] | None = None,
    keep_bad_samples: bool = False,
    reading: ReadOptions | None = None,
    progress: Callable[[int, int], None] | None = None,
    gate: Gate = None,
) -> Match:
    """The ladders of up to `elements` parts with the best worst-case total efficiency.

    source: a sweep; or a list of them, the states of one antenna, to get one network for all.
    bands: one or a list: a name such as "GSM900", "880:960MHz", (low, high) in hertz, or "868MHz".
    impedance: the antenna's, in place of a sweep; in a list, one for each band or each state.
    balanced: the antenna lies between the two ports of the sweep.
    port_extension, fixture: what lay between the sweep's plane and the place of the parts.
    gate: `auto` to take out echoes first, or the times to keep.
    losses: of the parts; by default `Losses()`. lossless: ignore them.
    series: E12 or E24. parts: a folder of vendors' .s2p files, which bring their own losses.
    part_tolerance: the fraction by which values scatter. Networks are ranked by the loss that
        95 % of boards then meet; `lossless` ones, being a bound, by that with exact values.
    efficiency: a table of the antenna's radiation efficiency; else the one attached, else 1.
    z0: the impedance of the source, which may be complex; without it, the sweep's reference.
    choose: the rank of the network whose netlist goes to `output`.
    database: `source` may name devices in it, each with its latest sweep or with `sweep_id`.
    """
    if not 1 <= elements <= MOST_ELEMENTS:
        raise InputError(f"a ladder can have 1 to {MOST_ELEMENTS} elements, not {elements}")
    if not 0 <= (part_tolerance := parse_share(part_tolerance)) < 1:
        raise InputError("the tolerance of the parts must be from 0 to under 100%")
    if parts is not None and (series or losses or lossless):
        raise InputError("vendors' parts have their own values and losses; give those alone")
    reading, edges = reading or ReadOptions(), band_edges(bands)
    plane = Plane(port_extension, fixture, gate)
    losses = LOSSLESS if lossless else losses or Losses()
    sources, numbers, typed = several(source), several(sweep_id), several(impedance)
    if not edges:
        raise InputError("give at least one --band, such as GSM900, 880MHz:960MHz or 868MHz")
    if bool(sources or numbers) == bool(typed):
        raise InputError("name a sweep, or give the antenna's --impedance; one of the two")
    refuse_to_replace(output, *sources, *plane.fixture, efficiency, reading.phase)
    if typed:
        states = inputs.typed_states(typed, edges, plane, balanced=balanced)
    else:
        states = []
        for name, each, number in _named(sources, numbers):
            file, device = inputs.antenna_sweep(each, database, number, reading)
            with naming(name) if max(len(sources), len(numbers)) > 1 else nullcontext():
                state = inputs.measured_state(
                    name, file, edges, plane=plane, balanced=balanced, keep_bad=keep_bad_samples
                )
            attached = None if efficiency else inputs.attached_efficiency(database, device)
            states.append(inputs.with_efficiency(state, attached, edges))
    warnings: list[Notice] = []
    if efficiency is not None:
        curve, doubts = inputs.read_efficiency(efficiency, reading, states[0].sweep.band)
        states = [inputs.with_efficiency(state, curve, edges) for state in states]
        warnings += doubts
    warnings += _state_warnings(states)
    load = _load(states, edges, z0)
    space, stock = any_parts(losses, load.centre), None
    if parts is not None:
        stock, left_out = inputs.read_stock(parts, edges)
        space = range_of(stock, load.centre)
        warnings += left_out
    elif series is not None:
        stock = series_parts(series, losses, load.centre)
    ladders = search_ladders(load, space, elements, seed, progress)
    ladders = snap_ladders(ladders, stock, load) if stock else ladders
    ladders = shortlist(ladders, load, 0.0 if lossless else part_tolerance, seed)
    if not 1 <= choose <= len(ladders):
        raise InputError(f"there is no network {choose} to choose: the list has {len(ladders)}")
    networks = [MatchingNetwork.of(x, load, edges, part_tolerance, seed) for x in ladders]
    for k, ladder in enumerate(() if stock else ladders):
        sold = MatchingNetwork.of(buyable(ladder, losses, load), load, edges, part_tolerance, seed)
        networks[k] = replace(networks[k], buyable=sold)
    result = Match(
        networks=tuple(networks),
        chosen=choose,
        states=tuple(states),
        bands=edges,
        load=load,
        balanced=balanced,
        part_tolerance=part_tolerance,
        seed=seed,
        warnings=(*warnings, *_network_warnings(networks[choose - 1])),
        _unmatched=MatchingNetwork.of(NO_PARTS, load, edges, 0.0, seed),
    )
    if output is None:
        return result
    return replace(result, output=write_file(output, result.netlist()))


def _named(
    sources: Sequence[Source], numbers: Sequence[int]
) -> list[tuple[str, Source | None, int | None]]:
    """The name, the source and the number of the sweep of each state."""
    if numbers:
        if len(sources) not in (0, 1, len(numbers)):
            raise InputError("give one --sweep for each device, or several of one device")
        owners = sources if len(sources) > 1 else [next(iter(sources), None)] * len(numbers)
        return [(f"sweep {k}", each, k) for each, k in zip(owners, numbers, strict=True)]
    return [
        (os.fspath(each) if isinstance(each, str | os.PathLike) else f"state {k}", each, None)
        for k, each in enumerate(sources, 1)
    ]


def _load(states: Sequence[State], bands: Bands, z0: complex | str | None) -> Load:
    source = complex(states[0].sweep.z0) if z0 is None else parse_impedance(z0)
    if source.real <= 0:
        raise InputError(
            f"the resistance of the source must be positive, not {format_impedance(source)} ohm"
        )
    if z0 is None and any(state.sweep.z0 != source for state in states):
        raise InputError("the sweeps differ in reference impedance; name the source's with --z0")
    loads = []
    for state in states:
        with naming(state.name) if len(states) > 1 else nullcontext():
            loads.append(load_of(state.sweep, bands, state.efficiency, source))
    return all_states(loads)


def _state_warnings(states: Sequence[State]) -> Iterator[Notice]:
    """Each once, naming the states unless it holds for all."""
    for notice in dict.fromkeys(notice for state in states for notice in state.warnings):
        names = [state.name for state in states if notice in state.warnings]
        yield notice if len(names) == len(states) else about(", ".join(names), notice)
    if len({state.plane for state in states}) > 1:
        cause = "the sweeps were moved to their planes differently"
        yield Notice("planes-differ", cause, "Check that those planes are one place")
    if len({state.efficiency is None for state in states}) > 1:
        cause = "only some states have a radiation efficiency; the rest are taken as lossless"
        yield Notice("efficiency-unknown", cause)


def _network_warnings(network: MatchingNetwork) -> Iterator[Notice]:
    if not network.ladder.parts:
        cause = "no network helps: the antenna does best on its own, so the netlist is a wire"
        yield Notice("no-network", cause)
    if any(part.value < 0.999 * SMALLEST_SOLD[part.kind] for part in network.ladder.parts):
        cause = "a value is smaller than any part sold"
        yield Notice("tiny-part", cause, "Make it as a short line or a gap")
    if (risk := network.spread.percentile_95_db - network.loss_db) > _SENSITIVE_DB:
        cause = f"the network is sensitive to tolerance: one board in 20 loses {risk:.1f} dB more"
        yield Notice("sensitive-network", cause, "Take tighter parts, or --choose another network")
    if network.buyable and (cost := network.buyable.loss_db - network.loss_db) > _ROUNDING_DB:
        cause = f"the nearest values sold lose {cost:.1f} dB more"
        yield Notice("rounded-parts", cause, "Search among those with --series E24")
