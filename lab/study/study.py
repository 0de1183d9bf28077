"""What a trend study answers, and its tables for the terminal and the report alike."""

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from lab.files import PathLike, write_file
from lab.formats.csv_table import csv_text
from lab.study import display
from lab.study.band_changes import BandChange
from lab.study.family_circuit import FamilyCircuit
from lab.study.parametric import parametric_netlist
from lab.study.selection import Selection
from models.documents import attributes, plain
from models.errors import FitError
from models.families.trend import VERDICTS, Mode, Trend
from models.geometry import tidy
from models.notices import Notice
from models.quantities import format_count, format_quantity, listing
from models.table import Summarised, Table

_ROUND_OFF = 1e-4  # of its interval: a slope under this is shown as none
_CURVED = "it follows a curve, whose bend widens the interval of a straight line"
_ROOM = 46  # of 80 columns, beside the longest label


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
            family = self.selection.family
            raise FitError(f"the family {family!r} has no circuit: {self.why_no_circuit}")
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


def statistics_tables(study: Study, *, brief: bool = False) -> list[str | Table]:
    """What the statistics say, and every quantity with its verdict; if `brief`, the main ones.

    With too few devices for statistics there are only their values.
    """
    if not study._statistics:
        return [*value_tables(study)]
    along, rows = display.parameter_unit(study.selection), []
    for title, group in display.sections(study.trends):
        shown = [trend for trend in group if not brief or display.is_headline(trend)]
        if shown:
            rows += [[f"{title}:", *[""] * 7], *(_row(trend, along) for trend in shown)]
    slope, used = f"Per {along.name}" if along.name else "Slope", {row[-1] for row in rows}
    key = {**VERDICTS, "robust*": _CURVED}
    return [
        *study._statistics,
        Table(["Quantity", "Median", slope, "+-95%", "r", "rho", "n", "Verdict"], rows),
        f"{_method(study)} r is Pearson's and rho Spearman's.",
        *(f"{name}: {why}." for name, why in key.items() if name in used - {"robust"}),
    ]


def _row(trend: Trend, along: display.Unit) -> list[str]:
    """The verdict is starred where a curve is robust, and the line's interval includes zero."""
    unit = display.trend_unit(trend)
    heading = unit.heading(display.short_label(trend))
    half = trend.slope_interval and (trend.slope_interval[1] - trend.slope_interval[0]) / 2
    flat = half and abs(trend.slope or 0) < _ROUND_OFF * half
    return [
        " " + heading.replace("efficiency", "eff.").replace("radiation", "rad."),
        unit.number(display.typical(trend)),
        "0" if flat else unit.per(along).number(trend.slope, 3, "+"),
        unit.per(along).number(half, 2),
        *("-" if r is None or flat else f"{r:+.2f}" for r in (trend.pearson, trend.spearman)),
        str(trend.n),
        "robust*" if trend.robust and (trend.p_value or 0) > 0.05 else trend.verdict,
    ]


def _method(study: Study) -> str:
    text = f"Bands are at VSWR <= {study.vswr:g}."
    if (fit := study.fit) is None:
        return text
    behind = f" behind a line of {format_quantity(fit.delay, 's')}" if fit.delay else ""
    return (
        f"{text} The Foster circuits are of order {fit.order}{behind}, within {fit.rms:.2g} RMS of "
        f"the data, and checked against orders {listing(map(str, fit.neighbouring_orders))}. "
        "Their parts are not the ladder's. They are least-squares fits, not made passive: do not "
        "simulate with their values."
    )


def value_tables(study: Study) -> list[Table]:
    """Every device's values, with as many devices in a table as fit across a terminal."""
    selection, tables = study.selection, []
    names = [member.device.name for member in selection.members]
    rows = [[selection.parameter, *(selection.text(each.value) for each in selection.members)]]
    for trend in study.trends:
        unit, quantity = display.trend_unit(trend), trend.quantity
        label = display.short_label(trend) if quantity.kind == "circuit" else quantity.label
        rows.append([unit.heading(label), *(unit.number(value, 5) for value in trend.values)])
    across = max(1, _ROOM // (2 + max(9, *map(len, names))))
    for start in range(0, len(names), across):
        some = slice(start, start + across)
        tables.append(Table(["Device", *names[some]], [[row[0], *row[1:][some]] for row in rows]))
    return tables
