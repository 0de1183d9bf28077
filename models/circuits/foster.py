"""Foster's form: R0, C0, and RL and RLCG branches in parallel (Yousaf section III.2).

A reciprocal two-port is a pi of three such circuits (Kim et al., Fig. 3).
"""

import cmath
import itertools
import math
from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike

from models.arrays import ComplexArray, FloatArray, rms
from models.circuits.admittance import Admittance, admittance_of, model_of
from models.circuits.circuit import REFERENCE, Circuit, Element, port_node
from models.errors import FitError
from models.model import Model

_ROUNDING = 1e-9  # a loss this small beside the reactance is what rounding leaves of none
LARGEST_INVERTIBLE = 100.0  # ohms, of a negative series resistance
_REMEDY = "use --circuit positive, whose state-space circuit realises any passive N-port"
_RECIPROCAL = 1e-7  # the RMS by which S12 and S21 may differ
# The least singular value of 1 + S across a series resistor of a thousandth of z0 is about this.
_TIED = 1e-3
_NEGLIGIBLE = 1e-8  # a term that adds less than this to z0 Y is rounding error

# The nodes of each arm of a pi, and its admittance as weights of [[Y11, Y12], [Y21, Y22]].
_ARMS = {
    "Y1": ((port_node(1), REFERENCE), [[1, 0.5], [0.5, 0]]),
    "Y2": ((port_node(2), REFERENCE), [[0, 0.5], [0.5, 1]]),
    "Y3": ((port_node(1), port_node(2)), [[0, -0.5], [-0.5, 0]]),
}


@dataclass(frozen=True)
class Branch:
    """R and L in series with C, which has G across it. With no C it is an RL branch."""

    resistance: float
    inductance: float
    capacitance: float | None = None
    conductance: float = 0.0

    @property
    def positive(self) -> bool:
        return min(self.resistance, self.inductance, self.capacitance or 0, self.conductance) >= 0

    def admittance(self, frequency: ArrayLike) -> ComplexArray:
        """Yousaf eqs. 8 and 13."""
        s = 2j * np.pi * np.asarray(frequency, dtype=float)
        series = self.resistance + s * self.inductance
        if self.capacitance is None:
            return np.asarray(1 / np.where(series == 0, 1e-30, series))
        shunt = self.conductance + s * self.capacitance
        return np.asarray(shunt / (1 + series * shunt))


@dataclass(frozen=True)
class Foster:
    """conductance: 1 / R0. capacitance: C0. branches: in ascending frequency. Zero is absent."""

    conductance: float
    capacitance: float
    branches: tuple[Branch, ...]

    @property
    def positive(self) -> bool:
        return all(element.value > 0 for element in self.elements())

    def admittance(self, frequency: ArrayLike) -> ComplexArray:
        """In siemens, at frequencies in hertz."""
        total = self.conductance + 2j * np.pi * np.asarray(frequency, float) * self.capacitance
        return np.asarray(sum((branch.admittance(frequency) for branch in self.branches), total))

    def elements(
        self, plus: str = "p1", minus: str = REFERENCE, suffix: str = ""
    ) -> tuple[Element, ...]:
        """R0, C0, and Rk, Lk, Ck and RGk (1 / G) of branch k; `suffix` ends every name."""
        parts = [("R0", plus, minus, self.conductance and 1 / self.conductance)]
        parts.append(("C0", plus, minus, self.capacitance))
        for k, branch in enumerate(self.branches, 1):
            first = f"a{k}{suffix}" if branch.resistance else plus
            second = minus if branch.capacitance is None else f"b{k}{suffix}"
            parts += [
                (f"R{k}", plus, first, branch.resistance),
                (f"L{k}", first, second, branch.inductance),
                (f"C{k}", second, minus, branch.capacitance or 0.0),
                (f"RG{k}", second, minus, branch.conductance and 1 / branch.conductance),
            ]
        return tuple(
            Element(name + suffix, (a, b), float(value)) for name, a, b, value in parts if value
        )


def foster_of(model: Model) -> Foster:
    """The Foster circuit of a one-port, behind its delay line if it has one."""
    if model.ports != 1:
        raise FitError(f"a Foster circuit has one port, and the model has {model.ports}")
    y = admittance_of(model)
    constant = y.constant.item() if abs(y.constant.item()) * model.z0 > _ROUNDING else 0.0
    poles = np.where(np.abs(y.poles) < _ROUNDING * 2 * np.pi * model.band[1], 0, y.poles)
    return foster_from_terms(poles, y.residues[:, 0, 0], constant, y.slope.item())


def foster_from_terms(
    poles: ComplexArray, residues: ComplexArray, constant: float, slope: float
) -> Foster:
    """From a scalar Y = constant + s slope + sum of residues / (s - poles): eqs. 7, 9 and 14-16.

    Two real poles become one overdamped RLCG branch where that spares a negative value.
    """
    terms = [(complex(p), complex(r)) for p, r in zip(poles, residues, strict=True) if r != 0]
    real = sorted(((p.real, r.real) for p, r in terms if p.imag == 0), reverse=True)
    branches = []
    for first, second in itertools.combinations(tuple(real), 2):
        free = first in real and second in real and first[0] != second[0]
        if free and first[1] * second[1] < 0 < first[1] + second[1]:
            joined = _second_order(*first, *second)
            if joined.positive:
                branches.append(joined)
                real = [term for term in real if term not in (first, second)]
    branches += [Branch(-pole / residue + 0.0, 1 / residue) for pole, residue in real]
    pairs = sorted((term for term in terms if term[0].imag > 0), key=lambda term: term[0].imag)
    branches += [_second_order(p, r, p.conjugate(), r.conjugate()) for p, r in pairs]
    return Foster(float(constant), float(slope), tuple(branches))


def branch_elements(poles: ComplexArray, residues: ComplexArray) -> FloatArray:
    """R and L of the branch that has one term (eq. 9); R, L, C and G of one with two (eqs. 14-16).

    The terms lie along the first axis of each argument, and the elements along that of the result.
    """
    inductance = 1 / residues.sum(axis=0).real
    if len(poles) == 1:
        return np.array([-poles[0].real * inductance, inductance])
    leak = -(residues * poles[::-1]).sum(axis=0).real * inductance  # G / C
    decay = -poles.sum(axis=0).real - leak  # R / L
    # Eq. 15, factored so that nothing cancels.
    capacitance = -1 / (inductance**3 * (residues.prod(axis=0) * (poles[0] - poles[1]) ** 2).real)
    return np.array([decay * inductance, inductance, capacitance, leak * capacitance])


def _second_order(pole: complex, residue: complex, other: complex, its_residue: complex) -> Branch:
    """The branch whose admittance is the sum of two terms, less any loss that is only rounding."""
    if not (residue + its_residue).real:  # L would be infinite
        residue, its_residue = (r + _ROUNDING * abs(residue) / 2 for r in (residue, its_residue))
    terms = np.array([[pole, other], [residue, its_residue]], complex)
    resistance, inductance, capacitance, conductance = branch_elements(*terms).tolist()
    least = _ROUNDING * math.sqrt(abs(pole * other))
    return Branch(
        resistance if abs(resistance / inductance) > least else 0.0,
        inductance,
        capacitance,
        conductance if abs(conductance / capacitance) > least else 0.0,
    )


def model_of_foster(foster: Foster, like: Model) -> Model:
    """The S model of `foster`, with the band, reference impedance and delay of `like`.

    A branch has Y = (G + s C) / (1 + (R + s L)(G + s C)), or 1 / (R + s L) without C.
    """
    terms: dict[complex, complex] = defaultdict(complex)  # inductors in parallel share a pole
    for branch in foster.branches:
        decay, gain = branch.resistance / branch.inductance, 1 / branch.inductance
        if branch.capacitance is None:
            terms[-decay] += gain
        else:
            leak = branch.conductance / branch.capacitance
            square = decay * leak + gain / branch.capacitance
            sigma = (decay + leak) / 2
            half = cmath.sqrt(sigma * sigma - square) or 1e-5j * sigma  # two poles must differ
            for root in (half, -half):
                terms[root - sigma] += gain * (root - sigma + leak) / (2 * root)
    poles, residues = np.array([list(terms), list(terms.values())], complex)
    constant, slope = np.array([[foster.conductance]]), np.array([[foster.capacitance]])
    y = Admittance(poles, residues[:, None, None], constant, slope)
    return replace(model_of(y, like.band, like.z0), delay=like.delay, gaps=like.gaps)


def inverted(foster: Foster) -> Foster:
    """Every negative resistance made positive. A heuristic: measure what it does to S11.

    DeJean and Tentzeris, IEEE Trans. Antennas Propag. 55(9), section III.
    """
    branches = []
    for k, branch in enumerate(foster.branches, 1):
        if branch.resistance <= -LARGEST_INVERTIBLE:
            raise FitError(
                f"R{k} is {branch.resistance:.4g} ohm, and inversion holds only for negative "
                f"resistances under {LARGEST_INVERTIBLE:g} ohm; use --circuit positive"
            )
        resistance, conductance = abs(branch.resistance), abs(branch.conductance)
        branches.append(replace(branch, resistance=resistance, conductance=conductance))
    result = Foster(abs(foster.conductance), foster.capacitance, tuple(branches))
    if negative := [element.name for element in result.elements() if element.value < 0]:
        raise FitError(
            f"inversion mends resistances only, and leaves {', '.join(negative)} negative; "
            "use --circuit positive"
        )
    return result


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
    """|V|^2 / 2R in each resistor, at frequencies in hertz: Yousaf's radiated power (eqs. 17-18).

    It includes ohmic and dielectric loss, and so is an upper bound on what is radiated.
    """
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


def pi_circuit(model: Model) -> Circuit:
    """The model behind its delay: Y1 = Y11 + Y12, Y2 = Y22 + Y12 and, in series, Y3 = -Y12.

    The three arms share the poles of one passive matrix. An arm alone need not be passive.
    Element names end in their arm's: `L2_Y3`.
    """
    if model.ports != 2:
        raise FitError(f"a pi network has two ports and this model has {model.ports}: {_REMEDY}")
    s = replace(model, delay=0.0).response(np.linspace(*model.band, 201))
    if (asymmetry := rms(s[:, 0, 1] - s[:, 1, 0])) > _RECIPROCAL:
        raise FitError(
            f"the two-port is not reciprocal (S12 and S21 differ by {asymmetry:.2g} RMS), and a "
            f"pi network always is: {_REMEDY}"
        )
    if np.linalg.svd(np.eye(2) + s, compute_uv=False)[:, -1].max() < _TIED:
        raise FitError(
            "the two-port has no admittance matrix, and so no pi network: its ports are tied "
            f"together, as in a through line or a lone shunt element, or one is shorted; {_REMEDY}"
        )
    admittance = admittance_of(model)
    elements: list[Element] = []
    for name, (nodes, weights) in _ARMS.items():
        elements += _arm(admittance, weights, model).elements(*nodes, f"_{name}")
    return Circuit("pi", 2, tuple(elements), model.z0)


def _arm(admittance: Admittance, weights: list[list[float]], model: Model) -> Foster:
    """In a symmetric two-port the odd modes cancel in the shunt arms, and get no branch there."""
    poles, least = admittance.poles, _NEGLIGIBLE / model.z0
    residues = (admittance.residues * weights).sum(axis=(1, 2))
    cancelled = _NEGLIGIBLE * np.abs(admittance.residues).max(axis=(1, 2), initial=0)
    keep = np.abs(residues) > np.maximum(least * np.abs(poles.real), cancelled)
    constant, slope = (float((m * weights).sum()) for m in (admittance.constant, admittance.slope))
    constant *= abs(constant) > least
    slope *= abs(slope) * 2 * np.pi * 100 * model.band[1] > least
    return foster_from_terms(poles[keep], residues[keep], constant, slope)
