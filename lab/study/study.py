"""What is asked of a trend study, and what it answers."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from lab.files import PathLike, write_file
from lab.formats.csv_table import csv_text
from lab.study.band_changes import BandChange
from lab.study.documents import attributes, plain
from lab.study.family_circuit import FamilyCircuit
from lab.study.parametric import parametric_netlist
from lab.study.selection import Selection, listing
from models.errors import FitError
from models.families.mode import Mode
from models.families.trend import Trend
from models.geometry import tidy
from models.notices import Notice
from models.quantities import format_count
from models.summary import Summarised
from models.table import Table


@dataclass(frozen=True)
class CommonFit:
    """The circuits behind a study. rms: the largest error of any, in S."""

    order: int
    neighbouring_orders: tuple[int, ...]
    band: tuple[float, float]
    z0: float
    delay: float
    rms: float


@dataclass(frozen=True, repr=False)
class Study(Summarised):
    """Every quantity of a family against one parameter; `study["C0"]` picks one by name.

    bands: how each resonance moves from the first device to the last.
    modes: what each parameter does to the antenna's modes; by parameter, then by frequency.
    circuit: one ladder for the whole family; if there is none, `why_no_circuit` says why.
    fit: of the Foster circuits; None if there are none, as for magnitudes alone.
    effects: by name, the trends of the band figures against each other parameter that varies.
    stored: it came from the database, and nothing was fitted.
    """

    selection: Selection
    vswr: float
    fit: CommonFit | None
    trends: tuple[Trend, ...]
    effects: Mapping[str, tuple[Trend, ...]]
    bands: tuple[BandChange, ...]
    modes: tuple[Mode, ...]
    circuit: FamilyCircuit | None
    why_no_circuit: str
    stored: bool
    warnings: tuple[Notice, ...]
    _paragraphs: tuple[tuple[str, ...], ...] = ()  # the findings on the bands, modes and circuit
    _statistics: tuple[str, ...] = ()

    @property
    def findings(self) -> tuple[str, ...]:
        """The answer, in a few sentences."""
        return tuple(sentence for paragraph in self._paragraphs for sentence in paragraph)

    @property
    def summary(self) -> tuple[str, ...]:
        """The findings, and then what the statistics say."""
        return *self.findings, *self._statistics

    def _headline(self) -> str:
        devices = format_count(len(self.selection.members), "device")
        return f"{self.selection.family} against {listing(self.selection.parameters)}, {devices}"

    def _table(self) -> Table:
        return Table(["Findings"], [[sentence] for sentence in self.findings])

    def __getitem__(self, name: str) -> Trend:
        return {trend.name: trend for trend in self.trends}[name]

    @property
    def _by_parameter(self) -> dict[str, tuple[Trend, ...]]:
        return {self.selection.parameter: self.trends, **self.effects}

    def to_dict(self) -> dict[str, Any]:
        selection = self.selection
        devices = [
            {
                "dut": member.device.name,
                "value": member.value,
                "geometry": plain(member.device.geometry),
                "sweep_ids": [record.id for record in member.records],
            }
            for member in selection.members
        ]
        first, *effects = (
            {
                "parameter": name,
                "unit": selection.unit_of(name),
                "modes": [mode.to_dict() for mode in self.modes if mode.parameter == name],
                "trends": plain(trends),
            }
            for name, trends in self._by_parameter.items()
        )
        return {
            **attributes(selection, "family", "parameter", "unit", "parameters"),
            "tied": [tie.name for tie in selection.ties],
            **attributes(self, "findings", "summary", "bands", "circuit", "why_no_circuit", "vswr"),
            **(plain(self.fit) or dict.fromkeys(CommonFit.__annotations__)),
            "devices": devices,
            **first,
            "effects": effects,
            **attributes(self, "stored", "warnings"),
        }

    def netlist(self, geometry: Mapping[str, Any] | None = None) -> str:
        """The circuit as a SPICE subcircuit with parameters. It names the geometry: it is internal.

        geometry: the parameters' default values, if not the middle of their ranges.
        """
        if self.circuit is None:
            raise FitError(
                f"the family {self.selection.family!r} has no circuit: {self.why_no_circuit}"
            )
        return parametric_netlist(self.circuit, geometry or {})

    def write_csv(self, path: PathLike) -> Path:
        """A row for each quantity of each device, with the statistics of that quantity."""
        rows = []
        every = self._by_parameter.items()
        for name, trend in [(name, trend) for name, trends in every for trend in trends]:
            low, high = trend.slope_interval or (None, None)
            points = zip(self.selection.members, trend.values, trend.uncertainties, strict=True)
            rows += [
                {
                    "quantity": trend.name,
                    "unit": trend.quantity.unit,
                    "dut": member.device.name,
                    "parameter": name,
                    "parameter_value": tidy(member.device.geometry[name].value, 10),
                    "value": value,
                    "uncertainty": uncertainty,
                    "slope": trend.slope,
                    "slope_low": low,
                    "slope_high": high,
                    **attributes(trend, "pearson", "spearman", "n", "robust", "verdict"),
                }
                for member, value, uncertainty in points
            ]
        return write_file(path, csv_text(rows))
