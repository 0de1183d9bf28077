"""All that is said of one sweep: its bands, model, circuit and radiated power."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from lab.files import PathLike, refuse_to_replace, write_file
from lab.formats.csv_table import csv_of_columns
from lab.formats.spice.own import Fixes
from lab.formats.spice.writer import gnucap_path, is_subcircuit_name, write_netlist
from lab.modelling.circuits import CircuitLike, FittedCircuit, chosen_circuit, circuit_of
from lab.plane import Delays, Fixtures, Gate, Plane, move_plane
from lab.worker.fit_task import Progress
from models.antenna.bands import DEFAULT_VSWR, Band, Dip
from models.antenna.figures import Frequencies, PortFigures, as_frequencies, port_figures
from models.antenna.impedance import Marker, marker
from models.antenna.multiport import undriven_ports
from models.antenna.one_part import is_one_path
from models.arrays import FloatArray
from models.circuits.circuit import Circuit, InvertedCircuit
from models.circuits.foster import Power, accepted_power, foster_of
from models.circuits.own import OwnCircuit
from models.documents import attributes, plain
from models.errors import FitError
from models.fit import Fit, Method, settings_from
from models.fitting.diagnosis import line_warnings
from models.notices import Notice
from models.quantities import BandLike, format_count, format_quantity, parse_vswr
from models.sweep import Sweep, format_swept, on_reference
from models.table import Summarised, Table
from models.two_ports.figures import PartFigures, part_figures

if TYPE_CHECKING:
    from lab.formats.sweeps.reading import Source
    from lab.formats.sweeps.sweep_file import ReadOptions


@dataclass(frozen=True, eq=False, repr=False)
class SweepAnalysis(Summarised):
    """A sweep with its circuit, and the figures of both; a stored sweep may have no circuit yet.

    fitted: the circuit with all that is known of it, such as a ladder's resonators and trade-off.
    output: the netlist, if one was written.
    at: the frequencies of the markers. excluded: those of the bad samples, which no figure uses.
    plane: how far the sweep's reference plane has been moved.
    """

    sweep: Sweep
    fitted: FittedCircuit | None
    vswr: float = DEFAULT_VSWR
    warnings: tuple[Notice, ...] = ()
    output: Path | None = None
    at: tuple[float, ...] = ()
    excluded: tuple[float, ...] = ()
    plane: Plane = field(default_factory=Plane)

    @property
    def fit(self) -> Fit | None:
        """The circuit's own model, errors and warnings."""
        return self.fitted.fit if self.fitted else None

    @property
    def circuit(self) -> Circuit | None:
        return self.fitted.circuit if self.fitted else None

    @cached_property
    def figures(self) -> Mapping[int, PortFigures]:
        """Of the data, by port; a further port that was never driven has none."""
        good, blank = self.sweep.without(self.excluded), undriven_ports(self.sweep.s, ideal=True)
        ports = (k + 1 for k in range(good.ports) if k == 0 or k not in blank)
        return {port: port_figures(good, self.vswr, self.at, port) for port in ports}

    @cached_property
    def part(self) -> PartFigures | None:
        """What a two-port is, with the figures of its kind; None for any other kind."""
        if self.sweep.ports != 2:
            return None
        return part_figures(self.sweep.without(self.excluded), self.bands_by_port, self.at)

    @property
    def _is_antenna(self) -> bool:
        return self.part is None or self.part.kind == "antennas"

    @property
    def bands(self) -> tuple[Band, ...]:
        """Of the data, at port 1."""
        return self.figures[1].bands

    @property
    def bands_by_port(self) -> Mapping[int, tuple[Band, ...]]:
        found = {port: figures.bands for port, figures in self.figures.items()}
        return {port: found.get(port, ()) for port in range(1, self.sweep.ports + 1)}

    @property
    def markers(self) -> tuple[Marker, ...]:
        """Of the data at `at`: port 1's first, then each further port's."""
        return tuple(each for figures in self.figures.values() for each in figures.markers)

    @property
    def best_match(self) -> Dip:
        """The deepest dip at port 1, which an antenna has even when it has no band."""
        return self.figures[1].best_match

    @property
    def power(self) -> Power | None:
        """In each resistor of a one-port's Foster circuit, at the frequencies that were fitted."""
        if self.fitted is not None:
            model = self.fitted.rational.model
            with suppress(FitError):
                foster = foster_of(model)
                return accepted_power(foster, self.sweep.within(model.band).frequency, model.z0)
        return None

    def power_at_resonances(self) -> list[dict[str, Any]]:
        """`power` at each band's resonance, or else at the best match."""
        power = self.power
        if power is None:
            return []
        grid, sums = power.frequency, {"total": power.total, "normalised": power.normalised}

        def read(curves: Mapping[str, FloatArray], frequency: float) -> dict[str, float]:
            return {name: float(np.interp(frequency, grid, p)) for name, p in curves.items()}

        resonances = [dip.resonance for dip in self.bands_by_port[1] or [self.best_match]]
        return [
            {"frequency": f, **read(sums, f), "by_resistor": read(power.by_resistor, f)}
            for f in resonances
            if grid[0] <= f <= grid[-1]
        ]

    def to_dict(self) -> dict[str, Any]:
        fitted, by_port = self.fitted, {k: each.to_dict() for k, each in self.figures.items()}

        def of_every_port(key: str) -> list[dict[str, Any]]:
            return [{"port": k, **item} for k, each in by_port.items() for item in each[key]]

        return {
            **(fit_to_dict(fitted.fit) if fitted else dict.fromkeys(["order", "rms", "passive"])),
            "points": self.sweep.points,
            **attributes(self, "excluded", "plane", "vswr", "part", "output", "warnings"),
            **({"reference_plane": reference_plane(fitted.fit, self.plane)} if fitted else {}),
            "figures_z0": self.sweep.z0,
            "bands": of_every_port("bands"),
            "best_match": by_port[1]["best_match"],
            "markers": of_every_port("markers"),
            "band_errors": plain(fitted.band_errors) if fitted else [],
            "circuit": plain(fitted),
            "why_no_ladder": (fitted and fitted.why_no_ladder) or None,
            "radiated_power": self.power_at_resonances(),
        }

    def write_power(self, path: PathLike) -> Path:
        """`power` as CSV: hertz, then watts for 1 W available."""
        power = self.power
        if power is None:
            raise FitError("radiated power needs a fitted one-port that has a Foster circuit")
        columns = {name: getattr(power, name) for name in ("frequency", "total", "normalised")}
        return write_file(path, csv_of_columns({**columns, **power.by_resistor}))

    def _headline(self) -> str:
        bands = format_count(sum(map(len, self.bands_by_port.values())), "band")
        if self.part and not self._is_antenna:
            bands = self.part.lines[0].removesuffix(".")
        return f"{bands}; {self.fitted._headline() if self.fitted else 'no circuit'}"

    def _table(self) -> Table | None:
        if not self._is_antenna:
            return self.fitted._table() if self.fitted else None
        headings, rows = self.figures[1].resonance_table()
        return Table(headings, [*rows, *self.figures[1].marker_table()[1]], left=0)

    def _repr_html_(self) -> str:
        from lab.drawing.overlays import PlottedSweep, overlay_figure
        from lab.drawing.schematic import has_schematic, schematic_figure

        model = self.fit.model if self.fit else None
        trace = PlottedSweep("", self.sweep, 0, model=model, excluded=self.excluded)
        pictures = overlay_figure([trace], "match", vswr=self.vswr, at=self.at).svg()
        if self.circuit and has_schematic(self.circuit):
            pictures += schematic_figure(self.circuit).svg()
        return super()._repr_html_() + pictures


def fit_circuit(
    source: Source,
    *,
    form: CircuitLike = None,
    fix: Fixes = (),
    elements: int | None = None,
    tolerance: float | None = None,
    band: BandLike | None = None,
    delay: float | str | None = None,
    keep_bad_samples: bool = False,
    method: Method = "auto",
    order: int | None = None,
    starting_poles: Sequence[complex] | None = None,
    iterations: int | None = None,
    at: Frequencies = (),
    vswr: float | str = DEFAULT_VSWR,
    port_extension: Delays = None,
    fixture: Fixtures = None,
    reading: ReadOptions | None = None,
    output: PathLike | None = None,
    progress: Progress | None = None,
    gate: Gate = None,
    z0: float | str | None = None,
) -> SweepAnalysis:
    """The equivalent circuit of a file, a `Sweep` or a scikit-rf `Network`, as `antlab fit` gives.

    The result has `circuit`, `fit` (that circuit's model and errors), `bands` and `markers`.

    form: `ladder`, `positive`, `foster` or `inverted`. By default a one-port gets a ladder of
        plain R, L and C and a two-port a circuit of those and K, unless a `method` or `order` is
        given or none holds. Or your own
        circuit, as a netlist's path or text, or a template such as `patch`: `fitted.values` then
        has each value with its interval.
    fix: values of that circuit to hold, such as `["Rrad=50", "Lfeed"]` or `{"Rrad": 50}`.
    elements: the most that the circuit may have. The options up to `iterations` are `FitSettings`'.
    at: frequencies at which to read the impedance. vswr: sets the edges of the bands.
    port_extension, fixture: move the reference plane first.
    gate: `auto` to take out echoes, or the times to keep, such as `"0:10ns"`.
    z0: the reference impedance of the figures and of the fit, in place of the sweep's own.
    output: a SPICE file to write. Its subcircuit is named after it, or else `antenna`; your own
        circuit keeps its name.
    progress: called with (done, total) during the search for a ladder.
    """
    # Imported here so that showing a stored fit does not wait for the readers.
    from lab.formats.sweeps.reading import read_source

    settings = settings_from(locals())
    vswr, at, plane = parse_vswr(vswr), as_frequencies(at), Plane(port_extension, fixture, gate)
    file = move_plane(read_source(source, reading), plane)
    file = replace(file, sweep=on_reference(file.sweep, z0))
    sweep = file.sweep.within(settings.band) if settings.band else file.sweep
    for frequency in at:  # so that one outside the sweep is refused before the search
        marker(sweep, frequency)
    chosen = chosen_circuit(form, sweep.ports, fix)
    fitted = circuit_of(file.sweep, chosen, settings, progress=progress)
    # Of these the fit's own warnings say more.
    said = ("no-phase", "undriven-port") if is_one_path(sweep) else ("no-phase",)
    warnings = *(notice for notice in file.warnings if notice.code not in said), *fitted.warnings
    moved = Plane.of(file.provenance)
    analysis = SweepAnalysis(sweep, fitted, vswr, warnings, None, at, fitted.fit.excluded, moved)
    if output is None:
        return analysis
    netlist = form if isinstance(chosen, OwnCircuit) else None
    for written in (output, gnucap_path(output, fitted.circuit)):
        refuse_to_replace(written, source, *plane.fixture, netlist)
    name = Path(output).stem if is_subcircuit_name(Path(output).stem) else "antenna"
    name = chosen.name if isinstance(chosen, OwnCircuit) else name
    header = _header(fitted, analysis.plane)
    return replace(analysis, output=write_netlist(output, fitted.circuit, name, header))


def _header(fitted: FittedCircuit, plane: Plane) -> list[str]:
    fit, circuit = fitted.fit, fitted.circuit
    what = "Ladder of plain R, L and C" if fitted.ladder else f"Passive model of order {fit.order}"
    what = "Passive circuit with fitted values" if fitted.values else what
    measure = "S" if fitted.data.has_phase else "|S| alone"
    open_values = [value.name for value in fitted.values if value.status not in ("fitted", "fixed")]
    lines = [
        f"{what}, valid from {format_swept(fit.model)}.",
        f"RMS error in {measure} on {fit.model.z0:g} ohm: {fit.rms:.2g}."
        + (" THE FIT IS POOR." if fit.poor else ""),
        *(f"Caveat: {error.caveat}." for error in fitted.band_errors if error.caveat),
        *(f"Note: {text}." for text in line_warnings(fit.warnings)),
        reference_plane(fit, plane),
    ]
    if open_values and fitted.text:
        lines.append(f"The sweep does not settle the values of {', '.join(open_values)}.")
    if isinstance(circuit, InvertedCircuit):
        lines.append(f"Resistance inversion moved S11 a further {circuit.error:.2g} RMS.")
    return lines


def reference_plane(fit: Fit, plane: Plane | None = None) -> str:
    """Where the model's pins are, as a sentence; `plane` is how the sweep had been moved."""
    asked, sweeps = fit.settings.delay, "the sweep's plane" + (f", {plane}" if plane else "")
    if isinstance(asked, int | float) and asked < 0:
        return f"The pins are {format_quantity(-asked, 's')} nearer the analyser than {sweeps}."
    if fit.model.delay:
        delay = format_quantity(fit.model.delay, "s")
        return f"The pins are at {sweeps}; an ideal line of {delay} leads to the circuit."
    return f"The pins are at {sweeps}."


def fit_to_dict(fit: Fit) -> dict[str, Any]:
    """Poles and residues are in rad/s, as [real, imaginary]; conjugates are listed."""
    model = fit.model
    return {
        "method": fit.settings.method,
        **attributes(fit, "order", "rms", "max_error", "admittance_rms", "tolerance"),
        **attributes(fit, "passive", "poor", "samples", "excluded", "warnings"),
        **attributes(model, "ports", "z0", "delay", "band", "gaps"),
        "reference_plane": reference_plane(fit),
        "poles": model.poles.view(float).reshape(-1, 2).tolist(),
        "residues": model.residues.view(float).reshape(*model.residues.shape, 2).tolist(),
        "constant": model.constant.tolist(),
    }
