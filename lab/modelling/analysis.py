"""All that is said of one sweep: its bands, model, circuit and radiated power."""

from __future__ import annotations

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from lab.files import PathLike, refuse_to_replace, write_file
from lab.formats.spice.writer import is_subcircuit_name, netlist
from lab.modelling.summaries import circuit_to_dict, fit_to_dict, reference_plane
from models.antenna.bands import DEFAULT_VSWR, Band, Dip, best_match, find_bands
from models.circuits.circuit import Circuit, InvertedCircuit
from models.circuits.foster import foster_of
from models.circuits.power import Power, accepted_power
from models.errors import FitError
from models.fit import Fit, FitSettings, Form
from models.quantities import format_band
from models.sweep import Sweep

if TYPE_CHECKING:
    from lab.formats.sweeps.reading import Source
    from lab.formats.sweeps.sweep_file import ReadOptions


@dataclass(frozen=True, eq=False)
class Analysis:
    """A sweep with its model and circuit; a stored sweep may have neither yet.

    output: the netlist, if one was written.
    """

    sweep: Sweep
    fit: Fit | None
    circuit: Circuit | None
    vswr: float = DEFAULT_VSWR
    warnings: tuple[str, ...] = ()
    output: Path | None = None

    @property
    def bands(self) -> Mapping[int, tuple[Band, ...]]:
        """Of the data, by port."""
        return {k: find_bands(self.sweep, self.vswr, k) for k in range(1, self.sweep.ports + 1)}

    @property
    def best_match(self) -> Dip:
        """The deepest dip at port 1, which an antenna has even when it has no band."""
        return best_match(self.sweep)

    @property
    def power(self) -> Power | None:
        """In each resistor of a one-port's Foster circuit, at the frequencies that were fitted."""
        if self.fit is not None:
            model = self.fit.model
            with suppress(FitError):
                return accepted_power(
                    foster_of(model), self.sweep.within(model.band).frequency, model.z0
                )
        return None

    def power_at_resonances(self) -> list[dict[str, Any]]:
        """`power` at each band's resonance, or else at the best match."""
        power = self.power
        if power is None:
            return []
        grid = power.frequency
        resonances = [band.resonance for band in self.bands[1]] or [self.best_match.resonance]
        return [
            {
                "frequency": f,
                "total": float(np.interp(f, grid, power.total)),
                "normalised": float(np.interp(f, grid, power.normalised)),
                "by_resistor": {
                    n: float(np.interp(f, grid, p)) for n, p in power.by_resistor.items()
                },
            }
            for f in resonances
            if grid[0] <= f <= grid[-1]
        ]

    def to_dict(self) -> dict[str, Any]:
        return {
            **(
                fit_to_dict(self.fit) if self.fit else {"order": None, "rms": None, "passive": None}
            ),
            "points": self.sweep.points,
            "vswr": self.vswr,
            "bands": [{"port": k, **b.to_dict()} for k, bands in self.bands.items() for b in bands],
            "best_match": self.best_match.to_dict(),
            "circuit": circuit_to_dict(self.circuit) if self.circuit else None,
            "radiated_power": self.power_at_resonances(),
            "output": str(self.output) if self.output else None,
            "warnings": list(self.warnings),
        }

    def write_power(self, path: PathLike) -> Path:
        """`power` as CSV: hertz, then watts for 1 W available."""
        power = self.power
        if power is None:
            raise FitError("radiated power needs a fitted one-port that has a Foster circuit")
        columns = {
            "frequency": power.frequency,
            "total": power.total,
            "normalised": power.normalised,
        }
        columns |= power.by_resistor
        rows = np.column_stack(list(columns.values())).tolist()
        lines = [",".join(columns), *(",".join(map(repr, row)) for row in rows)]
        return write_file(path, "\n".join(lines) + "\n")


def analyse(
    source: Source,
    *,
    settings: FitSettings | None = None,
    reading: ReadOptions | None = None,
    form: Form = "positive",
    vswr: float = DEFAULT_VSWR,
    output: PathLike | None = None,
) -> Analysis:
    """All of `antlab fit`. The subcircuit in `output` is named after that file, or `antenna`."""
    # Imported here so that showing a stored fit does not wait for scipy.
    from lab.formats.sweeps.reading import read_source
    from models.circuits.synthesis import synthesise
    from models.fitting.fitter import fit_sweep

    file = read_source(source, reading)
    fit = fit_sweep(file.sweep, settings)
    circuit = synthesise(fit.model, form, fit.tolerance)
    analysis = Analysis(
        file.sweep.within(fit.model.band), fit, circuit, vswr, (*file.warnings, *fit.warnings)
    )
    if output is None:
        return analysis
    refuse_to_replace(output, source)
    name = Path(output).stem if is_subcircuit_name(Path(output).stem) else "antenna"
    return replace(
        analysis, output=write_file(output, netlist(circuit, name, _header(fit, circuit)))
    )


def _header(fit: Fit, circuit: Circuit) -> list[str]:
    lines = [
        f"Passive model of order {fit.order}, valid from {format_band(fit.model.band)}.",
        f"RMS error in S on {fit.model.z0:g} ohm: {fit.rms:.2g}." + " THE FIT IS POOR." * fit.poor,
        reference_plane(fit),
    ]
    if isinstance(circuit, InvertedCircuit):
        lines.append(f"Resistance inversion moved S11 a further {circuit.error:.2g} RMS.")
    return lines
