"""The power that a Foster circuit's resistors take: Yousaf's radiated power (eqs. 17-18).

It is all the power that the port accepts, so it includes ohmic and dielectric loss and is an
upper bound on what is radiated.
"""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from models.arrays import FloatArray
from models.circuits.foster import Foster


@dataclass(frozen=True, eq=False)
class Power:
    """Watts at each frequency, from a source of the reference impedance with 1 W available.

    by_resistor: keyed by element name. A negative resistor gives back what others overstate.
    """

    frequency: FloatArray
    by_resistor: Mapping[str, FloatArray]

    @property
    def total(self) -> FloatArray:
        """Eq. 18; equal to 1 - |S11|^2."""
        return np.asarray(sum(self.by_resistor.values(), np.zeros_like(self.frequency)))

    @property
    def normalised(self) -> FloatArray:
        """The total over its maximum, as in the paper's Fig. 22."""
        return self.total / (float(self.total.max()) or 1.0)


def accepted_power(foster: Foster, frequency: ArrayLike, z0: float = 50.0) -> Power:
    """|V|^2 / 2R in each resistor, at frequencies in hertz."""
    grid = np.atleast_1d(np.asarray(frequency, dtype=float))
    s = 2j * np.pi * grid
    half_square = 4 * z0 / np.abs(1 + z0 * foster.admittance(grid)) ** 2  # of the port voltage
    powers = {"R0": half_square * foster.conductance} if foster.conductance else {}
    for k, branch in enumerate(foster.branches, 1):
        current = branch.admittance(grid)  # for one volt
        if branch.resistance:
            powers[f"R{k}"] = half_square * np.abs(current) ** 2 * branch.resistance
        if branch.conductance:
            across = 1 - current * (branch.resistance + s * branch.inductance)
            powers[f"RG{k}"] = half_square * np.abs(across) ** 2 * branch.conductance
    return Power(grid, powers)
