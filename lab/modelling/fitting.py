"""A passive model of a sweep, with no database."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import Literal

from lab.formats.sweeps.reading import Source, read_source
from lab.formats.sweeps.sweep_file import ReadOptions
from models.fit import Fit, FitSettings, Method
from models.fitting.fitter import fit_sweep


def fit(
    source: Source,
    *,
    method: Method = "auto",
    order: int | None = None,
    tolerance: float | None = None,
    band: tuple[float, float] | None = None,
    delay: float | Literal["auto"] | None = None,
    starting_poles: Sequence[complex] | None = None,
    iterations: int | None = None,
    reading: ReadOptions | None = None,
) -> Fit:
    """The passive model of a file, a `Sweep` or a scikit-rf `Network`.

    The options are those of `FitSettings`. `reading` says what a file leaves open, or which
    port to take. The result has `order`, `rms`, `warnings`, `model` and `to_network()`.
    """
    poles = None if starting_poles is None else tuple(map(complex, starting_poles))
    settings = FitSettings(method, order, tolerance, band, delay, poles, iterations)
    file = read_source(source, reading)
    result = fit_sweep(file.sweep, settings)
    return replace(result, warnings=(*file.warnings, *result.warnings))
