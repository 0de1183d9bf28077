"""A family's one circuit, with the names of its devices, parameters and bands."""

import math
from collections.abc import Container, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from lab.study.band_changes import BandChange
from lab.study.display import parameter_unit
from lab.study.selection import Selection, grouped
from models.antenna.bands import find_bands
from models.documents import attributes, plain
from models.errors import InputError
from models.families.circuit.family_ladder import FamilyLadder, MovingValue, Valued
from models.families.circuit.own_values import OwnComponent
from models.geometry import as_geometry
from models.ladders.ladder import Ladder
from models.ladders.resonators import resonators
from models.quantities import format_count, format_part, format_quantity, listing
from models.sweep import Ranges, Sweep
from models.table import Summarised, Table


@dataclass(frozen=True)
class MovingPart:
    """How one element follows one parameter, any others being in the middle of their ranges.

    first, last: its value at the ends of the parameter's range.
    slope: its relative change per SI unit of the parameter. slope_interval: 95 % confidence.
    share: its part in moving S11, among the elements that follow this parameter.
    resonator: the elements of the resonator that it belongs to, if any.
    band_number: of the band that this acts on, if any. frequency: where it moves S11 most.
    survives: always true, since a part is named only if its interval excludes zero, it still moves
        whichever device is left out, and it changes S11 by more than a flexed cable does.
    """

    name: str
    unit: str
    parameter: str
    first: float
    last: float
    slope: float
    slope_interval: tuple[float, float]
    share: float
    resonator: tuple[str, ...]
    band_number: int | None
    frequency: float
    survives: bool | None

    @property
    def place(self) -> str:
        band = self.band_number
        return f"band {band}" if band else format_quantity(self.frequency, "Hz", 3)


@dataclass(frozen=True, eq=False, repr=False)
class FamilyCircuit(Summarised):
    """One passive ladder, or the user's own circuit, whose values follow the geometry.

    family: the ladder, its laws and each device's own values. duts: the names of those devices.
    """

    family: FamilyLadder
    duts: tuple[str, ...]
    selection: Selection
    bands: tuple[BandChange, ...]
    vswr: float
    _gaps: Ranges = ()
    _sentences: tuple[str, ...] = ()

    @property
    def laws(self) -> Mapping[str, tuple[float, ...]]:
        return self.family.laws

    @property
    def fixed(self) -> tuple[str, ...]:
        return self.family.fixed

    def at(self, geometry: Mapping[str, Any] | Sequence[float]) -> Valued:
        """At a geometry such as `{"stub_length": "4.8mm"}`, or at a list of the values."""
        return self.family.at(self.values(geometry) if isinstance(geometry, Mapping) else geometry)

    def values(self, geometry: Mapping[str, Any]) -> list[float]:
        """Of each parameter; the middle of its range where it is not given."""
        terms, names = self.family.terms, self.selection.parameters
        middle = self.selection.geometry(np.add(terms.low, terms.high) / 2)
        given = as_geometry(geometry, middle)
        for name, parameter in given.items():
            if name not in names:
                raise InputError(f"the circuit follows {listing(names)}, and not {name}")
            if parameter.value and parameter.unit != middle[name].unit:
                raise InputError(f"{name} must be in {middle[name].unit or 'plain numbers'}")
        return [(middle | given)[name].value for name in names]

    @cached_property
    def moving(self) -> tuple[MovingPart, ...]:
        """The findings among the `laws`; by parameter, and then by falling share."""
        centre, terms = self.family.ladder, self.family.terms
        frequency = np.linspace(*centre.band, 801)
        bands = find_bands(Sweep(frequency, centre.s11(frequency), centre.z0), self.vswr)
        found = resonators(centre, bands) if isinstance(centre, Ladder) else ()
        tanks = {name: each for each in found for name in each.elements}

        def described(value: MovingValue) -> MovingPart:
            tank, parameter = tanks.get(value.name), self.selection.parameters[value.parameter]
            group = tank.elements if tank else (value.name,)
            # A resonator acts where its value with the largest share does.
            main = next(
                v for v in self.family.moving if v.name in group and v.parameter == value.parameter
            )
            within = (band for band in bands if band.low <= main.frequency <= band.high)
            band = next(within, tank.band if tank else None)
            target = band.resonance if band else math.nan
            nearest = min(self.bands, key=lambda b: abs(b.resonance.middle - target), default=None)
            ends = (self.at({parameter: x[value.parameter]}) for x in (terms.low, terms.high))
            first, last = (p for end in ends for p in end.components if p.name == value.name)
            scale = 1.0
            if first.kind == "K" and first.value * last.value > 0 and first.value != last.value:
                # A coupling's law is that of its inverse hyperbolic tangent.
                change = math.atanh(last.value) - math.atanh(first.value)
                scale = math.log(last.value / first.value) / change
            low, high = sorted([scale * value.low, scale * value.high])
            return MovingPart(
                value.name,
                first.unit,
                parameter,
                first.value,
                last.value,
                scale * value.slope,
                (low, high),
                value.share,
                tank.elements if tank else (),
                nearest.number if band and nearest else None,
                main.frequency,
                value.survives,
            )

        return tuple(described(value) for value in self.family.moving if value.survives)

    def _moving_elements(self) -> dict[str, str]:
        """By the name of each moving value, that of its element."""
        elements = {element.name for element in self.family.ladder.circuit.elements}
        return {part.name: _element_of(part.name, elements) for part in self.moving}

    def sentences(self) -> Iterator[str]:
        return iter(self._sentences)

    def tables(self) -> Iterator[tuple[str, list[str], list[list[str]]]]:
        """For each parameter that moves anything: a title, headings and rows."""
        return ((t.title, list(t.headings), list(map(list, t.rows))) for t in moving_tables(self))

    def to_dict(self) -> dict[str, Any]:
        family, centre = self.family, self.family.ladder
        nodes = {element.name: element.nodes for element in centre.circuit.elements}
        lines = [e for e in centre.circuit.elements if e.kind == "T" and centre.delay]
        parts: list[Any] = [OwnComponent(line.name, "T", line.value, line.unit) for line in lines]
        parts += centre.components
        ranges = zip(self.selection.parameters, family.terms.low, family.terms.high, strict=True)
        return {
            "topology": centre.circuit.topology,
            **attributes(centre, "band", "z0", "rms"),
            **attributes(family, "left_out_rms", "scatters", "topologies"),
            "parameters": [{"name": n, "low": low, "high": high} for n, low, high in ranges],
            **attributes(family.terms, "exponents", "logarithmic"),
            "elements": [
                {
                    **attributes(part, "name", "value", "unit", "uncertainty"),
                    "nodes": list(nodes[_element_of(part.name, nodes)]),
                    "law": plain(family.laws.get(part.name)),
                }
                for part in parts
            ],
            **attributes(self, "moving", "fixed"),
            "devices": [
                {
                    "dut": dut,
                    "rms": device.own.rms,
                    **attributes(device, "law_rms", "left_out_rms"),
                    "values": [part.value for part in device.own.components],
                }
                for dut, device in zip(self.duts, family.devices, strict=True)
            ],
        }

    def _headline(self) -> str:
        centre = self.family.ladder
        size = format_count(centre.size, "element")
        moving = len({part.name for part in self.moving})
        kind = "ladder" if isinstance(centre, Ladder) else "own circuit"
        return f"{kind} of {size}, {moving} moving, RMS error {centre.rms:.2g}"

    def _table(self) -> Table | None:
        return next(iter(moving_tables(self)), None)


def moving_tables(circuit: FamilyCircuit) -> list[Table]:
    """One for each parameter that moves anything."""
    tables = []
    for parameter, parts in grouped(circuit.moving, lambda part: part.parameter).items():
        along, rows = parameter_unit(circuit.selection, parameter), []
        for part in parts:
            where = part.name, " ".join(part.resonator), part.place
            ends = (format_part(value, part.unit, 3) for value in (part.first, part.last))
            rate = 100 * part.slope * along.scale
            error = max(50 * np.ptp(part.slope_interval) * along.scale, 1e-4)
            rows.append([*where, *ends, f"{rate:+.3g}", f"{error:.2g}", f"{part.share:.0%}"])
        slope = f"%/{along.name or 'unit'}"
        headings = ["Part", "Resonator", "Acts on", "First", "Last", slope, "+-95%", "Share"]
        tables.append(Table(headings, rows, f"What {parameter} moves", left=3))
    return tables


def _element_of(value: str, elements: Container[str]) -> str:
    """The name of the element that has this value: a line has two, such as `T1.TD`."""
    return value if value in elements else value.rpartition(".")[0]
