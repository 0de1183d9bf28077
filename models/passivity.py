"""Where the gain of a model (|S|, or the largest singular value) peaks, and the exact test.

The gain crosses a level exactly at the imaginary eigenvalues of a Hamiltonian matrix (Boyd,
Balakrishnan and Kabamba, Math. Control Signals Systems 2, 1989).
"""

import math
from functools import lru_cache

import numpy as np

from models.arrays import ComplexArray, FloatArray, IntArray
from models.model import Model
from models.rational import Layout, Rational

ROUNDING = 1e-9  # a lossless model's gain is 1 give or take this
INFINITY = 1e9  # in scaled frequency, far beyond any pole

_AROUND_POLE = np.tan(np.linspace(-1.35, 1.35, 11))
_BOTH_SIGNS = np.array([[-1.0], [1.0]])
_ACROSS = np.linspace(0, 1, 31)


@lru_cache(4)  # the fitter asks, and then the review of its result
def is_passive(model: Model) -> bool:
    """Whether the model is stable and has no gain at any frequency from 0 to infinity."""
    if (model.poles.real >= 0).any() or model.delay < 0:
        return False
    rational, level = Rational.from_model(model), 1 + ROUNDING
    return bool(peaks(rational)[1].max() <= level and not violations(rational, level).size)


@lru_cache(4)
def peak_gain(model: Model) -> float:
    """The largest gain from 0 Hz to infinity; infinite for an unstable model."""
    if (model.poles.real >= 0).any():
        return float("inf")
    return highest_peak(Rational.from_model(model))


def highest_peak(rational: Rational) -> float:
    """Raises the level until the exact test finds nothing above it."""
    level = float(peaks(rational, least=0)[1].max())
    for _ in range(20):
        above = violations(rational, level * (1 + ROUNDING / 10) + 1e-300)
        if not above.size:
            break
        level = float(peaks(rational, np.union1d(probe_grid(rational.poles), above), 0)[1].max())
    return level


def singular_values(s: ComplexArray) -> FloatArray:
    """Of each matrix of (points, ports, ports), in ascending order."""
    if s.shape[1] == 1:
        return np.abs(s[:, 0])
    if s.shape[1] == 2:  # LAPACK takes ten times as long over so small a matrix
        a, b, c, d = entries = s.reshape(-1, 4).T
        power = np.abs(entries) ** 2
        first, second = (power[0] + power[2]) / 2, (power[1] + power[3]) / 2
        spread = np.sqrt((first - second) ** 2 + np.abs(a.conj() * b + c.conj() * d) ** 2)
        squares = (first + second + _BOTH_SIGNS * spread).T
    else:
        squares = np.linalg.eigvalsh(s.conj().mT @ s)
    return np.asarray(np.sqrt(np.maximum(squares, 0)))


def gains(s: ComplexArray) -> FloatArray:
    """|S11|, or the largest singular value, at each point."""
    return singular_values(s)[:, -1]


def gain(rational: Rational, omega: FloatArray) -> FloatArray:
    return gains(rational.layout.matrices(rational(omega)))


def tangents(
    values: ComplexArray, layout: Layout, above: float
) -> tuple[IntArray, FloatArray, ComplexArray]:
    """Each singular value over `above`: its point, its size, and its tangent plane.

    values: (responses, points). A plane w, a row of (count, responses), has Re(w . values) equal
    to the singular value there, and never more than the gain of any other matrix.
    """
    if layout.ports == 1:
        sizes = np.abs(values[0])
        (point,) = (sizes > above).nonzero()
        return point, sizes[point], (values[0, point].conj() / sizes[point])[:, None]
    s = layout.matrices(values)
    squares, vectors = np.linalg.eigh(s.conj().mT @ s)
    sizes = np.sqrt(np.maximum(squares, 0))
    point, which = (sizes > above).nonzero()
    right, size = vectors[point, :, which], sizes[point, which]
    left = np.einsum("pij,pj->pi", s[point], right) / size[:, None]
    return point, size, layout.responses(left.conj()[:, :, None] * right[:, None, :]).T


def probe_grid(poles: ComplexArray) -> FloatArray:
    """Frequencies from 0 to infinity, closest where a function with these poles can turn."""
    sizes = np.abs(poles).tolist() or [1.0]
    spread = 10 ** np.arange(math.log10(min(sizes)) - 1.5, math.log10(max(sizes)) + 2, 0.125)
    near = poles.imag[:, None] - poles.real[:, None] * _AROUND_POLE
    return np.unique(np.concatenate([[0, INFINITY], spread, near[near > 0]]))


def peaks(
    rational: Rational, grid: FloatArray | None = None, least: float = 0.9
) -> tuple[FloatArray, FloatArray]:
    """Frequencies and gains of the local maxima found from a grid: quick, but not a proof.

    Only those over `least` are located closely.
    """
    grid = probe_grid(rational.poles) if grid is None else grid
    heights = gain(rational, grid)
    padded = np.concatenate([[-1], heights, [-1]])
    (top,) = ((heights >= padded[:-2]) & (heights > padded[2:])).nonzero()
    where, height = grid[top], heights[top]
    (inner,) = ((top > 0) & (top < len(grid) - 2) & (height > least)).nonzero()
    if len(inner):
        low, high, rows = grid[top[inner] - 1], grid[top[inner] + 1], np.arange(len(inner))
        for _ in range(2):
            trial = low[:, None] + (high - low)[:, None] * _ACROSS
            heights = gain(rational, trial.ravel()).reshape(trial.shape)
            best = heights.argmax(axis=1)
            middle, step = trial[rows, best], (high - low) * _ACROSS[1]
            low, high = np.maximum(middle - step, low), np.minimum(middle + step, high)
        where[inner] = np.where(heights[rows, best] > height[inner], middle, where[inner])
        height[inner] = np.maximum(heights[rows, best], height[inner])
    return where, height


def violations(rational: Rational, level: float) -> FloatArray:
    """A frequency in every interval where the gain exceeds `level`; empty if there is none.

    Every eigenvalue marks a possible crossing, however far rounding has moved it off the axis,
    and the gain between the marks decides. So no threshold on real parts is needed.
    """
    marks = np.unique(np.concatenate([np.abs(_crossings(rational, level).imag), [0, INFINITY]]))
    between = [(marks[1:] + marks[:-1]) / 2, np.sqrt(marks[1:] * marks[:-1])]
    probes = np.concatenate([marks, *between])
    return probes[gain(rational, probes) > level]


def _crossings(rational: Rational, level: float) -> ComplexArray:
    """The zeros of level^2 - S(-s)^T S(s)."""
    if rational.order == 0:
        return np.zeros(0, complex)
    a, b, c, d = rational.state_space()
    states, ports = b.shape
    system, n = np.zeros((2 * (states + ports),) * 2), 2 * states
    first, second = slice(states), slice(states, n)
    into, out = slice(n, n + ports), slice(n + ports, None)
    system[first, first], system[second, second] = a, -a.T
    system[first, into], system[second, out] = b, -c.T
    system[into, first], system[out, second] = c, b.T
    system[into, into], system[out, out] = d, d.T
    system[into, out] = system[out, into] = -level * np.eye(ports)
    if np.abs(singular_values(d[None].astype(complex)) - level).min() > 1e-6 * level:
        coupling = system[:n, n:] @ np.linalg.solve(system[n:, n:], system[n:, :n])
        return np.linalg.eigvals(system[:n, :n] - coupling).astype(complex)
    # The gain at infinity is at the level itself, so the feedthrough cannot be eliminated.
    import scipy.linalg

    pencil = scipy.linalg.matrix_balance(system, permute=False)[0]
    mass = np.diag(np.arange(len(pencil)) < n).astype(float)
    top, bottom = scipy.linalg.eigvals(pencil, mass, homogeneous_eigvals=True)
    finite = np.abs(bottom) * INFINITY > np.abs(top)
    return np.asarray(top[finite] / bottom[finite], dtype=complex)
