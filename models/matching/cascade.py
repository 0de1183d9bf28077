"""Many ladders at once, by carrying voltage and current from the antenna to the source.

Impedances are in units of z0 and have the shape (slots, ladders, points). With V and I at the
source end, and a source of 1 + jx, the available power is |V + (1 + jx) I|^2 / 4.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from models.arrays import BoolArray, ComplexArray, FloatArray, IntArray
from models.matching.ladder import MatchingLadder, Topology
from models.matching.load import Load


@dataclass(frozen=True, eq=False)
class SlotMasks:
    """Topologies of one size as masks of shape (slots, ladders)."""

    shunt: BoolArray
    capacitor: BoolArray
    trap: BoolArray

    @classmethod
    def of(cls, topologies: Sequence[Topology]) -> "SlotMasks":
        flags = [[(s.shunt, s.kind == "C", s.trap) for s in slots] for slots in topologies]
        return cls(*np.array(flags, dtype=bool).reshape(len(topologies), -1, 3).T)

    def take(self, ladders: IntArray) -> "SlotMasks":
        return SlotMasks(self.shunt[:, ladders], self.capacitor[:, ladders], self.trap[:, ladders])


class Cascade:
    """The ladders of `masks`, with parts of the given impedances, ahead of `load`.

    loss: available over radiated power, (ladders, points).
    """

    def __init__(self, masks: SlotMasks, impedance: ComplexArray, load: Load) -> None:
        self._shunt = np.broadcast_to(masks.shunt, impedance.shape[:2])
        self._trap = np.broadcast_to(masks.trap, impedance.shape[:2])
        self._own = impedance.copy()
        self._own[self._shunt] = 1 / impedance[self._shunt]
        self._arm = self._own.copy()
        slot, ladder = np.nonzero(self._trap)
        first, second = self._own[slot - 1, ladder], self._own[slot, ladder]
        self._arm[slot - 1, ladder] = first * second / (first + second + 1e-30)
        self._arm[slot, ladder] = 0
        self._parallel = self._arm * self._shunt[..., None]
        self._series = self._arm - self._parallel
        voltage = np.broadcast_to(1 + load.reflection, impedance.shape[1:])
        current = np.broadcast_to(1 - load.reflection, impedance.shape[1:])
        self._states = []
        for series, parallel in zip(self._series[::-1], self._parallel[::-1], strict=True):
            self._states.append((voltage, current))
            voltage, current = voltage + series * current, current + parallel * voltage
        self._jx = 1j * load.reactance / load.z0
        self.incident: ComplexArray = voltage + (1 + self._jx) * current
        self._current = current
        self.radiated = np.maximum(1 - np.abs(load.reflection) ** 2, 1e-30) * load.efficiency
        self.loss: FloatArray = np.abs(self.incident) ** 2 / (4 * self.radiated)

    @property
    def reflection(self) -> ComplexArray:
        """At the source: Kurokawa's (Z - Zs*) / (Z + Zs), which is zero at a conjugate match."""
        return np.asarray(1 - 2 * self._current / self.incident)

    def slopes(self, sign: int) -> ComplexArray:
        """The derivative of V + (sign + jx) I with respect to the logarithm of each impedance."""
        arm = self._arm.copy()
        slot, ladder = np.nonzero(self._trap)
        arm[slot, ladder] = arm[slot - 1, ladder]
        slopes = arm * arm / self._own
        by_voltage, by_current = np.array([1, sign + self._jx])
        for k, (voltage, current) in enumerate(self._states[::-1]):
            shunt = self._shunt[k, :, None]
            slopes[k] *= np.where(shunt, -by_current * voltage, by_voltage * current)
            by_voltage, by_current = (
                by_voltage + by_current * self._parallel[k],
                by_current + by_voltage * self._series[k],
            )
        return slopes


def cascade_of(ladder: MatchingLadder, load: Load, scale: FloatArray | None = None) -> Cascade:
    """One ladder with its values times `scale`. The results have the shape (trials, points).

    scale: (parts, trials); without it, one trial of the nominal values.
    """
    scale = np.ones((len(ladder.parts), 1)) if scale is None else scale
    impedance = np.empty((*scale.shape, len(load.frequency)), dtype=complex)
    for k, part in enumerate(ladder.parts):
        impedance[k] = part.impedance(load.frequency, scale[k, :, None]) / load.z0
    return Cascade(SlotMasks.of([ladder.topology]), impedance, load)
