"""Where the gain of a model (|S|, or the largest singular value) peaks, and the exact test.

The gain crosses a level exactly at the imaginary eigenvalues of a Hamiltonian matrix (Boyd,
Balakrishnan and Kabamba, Math. Control Signals Systems 2, 1989).
"""

import numpy as np
import scipy.linalg

from models.arrays import ComplexArray, FloatArray, IntArray
from models.model import Model
from models.rational import Layout, Rational

ROUNDING = 1e-9  # a lossless model's gain is 1 give or take this
INFINITY = 1e9  # in scaled frequency, far beyond any pole

_AROUND_POLE = np.tan(np.linspace(-1.35, 1.35, 11))
_ACROSS = np.linspace(0, 1, 13)


def is_passive(model: Model) -> bool:
    """Whether the model is stable and has no gain at any frequency from 0 to infinity."""
    if (model.poles.real >= 0).any() or model.delay < 0:
        return False
    rational = Rational.from_model(model)
    return bool(
        peaks(rational)[1].max() <= 1 + ROUNDING and not violations(rational, 1 + ROUNDING).size
    )


def peak_gain(model: Model) -> float:
    """The largest gain from 0 Hz to infinity; infinite for an unstable model."""
    if (model.poles.real >= 0).any():
        return float("inf")
    return highest_peak(Rational.from_model(model))


def highest_peak(rational: Rational) -> float:
    """Raises the level until the exact test finds nothing above it."""
    level = float(peaks(rational)[1].max())
    for _ in range(20):
        above = violations(rational, level * (1 + ROUNDING / 10) + 1e-300)
        if not above.size:
            break
        level = float(peaks(rational, above)[1].max())
    return level


def gains(s: ComplexArray) -> FloatArray:
    """The largest singular value of each matrix of (points, ports, ports)."""
    if s.shape[1] == 1:
        return np.abs(s[:, 0, 0])
    return np.sqrt(np.linalg.eigvalsh(s.conj().mT @ s)[:, -1].clip(0))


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
        (point,) = np.nonzero(sizes > above)
        return point, sizes[point], (values[0, point].conj() / sizes[point])[:, None]
    left, sizes, right = np.linalg.svd(layout.matrices(values))
    point, which = np.nonzero(sizes > above)
    outer = left[point, :, which, None] * right[point, which, None, :]
    return point, sizes[point, which], layout.responses(outer.conj()).T


def probe_grid(poles: ComplexArray) -> FloatArray:
    """Frequencies from 0 to infinity, closest where a function with these poles can turn."""
    sizes = np.abs(poles) if len(poles) else np.ones(1)
    low, high = np.log10(sizes.min()) - 1.5, np.log10(sizes.max()) + 2
    spread = 10 ** np.arange(low, high, 0.125)
    near = poles.imag[:, None] - poles.real[:, None] * _AROUND_POLE
    return np.unique(np.concatenate([[0, INFINITY], spread, near[near > 0]]))


def peaks(rational: Rational, also: FloatArray | None = None) -> tuple[FloatArray, FloatArray]:
    """Frequencies and gains of the local maxima found from a grid: quick, but not a proof."""
    grid = probe_grid(rational.poles)
    if also is not None:
        grid = np.union1d(grid, also)
    gains = gain(rational, grid)
    padded = np.concatenate([[-1], gains, [-1]])
    (top,) = np.nonzero((gains >= padded[:-2]) & (gains > padded[2:]))
    where, height = grid[top], gains[top]
    inner = (top > 0) & (top < len(grid) - 2) & (height > 0.9 * min(height.max(), 1))
    if inner.any():
        low, high = grid[top[inner] - 1], grid[top[inner] + 1]
        rows = np.arange(len(low))
        for _ in range(3):
            trial = low[:, None] + (high - low)[:, None] * _ACROSS
            gains = gain(rational, trial.ravel()).reshape(trial.shape)
            best = gains.argmax(axis=1)
            low, high = trial[rows, np.maximum(best - 1, 0)], trial[rows, np.minimum(best + 1, 12)]
        better = gains[rows, best] > height[inner]
        improved = np.flatnonzero(inner)[better]
        where[improved], height[improved] = trial[rows, best][better], gains[rows, best][better]
    return where, height


def violations(rational: Rational, level: float) -> FloatArray:
    """A frequency in every interval where the gain exceeds `level`; empty if there is none.

    Every eigenvalue marks a possible crossing, however far rounding has moved it off the axis,
    and the gain between the marks decides. So no threshold on real parts is needed.
    """
    marks = np.unique(np.append(np.abs(_crossings(rational, level).imag), [0, INFINITY]))
    between = [(marks[1:] + marks[:-1]) / 2, np.sqrt(marks[1:] * marks[:-1])]
    probes = np.concatenate([marks, *between])
    return probes[gain(rational, probes) > level]


def _crossings(rational: Rational, level: float) -> ComplexArray:
    """The zeros of level^2 - S(-s)^T S(s)."""
    if rational.order == 0:
        return np.zeros(0, complex)
    a, b, c, d = rational.state_space()
    states, ports = b.shape
    dynamics = scipy.linalg.block_diag(a, -a.T)
    inputs, outputs = scipy.linalg.block_diag(b, -c.T), scipy.linalg.block_diag(c, b.T)
    feedthrough = np.block([[d, -level * np.eye(ports)], [-level * np.eye(ports), d.T]])
    if np.abs(np.linalg.svd(d, compute_uv=False) - level).min() > 1e-6 * level:
        hamiltonian = dynamics - inputs @ np.linalg.solve(feedthrough, outputs)
        return np.linalg.eigvals(hamiltonian).astype(complex)
    # The gain at infinity is at the level itself, so the feedthrough cannot be eliminated.
    pencil = scipy.linalg.matrix_balance(
        np.block([[dynamics, inputs], [outputs, feedthrough]]), permute=False
    )[0]
    mass = np.diag(np.arange(len(pencil)) < 2 * states).astype(float)
    top, bottom = scipy.linalg.eigvals(pencil, mass, homogeneous_eigvals=True)
    finite = np.abs(bottom) * INFINITY > np.abs(top)
    return np.asarray(top[finite] / bottom[finite], dtype=complex)
