"""What a multi-port antenna does with a network on its ports."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from lab.files import PathLike, refuse_to_replace, write_file
from lab.formats.csv_table import csv_of_columns
from lab.formats.sweeps.reading import ReadOptions, Source
from lab.matching.inputs import antenna_sweep
from lab.multiport.antenna_files import bare_antenna
from lab.multiport.preparation import Setup, is_design, set_up, set_up_design
from models.antenna import diversity
from models.antenna.bands import WantedBand
from models.antenna.decibels import power_db
from models.antenna.pattern import isotropic_power
from models.antenna.sphere import Grid
from models.arrays import ComplexArray, FloatArray
from models.errors import InputError
from models.matching.load import band_edges, within
from models.multiport.design import Network, Place
from models.multiport.figures import (
    FeedFigures,
    PairFigures,
    feed_figures,
    figure,
    figure_names,
    pair_figures,
    worst_of,
)
from models.multiport.solver import Solver

if TYPE_CHECKING:
    from db.database import Database

_MOST_EFFICIENCY = 1.05


@dataclass(frozen=True, eq=False)
class Evaluation:
    """Arrays run along `frequency`.

    s: (points, feeds, feeds), each feed on its own impedance.
    grid: the directions of the beams; None without patterns.
    capacity: in bit/s/Hz at `snr_db`. The diversity gains are None for a single feed.
    worst: each figure that can be a goal, at its worst over feeds and frequencies.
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
    warnings: tuple[str, ...]
    _inputs: tuple[object, ...] = field(repr=False)

    def to_dict(self) -> dict[str, Any]:
        return {
            "has_patterns": self.grid is not None,
            "parts": [place_to_dict(place) for place in self.network.places],
            "worst": dict(self.worst),
            "by_band": [{"band": list(band), **worst} for band, worst in self.by_band.items()],
            "frequency": self.frequency.tolist(),
            "feeds": [_feed_to_dict(feed) for feed in self.feeds],
            "pairs": [_pair_to_dict(pair) for pair in self.pairs],
            "apparent_diversity_gain_db": _listed(self.apparent_diversity_gain_db),
            "effective_diversity_gain_db": _listed(self.effective_diversity_gain_db),
            "capacity": self.capacity.tolist(),
            "snr_db": self.snr_db,
            "warnings": list(self.warnings),
        }

    def save_plot(self, path: PathLike) -> Path:
        """The figures against frequency, as PNG, SVG or PDF."""
        from lab.drawing.figures import save_figure
        from lab.multiport.plots import evaluation_figure

        return save_figure(evaluation_figure(self), path)

    def write_csv(self, path: PathLike) -> Path:
        """The combined patterns as CSV: distance times peak field, for 1 W available."""
        beams = {feed.name: feed.beam.field for feed in self.feeds if feed.beam}
        if self.grid is None:
            raise InputError("there is no far field to write; add patterns to [antenna]")
        for file in self._inputs:
            refuse_to_replace(path, file)
        axes = (list(beams), self.frequency, self.grid.theta, self.grid.phi)
        feed, frequency, theta, phi = (a.ravel() for a in np.meshgrid(*axes, indexing="ij"))
        fields = np.reshape(list(beams.values()), (-1, 2))
        columns = {"feed": feed, "frequency": frequency, "theta_deg": theta, "phi_deg": phi}
        columns["realised_gain_db"] = power_db(isotropic_power(fields))
        for name, component in zip(("e_theta", "e_phi"), fields.T, strict=True):
            columns |= {f"{name}_re": component.real, f"{name}_im": component.imag}
        return write_file(path, csv_of_columns(columns))


def evaluate(
    source: Source,
    *,
    bands: Sequence[WantedBand] = (),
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
        setup, _ = set_up_design(source, edges, lossless)
    else:
        sweep, warnings = antenna_sweep(source, database, sweep_id, reading)
        antenna = bare_antenna(sweep, edges)
        setup = set_up(antenna, Network(()), edges, [source, reading.phase], warnings)
    if free := [place.name for place in setup.network.places if place.free]:
        raise InputError(
            f"the value of {', '.join(free)} is still a range or a list; give one value each, "
            "or let antlab optimise choose and write them with -o"
        )
    return evaluation_of(setup, setup.network)


def evaluation_of(setup: Setup, network: Network) -> Evaluation:
    antenna = setup.antenna
    solution = Solver(antenna, network, setup.centre).solve()
    feeds = feed_figures(antenna, network, solution)
    several = len(network.feeds) > 1
    apparent, effective = diversity.diversity_gains(solution.radiation)
    names = figure_names(len(network.feeds))
    curves = {name: figure(name, solution, setup.snr_db) for name in names}

    def worst_in(*bands: tuple[float, float]) -> dict[str, float]:
        points = within(antenna.frequency, bands)
        return {name: float(worst_of(name, curve[points])) for name, curve in curves.items()}

    warnings = list(setup.warnings)
    if (most := max(feed.radiation_efficiency.max() for feed in feeds)) > _MOST_EFFICIENCY:
        warnings.append(
            f"radiation efficiency comes out at up to {most:.3g}: with this network the patterns "
            "and the port matrix disagree, so trust the efficiencies no closer than that"
        )
    if antenna.fields is None and np.linalg.eigvalsh(antenna.accepted()).min() < -0.005:
        warnings.append(
            "the sweep gives out more power than it takes in at some frequencies, where the "
            "figures mean nothing; check the calibration, or choose a band"
        )
    return Evaluation(
        frequency=antenna.frequency,
        network=network,
        s=solution.s,
        grid=antenna.grid,
        feeds=tuple(feeds),
        pairs=tuple(pair_figures(network, solution)),
        apparent_diversity_gain_db=power_db(apparent) if several else None,
        effective_diversity_gain_db=power_db(effective) if several else None,
        capacity=curves["capacity"],
        snr_db=setup.snr_db,
        worst=worst_in(*setup.bands),
        by_band={band: worst_in(band) for band in setup.bands},
        warnings=tuple(warnings),
        _inputs=setup.inputs,
    )


def place_to_dict(place: Place) -> dict[str, Any]:
    (choice,) = place.choices
    return {
        "name": place.name,
        "nodes": list(place.nodes),
        "kind": choice.kind,
        "value": choice.low or None,
    }


def _listed(values: FloatArray | None) -> list[float] | None:
    return None if values is None else list(values.tolist())


def _feed_to_dict(feed: FeedFigures) -> dict[str, Any]:
    peak = ("directivity_db", "gain_db", "realised_gain_db", "theta_deg", "phi_deg")
    return {
        "name": feed.name,
        "return_loss_db": feed.return_loss_db.tolist(),
        "total_efficiency": feed.total_efficiency.tolist(),
        "radiation_efficiency": feed.radiation_efficiency.tolist(),
        **{name: _listed(getattr(feed.beam, name, None)) for name in peak},
        "currents": [
            {
                "port": port,
                "magnitude": np.abs(current).tolist(),
                "phase_deg": np.angle(current, deg=True).tolist(),
            }
            for port, current in enumerate(feed.currents.T, 1)
        ],
    }


def _pair_to_dict(pair: PairFigures) -> dict[str, Any]:
    return {
        "between": list(pair.feeds),
        "isolation_db": pair.isolation_db.tolist(),
        "correlation": pair.correlation.tolist(),
        "envelope_correlation": (pair.correlation**2).tolist(),
        "correlation_from_s": pair.correlation_from_s.tolist(),
        "envelope_correlation_from_s": (pair.correlation_from_s**2).tolist(),
    }
