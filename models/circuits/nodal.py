"""Modified nodal analysis: what a circuit does, and exactly how that changes with each value."""

from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike

from models.arrays import ComplexArray, FloatArray
from models.circuits.circuit import Circuit
from models.errors import FitError

_ENTRIES_PER_BATCH = 2_000_000


def circuit_response(circuit: Circuit, frequency: ArrayLike) -> ComplexArray:
    """S on the circuit's z0 at frequencies in hertz: (points, ports, ports)."""
    grid = np.atleast_1d(np.asarray(frequency, dtype=float))
    return np.asarray(NodalSystem(circuit).solve(values_of(circuit)[None], grid)[0][0])


def values_of(circuit: Circuit) -> FloatArray:
    """The value of each element, and then the impedance of each line."""
    lines = [e.impedance or circuit.z0 for e in circuit.elements if e.kind == "T"]
    return np.array([*(element.value for element in circuit.elements), *lines], float)


class NodalSystem:
    """A circuit's wiring, to be solved for a batch of values in the order of `values_of`.

    The equations are (static + s dynamic + lines) x = b, with impedances in units of z0. Elements
    are stamped as SPICE stamps them, so values too far apart for it fail here too. A line is two
    impedances, one for its even mode and one for its odd mode, which keeps the matrix symmetric.

    leak: a share to add to the diagonal, so that extreme values never make it exactly singular.
    compact: an inductor that is not coupled is an admittance, and has no row for its current.
        That is several times quicker, but it does not hold at 0 Hz.
    """

    def __init__(self, circuit: Circuit, leak: float = 0.0, *, compact: bool = False) -> None:
        elements, self.ports, self.z0, self.leak = circuit.elements, circuit.ports, circuit.z0, leak
        *ports, reference = circuit.pins
        names = [*ports, *(node for e in elements if e.kind != "K" for node in e.nodes)]
        nodes = {n: k for k, n in enumerate(dict.fromkeys(n for n in names if n != reference))}
        self.size, nodes[reference] = len(nodes), -1  # its row and column are cut off at the end
        self.kinds = np.array([element.kind for element in elements], "U1")
        places = {element.name: k for k, element in enumerate(elements)}
        self.windings = {
            k: [places[name] for name in e.nodes] for k, e in enumerate(elements) if e.kind == "K"
        }
        self.nodes, self._windings = nodes, np.array([*self.windings.values()], int).reshape(-1, 2)
        # The power of s in each element's term, and that of its value.
        self.powers = np.array([kind in "LCK" for kind in self.kinds], int)
        if compact:
            self.powers[self.kinds == "L"] = -1
            self.powers[self._windings] = 1
        self._exponents = np.where((self.kinds == "R") | (self.powers < 0), -1, 1)
        self._currents = (self.powers > 0) & (self.kinds != "C")
        self.modes: dict[int, list[int]] = {}  # the even and the odd current of each line
        # An element's term in the matrix adds to the rows (plus, minus) and columns (plus, minus).
        self.terms = np.full((len(elements), 4), -1)
        self.links: list[tuple[int, int, float]] = []  # a current, a node and their entry
        for k, element in enumerate(elements):
            ends = [] if element.kind == "K" else [nodes[node] for node in element.nodes]
            if element.kind == "L" and self._currents[k]:
                self.terms[k, ::2] = self._add_current(ends, [1, -1])
            elif element.kind == "T":
                self.modes[k] = [self._add_current(ends, [1, -1, n, -n]) for n in (1, -1)]
            elif ends:
                self.terms[k] = ends[:2] + ends[-2:]
        for k, windings in self.windings.items():
            self.terms[k, ::2] = self.terms[windings, 0]
        self._fixed = np.zeros((self.size + 1, self.size + 1))
        self._fixed[range(self.ports), range(self.ports)] = 1
        for current, node, sign in self.links:
            self._fixed[current, node] += sign
            self._fixed[node, current] += sign
        rows = np.eye(self.size + 1, self.size)
        self._left, self._right = (rows[a] - rows[b] for a, b in self.terms.T.reshape(2, 2, -1))
        self._stamps = self._left.T * (self.powers == np.array([0, 1, -1])[:, None, None])

    def _add_current(self, nodes: list[int], signs: list[int]) -> int:
        self.links += [(self.size, node, sign) for node, sign in zip(nodes, signs, strict=True)]
        self.size += 1
        return self.size - 1

    def _coefficients(self, values: FloatArray) -> FloatArray:
        """The term of each element, without its factor s: (batch, elements)."""
        own = values[:, : len(self.kinds)]
        terms = np.where(self._currents, -own / self.z0, own * self.z0)
        np.divide(self.z0, own, out=terms, where=self._exponents < 0)
        if self.windings:
            terms[:, list(self.windings)] *= np.sqrt(own[:, self._windings].prod(axis=2))
        return terms

    def matrices(self, values: FloatArray) -> FloatArray:
        """The factors of 1, s and 1 / s, (3, batch, size, size), with the ports terminated."""
        terms = self._coefficients(values)[:, :, None]
        factors = self._stamps[:, None] @ (terms * self._right)
        if couplings := list(self.windings):
            factors[1] += self._right[couplings].T @ (terms * self._left)[:, couplings]
        factors[0] += self._fixed[:-1, :-1]
        if self.leak:
            factors[..., range(self.size), range(self.size)] *= 1 + self.leak
        return np.asarray(factors)

    def _lines(self, values: FloatArray, s: ComplexArray) -> tuple[ComplexArray, ComplexArray]:
        """Each mode's term, and its derivative in ln(delay): (batch, points, lines, 2)."""
        half = s[..., None] * values[:, None, list(self.modes)] / 2 + 1e-100j  # never 0, at DC
        scale, tanh = -2 * values[:, None, len(self.kinds) :, None] / self.z0, np.tanh(half)
        shapes = np.stack([1 / tanh, tanh], axis=-1)
        return scale * shapes, scale * (1 - shapes**2) * half[..., None]

    def solve(
        self, values: FloatArray, frequency: FloatArray
    ) -> tuple[ComplexArray, Callable[[], ComplexArray]]:
        """S, (batch, points, ports, ports), and on demand its Jacobian.

        values: (batch, values). frequency: (points,) or (batch, points), in hertz.
        The Jacobian, (batch, values, points, ports, ports), is in the logarithm of each value, but
        in a coupling itself. It needs reciprocity, so it does not hold with controlled sources.
        """
        s = np.asarray(2j * np.pi * frequency * np.ones((len(values), 1)), complex)
        x = self._unknowns(values, s)
        response = 2 * x[:, :, : self.ports] - np.eye(self.ports)
        return response, lambda: self._jacobian(values, s, x)

    def probe(self, values: FloatArray, frequency: FloatArray) -> tuple[ComplexArray, ComplexArray]:
        """For one set of values and 1 A into each port in turn: (rows, points, ports) twice.

        The voltages, in the rows that `nodes` gives; and the current in each R, L and C.
        """
        s = np.asarray(2j * np.pi * frequency, complex)
        x = self._unknowns(values[None], s[None])[0].swapaxes(0, 1)
        terms = self._coefficients(values[None]).T * s ** self.powers[:, None]
        terms[self._currents] = 1
        return x, terms[..., None] * (x[self.terms[:, 0]] - x[self.terms[:, 1]])

    def _unknowns(self, values: FloatArray, s: ComplexArray) -> ComplexArray:
        static, dynamic, inverse = self.matrices(values)
        modes = np.ravel(list(self.modes.values()))
        x = np.zeros((*s.shape, self.size + 1, self.ports), complex)
        drive = np.eye(self.size, self.ports, dtype=complex)[None, None]
        step = max(1, _ENTRIES_PER_BATCH // static.size)
        for part in (slice(k, k + step) for k in range(0, s.shape[1], step)):
            matrix = np.empty((*s[:, part].shape, self.size, self.size), complex)
            matrix.real = static[:, None]
            np.multiply(s.imag[:, part, None, None], dynamic[:, None], out=matrix.imag)
            if inverse.any():
                matrix.imag -= inverse[:, None] * (1 / s.imag[:, part, None, None])
            if self.modes:
                terms = self._lines(values, s[:, part])[0]
                matrix[..., modes, modes] = terms.reshape(*matrix.shape[:2], -1)
            try:
                x[:, part, :-1] = np.linalg.solve(matrix, drive)
            except np.linalg.LinAlgError as error:
                raise FitError("the circuit has a floating node or a loop of shorts") from error
        return x

    def _jacobian(self, values: FloatArray, s: ComplexArray, x: ComplexArray) -> ComplexArray:
        """A change dA of the symmetric matrix changes S by -2 x' dA x."""
        x, count = x.transpose(0, 2, 1, 3), len(self.kinds)

        def change(term: ComplexArray, left: ComplexArray, right: ComplexArray) -> ComplexArray:
            return (-2 * term[..., None] * left)[..., None] * right[..., None, :]

        across = x[:, self.terms[:, 0]] - x[:, self.terms[:, 1]]
        slopes = (s[:, None] ** np.arange(-1, 2)[:, None])[:, self.powers + 1]
        slopes *= (self._exponents * self._coefficients(values))[..., None]
        jacobian = np.zeros((*values.shape, s.shape[1], self.ports, self.ports), complex)
        jacobian[:, :count] = change(slopes, across, across)
        for k, windings in self.windings.items():
            mean = np.sqrt(values[:, windings].prod(axis=1, keepdims=True)) / self.z0
            one_way = change(-s * mean, across[:, windings[0]], across[:, windings[1]])
            jacobian[:, k] = one_way + one_way.swapaxes(-1, -2)
            jacobian[:, windings] += (values[:, k, None, None, None] / 2 * jacobian[:, k])[:, None]
        lines = self._lines(values, s) if self.modes else ()
        for line, (k, modes) in enumerate(self.modes.items()):
            for place, terms in zip((count + line, k), lines, strict=True):
                of_modes = change(terms[:, :, line].swapaxes(1, 2), x[:, modes], x[:, modes])
                jacobian[:, place] = of_modes.sum(axis=1)
        return jacobian
