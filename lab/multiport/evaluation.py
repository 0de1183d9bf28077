"""What a multi-port antenna does with a network on its ports."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from lab.files import PathLike, refuse_to_replace, write_file
from lab.formats.csv_table import csv_of_columns
from lab.formats.sweeps.reading import Source
from lab.formats.sweeps.sweep_file import ReadOptions
from lab.matching.inputs import antenna_sweep
from lab.multiport.antenna_files import bare_antenna
from lab.multiport.design_file import is_design, read_design
from lab.multiport.preparation import Design, prepared
from lab.plane import Plane
from models.antenna import diversity
from models.antenna.multiport import NO_SIGNAL
from models.antenna.pattern import Grid, axial_ratio_db, circular_power, isotropic_power
from models.arrays import ComplexArray, FloatArray, power_db
from models.circuits.circuit import UNITS, port_node
from models.documents import attributes
from models.errors import InputError
from models.matching.load import band_edges, centre_of, within
from models.multiport.design import Network, Place
from models.multiport.figures import FeedFigures, PairFigures, feed_figures, pair_figures, worst_of
from models.multiport.solver import NetworkSolver
from models.notices import Notice
from models.quantities import BandLike, format_figure, format_part, format_quantity
from models.table import Summarised, Table

if TYPE_CHECKING:
    from db.database import Database

_MOST_EFFICIENCY = 1.05
_FREQUENCIES_SHOWN = 5
_WORDING = {
    "total_efficiency_db": "total efficiency {:.2f} dB",
    "return_loss_db": "return loss {:.1f} dB",
    "isolation_db": "isolation {:.1f} dB",
    "correlation": "correlation {:.3f}",
    "effective_diversity_gain_db": "effective diversity gain {:.1f} dB",
    "capacity": "capacity {:.2f} bit/s/Hz",
}


@dataclass(frozen=True, eq=False, repr=False)
class Evaluation(Summarised):
    """Arrays run along `frequency`, and hold NaN for a figure that the data cannot give.

    s: (points, feeds, feeds), each feed on its own impedance.
    grid: the directions of the beams; None without patterns.
    capacity: in bit/s/Hz at `snr_db`. The diversity gains are None for a single feed.
    worst: each figure that can be a goal and is known, at its worst over feeds and frequencies.
    by_band: the same within each band.
    """

    frequency: FloatArray
    network: Network
    s: ComplexArray
    grid: Grid | None
    feeds: tuple[FeedFigures, ...]
    pairs: tuple[PairFigures, ...]
    apparent_diversity_gain_db: FloatArray | None
    effective_diversity_gain_db: FloatArray | None
    capacity: FloatArray
    snr_db: float
    worst: Mapping[str, float]
    by_band: Mapping[tuple[float, float], Mapping[str, float]]
    warnings: tuple[Notice, ...]
    plane: Plane
    _inputs: tuple[object, ...]

    @property
    def bands(self) -> tuple[tuple[float, float], ...]:
        return tuple(self.by_band)

    def _headline(self) -> str:
        figures = [_WORDING[name].format(value) for name, value in self.worst.items()]
        return ", ".join(figures) or f"{len(self.frequency)} frequencies"

    def _shown(self) -> dict[int, str]:
        """The points that a table has room for, and their frequencies."""
        points = np.linspace(0, len(self.frequency) - 1, _FREQUENCIES_SHOWN).round().astype(int)
        return {k: format_quantity(self.frequency[k], "Hz", 5) for k in points.tolist()}

    def _table(self) -> Table:
        headings = ["Feed", "Frequency", "Return loss", "Total eff.", "Rad. eff."]
        headings += ["Directivity", "Gain"] if self.grid else []
        rows = []
        for feed in self.feeds:
            efficiencies = power_db([feed.total_efficiency, feed.radiation_efficiency])
            curves = [feed.return_loss_db, *efficiencies]
            curves += [feed.beam.directivity_db, feed.beam.gain_db] if feed.beam else []
            for k, frequency in self._shown().items():
                rows.append([feed.name, frequency, *(format_figure(curve[k]) for curve in curves)])
        return Table(headings, rows, "Each feed, in dB")

    def to_dict(self) -> dict[str, Any]:
        return {
            "has_patterns": self.grid is not None,
            "parts": [place_to_dict(place) for place in self.network.places],
            "by_band": [{"band": list(band), **worst} for band, worst in self.by_band.items()],
            "frequency": self.frequency.tolist(),
            "feeds": [_feed_to_dict(feed) for feed in self.feeds],
            "pairs": [_pair_to_dict(pair) for pair in self.pairs],
            **_lists(self, "apparent_diversity_gain_db", "effective_diversity_gain_db", "capacity"),
            **attributes(self, "worst", "snr_db", "plane", "warnings"),
        }

    def save_plot(self, path: PathLike) -> Path:
        """The figures against frequency, as PNG, SVG or PDF."""
        return self._save_plot(path, ())

    def _save_plot(self, path: PathLike, front: Sequence[tuple[float, float]]) -> Path:
        from lab.multiport.plots import evaluation_figure

        gains = self.apparent_diversity_gain_db, self.effective_diversity_gain_db
        parts = self.frequency, self.bands, self.grid, self.feeds, self.pairs
        return evaluation_figure(*parts, gains, self.worst, front).save(path)

    def write_csv(self, path: PathLike) -> Path:
        """The combined patterns as CSV: distance times peak field, for 1 W available."""
        beams = {feed.name: feed.beam.field for feed in self.feeds if feed.beam}
        if self.grid is None:
            raise InputError("there is no far field to write; add patterns to [antenna]")
        if np.isnan(self.feeds[0].total_efficiency).any():
            raise InputError("the patterns give no realised gain to write; add sweep to [antenna]")
        refuse_to_replace(path, *self._inputs)
        axes = (list(beams), self.frequency, self.grid.theta, self.grid.phi)
        feed, frequency, theta, phi = (a.ravel() for a in np.meshgrid(*axes, indexing="ij"))
        fields = np.reshape(list(beams.values()), (-1, 2))
        columns = {"feed": feed, "frequency": frequency, "theta_deg": theta, "phi_deg": phi}
        columns["realised_gain_db"] = power_db(isotropic_power(fields))
        for name, component in zip(("e_theta", "e_phi"), fields.T, strict=True):
            columns |= {f"{name}_re": component.real, f"{name}_im": component.imag}
        if self.feeds[0].beam and not np.isnan(self.feeds[0].beam.axial_ratio_db).any():
            right, left = power_db(circular_power(fields)).T
            columns["axial_ratio_db"] = axial_ratio_db(fields)
            columns |= {"rhcp_realised_gain_db": right, "lhcp_realised_gain_db": left}
        return write_file(path, csv_of_columns(columns))


def evaluate(
    source: Source,
    *,
    bands: BandLike | Sequence[BandLike] = (),
    lossless: bool = False,
    database: Database | None = None,
    sweep_id: int | None = None,
    reading: ReadOptions | None = None,
) -> Evaluation:
    """Evaluate a design (.toml), or an N-port sweep with a feed on every port.

    bands: as for `match`, in place of those of the design. lossless: ignore the parts' losses.
    database: take `source` as the name of a device in it, with its latest sweep or `sweep_id`.
    """
    edges, reading = band_edges(bands), reading or ReadOptions()
    if database is None and is_design(source):
        if reading != ReadOptions() or sweep_id is not None:
            raise InputError("options for reading a sweep do not apply to a design file")
        design = read_design(source, edges, lossless)
    else:
        file, _ = antenna_sweep(source, database, sweep_id, reading)
        antenna, unknown = bare_antenna(file.sweep, edges)
        inputs, plane = (source, reading.phase), Plane.of(file.provenance)
        bare = Design(antenna, unknown, Network(()), edges, inputs, file.warnings, plane)
        design = prepared(bare)
    if free := [place.name for place in design.network.places if place.free]:
        raise InputError(
            f"the value of {', '.join(free)} is still a range or a list; give one value each, "
            "or let `antlab optimise -o` choose and write them"
        )
    return evaluation_of(design, design.network)


def evaluation_of(design: Design, network: Network) -> Evaluation:
    antenna, unknown = design.antenna, design.unknown
    response = NetworkSolver(antenna, network, centre_of(design.bands)).solve()
    if unknown.matrix:  # the NaN reaches every figure that rests on it
        antenna = replace(antenna, s=antenna.s * np.nan)
        response = replace(response, s=response.s * np.nan)
    feeds = feed_figures(antenna, network, response, np.nan if unknown.level else 1.0)
    pairs = pair_figures(network, response)
    apparent, effective = map(power_db, diversity.diversity_gains(response.radiation))
    capacity = diversity.capacity(response.radiation, design.snr_db)
    s, blank = response.s, np.full(len(antenna.frequency), np.nan)
    if unknown.ports:
        nodes = [port_node(k + 1) for k in unknown.ports]
        undriven = np.array([feed.nodes[0] in nodes for feed in network.feeds])
        feeds = [each for each, out in zip(feeds, undriven, strict=False) if not out]
        coupled = [pair for pair in pairs if pair.isolation_db.min() < -power_db(NO_SIGNAL**2)]
        pairs = [replace(p, correlation=blank, correlation_from_s=blank) for p in coupled]
        s = np.where(undriven, np.nan, s)
    if unknown.level or unknown.ports:
        effective = capacity = blank
    alone = feeds[: len(network.feeds)]  # without the feeds driven together
    curves = {
        "total_efficiency_db": [power_db(feed.total_efficiency) for feed in alone],
        "return_loss_db": [feed.return_loss_db for feed in alone],
        "isolation_db": [pair.isolation_db for pair in pairs],
        "correlation": [pair.correlation for pair in pairs],
        "effective_diversity_gain_db": [effective] if pairs else [],
        "capacity": [capacity],
    }
    known = {name: np.array(c) for name, c in curves.items() if c and not np.isnan(c).any()}

    def worst_in(*bands: tuple[float, float]) -> dict[str, float]:
        points = within(antenna.frequency, bands)
        return {name: float(worst_of(name, c[:, points].ravel())) for name, c in known.items()}

    warnings = list(design.warnings)
    if (most := max(feed.radiation_efficiency.max() for feed in feeds)) > _MOST_EFFICIENCY:
        cause = (
            f"radiation efficiency comes out at up to {most:.3g}: with this network the patterns "
            "and the port matrix disagree, so trust the efficiencies no closer than that"
        )
        warnings.append(Notice("efficiency-over-one", cause))
    if antenna.fields is None and np.linalg.eigvalsh(antenna.accepted()).min() < -0.005:
        cause = "at some frequencies the sweep has gain, and there the figures mean nothing"
        warnings.append(Notice("gain", cause, "Check the calibration, or choose a band"))
    return Evaluation(
        frequency=antenna.frequency,
        network=network,
        s=s,
        grid=antenna.grid,
        feeds=tuple(feeds),
        pairs=tuple(pairs),
        apparent_diversity_gain_db=apparent if "correlation" in known else None,
        effective_diversity_gain_db=effective if "effective_diversity_gain_db" in known else None,
        capacity=capacity,
        snr_db=design.snr_db,
        worst=worst_in(*design.bands),
        by_band={band: worst_in(band) for band in design.bands},
        warnings=tuple(warnings),
        plane=design.plane,
        _inputs=design.inputs,
    )


def parts_table(network: Network) -> Table:
    rows = [[place.name, " - ".join(place.nodes), format_value(place)] for place in network.places]
    return Table(["Part", "Nodes", "Value"], rows, left=2)


def format_value(place: Place) -> str:
    (choice,) = place.choices
    return format_part(choice.low, UNITS[choice.kind]) if choice.low else choice.kind


def place_to_dict(place: Place) -> dict[str, Any]:
    (choice,) = place.choices
    return attributes(place, "name", "nodes") | {"kind": choice.kind, "value": choice.low or None}


def _listed(values: FloatArray | None) -> list[float] | None:
    return None if values is None or np.isnan(values).any() else list(values.tolist())


def _lists(owner: object, *names: str) -> dict[str, list[float] | None]:
    """These attributes for JSON; all None if there is no owner."""
    return {name: _listed(getattr(owner, name, None)) for name in names}


def _feed_to_dict(feed: FeedFigures) -> dict[str, Any]:
    peak = ("directivity_db", "gain_db", "realised_gain_db", "theta_deg", "phi_deg")
    circular = ("axial_ratio_db", "rhcp_realised_gain_db", "lhcp_realised_gain_db")
    return {
        "name": feed.name,
        **_lists(feed, "return_loss_db", "total_efficiency", "radiation_efficiency"),
        **_lists(feed.beam, *peak, *circular),
        "currents": [
            {
                "port": port,
                "magnitude": _listed(np.abs(current)),
                "phase_deg": _listed(np.angle(current, deg=True)),
            }
            for port, current in enumerate(feed.currents.T, 1)
        ],
    }


def _pair_to_dict(pair: PairFigures) -> dict[str, Any]:
    return {
        "between": list(pair.feeds),
        **_lists(pair, "isolation_db", "correlation", "correlation_from_s"),
        "envelope_correlation": _listed(pair.correlation**2),
        "envelope_correlation_from_s": _listed(pair.correlation_from_s**2),
    }
