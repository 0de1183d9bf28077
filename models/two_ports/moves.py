"""Where a circuit should gain or lose a part, judged from one solution and without a fit.

An admittance y across the voltage U changes S by -2 y U U', and an impedance z in the current I
by 2 z I I'. What the present values can do as well is projected out of each such change first.
"""

import itertools
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from models.antenna.one_part import entries
from models.arrays import ComplexArray, FloatArray
from models.circuits.circuit import Circuit, Element, numbered, solvable_at_dc
from models.circuits.nodal import NodalSystem, values_of
from models.model import Model
from models.two_ports.aims import Points, rows_of

_STIFFNESS = 0.02  # of the squared error: the price of moving a present value by a neper
_LONGEST = 0.5  # nepers: how far the present values move at once to make room for a new part
_NEW = 1e-3  # the least share of a change that counts as beyond the present values
_SHORT, _OPEN = 1e-7, 1e11  # ohms
_ALIKE = 0.01  # two places are each other's mirror image if their effects differ by less


class Site(NamedTuple):
    """`across` two nodes; `in` the way from a node to some of its parts; or `between` two coils."""

    kind: str
    first: str
    second: tuple[str, ...]


def arms_for(model: Model, low: float, high: float) -> FloatArray:
    """Rows (a, b, c) of the arms to try, each 1 / (a + b s + c / s) with s in rad/s."""
    low, high = 2 * np.pi * low, 2 * np.pi * high
    corners = np.geomspace(low / 2, 2 * high, 3 + int(np.log(high / low)))
    grid = np.linspace(max(low, high / 10), high, 7)
    poles = model.poles[(model.poles.imag > low / 2) & (model.poles.imag < 2 * high)]
    tuned = [(w, w / (grid[1] - grid[0]) / 2) for w in grid] + [(w, 1.0) for w in corners]
    tuned += [(abs(p), k * abs(p) / -p.real / 2) for p in poles for k in (1, 3)]
    rows = [(1, 0, 0), (0, 1 / high, 0), (0, 0, low)]
    rows += [row for w in corners for row in ((1, 1 / w, 0), (1, 0, w))]
    rows += [(0, 1 / w, w) for w in (low * low / high / 1.2, low / 1.1, high * 1.1, high * 1.6)]
    return np.array(rows + [(1, q / w, q * w) for w, q in tuned], float)


class Moves:
    """From a circuit that is fitted to `points`. symmetric: each comes with its mirror image."""

    def __init__(self, circuit: Circuit, points: Points, symmetric: bool) -> None:
        self.circuit, self.points, self.symmetric = circuit, points, symmetric
        self.system, self.values = NodalSystem(circuit, compact=True), values_of(circuit)
        response, jacobian = self.system.solve(self.values[None], points.frequency)
        self.residual, self.slopes = points.residual(response[0])
        of_s = jacobian()[0]
        self.changes, self.rows = entries(of_s), rows_of(self.slopes, of_s)
        self.square = float((self.residual**2).sum()) + 1e-20
        normal = self.rows @ self.rows.T
        normal += np.diag(_STIFFNESS * self.square + 1e-12 * normal.diagonal())
        self.root = np.linalg.inv(np.linalg.cholesky(normal))

    def _twins(self, changes: ComplexArray, kinds: NDArray[np.str_]) -> tuple[list[int], list[int]]:
        """Those that differ from all before them, and the mirror image of each, or else itself."""
        marks = changes.sum(axis=1) @ np.array([[1, 2j], [0.7, 0.7], [2j, 1]]) + 1e-100
        gaps = np.abs(marks[:, 0] / marks[:, 0, None] - 1) < 1e-7
        twins = own = gaps.argmax(axis=1)
        if self.symmetric:
            apart = np.abs(marks[:, 0] / marks[:, 1, None] - 1)
            twins = np.where(apart.min(axis=1) < _ALIKE, own[apart.argmin(axis=1)], own)
            twins = np.where(apart.diagonal() < 1e-4, own, twins)
            twins = np.where(kinds[twins] == kinds, twins, own)
        kept = np.flatnonzero((own == np.arange(len(own))) & (twins >= own))
        return kept.tolist(), twins[kept].tolist()

    def _places(self) -> tuple[list[Site], ComplexArray]:
        """Each with the change in S11, S21 and S22 for a unit of what may be put there."""
        voltages, currents = self.system.probe(self.values, self.points.frequency)
        nodes, parts, leaving = self.system.nodes, self.circuit.elements, defaultdict(list)
        places = [Site("across", a, (b,)) for a, b in itertools.combinations(nodes, 2)]
        drops = [voltages[nodes[a]] - voltages[nodes[b]] for _, a, (b,) in places]
        for part, current in zip(parts, currents, strict=True):
            if part.kind != "K":
                leaving[part.nodes[0]].append((part.name, current))
                leaving[part.nodes[1]].append((part.name, -current))
        for node, ends in leaving.items():
            for count in {1, 2, len(ends) - 1, len(ends)} if node in self.circuit.pins else (1, 2):
                for some in itertools.combinations(ends, count) if count else ():
                    if count < len(ends) or node in self.circuit.pins:
                        places.append(Site("in", node, tuple(name for name, _ in some)))
                        drops.append(1j * sum(current for _, current in some))
        u = np.array(drops)
        changes = [-2 * u[..., [0, 0, 1]] * u[..., [0, 1, 1]]]
        coupled = {frozenset(part.nodes) for part in parts if part.kind == "K"}
        coils = [k for k, part in enumerate(parts) if part.kind == "L"]
        flux = currents * np.sqrt(np.abs(self.values) / self.circuit.z0)[:, None, None]
        s = 4j * np.pi * self.points.frequency[:, None]
        for i, j in itertools.combinations(coils, 2):
            if {parts[i].name, parts[j].name} not in coupled:
                places.append(Site("between", parts[i].name, (parts[j].name,)))
                both = flux[i][:, [0, 0, 1]] * flux[j][:, [0, 1, 1]]
                changes.append([s * (both + flux[j][:, [0, 0, 1]] * flux[i][:, [0, 1, 1]])])
        return places, np.concatenate(changes)

    def grown(self, arms: FloatArray, counts: Sequence[int], turn: int) -> Iterator[Circuit]:
        """The best `counts` with 1, 2 and 3 more parts; in a later `turn`, the next best."""
        places, changes = self._places()
        kept, twins = self._twins(changes, np.array([place.kind for place in places]))
        paired = np.not_equal(kept, twins)
        changes = (changes[kept] + changes[twins] * paired[:, None, None]).transpose(1, 2, 0)
        coupling = np.array([places[k].kind == "between" for k in kept])
        s = 2j * np.pi * self.points.frequency
        shapes = 1 / (arms @ np.array([s**0, s, 1 / s])).T
        basis = self.root @ self.rows
        along = basis @ self.residual.ravel()
        rows = np.vstack([basis, self.residual.ravel()]).reshape(-1, *self.residual.shape)
        effects = self.slopes @ changes  # (points, figures, places)
        products = (rows.swapaxes(0, 1) @ self.slopes @ changes).reshape(len(s), -1)
        overlaps = shapes.real.T @ products.real.copy() - shapes.imag.T @ products.imag.copy()
        overlaps = overlaps.reshape(len(arms), len(rows), -1)
        sizes = np.abs(shapes.T) ** 2 @ (np.abs(effects) ** 2).sum(axis=1)
        sizes = (sizes + (shapes.T**2 @ (effects**2).sum(axis=1)).real) / 2
        pulls = along @ overlaps[:, :-1] - overlaps[:, -1]
        shared = np.einsum("akp,akp->ap", overlaps[:, :-1], overlaps[:, :-1])
        amounts = pulls / (np.maximum(sizes - shared, 0) + _NEW * sizes + 1e-300)
        amounts[0, coupling] = amounts[0, coupling].clip(-0.5, 0.5)
        allowed = np.where(coupling, np.arange(len(arms))[:, None] == 0, amounts > 0)
        gains = allowed * amounts * pulls / (1 + 0.3 * paired)
        for size, count in enumerate(counts, 1):
            own = np.nan_to_num(gains) * (np.count_nonzero(arms, axis=1) == size)[:, None]
            for k in np.argsort(-own.max(axis=0), kind="stable")[turn * count :][:count]:
                if own[best := own[:, k].argmax(), k] > 1e-4 * self.square > 0:
                    step = -self.root.T @ (along + amounts[best, k] * overlaps[best, :-1, k])
                    share = 1 / max(np.abs(step).max() / _LONGEST, 1)
                    parts = moved(self.circuit, share * step).elements
                    for tag, place in enumerate(dict.fromkeys((kept[k], twins[k]))):
                        new = arms[best] / (share * amounts[best, k])
                        parts = _with_arm(parts, places[place], new, self.circuit.z0, f"x{tag}")
                    yield tidied(replace(self.circuit, elements=parts))

    def cut(self, count: int, turn: int) -> Iterator[list[Circuit]]:
        """For each of the parts that would be missed least: the circuit with it opened or shorted.

        The other values move to make up for it.
        """
        parts, inverse = self.circuit.elements, self.root.T @ self.root
        reach = np.where(self.system.kinds == "K", self.values, 1.0)
        distinct = 1 + 1e-6 * np.arange(len(parts))[:, None, None]
        kept, twins = self._twins(self.changes * distinct, self.system.kinds)
        costs = (reach**2 / inverse.diagonal())[kept]
        for k in np.argsort(costs, kind="stable")[turn * count :][:count]:
            both, kind = list({kept[k], twins[k]}), parts[kept[k]].kind
            step = inverse[:, both] @ np.linalg.solve(inverse[both][:, both], reach[both])
            step /= max(np.abs(np.delete(step, both)).max(initial=0), 1)
            signs = [-1] if kind == "K" else [-1, 1] if kind == "C" else [1, -1]
            yield [
                _without(moved(self.circuit, share * sign * step), both, shorted=bool(shorted))
                for shorted, sign in enumerate(signs)
                for share in (0, 1)
            ]


def _without(circuit: Circuit, gone: Sequence[int], *, shorted: bool) -> Circuit:
    parts = circuit.elements
    names = {node: node for part in parts for node in part.nodes}
    for k in gone if shorted else ():
        ends = [names[node] for node in parts[k].nodes]
        stays, goes = sorted(ends, key=lambda node: node not in circuit.pins)
        if goes not in circuit.pins:  # two pins cannot be joined
            names = {old: stays if new == goes else new for old, new in names.items()}
    rest = (part for k, part in enumerate(parts) if k not in gone)
    kept = tuple(Element(e.name, tuple(names[n] for n in e.nodes), e.value) for e in rest)
    return tidied(replace(circuit, elements=kept))


def moved(circuit: Circuit, steps: FloatArray) -> Circuit:
    """With a step in the logarithm of each value, or in a coupling itself."""
    values = (
        min(max(e.value + step, -0.99), 0.99) if e.kind == "K" else e.value * np.exp(step)
        for e, step in zip(circuit.elements, steps, strict=True)
    )
    return with_values(circuit, values)


def with_values(circuit: Circuit, values: Iterable[float]) -> Circuit:
    pairs = zip(circuit.elements, values, strict=True)
    return replace(circuit, elements=tuple(Element(e.name, e.nodes, float(v)) for e, v in pairs))


def _with_arm(
    parts: tuple[Element, ...], place: Site, terms: FloatArray, z0: float, tag: str
) -> tuple[Element, ...]:
    """a + b s + c / s is the impedance of a chain across two nodes, or the admittance of a tank."""
    if place.kind == "between":
        return (*parts, Element(f"K{tag}", (place.first, *place.second), 1 / terms[0]))
    across = place.kind == "across"
    kinds = [pair for pair in zip("RLC" if across else "RCL", terms, strict=True) if pair[1]]
    chain = [place.first, *(f"{tag}_{k}" for k in range(len(kinds) - 1)), place.second[0]]
    new = []
    for k, (kind, term) in enumerate(kinds):
        value = (term * z0 if across else z0 / term) ** (-1 if kind == "C" else 1)
        nodes = (chain[k], chain[k + 1]) if across else (chain[0], tag)
        new.append(Element(kind + tag, nodes, value))
    for part in parts:
        if not across and part.name in place.second:
            part = replace(part, nodes=tuple(tag if n == place.first else n for n in part.nodes))
        new.append(part)
    return tuple(new)


def tidied(circuit: Circuit) -> Circuit:
    """Numbered, and without the parts that carry no current."""
    parts, count = circuit.elements, -1
    while count != len(parts):
        count, names = len(parts), {part.name for part in parts}
        uses = Counter(node for part in parts for node in part.nodes)
        live = {node for node in uses if uses[node] > 1} | set(circuit.pins)
        parts = tuple(
            part
            for part in parts
            if len(set(part.nodes) & (names if part.kind == "K" else live)) == 2
        )
    return numbered(replace(circuit, elements=parts))


def is_dc_path(part: Element) -> bool:
    return part.kind == "R" and part.value in (_SHORT, _OPEN)


def with_dc_paths(circuit: Circuit) -> Circuit:
    """With the idle resistors that SPICE needs."""
    return solvable_at_dc(circuit, ("p1", "p2"), _SHORT, _OPEN)
