"""A multi-port antenna as a port matrix and embedded element patterns.

Karlsson and Carlsson, "Circuit based optimization of radiation characteristics of single and
multi-port antennas", weight the patterns by port currents (eqs. 1-3). Incident waves do the same
job here, and stay finite for an open or a short. Waves, voltages and currents are RMS values, so
that the squared magnitude of a wave is a power in watts.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from models.antenna.pattern import ISOTROPIC_POWER, Grid, Pattern
from models.arrays import ComplexArray, FloatArray, IntArray
from models.errors import InputError

EXCITATIONS = ("wave", "voltage", "current")
NO_SIGNAL = 2e-5  # |S|; some programs write -100 dB for what they did not measure


@dataclass(frozen=True, eq=False)
class Multiport:
    """An antenna at some frequencies.

    s: (points, ports, ports) on `z0`.
    fields: (points, ports, theta, phi, 2), as in Pattern, for a unit wave into that port and
        none into the others; None where there are no patterns.
    has_phase: false for the single pattern that is known only by its magnitude.
    """

    frequency: FloatArray
    s: ComplexArray
    z0: float
    grid: Grid | None = None
    fields: ComplexArray | None = None
    has_phase: bool = True

    @property
    def ports(self) -> int:
        return int(self.s.shape[1])

    def at(self, points: IntArray) -> "Multiport":
        fields = None if self.fields is None else self.fields[points]
        return replace(self, frequency=self.frequency[points], s=self.s[points], fields=fields)

    def accepted(self) -> ComplexArray:
        """I - S^H S: waves `a` put the power a^H (this) a into the antenna."""
        return np.asarray(np.eye(self.ports) - self.s.conj().mT @ self.s, dtype=complex)

    def overlap(self) -> ComplexArray:
        """The overlap integrals of the patterns, (points, ports, ports).

        Waves `a` radiate the power a^H (this) a, so no later step integrates over the sphere.
        Without patterns, the antenna is taken to radiate all that it accepts.
        """
        if self.grid is None or self.fields is None:
            return self.accepted()
        share = self.grid.weights()[..., None] * ISOTROPIC_POWER / (4 * np.pi)
        rows = (self.fields * np.sqrt(share)).reshape(*self.fields.shape[:2], -1)
        return np.asarray(rows.conj() @ rows.swapaxes(1, 2), dtype=complex)

    def excess(self) -> FloatArray:
        """At each frequency, the most that any 1 W of waves radiates beyond what is accepted.

        Above zero, the patterns and the port matrix contradict each other.
        """
        return np.linalg.eigvalsh(self.overlap() - self.accepted())[:, -1].astype(float)


def undriven_ports(s: ComplexArray, *, ideal: bool = False) -> list[int]:
    """The ports, from 0, for which a one-path analyser wrote 0 or 0 dB in place of a measurement.

    No real port reflects exactly that at every frequency; if all do, the data are made up.
    ideal: the data may be of an ideal line or divider, so a port that transmits was driven.
    """
    sizes = np.abs(s).max(axis=0)
    silent = (sizes.max(axis=0) if ideal else np.diagonal(sizes)) <= NO_SIGNAL
    blank = silent | (s == 1).all(axis=(0, 1))
    return [] if blank.all() else np.flatnonzero(blank).tolist()


def require_driven(s: ComplexArray, index: int) -> None:
    """Refuse to give the reflection at a port, from 0, that was not measured."""
    if len(s) > 1 and index in undriven_ports(s, ideal=True):
        raise InputError(
            f"port {index + 1} was never driven, as on a one-path analyser, so its reflection is "
            "not known; measure again with the ports exchanged, or use --symmetric if the device "
            "is alike from both ends"
        )


def waves_of(excitation: str, s: ComplexArray, z0: float) -> ComplexArray:
    """The incident waves behind each pattern, one column a pattern, for a source of 1 W with
    the other ports matched (wave), 1 V peak with them shorted, or 1 A peak with them open."""
    identity = np.broadcast_to(np.eye(s.shape[-1], dtype=complex), s.shape)
    if excitation == "wave":
        return identity.copy()
    scale, sign = (z0**-0.5, 1) if excitation == "voltage" else (z0**0.5, -1)
    return _solve(identity + sign * s, identity * scale / np.sqrt(2))


def from_ports(
    voltage: ComplexArray, current: ComplexArray, z0: float
) -> tuple[ComplexArray, ComplexArray]:
    """S and the incident waves, from peak voltages and currents with one column a run."""
    incident, reflected = ((voltage + k * z0 * current) / np.sqrt(8 * z0) for k in (1, -1))
    return _solve(incident.mT, reflected.mT).mT, incident


def embed(
    frequency: FloatArray,
    s: ComplexArray,
    z0: float,
    patterns: Sequence[Sequence[Pattern]],
    waves: ComplexArray,
) -> Multiport:
    """The antenna whose `patterns[point][run]` came from the incident `waves[point, :, run]`."""
    grid = patterns[0][0].grid
    for pattern in (pattern for row in patterns for pattern in row):
        pattern.require_sphere("efficiency or correlation")
        if len(s[0]) > 1 and not pattern.has_phase:
            raise InputError(
                "a pattern has no phase, so it cannot be combined with those of the other ports; "
                "export complex fields, or leave the patterns out to use S-parameters alone"
            )
        if not pattern.grid.same_as(grid):
            raise InputError(
                f"one pattern holds {grid.describe()}, another {pattern.grid.describe()}; "
                "export them all on one grid"
            )
    fields = np.array([[pattern.field for pattern in row] for row in patterns])
    unit = _solve(waves.swapaxes(1, 2), fields.reshape(*fields.shape[:2], -1))
    return Multiport(frequency, s, z0, grid, unit.reshape(fields.shape), patterns[0][0].has_phase)


def _solve(matrix: ComplexArray, right: ComplexArray) -> ComplexArray:
    if (np.linalg.cond(matrix) > 1e12).any():
        raise InputError("the excitations are not independent: drive each port in a run of its own")
    return np.asarray(np.linalg.solve(matrix, right), dtype=complex)
