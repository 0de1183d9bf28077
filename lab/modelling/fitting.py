"""A passive model of a sweep, with no database."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

from lab.formats.sweeps.reading import Source, read_source
from lab.formats.sweeps.sweep_file import ReadOptions
from models.fit import Fit, Method, settings_from
from models.fitting.fitter import fit_sweep
from models.quantities import BandLike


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
