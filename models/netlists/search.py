"""The best values of a circuit for a sweep: rounds of many starts, the worse dropped early.

A start has values of the size that the data show, with L and C tuned to their resonances.
"""

from __future__ import annotations

import itertools
from collections import Counter, defaultdict
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from models.antenna.smoothing import trace_noise
from models.arrays import ComplexArray, FloatArray, IntArray, rms
from models.circuits.circuit import Circuit
from models.circuits.own import OwnCircuit
from models.fitting.diagnosis import mean_delay
from models.fitting.samples import Samples
from models.least_squares import (
    Derivatives,
    levenberg_marquardt,
    log_cost,
    staying_near,
    sum_of_squares,
)
from models.rational import Layout
from models.sweep import Sweep

EXACT = 1e-7  # in S: no smaller error is pursued, or believed
ROUNDS = 40

_FARTHEST = 10 * np.log(10)  # from a neutral value: beyond it, simulators lose their digits
_TIGHTEST = np.arctanh(0.99999)  # a coupling
_HEATS = ((48, 12), (20, 16), (8, 30))  # how many starts go on, and for how many steps
_PARENTS, _RIVALS = 8, 24  # minima that are kept: to start from again, and to set beside the best
_BETTER = 0.95  # times a mean square error: any nearer is the same minimum
_FEWEST_ROUNDS = 3  # even once the noise is reached, since other values may reach it too
_FEWEST_WITHOUT_PHASE = 12  # each zero of S may then lie on either side of the axis
_MOST_WORK = 400_000  # rounds times points times values squared: about ten seconds
_SEARCH_PULL = 1e-4  # in ln(mean square), for a neper squared
_FINAL_PULL = 0.002  # in chi squared: too weak to move a value that the data fix
_POLISHING_POINTS = 500
_SPREAD = 1.2  # of an impedance about its likely size, in nepers
_USUAL_COUPLING = 0.05  # just positive, which settles a sign that the data leave open


def magnitudes(
    s: ComplexArray, jacobian: Callable[[], ComplexArray]
) -> tuple[ComplexArray, Callable[[], ComplexArray]]:
    """From what `OwnCircuit.solve` gives, the same for |S|."""
    turn = np.exp(-1j * np.angle(s))[:, None]
    return np.abs(s) + 0j, lambda: (jacobian() * turn).real + 0j


class Misfit:
    """Against the points of a sweep above 0 Hz; against their magnitudes if it has no phase."""

    def __init__(self, own: OwnCircuit, sweep: Sweep) -> None:
        self.own, self.sweep = own, sweep
        self._entries = Layout(sweep.ports, reciprocal=True).entries.T
        self._data = self._responses(sweep.s)
        self.numbers = self._data.size * (2 if sweep.has_phase else 1)

    def at(self, points: IntArray) -> Misfit:
        frequency, s = self.sweep.frequency[points], self.sweep.s[points]
        return Misfit(self.own, replace(self.sweep, frequency=frequency, s=s))

    def _responses(self, s: ComplexArray) -> ComplexArray:
        """With S21 and S12 as one: (..., points, responses)."""
        flat = s.reshape(-1, self.sweep.ports**2)
        return (flat @ self._entries if self.sweep.ports > 1 else flat).reshape(*s.shape[:-2], -1)

    def residual(self, logs: FloatArray) -> tuple[ComplexArray, Callable[[], ComplexArray]]:
        """(batch, points, responses), and on demand its Jacobian with the values second."""
        solved = self.own.solve(logs, self.sweep.frequency, self.sweep.z0)
        s, jacobian = solved if self.sweep.has_phase else magnitudes(*solved)
        return self._responses(s) - self._data, lambda: self._responses(jacobian())

    def squares(self, rows: FloatArray) -> FloatArray:
        """The mean square error of each row of logs; one at a time, since a sweep may be long."""
        return np.array([rms(self.residual(row[None])[0]) ** 2 for row in rows])

    def descend(
        self, starts: FloatArray, steps: int, anchor: FloatArray, pull: float, scale: float = 1.0
    ) -> tuple[FloatArray, FloatArray]:
        """The rows after at most `steps` steps, best first, and their mean square errors.

        The cost is `scale` ln(mean square), plus `pull` times the squared distance from `anchor`,
        which keeps a value that the data leave free from running away.
        """
        reach = np.where(self.own.kinds == "K", _TIGHTEST, _FARTHEST)
        centre, share = anchor * (self.own.kinds != "K"), self.numbers**-0.5

        def squares(logs: FloatArray) -> tuple[FloatArray, Derivatives]:
            residual, jacobian = self.residual(np.nan_to_num(logs))
            square, derivatives = sum_of_squares(share * residual, lambda: share * jacobian())
            valid = self.own.passive(logs) & np.isfinite(square)
            return np.where(valid, square + EXACT**2, np.inf), derivatives

        cost = log_cost(squares, 0.0, staying_near(anchor, pull), scale)
        found = levenberg_marquardt(cost, starts, steps, bounds=(centre - reach, centre + reach))
        order = np.argsort(found.square, kind="stable")
        return found.x[order], found.square[order]


def search(
    whole: Misfit,
    start: FloatArray | None,
    rounds: int,
    progress: Callable[[int, int], None] | None,
) -> tuple[FloatArray, FloatArray]:
    """The logs of the best few minima; and the neutral logs, or `start`.

    It ends when only noise is left, or after as many rounds without gain as there are values.
    """
    sweep, count = whole.sweep, len(whole.own.free)
    samples = Samples.of(sweep, reciprocal=True)

    def spread(points: float) -> IntArray:
        return np.searchsorted(samples.omega, samples.thinned(int(points)).omega)

    points = spread(min(16 + count + 4 * samples.turns, 120))
    many, starts = whole.at(spread(_POLISHING_POINTS)), Starts(whole.own, sweep, points)
    anchor = starts.neutral if start is None else start
    found, squares = np.empty((0, count)), np.empty(0)
    if start is not None:
        found, squares = many.descend(start[None], 60, anchor, _FINAL_PULL / many.numbers)
    rounds, waited = min(rounds, max(_FEWEST_ROUNDS, _MOST_WORK // len(points) // count**2)), 0
    fewest = _FEWEST_ROUNDS if sweep.has_phase else _FEWEST_WITHOUT_PHASE
    for done in range(rounds):
        if progress:
            progress(done, rounds)
        rows, few = starts.fresh(_HEATS[0][0]), whole.at(points)
        if len(found):
            residual = whole.residual(found[:1])[0][0]
            if done >= fewest and (waited > count or is_noise(residual)):
                break
            parents = found[np.append(True, squares[:-1] < _BETTER * squares[1:])][:_PARENTS]
            worst, fresh = _worst_points(residual), len(rows) // 3
            rows[fresh:] = starts.varied(parents, worst, len(rows) - fresh)
            few = whole.at(np.union1d(points, worst))
        for width, steps in _HEATS:
            rows, errors = few.descend(_different(rows)[:width], steps, anchor, _SEARCH_PULL)
        rows, errors = many.descend(_different(rows)[:4], 15, anchor, _FINAL_PULL / many.numbers)
        waited = 0 if errors[0] < _BETTER * squares.min(initial=np.inf) else waited + 1
        order = np.argsort(squares := np.append(squares, errors), kind="stable")
        found, squares = np.vstack([found, rows])[order], squares[order]
    mirrors, errors = many.descend(starts.mirrored(found[0]), 0, anchor, 0.0)
    close = np.vstack([mirrors, found])[np.append(errors, squares) < 1.5 * squares[0]]
    close = many.descend(_different(close)[:_RIVALS], 100, anchor, _FINAL_PULL, many.numbers)[0]
    # One at a time, since a sweep may be long.
    ends = (
        whole.descend(r[None], 40, anchor, _FINAL_PULL, whole.numbers) for r in _different(close)
    )
    return np.vstack([rows for rows, _ in ends]), anchor


def _worst_points(residual: ComplexArray) -> IntArray:
    """Eight at most, with equal shares of the squared error between them."""
    total = np.cumsum((np.abs(residual) ** 2).sum(axis=1))
    return np.unique(np.searchsorted(total, total[-1] * (np.arange(8) + 0.5) / 8))


def _different(rows: FloatArray) -> FloatArray:
    """Without those whose values are all within 2 % of an earlier row's."""
    alike = np.abs(rows[:, None] - rows).max(axis=2) < 0.02
    return np.asarray(rows[~np.tril(alike, -1).any(axis=1)])


def is_noise(residual: ComplexArray) -> bool:
    """Whether nothing but noise is left: no peak, and neighbouring points are unrelated."""
    size = rms(residual)
    if size < 10 * EXACT:
        return True
    related = np.mean(residual[1:] * residual[:-1].conj()).real / size**2
    parts = residual.view(float) if residual.imag.any() else residual.real
    return bool(related < 2.5 / np.sqrt(parts.size) and rms(parts) < 1.3 * trace_noise(parts))


class Starts:
    """Seeded rows of logs. `points` index the sweep, and lie closest where its trace moves.

    neutral: the hints, and for the rest a part whose impedance is z0 in the middle of the band.
    """

    def __init__(self, own: OwnCircuit, sweep: Sweep, points: IntArray) -> None:
        self.own, self.z0, self.random = own, sweep.z0, np.random.default_rng(0)
        self.omega, self.points = 2 * np.pi * sweep.frequency, points
        reflection = sweep.s.diagonal(0, 1, 2) * sweep.has_phase
        self.levels = sweep.z0 * (np.abs(1 + reflection) + 1e-4) / (np.abs(1 - reflection) + 1e-4)
        self.has_phase = sweep.has_phase
        self.delay = max(mean_delay(sweep), 0.0)
        self.hints = own.logs_of(np.array([value.hint for value in own.free], float))
        self.pairs = _resonators(own)
        usual = self._sized(np.log(sweep.z0), np.log(self.omega[points]).mean())
        self.neutral = np.where(np.isnan(self.hints), usual, self.hints)

    def _sized(self, level: FloatArray | float, omega: FloatArray | float) -> FloatArray:
        """The logs at which each part has the impedance e^level at the frequency e^omega."""
        kinds = self.own.kinds
        sizes = [level - omega, -level - omega, -omega, _USUAL_COUPLING, np.log(self.z0)]
        return np.select([kinds == kind for kind in "LCTKZ"], sizes, level)

    def _drawn(self) -> FloatArray:
        random, kinds, count = self.random, self.own.kinds, len(self.own.kinds)
        at = random.choice(self.points, count)
        level = random.choice([self.z0, random.choice(self.levels[at[0]])])
        logs = self._sized(random.normal(np.log(level), _SPREAD, count), np.log(self.omega[at]))
        scatter = np.select([kinds == "K", np.isin(kinds, [*"TZ"])], [0.5, 0.7])
        logs += random.normal(size=count) * scatter
        if self.delay and random.random() < 0.5:  # the lines may account for most of the phase
            lines = np.flatnonzero(kinds == "T")
            shares = random.dirichlet(np.ones(len(lines))) * random.uniform(0.3, 1.1)
            logs[lines] = np.log(self.delay * shares)
        if random.random() < 2 / 3:
            tuned: set[int] = set()
            for k in random.permutation(len(self.pairs)):
                if tuned.isdisjoint(self.pairs[k][:2]):
                    tuned.update(self.pairs[k][:2])
                    self._tune(logs, self.pairs[k], self.points)
        return logs

    def _tune(self, logs: FloatArray, pair: tuple[int, int, int], points: IntArray) -> None:
        """In place: the pair resonates at one of the points, whose spacing there limits its Q."""
        inductor, capacitor, sign = pair
        k = self.random.integers(len(points))
        omega, near = self.omega[points[k]], self.omega[points[max(k - 1, 0) : k + 2]]
        q = max(2 * omega / (np.ptp(near) or omega), 2) ** self.random.uniform(0.3, 1)
        level = np.log(self.z0) + (sign or self.random.choice([-1, 1])) * np.log(q)
        logs[[inductor, capacitor]] = np.array([level, -level]) - np.log(omega)

    def fresh(self, count: int) -> FloatArray:
        """The first has the hints as they are, and half of the rest lie near them."""
        rows = np.array([self._drawn() for _ in range(count)])
        near = self.hints + self.random.normal(size=rows.shape) * np.linspace(0, 1, count)[:, None]
        near[1::2] = np.nan  # a hint may be wrong
        return self._passive(np.where(np.isnan(near), rows, near))

    def varied(self, parents: FloatArray, worst: IntArray, count: int) -> FloatArray:
        """Good rows with some values drawn anew, or a resonator moved to the `worst` points."""
        random, rows = self.random, []
        for k in np.arange(count) % len(parents):
            logs, drawn = parents[k].copy(), self._drawn()
            # A part that has run far off no longer acts, and so would never come back.
            far = np.abs(logs - self.neutral) > 3 * _SPREAD
            anew = random.random(len(logs)) < np.where(far, 0.6, random.uniform(0, 0.5))
            move = random.integers(3) if self.pairs else 0
            if move == 2:  # the resonators may have taken each other's resonances
                self._exchange(logs, parents[k])
            if move and random.random() < 0.7:
                anew &= far & ~np.isin(self.own.kinds, [*"LC"])
            logs[anew] = drawn[anew]
            if not self.has_phase and k % 2:  # a coupling's other side has another impedance
                level = np.where(random.random(len(logs)) < 0.85, random.normal(0, 2 * _SPREAD), 0)
                logs = parents[k] + self._sized(level, 0.0) - self._sized(0.0, 0.0)
            if move == 1:
                self._tune(logs, self.pairs[random.integers(len(self.pairs))], worst)
            rows.append(logs)
        return self._passive(np.array(rows))

    def _exchange(self, logs: FloatArray, parent: FloatArray) -> None:
        """In place: two pairs of L and C exchange their frequencies."""
        chosen = [list(self.pairs[k][:2]) for k in self.random.permutation(len(self.pairs))[:2]]
        for pair, other in zip(chosen, chosen[::-1], strict=True):
            logs[pair] += (parent[other].sum() - parent[pair].sum()) / 2

    def mirrored(self, logs: FloatArray) -> FloatArray:
        """`logs` itself, with each coupling reversed, and with each two like branches exchanged."""
        kinds, reach = self.own.kinds, _branch_nodes(self.own.wiring)
        groups = defaultdict(list)
        for k in np.argsort(kinds, kind="stable"):
            groups[frozenset(reach.get(self.own.free[k].name, ()))].append(k)
        rows = [logs, *(logs * (1 - 2 * np.eye(len(logs))[kinds == "K"]))]
        for first, second in itertools.combinations(groups.values(), 2):
            if len(first) > 1 and np.array_equal(kinds[first], kinds[second]):
                rows.append(logs.copy())
                rows[-1][first + second] = logs[second + first]
        return np.array(rows)

    def _passive(self, rows: FloatArray) -> FloatArray:
        for _ in range(5):
            rows[np.ix_(~self.own.passive(rows), self.own.kinds == "K")] /= 2
        return rows


def _resonators(own: OwnCircuit) -> list[tuple[int, int, int]]:
    """The places in `logs` of each L and C that meet, with 1 in series, -1 in parallel, or 0."""
    places = {value.name: k for k, value in enumerate(own.free)}
    parts = [part for part in own.wiring.elements if part.name in places]
    reach, pairs = _branch_nodes(own.wiring), []
    for coil, capacitor in itertools.product(parts, parts):
        if coil.kind == "L" and capacitor.kind == "C":
            first, second = reach[coil.name], reach[capacitor.name]
            shared = first & second
            if shared - {own.wiring.pins[-1]}:
                in_line = first == second and len(first) > 2
                sign = 1 if in_line else -1 if len(shared) > 1 else 0
                pairs.append((places[coil.name], places[capacitor.name], sign))
    return pairs


def _branch_nodes(circuit: Circuit) -> dict[str, set[str]]:
    """For each part, its nodes and those of all that is in series with it."""
    reach = {part.name: set(part.nodes) for part in circuit.elements if part.kind != "K"}
    uses = Counter(node for nodes in reach.values() for node in nodes)
    for joint in (node for node in uses if uses[node] == 2 and node not in circuit.pins):
        joined = set[str]().union(*(nodes for nodes in reach.values() if joint in nodes))
        reach = {name: joined if joint in nodes else nodes for name, nodes in reach.items()}
    return reach
