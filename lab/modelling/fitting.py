"""A passive model with no database: of a sweep, or of a response that is costly to sample."""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from lab.formats.sweeps.reading import Source, read_source
from lab.formats.sweeps.sweep_file import ReadOptions
from models.arrays import ComplexArray, rms
from models.conversions import scattering_from
from models.errors import InputError
from models.fit import AFS_TOLERANCE, Fit, FitSettings, Method, settings_from
from models.fitting.afs import FEWEST_SAMPLES, Sampled, sample_adaptively
from models.fitting.fitter import assess, check_ports, fit_sweep
from models.notices import Notice
from models.quantities import BandLike, format_quantity, parse_band, parse_reference

_EVEN_STEPS, _LOG_STEPS = 2000, 500
_WIDE = 30  # from this ratio of the band's edges on, candidates are spread by ratio as well


def fit(
    source: Source,
    *,
    method: Method = "auto",
    order: int | None = None,
    tolerance: float | None = None,
    band: BandLike | None = None,
    delay: float | str | None = None,
    starting_poles: Sequence[complex] | None = None,
    iterations: int | None = None,
    reading: ReadOptions | None = None,
    keep_bad_samples: bool = False,
) -> Fit:
    """The passive model of a file, a `Sweep` or a scikit-rf `Network`.

    The options are those of `FitSettings`; `band` may be a name or text, such as `"ISM868"` or
    `"800-960MHz"`. `reading` says what a file leaves open, or which port to take. The result has
    `order`, `rms`, `bands`, `warnings`, `excluded`, `model` and `to_network()`.
    """
    settings = settings_from(locals())
    file = read_source(source, reading)
    result = fit_sweep(file.sweep, settings)
    return replace(result, warnings=(*file.warnings, *result.warnings))


def fit_response(
    response: Callable[[float], ArrayLike],
    band: BandLike,
    *,
    parameter: Literal["s", "z", "y"] = "s",
    z0: float = 50.0,
    tolerance: float = AFS_TOLERANCE,
    order: int | None = None,
    max_samples: int = 100,
    progress: Callable[[int, int], None] | None = None,
) -> Fit:
    """Calls `response` at as few frequencies in `band` as it can, and fits a passive model.

    response: from a frequency in hertz to a complex number, or an N by N matrix. No frequency is
        asked for twice, and an exception from it passes through.
    parameter: what it returns: S on `z0`, impedance in ohms or admittance in siemens.
    tolerance: the RMS error in S at which to stop; keep it above the solver's own noise.
    progress: called with the samples so far and `max_samples`.

    In the result, `samples` is the number of calls, `rms` the estimated error across the band,
    and `max_error` the largest at the samples. It is `poor` if `rms` is over the tolerance.
    """
    settings = FitSettings("afs", order, tolerance, band := parse_band(band))
    if parameter not in ("s", "z", "y"):
        raise InputError(f"there is no parameter {parameter!r}: choose 's', 'z' or 'y'")
    z0 = parse_reference(z0)
    if max_samples < FEWEST_SAMPLES:
        raise InputError(f"max_samples must be {FEWEST_SAMPLES} or more, not {max_samples}")
    shapes: list[tuple[int, ...]] = []

    def scattering(frequency: float) -> ComplexArray:
        matrix = _matrix(response(frequency), frequency, shapes[0] if shapes else None)
        shapes.append(matrix.shape)
        if progress:
            progress(len(shapes), max_samples)
        if parameter != "s":
            return np.asarray(scattering_from(parameter, matrix[None], z0)[0])
        if len(shapes) == 1 and np.abs(matrix).max() > 2:
            raise InputError(
                f"|S| is {np.abs(matrix).max():.3g}, which no passive device gives: "
                "if the response is an impedance, pass parameter='z'"
            )
        return matrix

    low, high = band
    grid = np.unique(np.linspace(low, high, _EVEN_STEPS + 1))
    if 0 < _WIDE * low <= high:
        grid = np.union1d(grid, np.geomspace(low, high, _LOG_STEPS)[1:-1])
    sampled = sample_adaptively(scattering, grid, settings, z0=z0, max_samples=max_samples)
    return _assessed(sampled, settings, tolerance)


def _matrix(value: ArrayLike, frequency: float, shape: tuple[int, ...] | None) -> ComplexArray:
    where = f"at {format_quantity(frequency, 'Hz', 9)} the response"
    try:
        matrix = np.atleast_2d(np.array(value, dtype=complex).squeeze())
    except (TypeError, ValueError):
        raise InputError(f"{where} is a {type(value).__name__}, not a number or matrix") from None
    if matrix.shape != (shape or (len(matrix), len(matrix))) or not matrix.size:
        wanted = f"{shape}, as before" if shape else "a number or a square matrix"
        raise InputError(f"{where} has the shape {np.shape(value)}; it must be {wanted}")
    check_ports(len(matrix))
    if not np.isfinite(matrix).all():
        raise InputError(f"{where} is missing, NaN or infinite; mend that or narrow the band")
    return matrix


def _assessed(sampled: Sampled, settings: FitSettings, tolerance: float) -> Fit:
    """The sampler's curve stands in for the data, and its own likely error is added."""
    model, samples = sampled.model, sampled.samples
    fit = replace(assess(model, sampled.curve, settings), samples=samples.points)
    errors = np.abs(model.response(samples.frequency) - samples.s)
    error = max(math.hypot(fit.rms, sampled.estimate), rms(errors))
    warnings = fit.warnings
    if not sampled.converged:
        stopped = Notice(
            "sampling-stopped",
            f"sampling stopped at max_samples={samples.points} with an estimated RMS error of "
            f"{error:.2g}, over {tolerance:g}",
            "Allow more samples, narrow the band or, if the response is noisy, raise the tolerance",
        )
        warnings = stopped, *warnings
    poor = error > tolerance or not sampled.converged
    return replace(fit, rms=error, max_error=float(errors.max()), poor=poor, warnings=warnings)
